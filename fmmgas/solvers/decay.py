"""What is known of a wave's decay before it is solved. It steers choices, and never an estimate.

An e-fold is a fall of the amplitude by the factor e. The constants were set on gases of 1e4 to 1e6
near kς = 2.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.problem import Problem

# In 2D, ξ grows as exp(πkℓ/2): past this kℓ no gas in reach is that deep.
_NEVER_LOCALIZED = 12
# In 3D only a positive detuning localizes, and none past this kς, where the density is 0.08 k³.
_NEVER_LOCALIZED_3D = 2.3
# The far field takes the best paths, and so falls by only this share of a small disk's rate.
_BEST_PATH = 0.7
# A plain solve's rounding, over the largest amplitude; the share of the e-folds above it that is
# counted on; and the e-folds that any tol affords.
_PLAIN_FLOOR, _PLAIN_MARGIN, _ALWAYS_AFFORDED = 5e-14, 0.85, 3


class Surroundings(NamedTuple):
    """The gas as the source sees it."""

    reach: float
    """How far the gas extends in every direction."""
    rate: float
    """1/ξ, or 0 where no decay was seen."""

    @property
    def depth(self) -> float:
        """The e-folds by which the far field falls."""
        return _BEST_PATH * self.rate * self.reach


def plain_depth(tol: float) -> float:
    """Return the e-folds of decay that a plain solve can afford."""
    return max(_PLAIN_MARGIN * math.log(tol / _PLAIN_FLOOR), _ALWAYS_AFFORDED)


def can_decay(problem: Problem) -> bool:
    """Return whether the wave may fall exponentially, by loss or by localization."""
    matrix, diagonal = problem.matrix, problem.matrix.diagonal
    if diagonal.has_loss:
        return True
    if problem.dim == 3:
        is_dense = problem.k * matrix.geometry.layout.spacing < _NEVER_LOCALIZED_3D
        return bool(is_dense and diagonal.is_scalar and np.any(np.real(diagonal.offsets) > 0))
    return problem.k * matrix.mean_free_path < _NEVER_LOCALIZED


def may_localize(problem: Problem) -> bool:
    """Return whether the far field can be lost to a decay that a part of the gas would show."""
    is_simple = not problem.regular and problem.matrix.diagonal.is_scalar
    return is_simple and problem.n > 0 and can_decay(problem)
