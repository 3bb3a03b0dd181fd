"""Lossy points, disks and complex k. As in measures.py, each section yields rows."""

import dataclasses
import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fmmgas as fg
from fmmgas.problem.exclusion import exclusions
from studies.performance.benchmarks import baselines
from studies.performance.benchmarks.measures import Row, in_turns, product, seconds, solved

# A filling of 0.1, and ka = 0.5.
RADIUS = np.sqrt(0.1 / np.pi)
K, INDEX = 0.5 / RADIUS, 1.5
# The least order at which treams is right to 1e-6 here.
TREAMS_ORDER = 3


def lossy() -> Iterator[Row]:
    for flags in ("-n 1e5 -k 2", "-n 1e5 -k 2 --plane-wave 1,0 --method iterative"):
        lossless, row = solved(flags), solved(f"{flags} --loss 0.01")
        yield row | {"lossless": lossless["seconds"], "ratio": row["seconds"] / lossless["seconds"]}
    yield solved("-n 1e6 -k 2 --loss 0.01")


def disks() -> Iterator[Row]:
    yield solved(f"-n 1e5 -k {K} --model penetrable --radius {RADIUS} --index {INDEX}")


def disks_million() -> Iterator[Row]:
    row = solved(f"-n 1e6 -k {K} --model penetrable --radius {RADIUS} --index {INDEX}")
    yield row | {"products": row["seconds"] / product("fmm2d", 10**6, 2)}


def disks_million_turned() -> Iterator[Row]:
    """The gas of `disks_million`, turned. Its `w_back` and its flux should be that section's."""
    model, turn = fg.Penetrable(RADIUS, INDEX), np.array([[0.6, 0.8], [-0.8, 0.6]])
    gas = fg.Gas.random(10**6, seed=1, **exclusions(model, fg.PointSource()))
    report = fg.solve(fg.Gas(gas.positions @ turn), K, model).report
    yield dataclasses.asdict(report) | {"w_back": [*turn @ report.w]}


def deep_disks() -> Iterator[Row]:
    """Hard disks, and rods in a band gap, each beside the same gas turned, by the relay."""
    hard = fg.Gas.random(10_000, seed=1, pair_exclusion=0.45, source_exclusion=0.4).positions
    rods, turn = fg.Gas.random(3000, shape="lattice").positions, np.array([[0.6, 0.8], [-0.8, 0.6]])
    cases = (
        (hard, 1.5, fg.Dirichlet(0.2)),
        (rods[np.hypot(*rods.T) > 0.4], 2.0, fg.Penetrable(0.12, 6)),
    )
    for points, k, model in cases:
        first = fg.solve(fg.Gas(points), k, model, tol=1e-4)
        turned = fg.solve(fg.Gas(points @ turn), k, model, method="relay", tol=1e-4)
        apart = np.abs(first.directionality @ turn - turned.directionality).max()
        apart = max(apart, np.log(10) * abs(first.log10_flux - turned.log10_flux))
        yield dataclasses.asdict(first.report) | {"model": repr(model), "apart": apart}


def treams() -> Iterator[Row]:
    """TREAMS_PYTHON may name the interpreter of another environment, which has it."""
    gas = fg.Gas.random(500, seed=1, pair_exclusion=2.05 * RADIUS)
    solve = functools.partial(fg.solve, gas, K, fg.Penetrable(RADIUS, INDEX), fg.PlaneWave([1, 0]))
    exact, found, before = solve(tol=1e-10).cross_section, solve().cross_section, seconds(solve)
    with tempfile.TemporaryDirectory() as folder:
        gas.save(path := Path(folder, "gas.npy"))
        line = [
            os.environ.get("TREAMS_PYTHON", sys.executable),
            Path(__file__).with_name("by_treams.py"),
            path,
        ]
        printed = subprocess.check_output([*line, *map(str, (K, RADIUS, INDEX, TREAMS_ORDER))])
    (theirs, extinction), ours = map(float, printed.split()), (before + seconds(solve)) / 2
    row = {"n": len(gas), "seconds": ours, "baseline": theirs, "speedup": theirs / ours}
    yield row | {"error": abs(found / exact - 1), "baseline_error": abs(extinction / exact - 1)}


def complex_k() -> Iterator[Row]:
    gas, k = fg.Gas.random(1000, seed=1), 2 - 0.01j
    assert abs(fg.log_det(gas, k) - baselines.log_det(gas.positions, k)) < 1e-9
    works = [lambda: fg.log_det(gas, k), lambda: baselines.log_det(gas.positions, k)]
    ours, theirs, one_solve = in_turns([*works, lambda: baselines.dense(gas.positions, 2.0)], 4)
    yield {"work": "log_det", "seconds": ours, "baseline": theirs, "speedup": theirs / ours}
    started = time.perf_counter()
    found = fg.resonances(gas, 1.9 - 0.02j, 2.1)
    whole = time.perf_counter() - started
    yield {"work": "resonances", "found": len(found), "seconds": whole, "solves": whole / one_solve}


SECTIONS = {
    f.__name__: f
    for f in (lossy, disks, disks_million, disks_million_turned, deep_disks, treams, complex_k)
}
