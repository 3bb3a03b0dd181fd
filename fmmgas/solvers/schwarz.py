"""The restricted additive Schwarz preconditioner (Cai and Sarkis 1999), for a diffusive gas.

The gas is cut into cells. Each is solved together with a margin around it, its patch, as if that
were the whole gas, and only the cell's part of the answer is kept.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fmmgas import _core
from fmmgas.runtime import progress
from fmmgas.runtime.arrays import Complexes, Indices, Reals, bounds
from fmmgas.runtime.blas import blas_threads
from fmmgas.solvers.costs import CELLS_IN_PATCH
from fmmgas.solvers.system import System

_BLOCK = 128


class Patches:
    def __init__(self, system: System, size: int) -> None:
        self._system, self._size, n = system, size, len(system.points)
        self._cells = _split(system.points, np.arange(n), math.ceil(CELLS_IN_PATCH * n / size))
        self._inverses = []
        pool = blas_threads(system.threads)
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

        with blas_threads(self._system.threads) as pool:
            list(pool.map(solve_cell, range(len(self._cells))))
        return result

    def _invert(self, cell: Indices) -> tuple[Indices, NDArray[np.complex64]]:
        """The cell's patch, and the cell's rows of that patch's inverse."""
        points, medium = self._system.points, self._system.medium
        low, high = bounds(points[cell])
        distances = np.linalg.norm(points - np.clip(points, low, high), axis=1)
        distances[cell] = np.inf
        margin = self._size - len(cell)
        patch = np.concatenate([np.argpartition(distances, margin)[:margin], cell])
        matrix = _core.single_matrix(points[patch], points[patch], medium.k)
        np.fill_diagonal(matrix, complex(medium.detuning, 1))
        return patch, last_rows_of_inverse(matrix, len(cell))


def last_rows_of_inverse(matrix: NDArray[np.complex64], count: int) -> NDArray[np.complex64]:
    """Of a symmetric matrix, which is overwritten. By blocks of L D Lᵀ, in half the work of LU.

    It pivots only within a block. That will do, as the imaginary part is positive semidefinite.
    """
    n = len(matrix)
    margin = n - count
    blocks = [(start, min(start + _BLOCK, margin)) for start in range(0, margin, _BLOCK)]
    for start, end in blocks:
        # L goes below the diagonal blocks, and D Lᵀ above them.
        column = matrix[start:, start:end] - matrix[start:, :start] @ matrix[:start, start:end]
        pivot, below = column[: end - start], column[end - start :]
        matrix[start:end, end:] = below.T
        matrix[end:, start:end] = below @ np.linalg.inv(pivot)
    rows = np.empty((count, n), dtype=np.complex64)
    schur = matrix[margin:, margin:] - matrix[margin:, :margin] @ matrix[:margin, margin:]
    rows[:, margin:] = np.linalg.inv(schur)
    for start, end in reversed(blocks):
        rows[:, start:end] = -(rows[:, end:] @ matrix[end:, start:end])
    return rows


def _split(points: Reals, members: Indices, count: int) -> list[Indices]:
    """Into `count` compact cells of equal numbers."""
    if count == 1:
        return [members]
    axis = np.ptp(points[members], axis=0).argmax()
    members, half = members[np.argsort(points[members, axis])], count // 2
    cut = len(members) * half // count
    return _split(points, members[:cut], half) + _split(points, members[cut:], count - half)
