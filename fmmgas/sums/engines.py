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


def check(engine: str, dim: int, size: float) -> str:
    """Raise ValueError if the engine cannot serve points that span size/k."""
    if checks.choice("engine", engine, NAMES) != "auto":
        ENGINES[engine].check(dim, size)
    return engine


def cost(engine: str, dim: int, n: int, size: float, eps: float, box: Sequence[float] = ()) -> Cost:
    """Of one sum over n points in the radius size/k, or in a `box` of those sides over k."""
    return ENGINES[engine].price(Demand(dim, n, size, eps, box))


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
    if not len(sources) or not len(targets):
        engine = "direct"
    return ENGINES[engine].plan(sources, targets, k, eps, threads)
