"""A Gaussian beam that solves Helmholtz's equation exactly.

It is the sum of plane waves with the weight exp(kb cos θ), where θ counts from the axis and
b = k waist²/2 is the Rayleigh range. That sum is the standing wave around a focus that has been
moved by ib along the axis: I0(ku) in 2D and sinh(ku)/ku in 3D, with u² = (b + iz)² - ρ².
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.incident.protocol import Incidence, PlaneWaves, Record, Regular, Source
from fmmgas.runtime.arrays import Complexes, Reals, unit_circle

if TYPE_CHECKING:
    from fmmgas.problem.matrix import Matrix

# Under this k waist, diffraction makes the focus a fifth brighter at one waist than 1/e.
NARROWEST = 2.0
# Past this size of x, three terms of the asymptotic series give I0(x) to rounding.
_ASYMPTOTIC = 1e6
# A plane wave whose weight is so many e-folds under the largest is left out.
_FOLDS = 42.0
# A plane wave's harmonics fall within an Airy layer, of so many cube roots of its phase.
_LAYER = 12
# A method that needs the plane waves would spend longer on more of them than on the gas.
_MOST_PLANE_WAVES = 100_000


@dataclass(frozen=True, init=False)
class GaussianBeam(Source):
    """A beam that is 1 at its focus, and about 1/e one waist aside of it.

    It is an exact solution of the wave equation, and tends to the paraxial Gaussian beam when the
    waist is many wavelengths.

    Parameters
    ----------
    direction : array_like
        A vector along the beam's axis, of any length.
    waist : float
        The half width at the focus. It must be 2/k or more, since diffraction allows no less.
    focus : array_like, optional
        The default is the origin.

    Examples
    --------
    >>> import fmmgas as fg
    >>> beam = fg.GaussianBeam([1, 0], waist=5)
    >>> print(abs(fg.solve(fg.Gas([]), 2.0, source=beam).field([[0, 0], [0, 5]])).round(2))
    [1.   0.37]
    """

    __module__ = "fmmgas"
    direction: tuple[float, ...]
    waist: float
    focus: tuple[float, ...] | None

    def __init__(self, direction: ArrayLike, waist: float, focus: ArrayLike | None = None) -> None:
        vars(self).update(
            direction=checks.direction("the beam's direction", direction),
            waist=checks.positive("the beam's waist", waist),
            focus=None if focus is None else checks.vector("the beam's focus", focus),
        )

    def _incidence(self, dim: int) -> Incidence:
        direction = checks.in_space("the beam's direction", self.direction, dim)
        focus = checks.in_space("the beam's focus", self.focus, dim)
        return Incidence.of(_Beam(direction, self.waist, focus), dim)

    def _record(self, dim: int) -> Record:
        focus = list(self.focus or [0.0] * dim)
        return {"beam": list(self.direction), "waist": self.waist, "focus": focus}


class _Beam(Regular):
    direction: Reals

    def __init__(self, direction: Reals, waist: float, focus: Reals) -> None:
        self.direction, self._waist, self._focus = direction, waist, focus

    def check(self, matrix: Matrix) -> None:
        from fmmgas.problem.matrix import check_phase

        k, centre = matrix.k, matrix.extent.centre
        check_phase("the beam's waist", k * self._waist)
        check_phase("the distance from the beam's focus", k * self.offset(centre) + 1)
        if k * self._waist < NARROWEST:
            raise ValueError(
                f"no beam at k = {k:g} has a waist of {self._waist:g}: diffraction keeps it over "
                f"{NARROWEST:g}/k = {NARROWEST / k:.3g}. Take a wider one, or check the units"
            )
        if matrix.n and abs(self.field(matrix.points[:1], k, centre)[0]) < 1 / checks.LARGEST:
            checks.refuse_faint("the beam", self.field(matrix.points, k, centre))

    def offset(self, origin: Reals) -> float:
        return math.dist(origin, self._focus)

    def field(self, points: Reals, k: float, origin: Reals) -> Complexes:
        offsets, depth = k * (points - self._focus), (k * self._waist) ** 2 / 2
        along = offsets @ self.direction
        across = np.sum((offsets - along[:, None] * self.direction) ** 2, axis=1)
        on_axis = depth + 1j * along
        u = np.sqrt(on_axis**2 - across)
        # This is u - on_axis, without the cancellation.
        change = -across / (u + on_axis)
        scaled = _scaled_sinh if len(self.direction) == 3 else _scaled_bessel
        return np.asarray(scaled(u) / scaled(np.array([depth + 0j])) * np.exp(change.real))

    def plane_waves(self, k: float, centre: Reals, radius: float) -> PlaneWaves | None:
        depth, phase = (k * self._waist) ** 2 / 2, k * (radius + self.offset(centre))
        # The trapezoid rule is exact for fewer harmonics than it has nodes. The weight's harmonics
        # fall as a Gaussian.
        reach = phase + _LAYER * phase ** (1 / 3) + math.sqrt(2 * _FOLDS * depth)
        count = math.ceil(reach + _FOLDS) | 1
        widest = 2 * math.asin(min(math.sqrt(_FOLDS / (2 * depth)), 1))
        if (last := min(int(widest / (2 * math.pi) * count), count // 2)) > _MOST_PLANE_WAVES / 2:
            return None
        angles = np.arange(-last, last + 1) * (2 * math.pi / count)
        sizes = np.exp(-2 * depth * np.sin(angles / 2) ** 2)
        x, y = self.direction
        directions = unit_circle(angles) @ [[x, y], [-y, x]]
        phases = np.exp(1j * k * (directions @ (centre - self._focus)))
        return PlaneWaves(directions, sizes / sizes.sum() * phases)


def _scaled_bessel(x: Complexes) -> Complexes:
    """Return I0(x) exp(-Re x), for Re x ≥ 0. SciPy's ends at 1e9."""
    from scipy.special import ive

    values, far = ive(0, x), np.abs(x) > _ASYMPTOTIC
    x = x[far]
    rising, falling = (1 + (sign + 9 / (16 * x)) / (8 * x) for sign in (1, -1))
    falling = falling * np.copysign(1, x.imag) * 1j * np.exp(-2 * x)
    values[far] = np.exp(1j * x.imag) * (rising + falling) / np.sqrt(2 * np.pi * x)
    return np.asarray(values)


def _scaled_sinh(x: Complexes) -> Complexes:
    """Return sinh(x)/x exp(-Re x)."""
    x = np.where(x == 0, np.finfo(float).tiny, x)
    return np.asarray(np.exp(1j * x.imag) * -np.expm1(-2 * x) / (2 * x))
