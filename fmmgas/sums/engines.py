"""The choice of an engine, by name or by its price."""

from collections.abc import Sequence

from fmmgas.problem import checks
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.machine import available_memory
from fmmgas.sums.direct import Direct
from fmmgas.sums.fmm2d import Fmm2d
from fmmgas.sums.fmm3d import Fmm3d
from fmmgas.sums.native import Native
from fmmgas.sums.protocol import Cost, Demand, Engine, Sum

ENGINES: dict[str, Engine] = {
    "direct": Direct(),
    "fmm2d": Fmm2d(),
    "fmm3d": Fmm3d(),
    "native": Native(),
}
NAMES = ("auto", *ENGINES)
# `auto` takes the pairs without pricing them: among fewer points than the first, and between two
# sets with fewer pairs than the second, or of which one has fewer points than the third.
_FEW_POINTS, _FEW_PAIRS, _NARROW = 4000, 1e7, 100


def check(engine: str, dim: int, size: float) -> str:
    """Raise ValueError if the engine cannot serve points that span size/k."""
    if checks.choice("engine", engine, NAMES) != "auto":
        ENGINES[engine].check(dim, size)
    return engine


def cost(engine: str, dim: int, n: int, size: float, eps: float, box: Sequence[float] = ()) -> Cost:
    """Return the cost of a sum among n points in the radius size/k, or a `box` of sides over k."""
    return ENGINES[engine].price(Demand(dim, n, size, eps, box))


def choose(
    engine: str, dim: int, n: int, size: float, eps: float, box: Sequence[float] = ()
) -> str:
    """Return the engine, or for `auto` the fastest that fits. That is never a Flatiron one."""
    if engine != "auto":
        return engine
    if n < _FEW_POINTS:
        return "direct"
    # The direct sum needs next to no memory, and the solver needs the other half.
    memory = cost("native", dim, n, size, eps, box).memory
    if memory > 2e9 and memory > available_memory() / 2:
        return "direct"
    return min(("direct", "native"), key=lambda name: cost(name, dim, n, size, eps, box).seconds)


def make_sum(
    engine: str, sources: Reals, targets: Reals, k: float, eps: float, threads: int
) -> Sum:
    """Return a planned sum. The native engine itself takes the pairs where they are cheaper."""
    pairs, fewer = len(sources) * len(targets), min(len(sources), len(targets))
    if engine == "auto" or not pairs:
        engine = "direct" if pairs < _FEW_PAIRS or fewer < _NARROW else "native"
    return ENGINES[engine].plan(sources, targets, k, eps, threads)
