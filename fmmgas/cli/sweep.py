"""`fmmgas sweep`"""

import argparse
import functools
import json
import sys
from collections.abc import Callable

import numpy as np

from fmmgas.cli import gases, guides, physics, scatterers, stores, summary
from fmmgas.cli import parser as values
from fmmgas.ensemble.campaign import Campaign, Forecast
from fmmgas.ensemble.scan import planned_scan
from fmmgas.ensemble.sweep import planned_sweep
from fmmgas.runtime import wording
from fmmgas.runtime.bars import progress_bars
from fmmgas.runtime.errors import AccuracyError

_MOST_WAVENUMBERS = 100_000


def _parts(text: str) -> tuple[float, float, int]:
    parts = text.split(":")
    if len(parts) != 3:
        raise argparse.ArgumentTypeError(f"{text!r} is not LOW:HIGH:COUNT, such as 0.01:100:9")
    low, high, count = values.number(parts[0]), values.number(parts[1]), values.count(parts[2])
    if not 0 < low <= high < np.inf:
        raise argparse.ArgumentTypeError(f"{text!r} needs 0 < LOW <= HIGH in LOW:HIGH:COUNT")
    if not 0 < count <= _MOST_WAVENUMBERS:
        raise argparse.ArgumentTypeError(
            f"{text!r} asks for {count:,} wavenumbers; COUNT runs from 1 to {_MOST_WAVENUMBERS:,}"
        )
    return low, high, count


def _spaced(spacing: Callable[..., np.ndarray], text: str) -> list[float]:
    # The last bits would print 0.1 as 0.09999999999999999.
    return [float(f"{k:.14g}") for k in spacing(*_parts(text))]


def _part(text: str) -> tuple[int, int]:
    place, slash, total = text.partition("/")
    if not (place and slash and total):
        raise argparse.ArgumentTypeError(f"{text!r} is not I/N, such as 3/16")
    return values.count(place), values.count(total)


def register(commands: values.Commands) -> None:
    parser = commands.add_parser(
        "sweep",
        help="solve many gases, or many wavenumbers, into a store",
        description="Solve many random gases, or your own, at many wavenumbers.\n"
        "Repeat the command to go on, or to add more.",
        epilog="examples:\n  fmmgas sweep -n 10,100 --k-log 0.01:100:9 --configs 200 --out w.db\n"
        "  fmmgas sweep --positions a.csv b.csv --k-log 0.5:5:100 --out own.db",
    )
    parser.set_defaults(run=run)
    group = parser.add_argument_group("gases")
    gas = group.add_mutually_exclusive_group(required=True)
    gas.add_argument("-n", type=values.counts, metavar="N,N", help="the sizes of random gases")
    text = "your own gases, a file each"
    gas.add_argument("--positions", nargs="+", action="extend", metavar="FILE", help=text)
    gases.add_columns(group)
    group.add_argument(
        "--configs", type=values.count, metavar="C", help="random gases for each n and k"
    )
    gases.add_drawing(group, "the first gas's (default: 0)")
    waves = group.add_mutually_exclusive_group(required=True)
    waves.add_argument("-k", type=values.numbers, metavar="K,K", help="the wavenumbers")
    for flag, spacing, text in (("log", np.geomspace, "log k"), ("linear", np.linspace, "k")):
        waves.add_argument(
            f"--k-{flag}",
            dest="k",
            type=functools.partial(_spaced, spacing),
            metavar="LOW:HIGH:COUNT",
            help=f"even in {text}",
        )
    physics.add_flags(parser)
    guides.add_flags(parser)
    group = parser.add_argument_group("running and output")
    group.add_argument("--out", required=True, metavar="STORE", help="an SQLite file")
    for flag, text in (
        ("--correlation", "keep the angular correlation too"),
        ("--far-field", "in 2D, keep each gas's far field too"),
        ("--json", "print one JSON object"),
        ("--dry-run", "print the work that is left, and stop"),
    ):
        group.add_argument(flag, action="store_true", help=text)
    group.add_argument(
        "--part", type=_part, metavar="I/N", help="this job's share of the solves; see fmmgas merge"
    )
    where = group.add_mutually_exclusive_group()
    where.add_argument("--workers", type=values.count, metavar="W", help="default: all cores")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def _planned(options: argparse.Namespace) -> Campaign:
    names = ("out", "method", "engine", "preconditioner", "tol", "correlation", "far_field")
    shared = {name: getattr(options, name) for name in (*names, "workers", "scheduler", "part")}
    shared |= {"model": scatterers.model(options), "source": physics.source(options)}
    shared["guide"] = guides.guide(options)
    if options.positions is None:
        if options.configs is None:
            raise ValueError("-n needs --configs, the number of gases of each size")
        drawing = gases.drawing(options)
        return planned_sweep(options.n, options.k, options.configs, **shared, **drawing)
    if options.configs is not None:
        raise ValueError("--configs is for random gases, and does not go with --positions")
    named = {path: gases.loaded(path, options) for path in options.positions}
    return planned_scan(named, options.k, **shared)


def _print_forecast(forecast: Forecast, as_json: bool) -> None:
    rows = [
        ("solves to do", f"{forecast.solves:,}"),
        ("time", f"about {wording.duration(forecast.seconds)} on {forecast.workers} local workers"),
        ("memory", f"about {wording.size(forecast.peak_memory_bytes)}"),
    ]
    print(json.dumps(forecast._asdict()) if as_json else summary.table(rows))


def run(options: argparse.Namespace) -> None:
    with progress_bars():
        campaign = _planned(options)
        if options.dry_run:
            _print_forecast(campaign.forecast(), options.json)
            return
        ensemble = campaign.run()
    table = ensemble.summary()
    if options.json:
        print(json.dumps(stores.fields(ensemble, table)))
    else:
        print(stores.means(ensemble, table))
    if failed := sum(table.get("failed", ())):
        message = f"{failed} solves failed, and the means lack them; fmmgas export lists the causes"
        if not table["solved"].any():
            raise AccuracyError(message)
        print(f"fmmgas: {message}", file=sys.stderr)
