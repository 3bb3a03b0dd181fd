"""The dense solver: O(N³) time and 8 N² bytes, for any gas at any wavenumber.

It factors the symmetric matrix without pivoting, at half the cost of LU, and refines. Should that
fail to converge, it falls back on LAPACK's LU with partial pivoting.
"""

import functools
import math
import warnings
from collections.abc import Callable

import numpy as np

from fmmgas import _core
from fmmgas.runtime import progress, rates
from fmmgas.runtime.arrays import Block, Complexes, side_by_side
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.machine import available_memory
from fmmgas.solvers.krylov.plain import PlainMethod
from fmmgas.solvers.method import Price
from fmmgas.solvers.system import AMPLE_GOAL, System
from fmmgas.sums.direct import TabulatedSum
from fmmgas.sums.engines import ENGINES

# A smaller gas's vectors are too short for BLAS to start its threads.
_SMALL = 2000
# The pairs of so few scatterers stay in the cache, and serve both the factors and the residual.
_CACHED = 200
# Bytes that pivoted LU needs for an entry: a complex number's 16, and one to spare.
_PIVOTED_BYTES = 17


class Dense(PlainMethod):
    name = title = "dense"
    suits_small = True

    def price(self) -> Price:
        (engine, product), n = self.job.first_product(), self.job.problem.n
        seconds = 4 / 3 * n**3 * rates.FLOP + rates.DENSE_ENTRY * n * n + product.seconds
        further = rates.DENSE_SOLVE * n * n + product.seconds
        return Price(engine, 8.0 * n * n + product.memory, seconds, further)

    def calls_blas(self, engine: str) -> bool:
        # To set the limit would be much of a small solve's time.
        matrix = self.job.problem.matrix
        return not (matrix.n < _SMALL and ENGINES[engine].takes_pairs and matrix.diagonal.is_scalar)

    def inverse(self, system: System) -> "DenseInverse":
        return DenseInverse(system)


class DenseInverse:
    limit, free_passes, first_goal = math.inf, 1, AMPLE_GOAL

    def __init__(self, system: System) -> None:
        self._system, matrix = system, system.matrix
        self.out_of_memory = self._pivoted = False
        diagonal, threads = system.diagonal.native, system.threads
        if len(system.points) <= _CACHED:
            system.expect_many_products()
        if isinstance(system.sum, TabulatedSum):
            factors = _core.SymmetricFactor(system.sum.pairs, diagonal, threads)
        else:
            factors = _core.SymmetricFactor(
                points=system.points,
                k=matrix.k,
                diagonal=diagonal,
                threads=threads,
                progress=functools.partial(progress.report, "factoring"),
            )
        self._solve: Callable[[Complexes], Complexes]
        self._solve = lambda vectors: factors.solve(vectors, system.threads)

    def solve(self, rhs: Block, targets: list[float]) -> tuple[Block, list[int]]:
        return self.precondition(rhs), [1] * len(rhs)

    def precondition(self, rhs: Block) -> Block:
        return side_by_side(self._solve, rhs)

    estimate = precondition

    def strengthen(self) -> bool:
        points, k = self._system.points, self._system.matrix.k
        needed = _PIVOTED_BYTES * len(points) ** 2
        self.out_of_memory = not self._pivoted and needed > available_memory()
        if self._pivoted or self.out_of_memory:
            return False
        from scipy import linalg

        self._pivoted = True
        entries = np.empty((len(points), len(points)), dtype=np.complex128, order="F")
        for j, point in enumerate(points):
            entries[:, j] = _core.target_sum(point[None], points, k, [1], 1)
        self._system.diagonal.write(entries)
        quiet = warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning)
        with quiet, serial_blas():
            factors = linalg.lu_factor(entries, overwrite_a=True, check_finite=False)
        self._solve = functools.partial(linalg.lu_solve, factors, check_finite=False)
        return True
