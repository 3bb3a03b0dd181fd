"""The restricted additive Schwarz preconditioner (Cai and Sarkis 1999), for a diffusive gas.

The gas is cut into cells. Each is solved together with a margin around it, its patch, as if that
were the whole gas, and only the cell's part of the answer is kept. A digit takes some tens of
iterations, but unlike the skeleton's their cost does not grow with k.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from fmmgas import _core
from fmmgas.runtime import progress, rates
from fmmgas.runtime.arrays import Block, Complexes, Indices, Reals, bounds, in_single, side_by_side
from fmmgas.runtime.forking import cached
from fmmgas.runtime.threads import thread_pool
from fmmgas.solvers.method import Price, shortage
from fmmgas.solvers.preconditioners.protocol import (
    Cycle,
    Preconditioner,
    Preconditioning,
    krylov_cost,
)
from fmmgas.solvers.system import ROUGH_MEMORY, System
from fmmgas.sums import engines
from fmmgas.sums.direct import RoughTable
from fmmgas.sums.protocol import Cost

_BLOCK = 128
_CELLS_IN_PATCH = 5
# The sizes of patch that are weighed, and how many patches of a size the gas must fill.
_SIZES, _FEWEST_PATCHES = (500, 1000, 1500, 2000, 3000, 4000, 6000, 8000), 4
# The iterations for a digit, a fit to balls of N = 2000 to 1e5: this power of N over a patch's
# size, times the second number plus the third times the square of the optical depth.
_COUNT_POWER, _THIN_ITERATIONS, _DEPTH_ITERATIONS = 0.47, 1.5, 0.1
# A patch's operations besides its L D Lᵀ: for its cell's rows, over size² times the cell; and for
# the pivot blocks, over size² times a block.
_ROW_FLOPS, _PIVOT_FLOPS = 5, 8
# Under this kℓ, and in 2D, patches were measured to gain little.
_DIFFUSIVE = 4
# A basis has room for so many digits and so many vectors more, and so many cycles are the limit.
_DIGITS_IN_CYCLE, _SPARE, _MOST_CYCLES = 7, 10, 8
# The sums are most of the time, so they are coarser than those of cubes. A coarser one still costs
# iterations. Its error is a bound, and a cycle gains a little more.
_ROUGH_EPS, _CYCLE_GAIN = 1e-4, 3e-5
# Digits of the residual past those of tol, and the accurate sums that start the cycles.
_MORE_DIGITS, _EXACT_SUMS = 2.5, 5


class Patched(Preconditioning):
    name, dependable = "patches", False

    def refusal(self) -> str:
        matrix = self.job.problem.matrix
        is_large = matrix.dim == 3 and matrix.n >= _FEWEST_PATCHES * _SIZES[0]
        if is_large and matrix.diagonal.is_scalar and matrix.k * matrix.mean_free_path > _DIFFUSIVE:
            return ""
        return "patches are for a large diffusive gas of points in 3D"

    def price(self) -> Price:
        return self._price(self._size)

    def cycle(self) -> Cycle:
        restart = self._restart(self._size)
        return Cycle(restart, _MOST_CYCLES * restart, rough_eps=_ROUGH_EPS, gain=_CYCLE_GAIN)

    def build(self, system: System) -> Preconditioner:
        return Patches(system, self._size)

    @cached
    def _size(self) -> int:
        prices = {x: self._price(x) for x in _SIZES if _FEWEST_PATCHES * x <= self.job.problem.n}
        return min(prices, key=lambda x: (bool(shortage(prices[x].memory)), prices[x].seconds))

    def _iterations(self, size: int) -> float:
        """Return the iterations for each digit of the residual, with patches of that size."""
        n, depth = self.job.problem.n, self.job.problem.matrix.optical_depth
        return math.pow(n / size, _COUNT_POWER) * (_THIN_ITERATIONS + _DEPTH_ITERATIONS * depth**2)

    def _restart(self, size: int) -> int:
        return int(min(_DIGITS_IN_CYCLE * self._iterations(size) + _SPARE, self.job.problem.n))

    def _price(self, size: int) -> Price:
        job, n, exact = self.job, self.job.problem.n, self.job.first_product()[1]
        engine, rough = job.product(_ROUGH_EPS)
        rough = rough._replace(memory=ROUGH_MEMORY * rough.memory)
        table = Cost(rates.PATCH_TABLE * n * n, 8.0 * n * n)
        may_take_pairs = job.engine == "auto" or engines.ENGINES[job.engine].takes_pairs
        if may_take_pairs and RoughTable.fits(n) and table.seconds < rough.seconds:
            engine, rough, exact = "direct", table, engines.cost("direct", 3, n, 0, 0)
        # Single precision is twice as fast.
        flops = (4 / 3 + _ROW_FLOPS / _CELLS_IN_PATCH) * size**3 + _PIVOT_FLOPS * _BLOCK * size**2
        setup = _CELLS_IN_PATCH * n / size * (flops * rates.FLOP / 2 + rates.PATCH_ENTRY * size**2)
        step = Cost(rough.seconds + rates.PATCH_APPLY * n * size, exact.memory + rough.memory)
        count = self._iterations(size) * (_MORE_DIGITS - math.log10(job.tol))
        cycles = krylov_cost(n, count, self._restart(size), step)
        solve = cycles.seconds + _EXACT_SUMS * exact.seconds
        memory = 8.0 * size * (n + job.threads * size) + cycles.memory
        return Price(engine, memory, setup + solve, solve)


class Patches(Preconditioner):
    def __init__(self, system: System, size: int) -> None:
        self._system, self._size, n = system, size, len(system.points)
        self._cells = _split(system.points, np.arange(n), math.ceil(_CELLS_IN_PATCH * n / size))
        self._done = itertools.count(1)
        with thread_pool(system.threads) as pool:
            self._inverses = pool.map(self._invert, self._cells)

    def apply(self, vectors: Block) -> Block:
        return side_by_side(self._solve, vectors)

    def transposed(self, vectors: Block) -> Block:
        return side_by_side(self._solve_transposed, vectors)

    def _solve(self, vector: Complexes) -> Complexes:
        """Return the preconditioner's map of a vector, or of several as columns."""
        (single, scale), result = in_single(vector), np.empty_like(vector)

        def solve_cell(index: int) -> None:
            patch, rows = self._inverses[index]
            # For a few hundred rows, `@` would hold the GIL.
            result[self._cells[index]] = np.dot(rows, single[patch])

        with thread_pool(self._system.threads) as pool:
            pool.map(solve_cell, range(len(self._cells)))
        return scale * result

    def _solve_transposed(self, vector: Complexes) -> Complexes:
        (single, scale), result = in_single(vector), np.zeros_like(vector)
        for cell, (patch, rows) in zip(self._cells, self._inverses, strict=True):
            result[patch] += rows.T @ single[cell]
        return scale * result

    def _invert(self, cell: Indices) -> tuple[Indices, NDArray[np.complex64]]:
        """Return the cell's patch, and the cell's rows of that patch's inverse."""
        points, k = self._system.points, self._system.matrix.k
        low, high = bounds(points[cell])
        distances = np.linalg.norm(points - np.clip(points, low, high), axis=1)
        distances[cell] = np.inf
        margin = self._size - len(cell)
        patch = np.concatenate([np.argpartition(distances, margin)[:margin], cell])
        matrix = _core.single_matrix(points[patch], points[patch], k)
        np.fill_diagonal(matrix, self._system.diagonal.part(patch).values)
        rows = last_rows_of_inverse(matrix, len(cell))
        progress.report("factoring", next(self._done) / len(self._cells))
        return patch, rows


def last_rows_of_inverse(matrix: NDArray[np.complex64], count: int) -> NDArray[np.complex64]:
    """Return the last `count` rows of the inverse of a symmetric matrix, which is overwritten.

    It takes blocks of L D Lᵀ, in half the work of LU, and pivots only within a block. That will do,
    as the imaginary part is positive semidefinite.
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
    """Split those `members` of the points into `count` compact cells of equal numbers."""
    if count == 1:
        return [members]
    axis = np.ptp(points[members], axis=0).argmax()
    members, half = members[np.argsort(points[members, axis])], count // 2
    cut = len(members) * half // count
    return _split(points, members[:cut], half) + _split(points, members[cut:], count - half)
