"""FGMRES (Saad 1993) from pyamg, with the skeleton preconditioner, with patches, or with none.

The gas is full of sharp resonances, so without a preconditioner only the ballistic side converges.
With the skeleton, an iteration gains two to four digits. With patches a digit takes some tens,
but their cost does not grow with k.
"""

import logging
import math

import numpy as np
from pyamg.krylov import fgmres
from scipy.sparse.linalg import LinearOperator

from fmmgas import _core
from fmmgas.runtime import progress
from fmmgas.runtime.arrays import Complexes, norm
from fmmgas.runtime.machine import available_memory
from fmmgas.solvers import skeleton
from fmmgas.solvers.costs import ROUGH_EPS, SKELETON_RESTART
from fmmgas.solvers.schwarz import Patches
from fmmgas.solvers.system import System

logger = logging.getLogger(__name__)


class KrylovInverse:
    """GMRES alone, restarted every `restart` iterations and given up after `limit`."""

    def __init__(self, system: System, restart: int, limit: int) -> None:
        self._system, self._restart, self._limit = system, restart, limit
        self.iterations, self.cramped = 0, False
        system.expect_many_products()

    @property
    def exhausted(self) -> bool:
        return self.iterations >= self._limit

    def improve(self, rhs: Complexes, guess: Complexes | None, goal: float) -> Complexes:
        solution, count = self._cycle(rhs, guess, goal)
        self.iterations += count
        return solution

    def estimate(self, rhs: Complexes) -> Complexes:
        return self._cycle(rhs, None, 0.03)[0]

    def strengthen(self) -> bool:
        return False

    def _precondition(self, vector: Complexes) -> Complexes:
        return vector.copy()

    def _cycle(self, rhs: Complexes, guess: Complexes | None, goal: float) -> tuple[Complexes, int]:
        n, count = len(rhs), 0
        if n < 2:
            # pyamg mishandles these.
            return rhs / self._system.product(np.ones_like(rhs)), 0
        residuals: list[float] = []

        def precondition(vector: Complexes) -> Complexes:
            nonlocal count
            count += 1
            if residuals and residuals[0] > (target := goal * norm(rhs)):
                done = math.log(residuals[0] / residuals[-1]) / math.log(residuals[0] / target)
                progress.report("iterating", done)
            return self._precondition(vector)

        solution, _ = fgmres(
            LinearOperator((n, n), self._system.product, dtype=np.complex128),
            rhs,
            x0=guess,
            tol=goal,
            restart=min(n, self._restart),
            M=LinearOperator((n, n), precondition, dtype=np.complex128),
            residuals=residuals,
        )
        logger.debug(
            "%d iterations: residual from %.1e to %.1e", count, residuals[0], residuals[-1]
        )
        return np.asarray(solution), count


class SchwarzInverse(KrylovInverse):
    """Its hundreds of iterations use a rough sum. The system's own gives each cycle's residual."""

    def __init__(self, system: System, restart: int, limit: int, patch: int) -> None:
        super().__init__(system.rough(ROUGH_EPS), restart, limit)
        self._exact, self._patches = system, Patches(system, patch)

    def improve(self, rhs: Complexes, guess: Complexes | None, goal: float) -> Complexes:
        solution = np.zeros_like(rhs) if guess is None else guess
        target, previous = goal * norm(rhs), math.inf
        while not self.exhausted:
            residual = rhs - self._exact.product(solution)
            if not target < (left := norm(residual)) < 0.5 * previous:
                break
            share, previous = max(0.9 * target / left, ROUGH_EPS), left
            solution = solution + super().improve(residual, None, share)
        return solution

    def _precondition(self, vector: Complexes) -> Complexes:
        return self._patches.solve(vector)


class SkeletonInverse(KrylovInverse):
    def __init__(self, system: System) -> None:
        super().__init__(system, SKELETON_RESTART, 20 * SKELETON_RESTART)
        self._grade = skeleton.FAST
        self._factors: _core.Skeleton | None = skeleton.factor(system, self._grade)
        self._slow = False

    def improve(self, rhs: Complexes, guess: Complexes | None, goal: float) -> Complexes:
        before = self.iterations
        solution = super().improve(rhs, guess, goal)
        self._slow |= self.iterations - before >= SKELETON_RESTART
        return solution

    def estimate(self, rhs: Complexes) -> Complexes:
        return super().estimate(rhs) if self._slow else self._precondition(rhs)

    def strengthen(self) -> bool:
        assert self._factors
        spent = self._grade == skeleton.SAFE
        self.cramped = not spent and 2 * self._factors.bytes > available_memory()
        if spent or self.cramped:
            return False
        logger.info("the iteration is slow; factoring again, more tightly")
        self._factors = None
        self._grade, self._slow = skeleton.SAFE, False
        self._factors = skeleton.factor(self._system, self._grade)
        return True

    def _precondition(self, vector: Complexes) -> Complexes:
        assert self._factors
        return self._factors.solve(vector, self._system.threads)
