"""The choice of an engine, by name or by predicted cost."""

import math
from typing import NamedTuple

from fmmgas.problem import checks
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.machine import available_memory
from fmmgas.sums import fmm2d, fmm3d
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
    if engine == "native" and dim != 2:
        raise ValueError("the native engine is for 2D gases; use engine auto")
    return engine


def cost(engine: str, n: int, size: float, eps: float) -> Cost:
    """Of one sum over an even gas of n points and radius size/k."""
    if engine == "direct":
        return Cost(PAIR_SECONDS * n * n / 2, 120.0 * n)
    digits = -math.log10(max(eps, 1e-15))
    if engine == "fmm3d":
        return Cost(n * 4e-6 * digits**2 * (1 + size / 30), 2e8 + 40.0 * n * digits**2)
    phase = size * math.sqrt(math.pi / max(n, 1))
    seconds = 0.01 + n * 1e-6 * (0.33 * digits + 0.55 * phase ** (2 / 3) + 0.002 * phase)
    memory = 3e7 + n * (350 + 130 * phase**0.7) + 5000 * size
    if engine == "fmm2d":
        return Cost(20 * seconds, 1.5 * memory)
    return Cost(seconds, memory)


def choose(engine: str, dim: int, n: int, size: float, eps: float) -> str:
    """At sizes that can be solved, the Flatiron engines are never the fastest."""
    if engine != "auto":
        return engine
    if dim == 3 or n < 4000:
        return "direct"
    # The direct sum needs next to no memory, and the solver needs the other half.
    memory = cost("native", n, size, eps).memory
    if memory > 2e9 and memory > available_memory() / 2:
        return "direct"
    return min(("direct", "native"), key=lambda name: cost(name, n, size, eps).seconds)


def make_sum(
    engine: str, sources: Reals, targets: Reals, k: float, eps: float, threads: int
) -> Sum:
    """With `auto`, the native tree itself falls back on direct sums where they are cheaper."""
    small = len(sources) * len(targets) < 1e7 or min(len(sources), len(targets)) < 100
    if engine == "auto":
        engine = "direct" if small or sources.shape[1] == 3 else "native"
    if engine == "direct" or not len(sources) or not len(targets):
        return DirectSum(sources, targets, k, threads)
    if engine == "fmm2d":
        return fmm2d.Fmm2dSum(sources, targets, k, eps, threads)
    if engine == "fmm3d":
        return fmm3d.Fmm3dSum(sources, targets, k, eps, threads)
    from fmmgas.sums.multipole import MultipoleSum

    return MultipoleSum(sources, targets, k, eps, threads)
