"""The restricted additive Schwarz preconditioner (Cai and Sarkis 1999), for a diffusive gas.

The gas is cut into cells. Each is solved together with a margin around it, its patch, as if that
were the whole gas, and only the cell's part of the answer is kept.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from fmmgas import _core
from fmmgas.runtime import progress
from fmmgas.runtime.arrays import Complexes, Indices, Reals, bounds
from fmmgas.solvers.costs import CELLS_IN_PATCH
from fmmgas.solvers.system import System


class Patches:
    def __init__(self, system: System, size: int) -> None:
        self._system, self._size, n = system, size, len(system.points)
        self._cells = _split(system.points, np.arange(n), math.ceil(CELLS_IN_PATCH * n / size))
        self._inverses = []
        pool = ThreadPoolExecutor(system.threads)
        try:
            for inverse in pool.map(self._invert, self._cells):
                self._inverses.append(inverse)
                progress.report("factoring", len(self._inverses) / len(self._cells))
        finally:
            pool.shutdown(cancel_futures=True)

    def solve(self, vector: Complexes) -> Complexes:
        single, result = vector.astype(np.complex64), np.empty_like(vector)

        def solve_cell(index: int) -> None:
            patch, rows = self._inverses[index]
            result[self._cells[index]] = rows @ single[patch]

        with ThreadPoolExecutor(self._system.threads) as pool:
            list(pool.map(solve_cell, range(len(self._cells))))
        return result

    def _invert(self, cell: Indices) -> tuple[Indices, NDArray[np.complex64]]:
        """The cell's patch, and the cell's rows of that patch's inverse."""
        points, medium = self._system.points, self._system.medium
        low, high = bounds(points[cell])
        distances = np.linalg.norm(points - np.clip(points, low, high), axis=1)
        distances[cell] = np.inf
        margin = self._size - len(cell)
        patch = np.concatenate([cell, np.argpartition(distances, margin)[:margin]])
        matrix = _core.single_matrix(points[patch], points[patch], medium.k).T
        np.fill_diagonal(matrix, complex(medium.detuning, 1))
        units = np.eye(len(patch), len(cell), dtype=np.complex64, order="F")
        factors, pivots, _ = lapack.cgetrf(matrix, overwrite_a=True)
        # The matrix is symmetric, so these columns are the rows.
        return patch, lapack.cgetrs(factors, pivots, units, overwrite_b=True)[0].T


def _split(points: Reals, members: Indices, count: int) -> list[Indices]:
    """Into `count` compact cells of equal numbers."""
    if count == 1:
        return [members]
    axis = np.ptp(points[members], axis=0).argmax()
    members, half = members[np.argsort(points[members, axis])], count // 2
    cut = len(members) * half // count
    return _split(points, members[:cut], half) + _split(points, members[cut:], count - half)
