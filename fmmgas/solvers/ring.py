"""Huygens' principle on a circle: charges on a ring that stand in for everything inside it.

An outgoing wave is sampled on a circle a little outside its sources, and matched there harmonic by
harmonic. The charges are as small as the wave itself, however large the ones whose cancellation
left it. They sit on two circles a quarter wavelength apart, so that no harmonic has a node on both.
"""

import math

import numpy as np
from scipy import fft

from fmmgas import _core
from fmmgas.runtime.arrays import ROUNDING, Complexes, Reals, even_directions, rms


class Ring:
    """For sources within `edge` of `origin`; good to `accuracy` from edge + gap outwards."""

    def __init__(self, origin: Reals, edge: float, gap: float, k: float, accuracy: float) -> None:
        # The transfer between the circles has its phases rounded, so more harmonics would not help.
        accuracy = max(accuracy, 4 * ROUNDING * (100 + k * edge))
        self.start, self.accuracy = edge + gap, accuracy
        # Harmonics past this one die to `accuracy` within the gap.
        top = self.start * math.hypot(math.log(accuracy) / gap, k) + 10
        directions = even_directions(fft.next_fast_len(2 * math.ceil(top)))
        circles = [edge * directions, max(edge - math.pi / (2 * k), edge / 2) * directions]
        samples = self.start * directions
        self.samples = origin + samples
        self.points = origin + np.concatenate(circles)
        transfer = fft.fft([_core.target_sum(circle[:1], samples, k, [1], 1) for circle in circles])
        power = (np.abs(transfer) ** 2).sum(axis=0)
        self._filter = transfer.conj() / (power + 1e-30 * power.max())

    def size(self, field: Complexes) -> float:
        """Of a field whose first values are on `samples`."""
        return rms(field[: len(self.samples)])

    def charges(self, field: Complexes) -> Complexes:
        """Those on `points` that make such a field, with the least norm."""
        return np.asarray(fft.ifft(self._filter * fft.fft(field[: len(self.samples)]))).ravel()
