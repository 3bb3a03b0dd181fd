"""`fmmgas merge`"""

import argparse
import sys

from fmmgas.cli import parser as values
from fmmgas.cli.outputs import check_outputs
from fmmgas.ensemble.merge import merge
from fmmgas.ensemble.statistics import store_of
from fmmgas.runtime.bars import progress_bars


def register(commands: values.Commands) -> None:
    parser = commands.add_parser(
        "merge",
        help="join the stores of several sweeps into one",
        description="Join the stores of several sweeps, such as a job array's, into a new one.",
        epilog="example:\n  fmmgas merge part-*.db --out all.db",
    )
    parser.set_defaults(run=run)
    parser.add_argument("stores", nargs="+", metavar="STORE", help="they stay as they are")
    parser.add_argument("--out", required=True, metavar="STORE", help="the new store")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")


def run(options: argparse.Namespace) -> None:
    check_outputs([options.out], [*set(options.stores)], options.overwrite)
    with progress_bars():
        ensemble = merge(options.stores, options.out, overwrite=options.overwrite)
    # The statistics would hold a whole point's rows in memory, so they are left to fmmgas info.
    solves, failed = store_of(ensemble).counts()
    print(
        f"wrote {options.out}, with {solves:,} solves, of which {failed:,} failed", file=sys.stderr
    )
