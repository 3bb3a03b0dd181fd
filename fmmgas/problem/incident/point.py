"""The wave of one point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.incident.protocol import Incidence, Record, Source

_UNIT = np.ones(1, dtype=complex)
# The default source, made once, since a small solve has no time to lose.
_AT_THE_ORIGIN = {dim: Incidence(np.zeros((1, dim)), _UNIT, ()) for dim in (2, 3)}


@dataclass(frozen=True, init=False)
class PointSource(Source):
    """A point that emits the wave G(|r - x0|), where G is the free Green function.

    Parameters
    ----------
    position : array_like, optional
        The point x0. The default is the origin.

    Examples
    --------
    From a source near the rim, the wave leaves on that side.

    >>> import fmmgas as fg
    >>> gas = fg.Gas.random(300, seed=1)
    >>> print(fg.solve(gas, 2.0, source=fg.PointSource([9.5, 0])).directionality.round(2))
    [ 0.71 -0.3 ]

    Waves can be added, with complex weights. These two points are a dipole.

    >>> dipole = fg.PointSource([0.1, 0]) - fg.PointSource([-0.1, 0])
    >>> print(f"{fg.solve(gas, 2.0, source=dipole).log10_flux:.2f}")
    -0.59
    """

    __module__ = "fmmgas"
    position: tuple[float, ...] | None

    def __init__(self, position: ArrayLike | None = None) -> None:
        value = None if position is None else checks.vector("the source's position", position)
        object.__setattr__(self, "position", value)

    def _incidence(self, dim: int) -> Incidence:
        if self.position is None and dim in _AT_THE_ORIGIN:
            return _AT_THE_ORIGIN[dim]
        place = checks.in_space("the source's position", self.position, dim)
        return Incidence(place[None], _UNIT, ())

    def _record(self, dim: int) -> Record:
        return {"position": list(self.position or [0.0] * dim)}
