"""What the plain methods have in common: each is a sum and an inverse, refined."""

import abc
import contextlib
import functools
from collections.abc import Callable, Iterator

from fmmgas.problem.problem import Problem
from fmmgas.runtime import rates
from fmmgas.runtime.arrays import Block
from fmmgas.runtime.blas import own_threads
from fmmgas.solvers.method import Job, Method, ReusableSolver
from fmmgas.solvers.outcome import Outcome
from fmmgas.solvers.plain.refinement import first_eps, refine
from fmmgas.solvers.plain.system import Inverse, System
from fmmgas.sums.direct import MOST_TABULATED
from fmmgas.sums.protocol import Cost

# Vectors that a source holds besides a Krylov basis: its own, its probe's, and the sums' copies.
WORK_VECTORS = 10
# The time of a sum over kept pairs, with its share of making them, over a direct one's.
_TABLE_SHARE = 0.7
# Seconds. A sum over the pairs that takes longer would outweigh the iterations between two of them.
_QUICK_PAIRS = 1.0


def finest_eps(job: Job) -> float:
    """Return the accuracy for work that takes many of the engine's finest sums.

    In 3D the pairs have one digit more than the mesh, which is worth a little time only.
    """
    n = job.problem.n
    return 0.0 if rates.PAIR * n * n / 2 < _QUICK_PAIRS else first_eps(0, job.problem.dim)


class PlainMethod(Method):
    @abc.abstractmethod
    def inverse(self, system: System) -> Inverse: ...

    def basis_vectors(self) -> int:
        """How many a source's Krylov space holds at most."""
        return 0

    def calls_blas(self, engine: str) -> bool:
        return True

    def prepare(self, engine: str) -> "PlainSolver":
        return PlainSolver(self, engine)

    def product(self, tabulated: bool = False) -> tuple[str, Cost]:
        """The engine and a sum's cost. `tabulated`: a small gas's pairs will be kept."""
        problem = self.job.problem
        engine, cost = self.job.product(problem.n, first_eps(self.job.tol, problem.dim))
        if tabulated and engine == "direct" and problem.n <= MOST_TABULATED:
            cost = Cost(_TABLE_SHARE * cost.seconds, cost.memory + 8.0 * problem.n**2)
        return engine, cost


class PlainSolver(ReusableSolver):
    def __init__(self, method: PlainMethod, engine: str) -> None:
        job, problem = method.job, method.job.problem
        self._tol, self._watched = job.tol, job.watched
        self._limit: Callable[[], contextlib.AbstractContextManager] = contextlib.nullcontext
        if method.calls_blas(engine):
            self._limit = functools.partial(own_threads, job.threads)
        self.finest_eps = finest_eps(job)
        self.bytes_per_source = 16.0 * problem.n * (method.basis_vectors() + WORK_VECTORS)
        with self._limit():
            eps = first_eps(job.tol, problem.dim)
            self.system = System(problem.matrix, problem.matrix.points, engine, eps, job.threads)
            self.inverse = method.inverse(self.system)

    def solve(self, problems: list[Problem]) -> list[Outcome]:
        with self._limit():
            return refine(problems, self.system, self.inverse, self._tol, self._watched)

    @contextlib.contextmanager
    def at_its_finest(self) -> Iterator[None]:
        """For work of the caller's own on `system` and `inverse`, with the engine's finest sum."""
        before = self.system.planned
        try:
            with own_threads(self.system.threads):
                if self.system.sum.error:
                    self.system.sharpen(self.finest_eps)
                yield
        finally:
            self.system.planned = before

    def precondition(self, vectors: Block, transposed: bool) -> Block:
        with self._limit():
            return (self.inverse.transposed if transposed else self.inverse.precondition)(vectors)
