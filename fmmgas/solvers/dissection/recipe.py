"""The settings of one pass over the gas, and how they follow from `tol` and from the wave's decay.

`python -m studies.performance.calibrate dissection` measures the amplification assumed here.
"""

import math
from typing import NamedTuple

from fmmgas.problem.gas import geometry_of
from fmmgas.problem.matrix import Matrix
from fmmgas.runtime.arrays import ROUNDING
from fmmgas.solvers.outcome import SAFETY

# The pass that gives the answer truncates this many times less than the one that checks it.
GAP = 30
# Under this tolerance, rounding in the leaves' tables is the larger error.
FINEST = 1e-13
# Over this one, a wall's few unknowns no longer make its error small in proportion.
_COARSEST = 1e-6
# A mode is followed so many e-folds under the tolerance, which keeps the walls' products definite.
_SPARE_FOLDS = 3
# What the outgoing waves leave out is missing from the far field once, and not at every wall.
_OUTGOING_POWER = 0.7
# The walls in vacuum must hold the faintest of those waves to this share of itself.
_FAINTEST_SHARE = 1e-3
# The rounding in a basis of those walls.
_IN_SHADOW = 3e-15
# A leaf's side in spacings: the quickest, and the least that is worth its walls' unknowns; and the
# factor by which it shrinks after a miss at the finest tolerance.
_QUICKEST_SIDE, _LEAST_SIDE, _SMALLER = 11.0, 2.0, 0.6
# The most phase k·side, past which the tables outgrow the cache.
_MOST_PHASE = 90.0
# The tolerance is amplified by the leaves on the way out, and by this factor at most in about nine
# localized gases of ten. A miss costs a third pass, and a margin far less.
AMPLIFICATION = 1000.0
# A leaf is accurate only relative to its largest entries. Past the first number of e-folds across
# it, its error grows as the wave falls; it may span the second.
_HARMLESS_FOLDS, _LEAF_FOLDS = 4.5, 6.0
# The e-folds that a box may span if its walls are thinned again, and the most leaves.
_THINNED_FOLDS, _THINNED_LEAVES = 14.0, 4.0
# Along such a box's wall the wave varies by some hundreds more than along a leaf's.
_COARSE_SHARE = 3e-3

HOPELESS = "rounding would leave no digit: the wave is too long, or too steep"


class Recipe(NamedTuple):
    side: float
    """About the side of a leaf."""
    tolerance: float
    """What may be dropped from a leaf's matrix, whose entries are of order 1."""
    widest_thinned: float
    """The leaves' walls are thinned, and then those of boxes with up to about so many a side."""
    turn: int = 0
    """Each turn lays the grid elsewhere."""
    sees_shadows: bool = False
    """Whether the vacuum is solved to rounding. It is accurate only relative to its brightest
    place, and a point behind the gas may be far darker."""

    @property
    def folds(self) -> float:
        return _SPARE_FOLDS - math.log(self.tolerance)

    @property
    def outgoing(self) -> float:
        return _IN_SHADOW if self.sees_shadows else math.pow(self.tolerance, _OUTGOING_POWER)

    @property
    def in_vacuum(self) -> float:
        return max(_FAINTEST_SHARE * self.outgoing, _IN_SHADOW)

    @property
    def faintest(self) -> float:
        """The faintest mix of outgoing waves that the walls can hold."""
        return self.in_vacuum / _FAINTEST_SHARE

    @property
    def coarse(self) -> float:
        """The tolerance for thinning the walls of boxes of several leaves."""
        return _COARSE_SHARE * self.tolerance

    def finer(self, by: float = GAP) -> "Recipe":
        return self._replace(tolerance=max(self.tolerance / by, FINEST), turn=self.turn + 1)

    def for_shadows(self) -> "Recipe":
        """Return it with only leaves thinned: longer walls span bright vacuum and dark gas."""
        return self._replace(sees_shadows=True, widest_thinned=1)

    def on_smaller_leaves(self, spacing: float) -> "Recipe | None":
        if self.side <= _LEAST_SIDE * spacing:
            return None
        side = max(_SMALLER * self.side, _LEAST_SIDE * spacing)
        return Recipe(side, tolerance=FINEST, widest_thinned=1, turn=self.turn + 1)


def first_recipe(matrix: Matrix, rate: float, tol: float) -> Recipe:
    """Return the recipe of the pass that checks, for a decay of `rate` e-folds a unit of length."""
    spacing = spacing_of(matrix)
    side = min(_QUICKEST_SIDE * spacing, _MOST_PHASE / matrix.k)
    widest = min(_THINNED_FOLDS / (rate * side or 1), _THINNED_LEAVES)
    if rate * side > _LEAF_FOLDS:
        side, widest = max(_LEAF_FOLDS / rate, min(_LEAST_SIDE * spacing, side)), 1
    tolerance = tol / (SAFETY * amplification(side, rate, matrix.extent.radius))
    return Recipe(side, min(max(tolerance, GAP * FINEST), _COARSEST), widest)


def amplification(side: float, rate: float, radius: float) -> float:
    """Return the far field's predicted relative error, over the tolerance."""
    steepness = 1 + math.exp(min(rate * side - _HARMLESS_FOLDS, 100))
    return AMPLIFICATION * (1 + 2 * radius / side) * steepness


def least_error(matrix: Matrix, side: float, rate: float, way_out: float) -> float:
    """Return the estimate that rounding is likely to leave, if the wave has `way_out` to go.

    The empty leaf's Green function grows as 1/(k side)² for long waves, and must cancel.
    """
    rounding = max(FINEST, ROUNDING * (math.pi / (matrix.k * side)) ** 2)
    return SAFETY * rounding * amplification(side, rate, way_out)


def spacing_of(matrix: Matrix) -> float:
    """Return the spacing that the points would have if each ring's were spread evenly.

    A lone point has none, and takes 1/k.
    """
    between = max(geometry_of(matrix.gas).layout.spacing, 2 * float(matrix.radii.mean()))
    return between * math.sqrt(len(matrix.gas) / matrix.n) or 1 / matrix.k
