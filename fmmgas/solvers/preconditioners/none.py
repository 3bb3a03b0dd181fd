"""No preconditioner. The gas is full of sharp resonances, so only the ballistic side converges."""

from fmmgas.problem.matrix import Matrix
from fmmgas.runtime.arrays import Block
from fmmgas.runtime.forking import cached
from fmmgas.solvers.method import Price, shortage
from fmmgas.solvers.preconditioners.protocol import (
    WITH_PROBE,
    Cycle,
    Preconditioner,
    Preconditioning,
    krylov_cost,
)
from fmmgas.solvers.system import System
from fmmgas.sums.engines import ENGINES

# Iterations, by powers of the optical depth: a fit to balls, clusters and slabs at tol = 1e-6.
_ITERATIONS = {0: 6, 0.5: 28, 1: 28, 2: 13}
# A thin gas guides waves along itself, on paths longer than the straight way out. So the depth of
# an uneven gas counts this many times; `python -m studies.performance.calibrate choice` checks it.
_GUIDED = 3.2
# A basis has so many vectors to spare.
_SPARE = 10
# COCG takes so many times GMRES's iterations, unless those near N, where only GMRES must end: past
# this share of it. A cycle of COCG costs no memory, and may be so many times as long.
_SHORT_ITERATIONS, SHORT_UP_TO, _SHORT_CYCLE = 1.3, 0.1, 3
# Past so many, convergence has not been seen; and the cycles after which it is given up.
_MOST_ITERATIONS, _MOST_CYCLES = 6000, 4


class Bare(Preconditioning):
    """No preconditioner, but that unlike scatterers are divided by their diagonal entries."""

    name, dependable = "none", False

    def refusal(self) -> str:
        is_scalar = self.job.problem.matrix.diagonal.is_scalar
        return "" if is_scalar else "only point scatterers can do without a preconditioner"

    def price(self) -> Price:
        return self._chosen[1]

    def cycle(self) -> Cycle:
        return self._chosen[0]

    @cached
    def _chosen(self) -> tuple[Cycle, Price]:
        """GMRES, or COCG where the basis would cost more than it saves, or would not fit."""
        (engine, product), matrix = self.job.first_product(tabulated=True), self.job.problem.matrix
        count, on_pyamg = iterations(matrix), ENGINES[engine].runs_on_pyamg
        refusal = (
            "it is not known to converge in so thick a gas" if count > _MOST_ITERATIONS else ""
        )

        def priced(count: float, restart: int, bases: int) -> tuple[Cycle, Price]:
            cycle = Cycle(restart, _MOST_CYCLES * restart, bases=bases)
            seconds, memory = krylov_cost(matrix.n, count, cycle, product)
            return cycle, Price(engine, memory, seconds, seconds, refusal)

        restart = int(min(WITH_PROBE * count + _SPARE, max(matrix.n, 1)))
        # pyamg's GMRES holds a second basis even with no preconditioner.
        long = priced(count, restart, 1 if matrix.diagonal.is_uniform and not on_pyamg else 2)
        if on_pyamg or count > SHORT_UP_TO * matrix.n:
            return long
        short = priced(_SHORT_ITERATIONS * count, _SHORT_CYCLE * restart, 0)
        return short if short[1].seconds < long[1].seconds or shortage(long[1].memory) else long

    def build(self, system: System) -> Preconditioner | None:
        return None if system.diagonal.is_uniform else Scaling(system)


class Scaling(Preconditioner):
    """The inverse of the diagonal."""

    def __init__(self, system: System) -> None:
        self._values = system.diagonal.values

    def apply(self, vectors: Block) -> Block:
        return [one / self._values for one in vectors]


def iterations(matrix: Matrix) -> float:
    """Return the predicted iterations. They grow with the optical depth, until they reach N."""
    depth = min(matrix.optical_depth, matrix.n) * (1 if matrix.geometry.layout.is_even else _GUIDED)
    return min(sum(c * depth**power for power, c in _ITERATIONS.items()), matrix.n)
