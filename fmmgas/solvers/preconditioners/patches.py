"""The additive Schwarz preconditioner under smooth windows, for a diffusive gas.

The gas is cut into cells. Each is solved together with a margin around it, its patch, as if that
were the whole gas. A patch's inverse is weighted on both sides by a window that falls to 0 at its
edge, and the squares of a point's windows add up to 1. So the sum is symmetric, as COCG needs. A
digit takes tens to hundreds of iterations, but unlike the skeleton's their cost is the sum's.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from fmmgas import _core
from fmmgas.runtime import progress, rates
from fmmgas.runtime.arrays import Block, Indices, Reals, bounds, distances, side_by_side
from fmmgas.runtime.errors import AccuracyError
from fmmgas.runtime.forking import cached
from fmmgas.runtime.threads import ThreadPool, thread_pool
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

# A patch holds so many times its cell's points. From 3 to 5 it hardly matters, for a given cost.
_CELLS_IN_PATCH = 4
# The sizes of patch that are weighed, and how many patches of a size the gas must fill.
_SIZES, _FEWEST_PATCHES = (256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096), 4
# A cell's own points have a window of at least this, however far they lie from its centre.
_LEAST_OWN_WINDOW = 0.5
# The iterations for a digit, a fit to balls of N = 2000 to 1e6: this power of N over a patch's
# size, times the second number plus the third times the square of the optical depth.
_COUNT_POWER, _THIN_ITERATIONS, _DEPTH_ITERATIONS = 0.38, 1.7, 0.1
# A matrix of up to so many rows is inverted whole. By halves, one takes so many operations over
# the cube of its rows.
_WHOLE, _INVERSE_FLOPS = 64, 16 / 3
# The bytes of a patch's point besides its codes, and those of an entry while it is inverted.
_MEMBER_BYTES, _ENTRY_BYTES = 70, 14
# Under this kℓ, and in 2D, patches were measured to gain little.
_DIFFUSIVE = 4
# A cycle may take the predicted iterations of so many digits and so many more; and so many cycles
# are the limit.
_DIGITS_IN_CYCLE, _SPARE, _MOST_CYCLES = 8, 50, 8
# The sums are most of the time, so they are the coarsest. Against a sum of 1e-5, the restarts cost
# 6% more iterations and saved a fifth of the time. Its error is a bound, and a cycle gains more.
_ROUGH_EPS, _CYCLE_GAIN = 1e-3, 3e-4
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
        return self._cycle(self._size)

    def build(self, system: System) -> Preconditioner:
        return Patches(system, self._size)

    @cached
    def _size(self) -> int:
        prices = {x: self._price(x) for x in _SIZES if _FEWEST_PATCHES * x <= self.job.problem.n}
        fitting = [size for size, price in prices.items() if not shortage(price.memory)]
        return min(fitting, key=lambda size: prices[size].seconds, default=_SIZES[0])

    def _iterations(self, size: int) -> float:
        """Return the iterations for each digit of the residual, with patches of that size."""
        n, depth = self.job.problem.n, self.job.problem.matrix.optical_depth
        return math.pow(n / size, _COUNT_POWER) * (_THIN_ITERATIONS + _DEPTH_ITERATIONS * depth**2)

    def _cycle(self, size: int) -> Cycle:
        most = int(_DIGITS_IN_CYCLE * self._iterations(size) + _SPARE)
        return Cycle(most, _MOST_CYCLES * most, _ROUGH_EPS, _CYCLE_GAIN, bases=0)

    @cached
    def _sums(self) -> tuple[str, Cost, Cost]:
        """The engine, the cost of its rough sum, and that of its accurate one."""
        job, n, exact = self.job, self.job.problem.n, self.job.first_product()[1]
        engine, rough = job.product(_ROUGH_EPS)
        table = Cost(rates.PATCH_TABLE * n * n, 8.0 * n * n)
        may_take_pairs = job.engine == "auto" or engines.ENGINES[job.engine].takes_pairs
        if may_take_pairs and RoughTable.fits(n) and table.seconds < rough.seconds:
            return "direct", table, engines.cost("direct", 3, n, 0, 0)
        return engine, rough._replace(memory=ROUGH_MEMORY * rough.memory), exact

    def _price(self, size: int) -> Price:
        job, (engine, rough, exact) = self.job, self._sums
        members = _CELLS_IN_PATCH * job.problem.n
        # Single precision is twice as fast.
        setup = members * size * (_INVERSE_FLOPS * size * rates.FLOP / 2 + rates.PATCH_ENTRY)
        step = Cost(rough.seconds + rates.PATCH_BYTE * members * size, exact.memory + rough.memory)
        count = self._iterations(size) * (_MORE_DIGITS - math.log10(job.tol))
        cycles = krylov_cost(job.problem.n, count, self._cycle(size), step)
        solve = cycles.seconds + _EXACT_SUMS * exact.seconds
        memory = members * (size + _MEMBER_BYTES) + _ENTRY_BYTES * job.threads * size**2
        return Price(engine, memory + cycles.memory, setup + solve, solve)


class Patches(Preconditioner):
    def __init__(self, system: System, size: int) -> None:
        self._threads, points, done = system.threads, system.points, itertools.count(1)

        def invert(index: int) -> None:
            own = points[members[index]]
            matrix = _core.single_matrix(own, own, system.matrix.k)
            np.fill_diagonal(matrix, system.diagonal.part(members[index]).values)
            try:
                with np.errstate(all="ignore"):
                    invert_symmetric(matrix)
                self._sum.set(index, matrix, weights[index])
            except (FloatingPointError, np.linalg.LinAlgError):
                raise AccuracyError(
                    "a patch broke down in single precision: look for scatterers that nearly "
                    "coincide"
                ) from None
            progress.report("factoring", next(done) / len(members))

        with thread_pool(system.threads) as pool:
            members, weights = windowed(points, size, pool)
            self._sum = _core.PatchSum(len(points), members)
            pool.map(invert, range(len(members)))

    def apply(self, vectors: Block) -> Block:
        return side_by_side(lambda columns: self._sum.apply(columns, self._threads), vectors)


def windowed(points: Reals, size: int, pool: ThreadPool) -> tuple[Indices, Reals]:
    """Return each patch's `size` points, and its window on them."""
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False, compact_nodes=False)

    def patch(cell: Indices) -> tuple[Indices, Reals]:
        centre = np.median(points[cell], axis=0)
        nearest = tree.query(centre, size)[1]
        members = np.append(cell, nearest[~np.isin(nearest, cell)][: size - len(cell)])
        apart = distances(points[members], centre)
        squares = np.cos(np.pi / 2 * np.minimum(apart / apart[-1], 1))
        squares[: len(cell)] = squares[: len(cell)].clip(_LEAST_OWN_WINDOW**2)
        return members, squares

    cells = _cells(points, math.ceil(_CELLS_IN_PATCH * len(points) / size), pool)
    members, squares = map(np.array, zip(*pool.map(patch, cells), strict=True))
    return members, np.sqrt(squares / np.bincount(members.ravel(), squares.ravel())[members])


def invert_symmetric(matrix: NDArray[np.complex64]) -> None:
    """Invert a symmetric matrix in place, by halves.

    It pivots only within the last blocks. That will do, as the imaginary part is semidefinite.
    """
    if len(matrix) <= _WHOLE:
        matrix[:] = np.linalg.inv(matrix)
        return
    first, second = slice(len(matrix) // 2), slice(len(matrix) // 2, None)
    invert_symmetric(matrix[first, first])
    responses = matrix[first, first] @ matrix[first, second]
    matrix[second, second] -= matrix[first, second].T @ responses
    invert_symmetric(matrix[second, second])
    np.negative(responses, out=responses)
    np.matmul(responses, matrix[second, second], out=matrix[first, second])
    matrix[first, first] += matrix[first, second] @ responses.T
    matrix[second, first] = matrix[first, second].T


def _cells(points: Reals, count: int, pool: ThreadPool) -> list[Indices]:
    """Split the points into `count` compact cells of equal numbers."""

    def halves(part: tuple[Indices, int]) -> list[tuple[Indices, int]]:
        members, cells = part
        if cells == 1:
            return [part]
        own, cut = points[members], len(members) * (cells // 2) // cells
        low, high = bounds(own)
        members = members[np.argpartition(own[:, np.argmax(high - low)], cut)]
        return [(members[:cut], cells // 2), (members[cut:], cells - cells // 2)]

    parts = [(np.arange(len(points)), count)]
    while len(parts) < count:
        parts = [half for pair in pool.map(halves, parts) for half in pair]
    return [members for members, _ in parts]
