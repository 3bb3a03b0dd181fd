"""A far field as its Fourier series around a centre."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fmmgas.harmonics.basis import POWERS_OF_I
from fmmgas.runtime.arrays import Complexes, Reals, even_directions, norm
from fmmgas.sums.far_field import Moments

# Under this size, numbers that the far field came from have underflowed.
SMALLEST = 1e-280


def series_at(coefficients: Complexes, angles: Reals) -> Complexes:
    """Return Σ c_m exp(imθ) at each angle, with m = 0 in the middle of the coefficients."""
    orders = np.arange(len(coefficients)) - len(coefficients) // 2
    return np.array([coefficients @ np.exp(1j * angle * orders) for angle in angles], dtype=complex)


@functools.lru_cache(maxsize=4)
def _bessels(last: int, *phases: float) -> Reals:
    """Return J_m at each phase, for |m| up to `last`. All the sources of one pass share them."""
    from scipy import special

    return np.asarray(special.jv(np.arange(-last, last + 1), np.array(phases)[:, None]))


class Harmonics(NamedTuple):
    """A(θ) = exp(log_scale) Σ c_m exp(imθ), with m from minus the last order to plus."""

    centre: Reals
    coefficients: Complexes
    log_scale: float

    @classmethod
    def scaled(cls, centre: Reals, coefficients: Complexes) -> "Harmonics":
        size = float(np.abs(coefficients).max())
        if not SMALLEST < size < math.inf:
            return cls(centre, np.zeros_like(coefficients), 0.0)
        return cls(centre, coefficients / size, math.log(size))

    def unscaled(self) -> "Harmonics":
        return Harmonics(self.centre, self.coefficients * math.exp(self.log_scale), 0.0)

    @property
    def orders(self) -> Reals:
        return np.arange(len(self.coefficients), dtype=float) - len(self.coefficients) // 2

    def moments(self) -> Moments:
        flux = norm(self.coefficients) ** 2
        first = np.vdot(self.coefficients[1:], self.coefficients[:-1]) / (flux or 1)
        return Moments(flux, np.array([first.real, first.imag]), 0.0)

    def distance(self, other: "Harmonics", k: float) -> float:
        """Return the rms difference of the two far fields, over the smaller one."""
        count = len(self.coefficients) + len(other.coefficients)
        if abs(shift := other.log_scale - self.log_scale) > -math.log(SMALLEST) / 2:
            return math.inf
        turned = np.exp(1j * k * (even_directions(count) @ (self.centre - other.centre)))
        ours, theirs = self.values(count), math.exp(shift) * turned * other.values(count)
        smaller = min(norm(ours), norm(theirs))
        return norm(ours - theirs) / smaller if smaller else math.inf

    def values(self, count: int) -> Complexes:
        """Return the far field at `count` even angles, without the scale."""
        series = np.zeros(count, dtype=complex)
        series[self.orders.astype(int)] = self.coefficients
        return np.fft.ifft(series, norm="forward")

    def as_charges(self, k: float, radius: float) -> tuple[Reals, Complexes]:
        """Return points and charges with this far field, unscaled, for sources within `radius`.

        They lie on two circles, a quarter wave apart, since one alone is silent in some orders.
        """
        radii = np.array([radius, radius - min(np.pi / (2 * k), radius / 4)])
        strengths = _bessels(len(self.coefficients) // 2, *k * radii)
        both = np.maximum(np.hypot(*strengths), SMALLEST)
        series = self.coefficients / both * POWERS_OF_I[self.orders.astype(int) % 4]
        # Each order's first alias is then twice the last order, and has decayed twice over.
        count = 3 * len(series) // 2
        rings = [self._replace(coefficients=series * own / both).values(count) for own in strengths]
        points = self.centre + radii[:, None, None] * even_directions(count)
        return points.reshape(-1, 2), np.concatenate(rings) / count
