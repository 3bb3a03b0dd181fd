"""`fmmgas export`"""

import argparse
import sys

from fmmgas.cli import parser as values
from fmmgas.cli.outputs import check_outputs
from fmmgas.ensemble.database import is_store
from fmmgas.ensemble.statistics import Ensemble
from fmmgas.io import csv_file, solution_csv, solution_file, sweep_csv

_TABLES = {
    "summary": "of a sweep: a row of statistics per n and k",
    "correlation": "of a sweep: the angular correlation, a row per angle",
    "positions": "of a solution: a row per scatterer",
    "amplitudes": "of a solution: the same, with the amplitudes",
    "angular": "of a solution: the angular PDF, or the differential cross section",
    "field": "of a solution: a map of the wave",
}
_OF_SWEEPS = {
    None: sweep_csv.solves,
    "summary": sweep_csv.summary,
    "correlation": sweep_csv.correlations,
}


def register(commands: values.Commands) -> None:
    parser = commands.add_parser(
        "export",
        help="write a sweep or a saved solution as CSV",
        description="Write a sweep's solves, or a saved solution's amplitudes, as CSV.",
    )
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE", help="from the --out of sweep or solve")
    parser.add_argument("--csv", required=True, metavar="FILE", help="the file to write")
    kind = parser.add_mutually_exclusive_group()
    for table, text in _TABLES.items():
        kind.add_argument(f"--{table}", dest="table", action="store_const", const=table, help=text)
    kind.add_argument(
        "--observable", metavar="NAME", help="of a sweep: the mean of an array of your own"
    )
    parser.add_argument(
        "--samples", type=values.count, metavar="M", help="angles in a turn, or points on a side"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")


def run(options: argparse.Namespace) -> None:
    check_outputs([options.csv], [options.file], options.overwrite)
    if is_store(options.file):
        if options.table not in _OF_SWEEPS or options.samples is not None:
            raise ValueError(f"{options.file} is a sweep, which takes --summary or --correlation")
        sweep, name = Ensemble(options.file), options.observable
        rows = _OF_SWEEPS[options.table](sweep) if name is None else sweep_csv.means(sweep, name)
        csv_file.write(rows, options.csv)
    elif options.observable is not None:
        raise ValueError(f"--observable is for a sweep, and {options.file} is not one's store")
    else:
        solution, table = solution_file.read(options.file), options.table or "amplitudes"
        if table in _OF_SWEEPS:
            raise ValueError(f"--{table} is for a sweep, and {options.file} is one solution")
        solution_csv.write(solution, options.csv, table, options.samples, options.overwrite)
    print(f"wrote {options.csv}", file=sys.stderr)
