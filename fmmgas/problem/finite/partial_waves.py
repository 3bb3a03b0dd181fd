"""How one disk or sphere answers a wave of each degree l. Arrays are by scatterer, and then by l.

j and h are the regular and the outgoing radial wave: Bessel's and Hankel's functions, cylindrical
or spherical. They span hundreds of decades, so they are held as logarithms and as ratios.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fmmgas.runtime.arrays import Complexes, Indices, Reals

_TINY = 1e-150
# A wave that loses so many e-folds in a radius does not come round to resonate.
_DAMPED = 2.0
# The downward recurrence starts so many cube roots of |z| past it, and so many degrees more.
_CUBE_ROOTS, _MORE_DEGREES = 8, 12


class Radial(NamedTuple):
    log_j: Complexes
    log_h: Complexes
    step_j: Complexes
    """z j_(l+1)/j_l, which is l less the logarithmic derivative."""
    step_h: Complexes
    wronskian: Complexes
    """j h (step_j - step_h)"""


def outgoing(dim: int, z: Reals | Complexes, top: int) -> tuple[Complexes, Complexes]:
    """Return log_h and step_h, for Im z ≥ 0, up to the degree `top`. Upwards is stable."""
    steps = np.empty((top + 1, len(z)), dtype=complex)
    if dim == 2:
        first = special.hankel1e(0, z)
        steps[0] = z * special.hankel1e(1, z) / first
    else:
        first, steps[0] = -1j / z, 1 - 1j * z
    for degree in range(1, top + 1):
        steps[degree] = 2 * degree + dim - 2 - z * z / steps[degree - 1]
    return np.cumsum(np.vstack([np.log(first) + 1j * z, np.log(steps[:-1] / z)]), axis=0).T, steps.T


def radial(dim: int, given: Reals | Complexes, top: int) -> Radial:
    """Return j and h up to the degree `top`. j's ratios are stable downwards, from past |z|."""
    z = np.where(np.abs(given) < _TINY, _TINY, given).astype(complex)
    (log_h, step_h), step_j = outgoing(dim, z, top), np.empty((top + 1, len(z)), dtype=complex)
    size, step, squares = float(np.abs(z).max(initial=0)), 0 * z, z * z
    for degree in range(int(max(top, size) + _CUBE_ROOTS * np.cbrt(size)) + _MORE_DEGREES, 0, -1):
        step = squares / _nonzero(2 * degree + dim - 2 - step)
        if degree <= top + 1:
            step_j[degree - 1] = step
    wronskian = (2j / np.pi + 0 * z if dim == 2 else 1j / z)[:, None]
    log_j = np.log(wronskian / (step_j.T - step_h)) - log_h
    return Radial(log_j=log_j, log_h=log_h, step_j=step_j.T, step_h=step_h, wronskian=wronskian)


class Materials(NamedTuple):
    """Distinct finite scatterers. A density of 0 is Dirichlet's, and an infinite one Neumann's."""

    radius: Reals
    refraction: Complexes
    density: Complexes

    def part(self, chosen: Indices | slice) -> "Materials":
        return Materials(self.radius[chosen], self.refraction[chosen], self.density[chosen])

    @property
    def are_open(self) -> np.ndarray:
        return np.asarray((self.density != 0) & (self.density.real < np.inf))

    def trapping_degrees(self, k: float) -> Reals:
        """Return the degree up to which waves travel inside, as whispering-gallery modes."""
        inner = k * self.radius * self.refraction
        return np.where(self.are_open & (inner.imag < _DAMPED), inner.real, 0)


class Response:
    """The materials' answer to each degree. On the rim, `outer` ψ = `inner` (l ψ - a ∂ψ/∂r)."""

    def __init__(self, dim: int, k: float, materials: Materials, top: int) -> None:
        self._dim, self._sizes = dim, (k * materials.radius * materials.refraction)[:, None]
        self.rim = radial(dim, k * materials.radius, top)
        self.within = radial(dim, self._sizes[:, 0], top)
        self._degrees, density = np.arange(top + 1), materials.density[:, None]
        self._open, is_light = materials.are_open[:, None], np.abs(density) <= 1
        self._inner = np.where(is_light, density, 1)
        heavy = self._open & ~is_light
        self._entering = np.divide(1, density, out=is_light.astype(complex), where=heavy)
        outer = self._degrees * (self._inner - self._entering) + self._entering * self.within.step_j
        self._outer = np.where(density != 0, outer, 1)
        self._absorbs = self._open & (((self._sizes**2).imag > 0) | (density.imag > 0))
        self._regular = _nonzero(self._outer - self._inner * self.rim.step_j)
        self._outgoing = _nonzero(self._outer - self._inner * self.rim.step_h)

    @property
    def _slopes(self) -> Reals:
        """The size of the terms of z d(outer)/dz, for the phase z inside, by Riccati's equation."""
        steps = np.abs(self.within.step_j)
        slopes = np.abs(self._sizes) ** 2 + steps * (2 * self._degrees + self._dim - 2 + steps)
        return np.asarray(self._open * np.abs(self._entering) * slopes)

    @property
    def cancellations(self) -> Reals:
        """By how much T magnifies rounding, as it does where the contrast is weak."""
        terms = np.abs(self._outer) + np.abs(self._inner * self.rim.step_j)
        return np.where(self._regular == _TINY, 1, terms / np.abs(self._regular))

    @property
    def sharpness(self) -> Reals:
        """By how much the wave inside magnifies a change of its wavenumber: 2Q on a resonance."""
        return np.asarray(self._slopes / np.abs(self._outgoing))

    @property
    def detuning_slopes(self) -> Reals:
        """By how much 1/reflection changes with the logarithm of the wavenumber inside."""
        gaps = np.abs(self._inner * (self.rim.step_j - self.rim.step_h))
        return np.asarray(self._slopes * gaps / np.maximum(np.abs(self._regular), 1e-100) ** 2)

    @property
    def qualities(self) -> Reals:
        """Q of each degree's nearest resonance, if it is near one."""
        steps = self.within.step_j
        slopes = self._sizes**2 + steps * (steps - 2 * self._degrees - self._dim + 2)
        rates = _nonzero(self._entering * slopes)
        return np.asarray(0.5 / np.maximum(np.abs((self._outgoing / rates).imag), _TINY))

    @property
    def log_reflection(self) -> Complexes:
        """ln of the scattered wave over the incident one, on the rim."""
        return np.asarray(np.log(-self._regular) - np.log(self._outgoing))

    @property
    def log_t(self) -> Complexes:
        """ln T: the scattered wave is T h for the incident j."""
        return np.asarray(self.log_reflection + self.rim.log_j - self.rim.log_h)

    @property
    def log_loss(self) -> Reals:
        """ln of the power absorbed over that scattered. In this form no digit cancels."""
        inflow = (self._entering * self._inner.conj() * (self.within.step_j - self._degrees)).imag
        taken = np.where(self._absorbs, np.abs(inflow * self.rim.wronskian), 0)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(taken) - 2 * (self.rim.log_j + np.log(self._regular)).real)

    @property
    def log_inside(self) -> Complexes:
        """ln of the factor of j in the wave inside, for the incident j; -inf if none enters."""
        with np.errstate(divide="ignore"):
            on_rim = np.log(self._open * self._inner * self.rim.wronskian / self._outgoing)
        return np.asarray(on_rim - self.rim.log_h - self.within.log_j)

    @property
    def log_answers(self) -> Reals:
        """ln of the larger of the reflection and the wave inside, over the rim's incident wave."""
        inside = self.log_inside.real + log_envelope(self.within, self._sizes[:, 0])
        return np.asarray(np.maximum(self.log_reflection.real, inside - self.rim.log_j.real))


def log_envelope(waves: Radial, z: Reals | Complexes) -> Reals:
    """Return ln |j| without its zeros, which the function of the next degree fills."""
    ratios = np.abs(waves.step_j) / np.maximum(np.abs(z), _TINY)[:, None]
    return np.asarray(waves.log_j.real + np.log(np.hypot(1, ratios)))


def _nonzero(values: Complexes) -> Complexes:
    return np.where(values == 0, _TINY, values)
