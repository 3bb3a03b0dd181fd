"""The plane wave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.incident.protocol import Incidence, PlaneWaves, Record, Regular, Source
from fmmgas.runtime.arrays import Complexes, Reals

_NAME = "the plane wave's direction"


@dataclass(frozen=True, init=False)
class PlaneWave(Source):
    """The incident wave exp(ik d·r).

    Parameters
    ----------
    direction : array_like
        A vector along d, of any length.

    Examples
    --------
    >>> import fmmgas as fg
    >>> fg.PlaneWave([3, 4]).direction
    (0.6, 0.8)
    """

    __module__ = "fmmgas"
    direction: tuple[float, ...]

    def __init__(self, direction: ArrayLike) -> None:
        object.__setattr__(self, "direction", checks.direction(_NAME, direction))

    def _incidence(self, dim: int) -> Incidence:
        return Incidence.of(_Plane(checks.in_space(_NAME, self.direction, dim)), dim)

    def _record(self, dim: int) -> Record:
        return {"direction": list(self.direction)}


class _Plane(Regular):
    direction: Reals

    def __init__(self, direction: Reals) -> None:
        self.direction = direction

    def field(self, points: Reals, k: float, origin: Reals) -> Complexes:
        wave = k * self.direction
        return np.asarray(np.exp(1j * ((points - origin) @ wave)) * np.exp(1j * (origin @ wave)))

    def slopes(self, points: Reals, k: float, origin: Reals) -> Complexes:
        return np.outer(self.field(points, k, origin), 1j * k * self.direction)

    def plane_waves(self, k: float, centre: Reals, radius: float) -> PlaneWaves:
        return PlaneWaves(self.direction[None], self.field(centre[None], k, centre))
