"""`fmmgas plot`"""

import argparse
import sys

from fmmgas.cli.outputs import check_outputs
from fmmgas.cli.parser import Commands
from fmmgas.ensemble.database import is_store
from fmmgas.ensemble.statistics import Ensemble
from fmmgas.io import solution_file
from fmmgas.plot import output


def register(commands: Commands) -> None:
    text = "draw a sweep or a saved solution"
    parser = commands.add_parser("plot", help=text, description=text.capitalize() + ".")
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE", help="from the --out of sweep or solve")
    parser.add_argument("--out", required=True, metavar="FILE.png", help="the picture")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing picture")


def run(options: argparse.Namespace) -> None:
    output.picture_format(options.out)
    check_outputs([options.out], [options.file], options.overwrite)
    drawn = Ensemble(options.file) if is_store(options.file) else solution_file.read(options.file)
    output.save(drawn.plot(), options.out)
    print(f"wrote {options.out}", file=sys.stderr)
