"""The linear system (M/I0) a = b on a set of points: its product, and the noise in that product."""

import copy
import functools
import math
from typing import Protocol

import numpy as np

from fmmgas.problem import green
from fmmgas.problem.problem import Medium
from fmmgas.runtime.arrays import ROUNDING, Complexes, Reals, norm
from fmmgas.sums.direct import MOST_TABULATED, DirectSum, RoughTable, TabulatedSum
from fmmgas.sums.engines import make_sum


class System:
    def __init__(
        self, medium: Medium, points: Reals, radius: float, engine: str, eps: float, threads: int
    ) -> None:
        self.medium, self.points, self.threads = medium, points, threads
        self._engine, self._size = engine, medium.k * radius
        self.plan_sum(eps)

    def plan_sum(self, eps: float) -> None:
        self.sum = make_sum(
            self._engine, self.points, self.points, self.medium.k, eps, self.threads
        )
        self._last: tuple[Complexes, Complexes] | None = None

    def rough(self, eps: float) -> "System":
        """A copy whose sum has the error eps, of 1e-6 or more, and is quicker."""
        other = copy.copy(self)
        other.plan_sum(eps)
        if type(other.sum) is DirectSum and RoughTable.fits(len(self.points)):
            other.sum = RoughTable(self.points, self.medium.k, self.threads)
        return other

    def expect_many_products(self) -> None:
        if type(self.sum) is DirectSum and len(self.points) <= MOST_TABULATED:
            self.sum = TabulatedSum(self.points, self.medium.k, self.threads)

    def product(self, amplitudes: Complexes) -> Complexes:
        """The last is remembered: a Krylov cycle ends on the product that the next step needs."""
        if self._last and np.array_equal(self._last[0], amplitudes):
            return self._last[1].copy()
        if not np.count_nonzero(amplitudes):
            return np.zeros_like(amplitudes)
        result = self.sum(amplitudes)
        result += complex(self.medium.detuning, 1) * amplitudes
        self._last = amplitudes.copy(), result.copy()
        return result

    def noise(self, amplitudes: Complexes, rhs: Complexes, total: float = 0) -> Reals:
        """The size of each equation's error that no residual shows.

        It is the sum's truncation, and rounding: of each term, and of its phase kr. `total` is the
        norm of all the charges, if the right-hand side comes from others.
        """
        rounding = ROUNDING * (2 + 0.7 * min(self._size, self.sum.rounded_phase))
        bulk = min(self._size, self.medium.k * self.medium.extent.bulk_radius or math.inf)
        spread = rounding * green.magnitude(self.medium.dim, self._size)
        # An engine's bound is for the worst pair; measured, an entry is 30 to 1000 times better.
        spread += 0.1 * self.sum.error * green.magnitude(self.medium.dim, bulk)
        own = 4 * ROUNDING * math.hypot(self.medium.detuning, 1)
        incident = ROUNDING * (2 + 0.7 * self._size) if not total else rounding
        return np.asarray(
            spread * (total or norm(amplitudes)) + own * np.abs(amplitudes) + incident * np.abs(rhs)
        )


class Inverse(Protocol):
    """A way to solve a System."""

    iterations: int
    cramped: bool
    """Whether `strengthen` was refused for lack of memory."""

    @property
    def exhausted(self) -> bool:
        """Whether the iteration limit has been met."""
        ...

    def improve(self, rhs: Complexes, guess: Complexes | None, goal: float) -> Complexes:
        """A better solution than `guess`, if possible with a residual under goal |rhs|."""
        ...

    def estimate(self, rhs: Complexes) -> Complexes:
        """A solution with about one digit."""
        ...

    def strengthen(self) -> bool:
        """Switch to a slower and safer variant, if one is left."""
        ...


def random_phases(n: int, seed: int = 0) -> Complexes:
    """The same at each call, so that results are reproducible."""
    return _few_phases(seed)[:n] if n <= 4096 else _phases(n, seed)


def _phases(n: int, seed: int) -> Complexes:
    return np.asarray(np.exp(2j * np.pi * np.random.default_rng(seed).random(n)))


@functools.lru_cache(maxsize=64)
def _few_phases(seed: int) -> Complexes:
    return _phases(4096, seed)
