"""Every pair, in vectorized C++: exact to rounding at any wavelength, in O(N²)."""

import math

import numpy as np

from fmmgas import _core
from fmmgas.runtime import rates
from fmmgas.runtime.arrays import Block, Complexes, Reals, in_single, side_by_side
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.machine import available_memory
from fmmgas.runtime.threads import thread_pool
from fmmgas.sums.protocol import FEWEST_IN_BLOCK, Cost, Demand, Engine, Sum

# A table of so many points takes 128 MB.
MOST_TABULATED = 4000
# What a sum takes for each point.
_POINT_BYTES = 120.0


class DirectSum(Sum):
    name = "direct"
    error = 0.0
    rounded_phase = math.inf

    def __init__(self, sources: Reals, targets: Reals, k: float, threads: int) -> None:
        self._sources, self._targets, self._k, self._threads = sources, targets, k, threads

    def __call__(self, charges: Complexes) -> Complexes:
        if self._targets is self._sources:
            return _core.mutual_sum(self._sources, self._k, charges, self._threads)
        return _core.target_sum(self._sources, self._targets, self._k, charges, self._threads)

    def block(self, charges: Block) -> Block:
        if len(charges) < FEWEST_IN_BLOCK or self._targets is not self._sources:
            return super().block(charges)
        with serial_blas():
            return side_by_side(
                lambda q: _core.mutual_block_sum(self._sources, self._k, q, self._threads), charges
            )

    def waves(self, strengths: Complexes, gradient: bool = False) -> Complexes:
        points = self._sources, self._targets
        return _core.emitter_sum(*points, self._k, strengths, gradient, self._threads)


class TabulatedSum(DirectSum):
    """A sum among one set of points that keeps the pairs, and so is several times quicker."""

    def __init__(self, points: Reals, k: float, threads: int) -> None:
        super().__init__(points, points, k, threads)
        self.pairs = _core.PairTable(points, k, threads)

    def __call__(self, charges: Complexes) -> Complexes:
        return self.pairs.sum(charges, self._threads)


class RoughTable(DirectSum):
    """A sum that keeps the pairs in single precision, in 8 N² bytes."""

    error = 1e-6

    def __init__(self, points: Reals, k: float, threads: int) -> None:
        super().__init__(points, points, k, threads)
        parts = np.array_split(points, threads)
        with thread_pool(threads) as pool:
            self._rows = pool.map(lambda part: _core.single_matrix(part, points, k), parts)

    @staticmethod
    def fits(n: int) -> bool:
        return 8 * n * n < available_memory() / 3

    def __call__(self, charges: Complexes) -> Complexes:
        single, scale = in_single(charges)
        with thread_pool(self._threads) as pool:
            parts = pool.map(lambda rows: rows @ single, self._rows)
        return np.asarray(scale * np.concatenate(parts, dtype=np.complex128))

    def block(self, charges: Block) -> Block:
        return side_by_side(self, charges)


class Direct(Engine):
    takes_pairs = True

    def price(self, demand: Demand) -> Cost:
        return Cost(rates.PAIR * demand.n**2 / 2, _POINT_BYTES * demand.n)

    def plan(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> Sum:
        return DirectSum(sources, targets, k, threads)
