"""No preconditioner. The gas is full of sharp resonances, so only the ballistic side converges."""

from fmmgas.problem.matrix import Matrix
from fmmgas.runtime.arrays import Block
from fmmgas.solvers.method import Price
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
# Past so many, convergence has not been seen; and the cycles after which it is given up.
_MOST_ITERATIONS, _MOST_CYCLES = 6000, 4


class Bare(Preconditioning):
    """No preconditioner, but that unlike scatterers are divided by their diagonal entries."""

    name, dependable, bases = "none", False, 1

    def refusal(self) -> str:
        is_scalar = self.job.problem.matrix.diagonal.is_scalar
        return "" if is_scalar else "only point scatterers can do without a preconditioner"

    def price(self) -> Price:
        (engine, product), matrix = self.job.first_product(tabulated=True), self.job.problem.matrix
        # pyamg's GMRES holds a second basis even with no preconditioner.
        bases = 1 if matrix.diagonal.is_uniform and not ENGINES[engine].runs_on_pyamg else 2
        count = iterations(matrix)
        seconds, memory = krylov_cost(matrix.n, count, self.cycle().restart, product, bases)
        refusal = (
            "it is not known to converge in so thick a gas" if count > _MOST_ITERATIONS else ""
        )
        return Price(engine, memory, seconds, seconds, refusal)

    def cycle(self) -> Cycle:
        problem = self.job.problem
        restart = int(min(WITH_PROBE * iterations(problem.matrix) + _SPARE, max(problem.n, 1)))
        return Cycle(restart, _MOST_CYCLES * restart)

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
