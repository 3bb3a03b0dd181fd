"""A guide's modes. Those that travel are its open *channels*.

Mode m is χ_m(y) exp(±iκx)/√κ, where χ has the norm 1 over the section. With those, the Green
function is G = Σ χ(y) χ*(y') exp(iκ|x - x'|) / 2iκ.
"""

import math

import numpy as np

from fmmgas.problem.space.guide import MIRRORS, Guide
from fmmgas.runtime.arrays import Complexes, Reals


class Channels:
    """The `count` open channels by ascending numbers, then modes up to the rate `decay`."""

    def __init__(self, guide: Guide, k: float, decay: float = 0.0) -> None:
        self.guide, self.k, self._mirror = guide, k, MIRRORS[guide.walls]
        reach, numbers, self._wavenumbers = math.hypot(k, decay), [], []
        for width, bloch in zip(guide.widths, guide.bloch, strict=True):
            step = math.pi / width * (1 if self._mirror else 2)
            lowest = int(self._mirror < 0) if self._mirror else math.floor((-reach - bloch) / step)
            numbers.append(np.arange(lowest, math.ceil((reach - bloch) / step) + 1))
            self._wavenumbers.append(bloch + step * numbers[-1])
        places = np.indices([len(own) for own in numbers]).reshape(len(numbers), -1)
        across = np.column_stack([x[own] for x, own in zip(self._wavenumbers, places, strict=True)])
        sizes = np.linalg.norm(across, axis=1)
        kept = np.append(np.flatnonzero(sizes < k), np.flatnonzero((sizes >= k) & (sizes <= reach)))
        self._places, self._across, sizes = places[:, kept], across[kept], sizes[kept]
        self.count = int(np.sum(sizes < k))
        self.numbers = np.column_stack(
            [x[own] for x, own in zip(numbers, self._places, strict=True)]
        )
        self.axial = np.sqrt((k - sizes) * (k + sizes) + 0j)
        """κ, which is imaginary for a mode that decays."""

    def __len__(self) -> int:
        return len(self.axial)

    @property
    def directions(self) -> Reals:
        """The mean direction of each open channel's flux: towards +x, and then towards -x."""
        across = self._across * (not self._mirror)
        ways = [np.column_stack([x * self.axial.real, across])[: self.count] for x in (1, -1)]
        return np.asarray(np.vstack(ways) / self.k)

    def shapes(self, points: Reals) -> Complexes:
        """Return χ, by point and mode."""
        product = np.ones((len(points), len(self)), dtype=complex)
        for axis, width in enumerate(self.guide.widths):
            wavenumbers, across = self._wavenumbers[axis], points[:, axis + 1, None]
            if self._mirror:
                waves = (np.sin if self._mirror < 0 else np.cos)((across + width / 2) * wavenumbers)
                waves *= np.where(wavenumbers, math.sqrt(2), 1)
            else:
                waves = np.exp(1j * (across * wavenumbers))
            product *= (waves / math.sqrt(width))[:, self._places[axis]]
        return product

    def travelled(self, lengths: Reals | float) -> Complexes:
        """Return exp(iκ length), by length and mode."""
        return np.asarray(np.exp(np.multiply.outer(lengths, 1j * self.axial)))

    def field(self, points: Reals, amplitudes: Complexes, start: float, way: int) -> Complexes:
        """Return the wave of modes that go that `way`, ±1, with their amplitudes at x = `start`."""
        # A mode that is absent could overflow behind its start.
        lengths = np.outer(way * (points[:, 0] - start), amplitudes != 0)
        waves = self.shapes(points) * np.exp(1j * self.axial * lengths)
        return np.asarray(waves @ (amplitudes / np.sqrt(self.axial)))
