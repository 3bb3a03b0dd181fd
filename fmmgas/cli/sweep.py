"""`fmmgas sweep`"""

import argparse
import sys

import numpy as np

from fmmgas.cli import parser as values
from fmmgas.cli import physics
from fmmgas.cli.bars import progress_bars
from fmmgas.ensemble.sweep import sweep
from fmmgas.runtime.errors import AccuracyError


def _sizes(text: str) -> list[int]:
    return [values.count(part) for part in text.split(",")]


def _logarithmic(text: str) -> list[float]:
    parts = text.split(":")
    if len(parts) == 3:
        low, high, count = values.number(parts[0]), values.number(parts[1]), values.count(parts[2])
        if 0 < low <= high < np.inf and 0 < count <= 100_000:
            # The last bits would print 0.1 as 0.09999999999999999.
            return [float(f"{k:.14g}") for k in np.geomspace(low, high, count)]
    raise argparse.ArgumentTypeError(f"{text!r} is not LOW:HIGH:COUNT, such as 0.01:100:9")


def register(commands: values.Commands) -> None:
    parser = commands.add_parser(
        "sweep",
        help="solve many random gases into a store",
        description="Solve many random gases. Repeat the command to go on, or to add more.",
        epilog="example:\n  fmmgas sweep -n 10,100 --k-log 0.01:100:9 --configs 200 --out w.db",
    )
    parser.set_defaults(run=run)
    parser.add_argument("-n", type=_sizes, required=True, metavar="N,N", help="the gases' sizes")
    waves = parser.add_mutually_exclusive_group(required=True)
    waves.add_argument("-k", type=values.vector, metavar="K,K", help="the wavenumbers")
    waves.add_argument(
        "--k-log", dest="k", type=_logarithmic, metavar="LOW:HIGH:COUNT", help="even in log k"
    )
    parser.add_argument(
        "--configs", type=values.count, required=True, metavar="C", help="gases for each n and k"
    )
    parser.add_argument("--seed", type=values.count, default=0, metavar="FIRST", help="default: 0")
    parser.add_argument("--dim", type=values.count, default=2, metavar="D", help="2 or 3")
    parser.add_argument("--shape", default="ball", help="ball, cube, lattice or gaussian")
    physics.add_exclusion_flags(parser)
    parser.add_argument(
        "--correlation", action="store_true", help="keep the angular correlation too"
    )
    parser.add_argument("--out", required=True, metavar="STORE", help="an SQLite file")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=values.count, metavar="W", help="default: all cores")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    physics.add_flags(parser)


def run(options: argparse.Namespace) -> None:
    names = (
        "seed",
        "dim",
        "shape",
        "pair_exclusion",
        "source_exclusion",
        "method",
        "engine",
        "tol",
        "correlation",
        "workers",
        "scheduler",
    )
    with progress_bars():
        ensemble = sweep(
            options.n,
            options.k,
            options.configs,
            options.out,
            model=physics.model(options),
            source=physics.source(options),
            **{name: getattr(options, name) for name in names},
        )
    table, name = ensemble.summary(), "cross_section" if ensemble._plane_wave else "w2"
    print(f"{'n':>9} {'k':>10} {'solved':>8} {'failed':>7}  mean {name} +- standard error")
    columns = (
        table[key] for key in ("n", "k", "solved", "failed", f"{name}_mean", f"{name}_stderr")
    )
    for n, k, solved, failed, mean, error in zip(*columns, strict=True):
        print(f"{n:9} {k:10.4g} {solved:8} {failed:7}  {mean:.4g} +- {error:.2g}")
    if failed := table["failed"].sum():
        message = f"{failed} solves failed, and the means lack them; fmmgas export lists the causes"
        if not table["solved"].any():
            raise AccuracyError(message)
        print(f"fmmgas: {message}", file=sys.stderr)
