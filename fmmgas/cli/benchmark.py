"""`fmmgas benchmark`"""

import argparse
import dataclasses
import json
import math
import sys
from typing import Any

from fmmgas.cli import gases, physics, scatterers
from fmmgas.cli import parser as values
from fmmgas.cli.outputs import check_outputs
from fmmgas.ensemble import scaling
from fmmgas.ensemble.scaling import Timing
from fmmgas.ensemble.settings import Settings
from fmmgas.io import csv_file
from fmmgas.plot import output
from fmmgas.problem import checks
from fmmgas.problem.matrix import remark_on_overlap
from fmmgas.runtime import wording
from fmmgas.runtime.errors import AccuracyError

_LINE = "{:<10} {:>10}  {:<27} {:>10} {:>10} {:>9} {:>10} {:>11}"
_HEADER = ("method", "N", "used", "time", "predicted", "memory", "predicted", "iterations")


def register(commands: values.Commands) -> None:
    parser = commands.add_parser(
        "benchmark",
        help="measure time and memory against N",
        description="Measure time, peak memory and iterations against N, each in a fresh process.",
        epilog="example:\n  fmmgas benchmark -n 1e3,3e3,1e4 -k 2 --method dense,iterative",
    )
    parser.set_defaults(run=run)
    group = parser.add_argument_group("gases")
    group.add_argument("-n", type=values.counts, required=True, metavar="N,N", help="their sizes")
    gases.add_drawing(group, "default: 1")
    gases.add_wavenumber(group)
    physics.add_flags(parser, several_methods=True)
    group = parser.add_argument_group("running and output")
    physics.add_running_flags(group)
    group.add_argument("--csv", metavar="FILE.csv", help="write a row for each solve")
    group.add_argument("--plot", metavar="FILE.png", help="draw them on logarithmic axes")
    group.add_argument("--overwrite", action="store_true", help="replace existing output files")


def run(options: argparse.Namespace) -> None:
    drawing: dict[str, Any] = {"dim": 2, "shape": "ball", "seed": 1} | gases.drawing(options)
    seed, threads = drawing.pop("seed"), checks.thread_count(options.threads)
    sizes = sorted({checks.whole("n", n, 1) for n in options.n})
    methods = list(dict.fromkeys(name.strip() for name in options.method.split(",")))
    settings = Settings(
        model=scatterers.model(options),
        source=physics.source(options),
        engine=options.engine,
        preconditioner=options.preconditioner,
        tol=checks.tolerance(options.tol),
        **drawing,
    )
    if options.plot is not None:
        output.picture_format(options.plot)
    check_outputs([options.csv, options.plot], [], options.overwrite)
    # Bad input shows on the smallest gas.
    case = settings.case(sizes[0], options.k, seed, {})
    for method in methods:
        matrix = dataclasses.replace(settings, method=method).planner(case).job.problem.matrix
    remark_on_overlap(matrix.gas, matrix.mixture)
    series: dict[str, list[Timing]] = {method: [] for method in methods}
    stream = sys.stderr if options.json else sys.stdout
    print(_LINE.format(*_HEADER), file=stream)
    try:
        for method, timings in series.items():
            for n in sizes:
                asked = dataclasses.replace(settings, method=method)
                timings.append(scaling.measure(asked, n, options.k, seed, threads))
                print(_line(timings[-1]), file=stream, flush=True)
    finally:
        # Also on Ctrl-C: hours of measurement are not lost to the last size.
        _deliver(series, settings, {"k": options.k, "seed": seed, "threads": threads}, options)
    if not any(timing.seconds for timings in series.values() for timing in timings):
        raise AccuracyError("no size could be solved")


def _line(timing: Timing) -> str:
    if timing.failure:
        return f"{timing.method:<10} {timing.n:>10,}  not solved: {timing.failure}"
    times = (wording.duration(x or 0) for x in (timing.seconds, timing.predicted_seconds))
    memories = timing.peak_memory_bytes, timing.predicted_memory_bytes
    sizes = (wording.size(x or 0) for x in memories)
    used = ", ".join(filter(None, [timing.used_method, timing.preconditioner, timing.engine]))
    return _LINE.format(timing.method, f"{timing.n:,}", used, *times, *sizes, timing.iterations)


def _deliver(
    series: dict[str, list[Timing]],
    settings: Settings,
    facts: dict[str, float],
    options: argparse.Namespace,
) -> None:
    fitted = {method: scaling.exponent(timings) for method, timings in series.items()}
    exponents = {method: None if math.isnan(x) else x for method, x in fitted.items()}
    rows = [timing._asdict() for timings in series.values() for timing in timings]
    facts = {"dim": settings.dim, **facts}
    if options.json:
        print(json.dumps(facts | {"time_exponents": exponents, "rows": rows}))
    for method, power in exponents.items():
        if power is not None and not options.json:
            print(f"{method}: the time grows as N^{power:.2f}, the fitted exponent")
    if options.csv and rows:
        table = [row | facts | {"time_exponent": exponents[row["method"]]} for row in rows]
        csv_file.write([list(table[0]), *(list(row.values()) for row in table)], options.csv)
        print(f"wrote {options.csv}", file=sys.stderr)
    if options.plot and any(row["seconds"] for row in rows):
        from fmmgas.plot.scaling import draw

        output.save(draw(series, settings, options.k, int(facts["threads"])), options.plot)
        print(f"wrote {options.plot}", file=sys.stderr)
