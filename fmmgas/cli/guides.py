"""The flags that state a guide."""

import argparse

from fmmgas.cli import parser as values
from fmmgas.problem.space.guide import MIRRORS, Guide


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("guide")
    text = "put the gas in a guide along x, of this width; two widths in 3D"
    group.add_argument("--guide", type=values.numbers, metavar="W[,W]", help=text)
    group.add_argument("--walls", help=f"{', '.join(MIRRORS)} (default: periodic)")
    text = "a Bloch wavenumber for each width, with periodic walls"
    group.add_argument("--bloch", type=values.vector, metavar="B[,B]", help=text)


def guide(options: argparse.Namespace) -> Guide | None:
    if options.guide is None:
        if options.walls is not None or options.bloch is not None:
            raise ValueError("--walls and --bloch go with --guide")
        return None
    found = Guide(options.guide, options.walls or "periodic", options.bloch or 0)
    if options.dim not in (None, found.dim):
        raise ValueError(f"--dim is {options.dim}, so --guide needs {options.dim - 1} widths")
    return found
