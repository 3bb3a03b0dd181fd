"""The incident wave."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from fmmgas.problem import checks


@dataclass(frozen=True, init=False)
class PointSource:
    """A point that emits G(|r - x0|), at `position` x0 or else at the origin."""

    __module__ = "fmmgas"
    position: tuple[float, ...] | None

    def __init__(self, position: ArrayLike | None = None) -> None:
        value = None if position is None else checks.vector("the source's position", position)
        object.__setattr__(self, "position", value)


@dataclass(frozen=True, init=False)
class PlaneWave:
    """exp(ik d·r), with d the unit vector along `direction`."""

    __module__ = "fmmgas"
    direction: tuple[float, ...]

    def __init__(self, direction: ArrayLike) -> None:
        vector = checks.vector("the plane wave's direction", direction)
        length = math.hypot(*vector)
        if length == 0:
            raise ValueError("the plane wave's direction must not be zero")
        if abs(length - 1) > 1e-15:
            vector = tuple(x / length for x in vector)
        object.__setattr__(self, "direction", vector)


Source = PointSource | PlaneWave
