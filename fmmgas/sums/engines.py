"""The choice of an engine, by name or by predicted cost."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fmmgas.problem import checks
from fmmgas.runtime.arrays import Reals, bounds
from fmmgas.runtime.machine import available_memory
from fmmgas.sums import fmm2d, fmm3d, mesh_layout
from fmmgas.sums.direct import PAIR_SECONDS, DirectSum
from fmmgas.sums.protocol import Sum

ENGINES = ("auto", "direct", "fmm2d", "fmm3d", "native")


class Cost(NamedTuple):
    """Seconds on one core of the reference machine, and bytes."""

    seconds: float
    memory: float


def check(engine: str, dim: int, size: float) -> str:
    """Raise ValueError if the engine cannot serve points that span size/k."""
    if checks.choice("engine", engine, ENGINES) == "fmm2d":
        fmm2d.check(dim, size)
    if engine == "fmm3d":
        fmm3d.check(dim, size)
    return engine


def cost(engine: str, dim: int, n: int, size: float, eps: float, box: Sequence[float] = ()) -> Cost:
    """Of one sum over n points in the radius size/k, or in a `box` of those sides over k."""
    if engine == "native" and dim == 3:
        layout = _mesh([*box] or [2 * size] * 3, n, n, n * n / 2, 1.0, eps)
        return Cost(layout.seconds, layout.memory) if layout else cost("direct", dim, n, size, eps)
    if engine == "direct":
        return Cost(PAIR_SECONDS * n * n / 2, 120.0 * n)
    digits = -math.log10(max(eps, 1e-15))
    if engine == "fmm3d":
        return Cost(n * 4e-6 * digits**2 * (1 + size / 30), 2e8 + 40.0 * n * digits**2)
    phase = size * math.sqrt(math.pi / max(n, 1))
    seconds = 0.01 + n * 1e-6 * (0.33 * digits + 0.55 * phase ** (2 / 3) + 0.003 * phase**1.5)
    memory = 3e7 + n * (350 + 130 * phase**0.7) + 5000 * size
    if engine == "fmm2d":
        return Cost(20 * seconds, 1.5 * memory)
    return Cost(seconds, memory)


def choose(
    engine: str, dim: int, n: int, size: float, eps: float, box: Sequence[float] = ()
) -> str:
    """At sizes that can be solved, the Flatiron engines are never the fastest."""
    if engine != "auto":
        return engine
    if n < 4000:
        return "direct"
    # The direct sum needs next to no memory, and the solver needs the other half.
    memory = cost("native", dim, n, size, eps, box).memory
    if memory > 2e9 and memory > available_memory() / 2:
        return "direct"
    return min(("direct", "native"), key=lambda name: cost(name, dim, n, size, eps, box).seconds)


def make_sum(
    engine: str, sources: Reals, targets: Reals, k: float, eps: float, threads: int
) -> Sum:
    """With `auto`, the native engine itself falls back on direct sums where they are cheaper."""
    small = len(sources) * len(targets) < 1e7 or min(len(sources), len(targets)) < 100
    if engine == "auto":
        engine = "direct" if small else "native"
    if engine == "direct" or not len(sources) or not len(targets):
        return DirectSum(sources, targets, k, threads)
    if engine == "fmm2d":
        return fmm2d.Fmm2dSum(sources, targets, k, eps, threads)
    if engine == "fmm3d":
        return fmm3d.Fmm3dSum(sources, targets, k, eps, threads)
    if sources.shape[1] == 2:
        from fmmgas.sums.multipole import MultipoleSum

        return MultipoleSum(sources, targets, k, eps, threads)
    from fmmgas.sums.mesh import MeshSum

    low, high = bounds(np.concatenate([sources, targets]))
    pairs = len(sources) * len(targets) / (2 if targets is sources else 1)
    if layout := _mesh((high - low).tolist(), len(sources), len(targets), pairs, k, eps):
        return MeshSum(sources, targets, k, low, layout, threads)
    return DirectSum(sources, targets, k, threads)


def _mesh(
    sides: list[float], sources: int, targets: int, pairs: float, k: float, eps: float
) -> mesh_layout.Layout | None:
    """None if the grid lacks the digits, does not fit, or is clearly slower than the pairs."""
    layout = mesh_layout.lay_out(sides, sources, targets, k, eps)
    slow = layout.seconds > PAIR_SECONDS * pairs + 0.2
    if slow or eps < 0.99 * mesh_layout.BEST_ERROR or not any(sides):
        return None
    return layout if layout.memory < 1e8 or layout.memory < available_memory() / 2 else None
