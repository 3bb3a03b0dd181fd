"""The settings of the skeleton preconditioner; cpp/skeleton.hpp describes the method."""

import functools
from typing import NamedTuple

from fmmgas import _core
from fmmgas.runtime import progress
from fmmgas.solvers.system import System


class Grade(NamedTuple):
    tolerance: float
    single_below: float
    """Boxes that amplify less than this are stored in single precision."""


FAST = Grade(1e-4, 250)
SAFE = Grade(3e-7, 0.0)


def leaf_size(dim: int, phase: float) -> int:
    """At the phase kς between neighbours. Smaller boxes would have nothing to eliminate."""
    least = 4 * phase**2 if dim == 2 else 800 + 8 * phase**6
    return int(min(max(200, least), 1e9))


def factor(system: System, grade: Grade) -> _core.Skeleton:
    medium = system.medium
    return _core.Skeleton(
        system.points,
        medium.k,
        medium.detuning,
        grade.tolerance,
        leaf_size(medium.dim, medium.k * medium.extent.spacing),
        grade.single_below,
        system.threads,
        functools.partial(progress.report, "factoring"),
    )
