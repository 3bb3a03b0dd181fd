"""`fmmgas plot`"""

import argparse
import sys

from fmmgas.cli.parser import Commands
from fmmgas.io import solution_file
from fmmgas.plot import output
from fmmgas.runtime.atomic import check_writable


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "plot", help="draw a saved solution", description="Draw a saved solution."
    )
    parser.set_defaults(run=run)
    parser.add_argument("file", metavar="FILE.h5", help="from fmmgas solve --out")
    parser.add_argument("--out", required=True, metavar="FILE.png", help="the picture")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing picture")


def run(options: argparse.Namespace) -> None:
    output.picture_format(options.out)
    check_writable(options.out, options.overwrite, "--overwrite")
    solution = solution_file.read(options.file)
    from fmmgas.plot.solution import draw

    output.save(draw(solution), options.out)
    print(f"wrote {options.out}", file=sys.stderr)
