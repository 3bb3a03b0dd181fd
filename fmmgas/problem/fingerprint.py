"""Tells a gas from others without keeping it, though its last bits may differ.

The sines that place a seed's scatterers round differently on different processors.
"""

import bisect
import hashlib
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.runtime.arrays import ROUNDING, Reals, norm

# Steps of weights that never repeat: the fractional parts of square roots.
_STEPS = np.sqrt([2, 3, 5, 7]) % 1
# Every coordinate may be off by a few roundings.
_SLACK = 16 * ROUNDING


def digest(points: Reals) -> str:
    """Return a digest of the coordinates' exact bits."""
    return hashlib.sha256(points.astype("<f8").tobytes()).hexdigest()


def sketch(points: Reals) -> list[float]:
    """Return the count of coordinates, their norm, and a few sums under irregular weights."""
    values = points.ravel()
    return [len(values), norm(values), *(_weighted(values, step) for step in _STEPS)]


def blend(arrays: Iterable[ArrayLike]) -> float:
    """Return one number, of order 1, that changes with any entry of the arrays.

    Each array counts relative to its own norm, so that their units do not matter.
    """
    figures = []
    for array in arrays:
        values = np.ascontiguousarray(array, complex if np.iscomplexobj(array) else float)
        size = norm(values.ravel()) or 1.0
        sums = [_weighted(part.ravel(), _STEPS[0]) / size for part in (values.real, values.imag)]
        figures += [math.log(size), math.log1p(values.size), *sums]
    return _weighted(np.array(figures), _STEPS[1])


def _weighted(values: Reals, step: float) -> float:
    return float(np.sum((np.arange(1, len(values) + 1) * step % 1 - 0.5) * values))


def alike(first: list[float], second: list[float]) -> bool:
    """Return whether two sketches are those of one gas."""
    if len(first) != len(second) or first[0] != second[0]:
        return False
    return bool(np.abs(np.subtract(first[2:], second[2:])).max() <= _SLACK * first[1])


class Register:
    """Sketches with their numbers, sorted so that a look-up compares only the nearest."""

    def __init__(self) -> None:
        self._entries: list[tuple[float, list[float], int]] = []

    def add(self, known: list[float], number: int) -> None:
        bisect.insort(self._entries, (known[2], known, number))

    def find(self, wanted: list[float]) -> int | None:
        reach = 2 * _SLACK * wanted[1]
        low = bisect.bisect_left(self._entries, wanted[2] - reach, key=lambda entry: entry[0])
        high = bisect.bisect_right(self._entries, wanted[2] + reach, key=lambda entry: entry[0])
        return next((n for _, known, n in self._entries[low:high] if alike(known, wanted)), None)
