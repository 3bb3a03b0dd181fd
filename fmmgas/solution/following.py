"""A wave's values, of which those that its solve left in the noise are resolved when asked for."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.runtime.arrays import Flags, Reals
from fmmgas.runtime.forking import cached
from fmmgas.solution.current import CurrentSample, sample_current
from fmmgas.solution.noise import SAFETY
from fmmgas.solution.sampling import FieldSample, sample_field
from fmmgas.solution.waves.protocol import Scaled, Wave

T = TypeVar("T", bound=tuple)

# Further stages can help only where the wave is dark: this share of the amplitudes must lie under
# the second share of the largest.
_DARK_SHARE, _DARK = 0.002, 1e-4
# Two waves contradict each other where they differ by so many times their noise levels.
_CONTRADICTION = 10


class AmplitudeSample(NamedTuple):
    amplitudes: Scaled
    noisy: Flags
    lost: Flags


class Follower:
    """Each value is the solved wave's own, unless that is noisy and a deeper wave has a better."""

    def __init__(self, wave: Wave) -> None:
        self._wave = wave

    def amplitudes(self) -> AmplitudeSample:
        own = AmplitudeSample(self._wave.amplitudes(), *self._judged)
        if not own.noisy.any() or not (deeper := self._deeper):
            return own
        other = AmplitudeSample(deeper.amplitudes(), *deeper.noise.judged_amplitudes())
        return _merged(own, other, deeper.noise.of_amplitudes < self._wave.noise.of_amplitudes)

    def amplitude_levels(self) -> Reals:
        """Return ln of the amplitudes' noise levels."""
        own = self._wave.noise.of_amplitudes
        if not self._judged[0].any() or not self._deeper:
            return own
        return _level_of_the_better(own, self._deeper.noise.of_amplitudes)

    @cached
    def _judged(self) -> tuple[Flags, Flags]:
        return self._wave.noise.judged_amplitudes()

    def field(self, points: ArrayLike, scattered: bool = False) -> FieldSample:
        own = sample_field(self._wave, points, scattered)
        if not own.noisy.any() or own.blur > self._wave.standing.tol or not self._deeper:
            return own
        other = sample_field(self._deeper, points, scattered)
        merged = _merged(own, other, other.log_noise < own.log_noise)
        return merged._replace(log_noise=_level_of_the_better(own.log_noise, other.log_noise))

    def current(self, points: ArrayLike) -> CurrentSample:
        own = sample_current(self._wave, points)
        # It may be lost where ψ is not, and stages would then gain nothing.
        if not (own.lost.any() and sample_field(self._wave, points).noisy.any() and self._deeper):
            return own
        return _merged(own, other := sample_current(self._deeper, points), own.lost & ~other.lost)

    @cached
    def _deeper(self) -> Wave | None:
        wave = self._wave
        if not wave.standing.deepen or not wave.problem.n or not wave.problem.is_known:
            return None
        sizes = np.maximum(wave.amplitudes().logarithm().real, -1e300)
        is_dark = np.quantile(sizes, _DARK_SHARE) < sizes.max() + math.log(_DARK)
        if not is_dark or not (deeper := wave.standing.deepen(wave)):
            return None
        # They differ if a user's function has a source in the dark, which a screen would hide.
        own, other = (np.exp(one.amplitudes().logarithm()) for one in (wave, deeper))
        levels = np.exp(wave.noise.of_amplitudes) + np.exp(deeper.noise.of_amplitudes)
        return None if (np.abs(own - other) > _CONTRADICTION * levels).any() else deeper


def _level_of_the_better(first: Reals, second: Reals) -> Reals:
    """Return ln of the lower level, unless the two are so close that it may be lower by chance."""
    lower, higher = np.minimum(first, second), np.maximum(first, second)
    return np.where(higher < lower + math.log(SAFETY), higher, lower)


def _merged(own: T, other: T, taken: Flags) -> T:
    """Return a sample that has the other's values where they are `taken`."""
    parts: list[Any] = []
    for first, second in zip(own, other, strict=True):
        if isinstance(first, tuple):
            parts.append(_merged(first, second, taken))
        elif isinstance(first, np.ndarray):
            spread = taken.reshape(taken.shape + (1,) * (first.ndim - taken.ndim))
            parts.append(np.where(spread, second, first))
        else:
            parts.append(first)
    return type(own)(*parts)
