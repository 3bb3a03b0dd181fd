"""The settings of one factorization, and how they follow from the gas."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.matrix import Matrix
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.solvers.preconditioners.thinned.protocol import LeafMaker

# A leaf's side. A larger one has fewer levels above it, and a smaller one cheaper walls.
_SIDE = 5.0
# It holds no more than this phase, as its cosines grow with k too; and may change by this share.
_MOST_PHASE, _LEEWAY = 22.0, 0.06
# Charges keep this far from a wall, and no more than this phase, over which they are interpolated.
_GAP, _GAP_PHASE = 0.166, 0.5
# A wall's last cosine decays by so many e-folds over that gap.
_GAP_FOLDS = 2.5
# Errors of random sign dephase the wave at a rate that goes as their square. With these, a million
# at the Ioffe-Regel threshold takes about three iterations for a digit.
_BASIS_TOLERANCE, _TOLERANCE = 3e-2, 3.75e-2
# A longer wave is factored at this kς, where 1/k² still cancels in double precision. That shifts k²
# by less than the spacing of the states of any gas that fits in memory.
_LEAST_K = 1e-4
# Entries that grow so far still leave single precision four digits.
GROWTH = 400.0
# After a stall the tolerances fall by this factor.
TIGHTER = 3.0


class CubeRecipe(NamedTuple):
    k: float
    side: float
    gap: float
    cosines: int
    basis_tolerance: float
    """The tolerance of a wall's first basis."""
    tolerance: float
    """The tolerance of thinning."""
    margin: float = 0.0
    """The least distance from a scatterer to an outlet. Empty leaves fill the space between."""

    @classmethod
    def first(cls, matrix: Matrix) -> "CubeRecipe":
        k = matrix.k * matrix.geometry.layout.spacing
        side = _quiet_side(min(_SIDE, _MOST_PHASE / k), k)
        return cls._with_gap(k, side, min(_GAP, _GAP_PHASE / k), _BASIS_TOLERANCE, _TOLERANCE)

    def thins(self, height: int) -> bool:
        return True

    def leaves(self, points: Reals, diagonal: Complexes) -> LeafMaker:
        from fmmgas.solvers.preconditioners.thinned.cell import Cell
        from fmmgas.solvers.preconditioners.thinned.charges import Charges
        from fmmgas.solvers.preconditioners.thinned.leaves import CubeLeaves

        k = max(self.k, _LEAST_K)
        cell = Cell(k, self.side, self.cosines)
        charges = Charges(points, k, self.side, self.gap, self.margin)
        return CubeLeaves(cell, charges, diagonal, self.basis_tolerance)

    def tighter(self, factor: float = TIGHTER) -> "CubeRecipe":
        """Return it with errors that `factor` smaller. The gap's goes as its fourth power."""
        gap, basis = self.gap / factor**0.25, self.basis_tolerance / factor
        tight = self._with_gap(self.k, self.side, gap, basis, self.tolerance / factor)
        return tight._replace(margin=self.margin)

    @classmethod
    def _with_gap(
        cls, k: float, side: float, gap: float, basis: float, tolerance: float
    ) -> "CubeRecipe":
        cosines = 4 * math.ceil(_GAP_FOLDS / gap * side / math.pi / 4)
        return cls(k, side, gap, cosines, basis, tolerance)


def _quiet_side(side: float, k: float) -> float:
    """Return a side near `side` at which (k side / π)² is no sum of three squares, a resonance."""
    tried = side * np.linspace(1 - _LEEWAY, 1 + _LEEWAY, 401)
    squares = np.arange(k * tried[-1] / math.pi + 2) ** 2
    resonances = np.unique(squares[:, None, None] + squares[:, None] + squares)
    gaps = np.abs((k * tried[:, None] / math.pi) ** 2 - resonances[1:]).min(axis=1)
    # Most resonances are 1 apart, so no gap needs to be wider than nearly half of that.
    return float(tried[np.argmax(np.minimum(gaps, 0.45) - np.abs(tried / side - 1))])
