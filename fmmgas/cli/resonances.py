"""`fmmgas resonances`"""

import argparse
import contextlib
import json
import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from fmmgas.cli import gases, physics, scatterers, summary
from fmmgas.cli import parser as values
from fmmgas.cli.outputs import check_outputs
from fmmgas.io import csv_file
from fmmgas.plot import output
from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.incident.point import PointSource
from fmmgas.problem.models.base import Model
from fmmgas.runtime import progress
from fmmgas.runtime.bars import progress_bars
from fmmgas.runtime.errors import AccuracyError
from fmmgas.spectra.counting import Rectangle
from fmmgas.spectra.family import Family
from fmmgas.spectra.resonances import Resonances, checked_family, rectangle, resonances

# These columns are arrays of `Resonances`, under the same names.
_ARRAYS = ("error_estimate", "width_error_estimate", "participation_ratio")
_COLUMNS = ("seed", "k_real", "k_imag", *_ARRAYS)
_MOST_LISTED = 40


def register(commands: values.Commands) -> None:
    parser = commands.add_parser(
        "resonances",
        help="find all poles in a rectangle of complex k",
        description="Find all the poles of a gas in a rectangle of complex k.",
        epilog="example:\n  fmmgas resonances -n 100 --seed 1 --low 1.5-0.2j --high 2.5",
    )
    parser.set_defaults(run=run)
    group = gases.add_one_gas(parser)
    text = "random gases, of the seeds from --seed on"
    group.add_argument("--configs", type=values.count, default=1, metavar="C", help=text)
    group = parser.add_argument_group("physics")
    scatterers.add_flags(group)
    for name, corner in (("low", "lower left corner, as in 1.5-0.2j"), ("high", "upper right one")):
        text = f"the rectangle's {corner}"
        group.add_argument(f"--{name}", type=values.pole, required=True, metavar="K", help=text)
    group = parser.add_argument_group("running and output")
    physics.add_running_flags(group)
    group.add_argument("--csv", metavar="FILE.csv", help="write a row for each pole")
    group.add_argument(
        "--plot", metavar="FILE.png", help="draw the poles, and for several gases their density"
    )
    group.add_argument("--plot-mode", metavar="FILE.png", help="draw the narrowest pole's mode")
    group.add_argument("--overwrite", action="store_true", help="replace existing output files")


def run(options: argparse.Namespace) -> None:
    model, box = scatterers.model(options), rectangle(options.low, options.high)
    count = checks.whole("--configs", options.configs, 1)
    threads = checks.thread_count(options.threads)
    if count > 1 and options.positions is not None:
        raise ValueError("--configs is for random gases, and does not go with --positions")
    for path in filter(None, (options.plot, options.plot_mode)):
        output.picture_format(path)
    outputs = [options.csv, options.plot, options.plot_mode]
    check_outputs(outputs, [options.positions], options.overwrite)
    gas, origin = gases.one_gas(options, model, PointSource())
    found: list[Resonances] = []
    try:
        with progress_bars():
            if count == 1:
                found.append(resonances(gas, *box, model, threads=threads))
            else:
                # A list keeps the items that came before an error.
                found.extend(_several(gas, box, model, count, threads, options))
    finally:
        # Also after a failure or Ctrl-C: the gases that are done are not lost.
        if found:
            _deliver(found, origin, options)


def _several(
    first: Gas, box: Rectangle, model: Model, count: int, threads: int, options: argparse.Namespace
) -> Iterator[Resonances]:
    """Yield each gas's resonances. All are checked first, since each allows its own depth."""
    checked_family(first, box, model, threads, count)
    seeds = range(first.seed or 0, (first.seed or 0) + count)

    @contextlib.contextmanager
    def drawn(seed: int) -> Iterator[Gas]:
        options.seed = seed
        try:
            with progress.listening(None):
                yield gases.one_gas(options, model, PointSource())[0]
        except (AccuracyError, ValueError) as error:
            error.args = (f"seed {seed}: {error}",)
            raise

    for seed in seeds[1:]:
        with drawn(seed) as gas:
            Family(gas, model, threads, "a search for resonances").check(np.array(box))
    for done, seed in enumerate(seeds):
        progress.report("gases", done / count)
        with drawn(seed) as gas:
            found = resonances(gas, *box, model, threads=threads)
        yield found


def _deliver(found: list[Resonances], origin: str, options: argparse.Namespace) -> None:
    rows: list[tuple[Any, ...]] = []
    for one in found:
        arrays = (getattr(one, name).tolist() for name in ("k", *_ARRAYS))
        rows += [(one.gas.seed, k.real, k.imag, *rest) for k, *rest in zip(*arrays, strict=True)]
    gas = found[0].gas
    if options.json:
        listed = [dict(zip(_COLUMNS, map(summary.finite, row), strict=True)) for row in rows]
        facts = {"n": len(gas), "dim": gas.dim, "gases": len(found), "resonances": listed}
        text = json.dumps(facts)
    else:
        more = f", and the next {len(found) - 1} seeds" if len(found) > 1 else ""
        text = f"{len(rows)} resonances of {len(gas):,} scatterers in {gas.dim}D, {origin}{more}"
        text += f"\n{_table(rows)}" if rows else ""
    try:
        print(text, flush=True)
    finally:
        # Also if the reader of that text has left.
        _write(found, rows, options)


def _write(
    found: list[Resonances], rows: list[tuple[Any, ...]], options: argparse.Namespace
) -> None:
    if options.csv:
        csv_file.write([_COLUMNS, *rows], options.csv)
        print(f"wrote {options.csv}", file=sys.stderr)
    if options.plot:
        from fmmgas.plot.resonances import draw_many

        output.save(draw_many(found) if len(found) > 1 else found[0].plot(), options.plot)
        print(f"wrote {options.plot}", file=sys.stderr)
    if options.plot_mode and rows:
        best = min(found, key=lambda one: _widths(one).min(initial=math.inf))
        output.save(best.plot(int(_widths(best).argmin())), options.plot_mode)
        print(f"wrote {options.plot_mode}", file=sys.stderr)
    elif options.plot_mode:
        print("fmmgas: there is no mode to draw", file=sys.stderr)


def _widths(found: Resonances) -> np.ndarray:
    """Return |Im k| of each pole, with 0 for one that has no digit."""
    return np.asarray(np.abs(np.nan_to_num(found.k.imag)))


def _table(rows: list[tuple[Any, ...]]) -> str:
    """Return a table of the narrowest poles, with no more digits than their errors support."""
    lines = [["seed", "Re k", "Im k", "error", "participation"]]
    narrowest = sorted(rows, key=lambda row: abs(np.nan_to_num(row[2])))[:_MOST_LISTED]
    for seed, real, imaginary, error, width_error, ratio in sorted(narrowest, key=lambda x: x[1]):
        imaginary = np.nan_to_num(imaginary)
        first, second = (
            min(math.floor(math.log10(abs(x) / e + 1e-9)), 12)
            for x, e in ((real, error), (imaginary, width_error))
        )
        width = (
            f"{imaginary:.{min(second, 6) - 1}e}"
            if second > 0
            else f"within {abs(imaginary) + width_error:.0e}"
        )
        gas, place = "" if seed is None else str(seed), f"{real:.{max(first, 1)}g}"
        lines.append([gas, place, width, f"{error:.0e}", f"{ratio:.3g}"])
    wider = len(rows) - len(narrowest)
    return summary.table(lines) + (f"\nand {wider} wider ones; --csv writes all" if wider else "")
