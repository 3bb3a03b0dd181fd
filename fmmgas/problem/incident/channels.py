"""A series of regular cylindrical or spherical waves around a centre."""

import math
from dataclasses import dataclass

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.harmonics.quadrature import bandwidth
from fmmgas.problem import checks
from fmmgas.problem.incident.protocol import Incidence, PlaneWaves, Record, Regular, Source
from fmmgas.runtime.arrays import Complexes, Reals, even_directions


@dataclass(frozen=True, repr=False)
class ChannelWave(Source):
    centre: tuple[float, ...]
    amplitudes: tuple[complex, ...]
    """The amplitude of each channel of a `Basis`."""

    def __repr__(self) -> str:
        return f"<wave of {len(self.amplitudes)} channels>"

    def _incidence(self, dim: int) -> Incidence:
        centre = checks.in_space("the channels' centre", self.centre, dim)
        count = len(self.amplitudes)
        basis = Basis(dim, count // 2 if dim == 2 else math.isqrt(count) - 1)
        return Incidence.of(_Series(basis, centre, np.array(self.amplitudes, complex)), dim)

    def _record(self, dim: int) -> Record:
        pairs = [[complex(x).real, complex(x).imag] for x in self.amplitudes]
        return {"channels": pairs, "centre": list(self.centre)}


class _Series(Regular):
    def __init__(self, basis: Basis, centre: Reals, amplitudes: Complexes) -> None:
        self._basis, self._centre, self._amplitudes = basis, centre, amplitudes

    def offset(self, origin: Reals) -> float:
        return math.dist(origin, self._centre)

    def field(self, points: Reals, k: float, origin: Reals) -> Complexes:
        values = np.zeros(len(points), dtype=complex)
        for part in self._basis.parts(len(points)):
            values[part] = self._basis.waves(k * (points[part] - self._centre)) @ self._amplitudes
        return values

    def plane_waves(self, k: float, centre: Reals, radius: float) -> PlaneWaves:
        """Return its plane waves. The trapezoid rule is exact for fewer harmonics than nodes."""
        order = self._basis.order
        count = order + max(bandwidth(k * (radius + self.offset(centre))), order) + 1
        series = np.zeros(count, dtype=complex)
        series[self._basis.azimuthal] = self._amplitudes
        directions = even_directions(count)
        phases = np.exp(1j * k * (directions @ (centre - self._centre)))
        return PlaneWaves(directions, np.fft.ifft(series) * phases)
