"""The number of zeros of det M in a rectangle, from the turns of its argument along the border."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from fmmgas.runtime import progress
from fmmgas.runtime.arrays import Complexes
from fmmgas.runtime.threads import ThreadPool
from fmmgas.spectra.family import Family

# A step is followed if the logarithm's slope changes by less than the first over it, and foretells
# the change to the second. A zero beside the step would give 4 and π.
_BEND, _SURPRISE = 1.5, 0.4
# In steps: the distance over which a slope is taken. In sides: the least step.
_NUDGE, _LEAST_STEP = 1e-4, 1e-9
# For the least step, a border counts as no shorter than this share of |k|.
_SHORTEST_BORDER = 1e-2
_FIRST_STEPS = 4


class Rectangle(NamedTuple):
    low: complex
    high: complex

    @property
    def centre(self) -> complex:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> float:
        return abs(self.high - self.low) / 2

    def holds(
        self, k: Complexes, slack: np.ndarray | float = 0.0, upright: np.ndarray | None = None
    ) -> np.ndarray:
        """Return which k lie within, with `slack` on every side or `upright` at top and bottom."""
        upright = np.asarray(slack if upright is None else upright)
        across = (k.real >= self.low.real - slack) & (k.real <= self.high.real + slack)
        up = (k.imag >= self.low.imag - upright) & (k.imag <= self.high.imag + upright)
        return np.asarray(across & up)

    def halves(self, share: float = 0.5) -> tuple["Rectangle", "Rectangle"]:
        """Return the two parts of a cut across the longer side, at that `share` of it."""
        sides = self.high - self.low
        along = sides.real if sides.real >= sides.imag else 1j * sides.imag
        first = Rectangle(self.low, self.high - (1 - share) * along)
        return first, Rectangle(self.low + share * along, self.high)


class _Sample(NamedTuple):
    k: complex
    value: complex
    slope: complex


def count(family: Family, box: Rectangle, pool: ThreadPool) -> int | None:
    """Return the number of zeros in the box, or None if one lies on the border."""
    low, high = box
    corners = [low, complex(high.real, low.imag), high, complex(low.real, high.imag)]
    sides = [(a, (b - a) / _FIRST_STEPS) for a, b in itertools.pairwise([*corners, low])]
    length = 2 * sum(abs(step) for _, step in sides[:2]) * _FIRST_STEPS

    def sampled(place: tuple[complex, complex]) -> _Sample:
        k, step = place
        value, beside = family.regular_log_det(k), k + _NUDGE * step
        slope = _wrapped(family.regular_log_det(beside) - value) / (beside - k or 1)
        return _Sample(k, value, slope)

    places = [(start + i * step, step) for start, step in sides for i in range(_FIRST_STEPS)]
    samples = pool.map(sampled, places)
    steps, turned, done = list(itertools.pairwise([*samples, samples[0]])), 0.0, 0.0
    while steps:
        rough = []
        for a, b in steps:
            step, border = b.k - a.k, max(length, _SHORTEST_BORDER * abs(a.k))
            foretold = step * (a.slope + b.slope) / 2
            surprise = _wrapped(b.value - a.value - foretold)
            if abs(step * (b.slope - a.slope)) < _BEND and abs(surprise) < _SURPRISE:
                turned, done = turned + (foretold + surprise).imag, done + abs(step)
            elif abs(step) > _LEAST_STEP * border and np.isfinite(surprise):
                rough.append((a, b))
            else:
                return None
        progress.report("counting", done / length)
        middles = pool.map(sampled, [((a.k + b.k) / 2, (b.k - a.k) / 2) for a, b in rough])
        halved = zip(rough, middles, strict=True)
        steps = [pair for (a, b), middle in halved for pair in ((a, middle), (middle, b))]
    return round(turned / (2 * math.pi))


def _wrapped(change: complex) -> complex:
    return complex(change.real, (change.imag + math.pi) % (2 * math.pi) - math.pi)
