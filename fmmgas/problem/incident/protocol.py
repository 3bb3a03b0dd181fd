"""What every incident wave gives: its point sources, its regular waves, and its record."""

from __future__ import annotations

import abc
import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Complexes, Reals

if TYPE_CHECKING:
    from fmmgas.problem.matrix import Matrix
    from fmmgas.problem.space.guide import Guide

Record = dict[str, Any]
Terms = tuple[tuple[complex, "Source"], ...]


class PlaneWaves(NamedTuple):
    """The wave Σ weight exp(ik direction·(r - centre))."""

    directions: Reals
    weights: Complexes


class Regular(abc.ABC):
    """A wave with no source among the scatterers."""

    direction: Reals | None = None
    guide: Guide | None = None
    """The guide of which it is a wave, or None for open space."""
    is_known = True
    """Whether it has values. A file does not keep a user's function."""
    follows_k = True
    """Whether it is a wave of whichever wavenumber it is asked for."""

    @abc.abstractmethod
    def field(self, points: Reals, k: float, origin: Reals) -> Complexes:
        """Return the wave at the points. `origin` lies near them, for the phase they share."""

    def slopes(self, points: Reals, k: float, origin: Reals) -> Complexes | None:
        """Return its gradient by point and axis, if it has a closed form for that."""
        return None

    def check(self, matrix: Matrix) -> None:  # noqa: B027
        """Raise ValueError if the wave cannot fall on that gas."""

    def channel_amplitudes(self) -> Complexes:
        """Return its amplitudes in its guide's open channels: towards +x, and then towards -x."""
        return np.zeros(0, dtype=complex)

    def offset(self, origin: Reals) -> float:
        """Return the distance from `origin` to the point from which the wave's phases count."""
        return 0.0

    def plane_waves(self, k: float, centre: Reals, radius: float) -> PlaneWaves | None:
        """Return the plane waves that make it in 2D, within `radius` of `centre`, or None."""
        return None


class Incidence(NamedTuple):
    """Charges at distinct places, and regular waves with their weights."""

    places: Reals
    charges: Complexes
    regular: tuple[tuple[complex, Regular], ...]
    pushed: int | None = None
    """A point scatterer on which alone the wave is I0, as for a column of the inverse of M/I0."""
    reference: tuple[float, float] | None = None
    """The flux that counts as 1, and its relative error, if that is not the charges' own."""

    @classmethod
    def of(cls, wave: Regular, dim: int) -> Incidence:
        return cls(np.zeros((0, dim)), np.zeros(0, dtype=complex), ((1, wave),))

    def on(self, points: Reals, k: float) -> list[Reals | Complexes]:
        """Return all that the scatterers at those points can tell of the wave."""
        origin, field = np.zeros(points.shape[1]), np.zeros(len(points), dtype=complex)
        for weight, wave in self.regular:
            field += weight * wave.field(points, k, origin)
        return [self.places, self.charges, field]


class Source(abc.ABC):
    """An incident wave. Waves can be added, and multiplied by complex numbers."""

    # NumPy's numbers then leave a product to the methods below.
    __array_ufunc__ = None

    @abc.abstractmethod
    def _incidence(self, dim: int) -> Incidence: ...

    @abc.abstractmethod
    def _record(self, dim: int) -> Record: ...

    def _terms(self) -> Terms:
        return ((1, self),)

    def _function(self) -> Callable[..., Any] | None:
        return None

    def __add__(self, other: Source) -> Source:
        if not isinstance(other, Source):
            return NotImplemented
        return _sum(self._terms() + other._terms())

    def __radd__(self, zero: int) -> Source:
        """Return itself for 0 + wave, since Python's `sum` starts from 0."""
        return self if isinstance(zero, int) and zero == 0 else NotImplemented

    def __mul__(self, weight: complex) -> Source:
        if not isinstance(weight, numbers.Complex):
            return NotImplemented
        return _sum(tuple((complex(weight) * own, source) for own, source in self._terms()))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Source:
        return self * (1 / divisor)

    def __neg__(self) -> Source:
        return self * -1

    def __sub__(self, other: Source) -> Source:
        return self + -other


def _sum(terms: Terms) -> Source:
    from fmmgas.problem.incident.sum import Superposition

    return Superposition(terms)


def incidence_of(source: Source, dim: int) -> Incidence:
    return _checked(source)._incidence(dim)


def record_of(source: Source, dim: int) -> Record:
    """Return the wave as JSON values, which docs/file-formats.md lists."""
    return _checked(source)._record(dim)


def function_in(source: Source) -> Callable[..., Any] | None:
    """Return the first function of the user's that the wave holds, if it holds any."""
    found = (term._function() for _, term in _checked(source)._terms())
    return next((one for one in found if one is not None), None)


def unnamed(record: Any) -> Any:
    """Return a record without the names of its functions, which do not tell what those do."""
    if isinstance(record, list):
        return [unnamed(one) for one in record]
    if isinstance(record, dict):
        return {x: None if x in ("function", "made by") else unnamed(record[x]) for x in record}
    return record


def _checked(source: object) -> Source:
    if isinstance(source, Source):
        return source
    raise ValueError(
        "source must be PointSource(position), PlaneWave(direction), GaussianBeam(direction, "
        f"waist), Incident(function) or a sum of those, not {wording.shown(source)}"
    )
