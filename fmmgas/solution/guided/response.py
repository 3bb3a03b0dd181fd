"""What leaves a gas in a guide, for each channel that comes in and for each point source."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.runtime.arrays import Complexes, Reals, norm

# ln of the scale of a wave that is absent.
NOTHING = -1e300


def normalized(values: Complexes, log_scales: Reals) -> tuple[Complexes, Reals]:
    """Return the same columns with their largest entries at 1, and ln of their new scales."""
    sizes = np.abs(values).max(axis=0, initial=0)
    safe = np.where(sizes > 1e-305, sizes, 1)
    return values / safe, np.where(sizes > 0, log_scales + np.log(safe), NOTHING)


def combined(values: Complexes, log_scales: Reals, weights: Complexes) -> tuple[Complexes, float]:
    """Return the sum of scaled columns with those weights, and ln of its scale."""
    used = np.flatnonzero(weights)
    sizes = np.abs(weights[used])
    logs = log_scales[used] + np.log(sizes)
    top = float(logs.max(initial=NOTHING))
    return values[:, used] @ (weights[used] / sizes * np.exp(logs - top)), top


class Amplitudes(NamedTuple):
    """An array that is `values` times exp(log_scale)."""

    values: Complexes
    log_scale: float

    def on(self, log_scale: float) -> Complexes:
        """Return its values over another scale."""
        return self.values * math.exp(min(self.log_scale - log_scale, 300))

    @property
    def log_norm(self) -> float:
        return self.log_scale + math.log(size) if (size := norm(self.values)) else -math.inf

    def distance(self, other: "Amplitudes") -> float:
        """Return the norm of their difference, over its own."""
        apart = norm(self.values - other.on(self.log_scale))
        return apart and apart / (norm(self.values) or 1e-300)


class Response(NamedTuple):
    """Its columns are the channels that come in towards +x, those towards -x, and unit sources."""

    leaving: Complexes
    """The amplitudes that leave, by way (+x or -x), channel and column, each over its scale."""
    log_scales: Reals
    """By way and column."""
    on_sources: Complexes
    """ψ on each source, by column, but for the real part of that source's own wave."""

    @classmethod
    def of(cls, leaving: Complexes, log_scales: Reals, on_sources: Complexes) -> "Response":
        values, scales = zip(*map(normalized, leaving, log_scales), strict=True)
        return cls(np.array(values), np.array(scales), on_sources)

    @property
    def channels(self) -> int:
        """The number of open channels."""
        return int(self.leaving.shape[1])

    def block(self, out: int, into: int) -> Amplitudes:
        """Return the part of S from the way `into` to the way `out`. 0 is towards +x."""
        columns = slice(into * self.channels, (into + 1) * self.channels)
        top = float((scales := self.log_scales[out, columns]).max(initial=NOTHING))
        return Amplitudes(self.leaving[out, :, columns] * np.exp(scales - top), top)

    @property
    def log10_conductance(self) -> float:
        return 2 * self.block(0, 0).log_norm / math.log(10)

    def matrix(self) -> Complexes:
        return np.block([[self.block(out, into).on(0) for into in (0, 1)] for out in (0, 1)])

    def outgoing(self, weights: Complexes) -> Amplitudes:
        """Return the amplitudes that leave both ways, for those weights of the columns."""
        ways = [Amplitudes(*combined(*x, weights)) for x in zip(*self[:2], strict=True)]
        top = max(one.log_scale for one in ways)
        return Amplitudes(np.concatenate([one.on(top) for one in ways]), top)

    def scattered(self, weights: Complexes) -> Amplitudes:
        """Return `outgoing`, less the channels that have come in."""
        outgoing, incoming = self.outgoing(weights), weights[: 2 * self.channels]
        return Amplitudes(outgoing.on(0) - incoming, 0.0) if incoming.any() else outgoing

    def powers(self, weights: Complexes) -> tuple[float, float]:
        """Return the absorbed power, and that plus the scattered. A unit channel carries 1."""
        incoming, charges = np.split(weights, [2 * self.channels])
        supplied = -np.vdot(charges, self.on_sources @ weights).imag
        absorbed = max(supplied + norm(incoming) ** 2 - norm(self.outgoing(weights).on(0)) ** 2, 0)
        return absorbed, absorbed + norm(self.scattered(weights).on(0)) ** 2
