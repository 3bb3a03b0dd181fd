"""Huygens' principle on a smooth front: charges that stand in for everything inside it.

Green's identity gives the wave outside from ψ and its normal derivative on the curve, and the
trapezoidal rule converges exponentially on it. Each node is a tiny ring of points. Their
mean and first harmonic give ψ and the derivative, and the same weights make the monopole and the
dipole. So the charges are as small as the wave is on the spot, however large the ones whose
cancellation left it.
"""

import math

import numpy as np
from scipy import fft, special

from fmmgas.runtime.arrays import Complexes, Reals, even_directions, rms

# A ring's radius is the gap over this, and each of its points gains a factor of it in accuracy.
_RINGS_IN_GAP = 25
# A ring's kr is at most this, well short of the first zero of J0.
_LARGEST_PHASE = 0.5
# Nodes over those that the harmonics need, and at least so many for each radius of the front.
_OVERSAMPLING, _NODES_PER_RADIUS = 1.1, 4
# The charges are checked at every so many nodes.
_CHECK_EVERY = 5


class Contour:
    """For sources within the front `edge`; good to `accuracy` from the front `start` outwards.

    The two lie `gap` to each side of the trigonometric interpolant of `radii`.
    """

    def __init__(self, origin: Reals, radii: Reals, gap: float, k: float, accuracy: float) -> None:
        efolds = -math.log(accuracy)
        # The integrand has the harmonics of ψ and of G, and must not alias any that cross the gap.
        wavenumber = k + math.hypot(efolds / gap, k)
        fewest = _NODES_PER_RADIUS * len(radii)
        speed = np.hypot(*_interpolant(radii, fewest))
        count = fft.next_fast_len(max(math.ceil(_OVERSAMPLING * speed.max() * wavenumber), fewest))
        radius, slope = _interpolant(radii, count)
        across = gap * np.hypot(radius, slope) / radius
        self.edge, self.start = radius - across, radius + across

        outwards = even_directions(count)
        normals = radius[:, None] * outwards - slope[:, None] * outwards[:, ::-1] * [-1, 1]
        size = min(gap / _RINGS_IN_GAP, _LARGEST_PHASE / k)
        ring = even_directions(2 + math.ceil(efolds / math.log(_RINGS_IN_GAP)))
        nodes = origin + radius[:, None] * outwards
        self.points = (nodes[:, None] + size * ring).reshape(-1, 2)
        self.checkpoints = (origin + self.start[:, None] * outwards)[::_CHECK_EVERY]
        """Where the charges' error is largest."""
        scale = np.pi * k / (2 * count * len(ring) * special.j0(k * size) * special.j1(k * size))
        self._weights = scale * normals @ ring.T

    def size(self, field: Complexes) -> float:
        """Of a field whose first values are on `points`."""
        return rms(field[: len(self.points)])

    def charges(self, field: Complexes) -> Complexes:
        """Those on `points` that make such a field."""
        rings = field[: len(self.points)].reshape(self._weights.shape)
        value = rings.mean(axis=1, keepdims=True)
        derivative = (rings * self._weights).mean(axis=1, keepdims=True)
        return np.asarray(value * self._weights - derivative).ravel()


def _interpolant(radii: Reals, count: int) -> tuple[Reals, Reals]:
    """The radius and its derivative by the angle, at `count` even angles."""
    spectrum = fft.rfft(radii, norm="forward")[: (len(radii) + 1) // 2]
    slope = 1j * np.arange(len(spectrum)) * spectrum
    return fft.irfft(spectrum, count, norm="forward"), fft.irfft(slope, count, norm="forward")
