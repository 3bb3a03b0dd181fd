"""Guides, against an fmm2dpy sum or the dense solver. Each section yields rows."""

import time
from collections.abc import Iterator

import fmmgas as fg
from studies.performance.benchmarks.measures import Row, product, solved


def guide_million() -> Iterator[Row]:
    """Each solve finds the whole of t, along with its point source."""
    row, unit = solved("-n 1e6 -k 2 --guide 1000"), product("fmm2d", 10**6, 2)
    yield row | {"unit": unit, "products": row["seconds"] / unit}


def guide_cube() -> Iterator[Row]:
    n, k = 10**4, 2.3
    gas = fg.Gas.random(n, seed=1, guide=(guide := fg.Guide([n ** (1 / 3)] * 2)))
    dense, started = fg.solve(gas, k, method="dense").report.seconds, time.perf_counter()
    found = fg.Medium(gas, k, guide=guide).scattering_matrix()
    row = {"n": n, "k": k, "seconds": time.perf_counter() - started, "baseline": dense}
    row |= {"channels": len(found.t), "g": found.conductance, "error": found.error_estimate}
    yield row | {"ratio": row["seconds"] / dense}


SECTIONS = {f.__name__: f for f in (guide_million, guide_cube)}
