"""The cylindrical and the spherical waves up to one degree, and far fields as series in them.

Channel n has a harmonic Y_n of mean square 1. In 2D that is exp(imθ), by ascending m, and its
degree is |m|. In 3D it is √(4π) Y_lm with the phases of Condon and Shortley, by l and then by m.
The channel's regular wave is the mean of Y_n(Ω) exp(ik Ω·r) over the directions Ω.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fmmgas.harmonics import spherical
from fmmgas.harmonics.quadrature import bandwidth, quadrature
from fmmgas.runtime.arrays import Complexes, Indices, Reals

_ENTRIES_AT_ONCE = 2**21
# Under this size a Bessel function has lost digits to underflow.
_FAINTEST = 1e-280
POWERS_OF_I = np.array([1, 1j, -1, -1j])


class Basis(NamedTuple):
    dim: int
    order: int
    """The highest degree."""

    @classmethod
    def reaching(cls, dim: int, phase: float, accuracy: float) -> "Basis":
        """Return the basis past which regular waves stay under `accuracy` within kr = `phase`."""
        return cls(dim, bandwidth(phase, max(-math.log10(accuracy), 1)))

    @property
    def size(self) -> int:
        return 2 * self.order + 1 if self.dim == 2 else (self.order + 1) ** 2

    @property
    def degrees(self) -> Indices:
        if self.dim == 2:
            return np.abs(self.azimuthal)
        return np.repeat(own := np.arange(self.order + 1), 2 * own + 1)

    @property
    def azimuthal(self) -> Indices:
        """Each channel's m."""
        centres = self.order if self.dim == 2 else self.degrees * (self.degrees + 1)
        return np.arange(self.size) - centres

    @property
    def directions(self) -> Reals:
        """The directions in which `series` needs a function's values."""
        return quadrature(self.dim, self.order)[0]

    def series(self, values: Complexes) -> Complexes:
        """Return each column's harmonic coefficients, from its values in the `directions`."""
        if self.dim == 2:
            return np.asarray(np.fft.fft(values, axis=0, norm="forward")[self.azimuthal])
        return spherical.analysed(values, self.order)

    def harmonics(self, vectors: Reals) -> Complexes:
        """Return the harmonics, by vector and by channel. The vectors may have any length."""
        if self.dim == 3:
            return spherical.harmonics(self.order, vectors)
        x, y = vectors.T
        return np.asarray(np.exp(1j * np.outer(np.arctan2(y, x), self.azimuthal)))

    def powers(self, series: Complexes, shares: Reals, directions: Reals) -> Reals:
        """Return the sum of |A|² in those directions, over the rows A with their `shares`."""
        power = np.zeros(len(directions))
        # A transform of one series takes about as long as the harmonics in so many directions.
        if self.dim == 3 and len(directions) > len(series) * self.order:
            for share, row in zip(shares, series, strict=True):
                power += share * np.abs(spherical.at_directions(row, directions)) ** 2
            return power
        for part in self.parts(len(directions)):
            power[part] = shares @ np.abs(series @ self.harmonics(directions[part]).T) ** 2
        return power

    def waves(self, offsets: Reals) -> Complexes:
        """Return the regular waves, by point and by channel. `offsets` are k times the points."""
        radial = self.radial(np.linalg.norm(offsets, axis=1))
        return np.asarray(radial[self.degrees].T * self.harmonics(offsets))

    def radial(self, z: Reals) -> Complexes:
        """Return i^l J_l(z), or in 3D i^l j_l(z), by degree. Their ratios are stable downwards."""
        from scipy import special

        bessel, top = special.jv if self.dim == 2 else special.spherical_jn, max(self.order, 1)
        last, beyond = bessel(top, z), bessel(top + 1, z)
        ratio = np.divide(beyond, last, np.zeros(len(z)), where=np.abs(last) > _FAINTEST)
        values = np.zeros((top + 1, len(z)))
        for degree in range(top, 0, -1):
            below = 2 * degree + self.dim - 2 - z * ratio
            values[degree] = ratio = z / np.where(below == 0, np.finfo(float).eps, below)
        values[0], first = bessel(0, z), bessel(1, z)
        # Near a zero of the lowest function, the first ratio has no digit.
        values[1] = np.where(np.abs(first) > np.abs(values[0]), first, values[0] * values[1])
        values[1:] = np.cumprod(values[1:], axis=0)
        return np.asarray(POWERS_OF_I[np.arange(top + 1) % 4, None] * values)[: self.order + 1]

    def parts(self, count: int) -> Iterator[slice]:
        """Return slices of `count` points, so short that each one's table of waves is small."""
        step = _ENTRIES_AT_ONCE // self.size + 1
        return (slice(top, top + step) for top in range(0, count, step))

    def moments(self, series: Complexes) -> Reals:
        """Return the mean of Ω|A|², with a row for each column A."""
        if self.dim == 2:
            across = np.sum(series[1:].conj() * series[:-1], axis=0)
            return np.column_stack([across.real, across.imag])
        # Each direction cosine joins a harmonic to its neighbours of the next degree.
        n, m = self.degrees[: (count := self.order**2)], self.azimuthal[:count]
        own, above, scale = series[:count], (n + 1) * (n + 2) + m, (2 * n + 1) * (2 * n + 3)

        def joined(shift: int, squares: Indices) -> Complexes:
            return np.asarray(np.sqrt(squares / scale) @ (series[above + shift].conj() * own))

        across = joined(-1, (n - m + 1) * (n - m + 2)).conj() - joined(1, (n + m + 1) * (n + m + 2))
        return np.column_stack([across.real, across.imag, 2 * joined(0, (n + 1) ** 2 - m**2).real])
