"""`fmmgas export`"""

import argparse
import sys

from fmmgas.cli.outputs import check_outputs
from fmmgas.cli.parser import Commands
from fmmgas.ensemble.statistics import Ensemble
from fmmgas.io import sweep_csv


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "export", help="write a sweep as CSV", description="Write a sweep as CSV, a row per solve."
    )
    parser.set_defaults(run=run, table=sweep_csv.solves)
    parser.add_argument("store", metavar="STORE", help="from fmmgas sweep --out")
    parser.add_argument("--csv", required=True, metavar="FILE", help="the file to write")
    kind = parser.add_mutually_exclusive_group()
    for flag, table, text in (
        ("--summary", sweep_csv.summary, "a row of statistics per n and k"),
        ("--correlation", sweep_csv.correlations, "the angular correlation, a row per angle"),
    ):
        kind.add_argument(flag, dest="table", action="store_const", const=table, help=text)
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")


def run(options: argparse.Namespace) -> None:
    check_outputs([options.csv], [options.store], options.overwrite)
    sweep_csv.write(options.table(Ensemble(options.store)), options.csv)
    print(f"wrote {options.csv}", file=sys.stderr)
