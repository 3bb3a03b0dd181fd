"""The dense solver: O(N³) time and 8 N² bytes, for any gas at any wavenumber.

It factors the symmetric matrix without pivoting, at half the cost of LU, and refines. Should that
fail to converge, it falls back on LAPACK's LU with partial pivoting.
"""

import functools
import warnings
from collections.abc import Callable

import numpy as np

from fmmgas import _core
from fmmgas.runtime import progress
from fmmgas.runtime.arrays import Complexes
from fmmgas.runtime.machine import available_memory
from fmmgas.solvers.system import System


class DenseInverse:
    exhausted = False

    def __init__(self, system: System) -> None:
        self._system, medium = system, system.medium
        self.iterations, self.cramped = 0, False
        self._pivoted = False
        report = functools.partial(progress.report, "factoring")
        self._solve: Callable[[Complexes], Complexes] = _core.SymmetricFactor(
            system.points, medium.k, medium.detuning, system.threads, report
        ).solve

    def improve(self, rhs: Complexes, guess: Complexes | None, goal: float) -> Complexes:
        if guess is None:
            return self._solve(rhs)
        self.iterations += 1
        return guess + self._solve(rhs - self._system.product(guess))

    def estimate(self, rhs: Complexes) -> Complexes:
        return self._solve(rhs)

    def strengthen(self) -> bool:
        points, medium = self._system.points, self._system.medium
        self.cramped = not self._pivoted and 17 * len(points) ** 2 > available_memory()
        if self._pivoted or self.cramped:
            return False
        from scipy import linalg

        self._pivoted = True
        matrix = np.empty((len(points), len(points)), dtype=np.complex128, order="F")
        for j, point in enumerate(points):
            matrix[:, j] = _core.target_sum(point[None], points, medium.k, [1], 1)
        np.fill_diagonal(matrix, complex(medium.detuning, 1))
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):
            factors = linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
        self._solve = functools.partial(linalg.lu_solve, factors, check_finite=False)
        return True
