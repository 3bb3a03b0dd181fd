"""What the plain methods have in common: each is a sum and an inverse, refined."""

import abc
import contextlib
import functools
from collections.abc import Callable, Iterator

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Block
from fmmgas.runtime.blas import own_threads
from fmmgas.solvers.krylov.refinement import refine
from fmmgas.solvers.method import Method, ReusableSolver
from fmmgas.solvers.outcome import Outcome
from fmmgas.solvers.system import WORK_VECTORS, Inverse, System


class PlainMethod(Method):
    @abc.abstractmethod
    def inverse(self, system: System) -> Inverse: ...

    def basis_vectors(self) -> int:
        """Return how many vectors a source's Krylov space holds at most."""
        return 0

    def calls_blas(self, engine: str) -> bool:
        return True

    def prepare(self, engine: str) -> "PlainSolver":
        return PlainSolver(self, engine)


class PlainSolver(ReusableSolver):
    def __init__(self, method: PlainMethod, engine: str) -> None:
        job, problem = method.job, method.job.problem
        self._tol, self._watched = job.tol, job.watched
        self._limit: Callable[[], contextlib.AbstractContextManager] = contextlib.nullcontext
        if method.calls_blas(engine):
            self._limit = functools.partial(own_threads, job.threads)
        self._job, self.preconditioner = job, method.preconditioner
        self.bytes_per_source = 16.0 * problem.n * (method.basis_vectors() + WORK_VECTORS)
        with self._limit():
            matrix = problem.matrix
            self.system = System(matrix, matrix.points, engine, job.first_eps, job.threads)
            self.inverse = method.inverse(self.system)

    def solve(self, problems: list[Problem]) -> list[Outcome]:
        with self._limit():
            found = refine(problems, self.system, self.inverse, self._tol, self._watched)
        name = self.preconditioner
        return [one._replace(preconditioner=name) for one in found] if name else found

    @contextlib.contextmanager
    def at_its_finest(self) -> Iterator[None]:
        """Give `system` the engine's finest sum, for the caller's own work on it and `inverse`."""
        before = self.system.planned
        try:
            with own_threads(self.system.threads):
                if self.system.sum.error:
                    self.system.sharpen(self._job.finest_eps)
                yield
        finally:
            self.system.planned = before

    def precondition(self, vectors: Block) -> Block:
        with self._limit():
            return self.inverse.precondition(vectors)
