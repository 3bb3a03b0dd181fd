"""What the Flatiron Institute's two FMM libraries have in common.

They fail on a lone source, and leave out pairs that nearly coincide. Both are kept from happening.
"""

import abc
import math
from typing import ClassVar

import numpy as np

from fmmgas.problem.crowding import closer_than
from fmmgas.runtime.arrays import Complexes, Reals, bounds
from fmmgas.runtime.errors import AccuracyError, CapacityError, GasError
from fmmgas.runtime.forking import Lock
from fmmgas.sums.direct import DirectSum
from fmmgas.sums.protocol import Engine, Sum

BEST_ERROR = 1e-14
# One call at a time: the Fortran keeps state between its routines.
exclusive = Lock()


class FlatironSum(Sum):
    rounded_phase = math.inf
    _engine: ClassVar[Engine]

    def __init__(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> None:
        self.error = min(max(eps, BEST_ERROR), 1e-3)
        self._threads = threads
        self._direct: DirectSum | None = None
        if min(len(sources), len(targets)) < 3:
            self._direct = DirectSum(sources, targets, k, threads)
            return
        points = sources if targets is sources else np.concatenate([sources, targets])
        low, high = bounds(points)
        size = float((high - low).max())
        self._engine.check(sources.shape[1], k * size)
        if closer_than(points, 1e-14 * size):
            raise GasError(
                f"two points are under 1e-14 of the gas's size apart, and {self.name}py would "
                "leave out their interaction; use engine auto"
            )
        # A power of two brings the points to a size near 1 without rounding them.
        unit = 2.0 ** round(np.log2(size))
        self._k = k * unit
        # Nor does this shift, by Sterbenz's lemma. Far from 0, the tree's centres would be rounded.
        shift = np.where(np.abs(low) > 2 * size, low, 0)
        self._sources = np.ascontiguousarray((sources - shift) / unit)
        self._targets = None
        if targets is not sources:
            self._targets = np.ascontiguousarray((targets - shift) / unit)

    def __call__(self, charges: Complexes) -> Complexes:
        return np.asarray(self.waves(np.asarray(charges)[None, None])[0, 0])

    def waves(self, strengths: Complexes, gradient: bool = False) -> Complexes:
        if self._direct:
            return self._direct.waves(strengths, gradient)
        return np.array([self._one(np.array(own, np.complex128), gradient) for own in strengths])

    def _one(self, strengths: Complexes, gradient: bool) -> Complexes:
        # The libraries' dipoles are derivatives in the source, and are not over k.
        strengths[1:] /= -self._k
        field, failure = self._run(strengths, self._targets, gradient)
        field[1:] /= self._k
        if failure:
            raise CapacityError(
                f"{self.name}py ran out of memory (code {failure}); use engine auto"
            )
        if not np.isfinite(field).all():
            raise AccuracyError(f"{self.name}py overflowed on this gas; use engine auto")
        return field

    @abc.abstractmethod
    def _run(
        self, strengths: Complexes, targets: Reals | None, gradient: bool
    ) -> tuple[Complexes, int]:
        """Return one set's waves, on the sources if there are no targets, and an error code."""
