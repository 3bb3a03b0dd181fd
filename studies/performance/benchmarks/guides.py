"""Guides, against an fmm2dpy sum or the dense solver. Each section yields rows."""

import collections
import itertools
import math
import time
from collections.abc import Iterator

import numpy as np

import fmmgas as fg
from fmmgas.runtime.machine import peak_memory
from studies.performance.benchmarks.measures import Row, product, solved


def guide_million() -> Iterator[Row]:
    """Each solve finds the whole of t, along with its point source."""
    row, unit = solved("-n 1e6 -k 2 --guide 1000"), product("fmm2d", 10**6, 2)
    yield row | {"unit": unit, "products": row["seconds"] / unit}


def rods(width: float, length: float) -> tuple[fg.Gas, np.ndarray]:
    """Return rods and their radii as in MESTI.jl's example of an open channel, in wavelengths.

    They are placed at random, the widest first, with a periodic y.
    """
    rng, gap = np.random.default_rng(1), 0.05
    wanted = np.sort(rng.uniform(0.2, 0.4, round(1.3 * width * length)))[::-1]
    columns, cells, centres = int(width), collections.defaultdict(list), []
    while len(centres) < len(wanted):
        x, y, radius = length * rng.random(), width * rng.random(), wanted[len(centres)]
        i, j = int(x), int(y * columns / width)
        near = (cells[i + a, (j + b) % columns] for a in (-1, 0, 1) for b in (-1, 0, 1))
        if all(
            math.hypot(x - u, math.remainder(y - v, width)) > radius + other + gap
            for u, v, other in itertools.chain(*near)
        ):
            cells[i, j].append((x, y, radius))
            centres.append((x - length / 2, y - width / 2))
    return fg.Gas(centres), wanted


def guide_rods() -> Iterator[Row]:
    """MESTI's grid of λ/15 opens 725 channels in 360λ. Here the guide is wider, to open as many."""
    (gas, radii), guide = rods(362.5, 90), fg.Guide(362.5)
    started = time.perf_counter()
    medium = fg.Medium(gas, 2 * math.pi, fg.Penetrable(radii, 1.2), tol=1e-3, guide=guide)
    found = medium.scattering_matrix()
    row = {"n": len(gas), "seconds": time.perf_counter() - started, "channels": len(found.t)}
    row |= {"g": found.conductance, "error": found.error_estimate, "memory": peak_memory()}
    row |= {"most_open": found.transmission_eigenvalues[0], "unit": product("fmm2d", 10**6, 2)}
    yield row | {"products": row["seconds"] / row["unit"]}


def guide_cube() -> Iterator[Row]:
    n, k = 10**4, 2.3
    gas = fg.Gas.random(n, seed=1, guide=(guide := fg.Guide([n ** (1 / 3)] * 2)))
    dense, started = fg.solve(gas, k, method="dense").report.seconds, time.perf_counter()
    found = fg.Medium(gas, k, guide=guide).scattering_matrix()
    row = {"n": n, "k": k, "seconds": time.perf_counter() - started, "baseline": dense}
    row |= {"channels": len(found.t), "g": found.conductance, "error": found.error_estimate}
    yield row | {"ratio": row["seconds"] / dense}


SECTIONS = {f.__name__: f for f in (guide_million, guide_rods, guide_cube)}
