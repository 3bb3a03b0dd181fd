"""Every pair, in vectorized C++: exact to rounding at any wavelength, in O(N²)."""

import math

from fmmgas import _core
from fmmgas.runtime.arrays import Complexes, Reals

PAIR_SECONDS = 5.5e-9
# A table of so many points takes 128 MB.
MOST_TABULATED = 4000


class DirectSum:
    name = "direct"
    error = 0.0
    rounded_phase = math.inf

    def __init__(self, sources: Reals, targets: Reals, k: float, threads: int) -> None:
        self._sources, self._targets, self._k, self._threads = sources, targets, k, threads

    def __call__(self, charges: Complexes) -> Complexes:
        if self._targets is self._sources:
            return _core.mutual_sum(self._sources, self._k, charges, self._threads)
        return _core.target_sum(self._sources, self._targets, self._k, charges, self._threads)


class TabulatedSum(DirectSum):
    """Among one set of points, with the pairs kept: each sum is then several times quicker."""

    def __init__(self, points: Reals, k: float, threads: int) -> None:
        super().__init__(points, points, k, threads)
        self._table = _core.PairTable(points, k, threads)

    def __call__(self, charges: Complexes) -> Complexes:
        return self._table.sum(charges, self._threads)
