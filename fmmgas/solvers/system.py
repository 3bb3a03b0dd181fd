"""The linear system (M/I0) a = b on a set of points: its product, and the noise in that product."""

import copy
import functools
import math
from typing import Protocol

import numpy as np

from fmmgas.problem import green
from fmmgas.problem.matrix import Matrix
from fmmgas.runtime.arrays import ROUNDING, Block, Complexes, Indices, Reals, norm, phase_rounding
from fmmgas.sums.direct import MOST_TABULATED, DirectSum, RoughTable, TabulatedSum
from fmmgas.sums.engines import make_sum
from fmmgas.sums.mesh_layout import SINGLE_ERROR
from fmmgas.sums.protocol import Sum

# The error is some tens of times the residual. Where digits are cheap, a first pass takes so many
# that a second one is rare.
AMPLE_GOAL = 1e-3
# Vectors that a source holds besides a Krylov basis: its own, its probe's, and the sums' copies.
WORK_VECTORS = 10
# The error of the sums inside a cycle of GMRES, unless its preconditioner asks for another.
ROUGH_EPS = SINGLE_ERROR
# Their mesh is in single precision and shares the fine one's arrays: it takes this share of memory.
ROUGH_MEMORY = 0.25
# An engine's bound is for the worst pair. Measured, a typical entry is 20 to 1000 times better.
_TYPICAL_ERROR = 0.1
# Up to so many random phases are kept for later calls.
_FEW = 4096


class System:
    def __init__(
        self,
        matrix: Matrix,
        points: Reals,
        engine: str,
        eps: float,
        threads: int,
        members: Indices | None = None,
    ) -> None:
        """`members` says which scatterers the points are, unless they are all, or all alike."""
        self.diagonal = matrix.diagonal if members is None else matrix.diagonal.part(members)
        self.matrix, self.points, self.threads = matrix, points, threads
        self._engine = engine
        self.plan_sum(eps)

    def plan_sum(self, eps: float) -> None:
        self._eps = eps
        self.sum = make_sum(
            self._engine, self.points, self.points, self.matrix.k, eps, self.threads
        )

    def sharpen(self, eps: float = 0.0) -> bool:
        """Take a sum with that error, or the engine's finest. Return whether it is a finer one."""
        if self._eps <= eps:
            return False
        before = self.sum.error
        self.plan_sum(eps)
        return self.sum.error < before

    @property
    def planned(self) -> tuple[float, Sum]:
        """The sum, with the error asked of it. To set it undoes any later `plan_sum`."""
        return self._eps, self.sum

    @planned.setter
    def planned(self, earlier: tuple[float, Sum]) -> None:
        self._eps, self.sum = earlier

    def rough(self, eps: float) -> "System":
        """Return a copy whose sum has the error eps, and is quicker."""
        other = copy.copy(self)
        other.plan_sum(eps)
        may_keep = eps >= RoughTable.error and RoughTable.fits(len(self.points))
        if type(other.sum) is DirectSum and may_keep:
            other.sum = RoughTable(self.points, self.matrix.k, self.threads)
        return other

    def at(self, points: Reals) -> "System":
        """Return a copy at those `points`, which have moved only a little."""
        other = copy.copy(self)
        other.points = points
        other.plan_sum(self._eps)
        return other

    def expect_many_products(self) -> None:
        if type(self.sum) is DirectSum and len(self.points) <= MOST_TABULATED:
            self.sum = TabulatedSum(self.points, self.matrix.k, self.threads)

    def products(self, amplitudes: Block) -> Block:
        return list(map(self.diagonal.equations, self.sum.block(amplitudes), amplitudes))

    def phase_rounding(self, radius: float) -> float:
        """Return the relative error of its sum's terms, within `radius` of the source."""
        return phase_rounding(min(self.matrix.k * radius, self.sum.rounded_phase))

    def spread(self, error: float, radius: float) -> float:
        """Return what a sum with that `error` adds to each equation, for charges of the norm 1."""
        matrix = self.matrix
        bulk = matrix.k * min(radius, matrix.extent.bulk_radius or math.inf)
        return float(_TYPICAL_ERROR * error * green.magnitude(matrix.dim, bulk))

    def noise(
        self, amplitudes: Complexes, incident: Reals, radius: float, total: float = 0
    ) -> Reals:
        """Return each equation's error that no residual shows, within `radius` of the source.

        It is the sum's truncation; the rounding of each term, and of its phase kr; and `incident`,
        the right-hand side's own. If that comes from other charges, `total` is the norm of all.
        """
        matrix, size = self.matrix, self.matrix.k * radius
        rounding = self.phase_rounding(radius)
        spread = rounding * green.magnitude(matrix.dim, size) + self.spread(self.sum.error, radius)
        own = 4 * ROUNDING * self.diagonal.roundings
        if self.diagonal.doubts is not None:
            own = own + self.diagonal.doubts
        noise: Reals = own * np.abs(amplitudes)
        noise += spread * (total or norm(amplitudes))
        noise += incident
        return noise


class Inverse(Protocol):
    """A way to solve a System."""

    limit: float
    """The iterations after which a right-hand side is given up."""
    free_passes: int
    """The passes of `solve` that do not count as iterations: a direct solver's first."""
    first_goal: float
    """The residual at which the first pass aims, over tol."""

    @property
    def out_of_memory(self) -> bool:
        """Whether `strengthen` was refused for lack of memory."""

    def solve(self, rhs: Block, targets: list[float]) -> tuple[Block, list[int]]:
        """Return solutions, if it can with residuals under `targets`, and their iterations."""

    def estimate(self, rhs: Block) -> Block:
        """Return solutions with about one digit."""

    def precondition(self, rhs: Block) -> Block:
        """Apply a fixed, linear and symmetric map that is about the inverse, and takes no sum."""

    def strengthen(self) -> bool:
        """Switch to a slower and safer variant, and return whether one was left."""


def random_phases(n: int, seed: int = 0) -> Complexes:
    """Return n random numbers of modulus 1, the same at each call so that results repeat."""
    return _few_phases(seed)[:n] if n <= _FEW else _phases(n, seed)


def _phases(n: int, seed: int) -> Complexes:
    return np.asarray(np.exp(2j * np.pi * np.random.default_rng(seed).random(n)))


@functools.lru_cache(maxsize=64)
def _few_phases(seed: int) -> Complexes:
    return _phases(_FEW, seed)
