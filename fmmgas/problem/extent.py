"""The lengths of a set of points."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.green import ball_volume
from fmmgas.runtime.arrays import Reals, bounds, distances

# A gas of more points than the first has its bulk measured, on a sample of about the second.
_FEW, _SAMPLE = 500, 4096


class Extent(NamedTuple):
    centre: Reals
    radius: float
    """The radius of the ball around `centre` that holds every point."""
    bulk_radius: float
    """The radius of an even ball with the same median radius. Outliers do not move it."""
    spacing: float
    """ς in that ball."""
    middle: Reals
    """That ball's centre."""
    sides: tuple[float, ...]
    """The sides of the bounding box."""

    @classmethod
    def of(cls, points: Reals) -> "Extent":
        n, dim = points.shape
        if n < 2:
            point = points[0] if n else np.zeros(dim)
            return cls(point, 0.0, 0.0, 0.0, point, (0.0,) * dim)
        low, high = bounds(points)
        centre = middle = (low + high) / 2
        radius = bulk = float(distances(points, centre).max())
        if n > _FEW:
            sample = points[:: n // _SAMPLE | 1]
            middle = _median(sample)
            bulk = float(_median(distances(sample, middle))) * 2 ** (1 / dim)
        spacing = bulk * math.pow(ball_volume(dim) / n, 1 / dim)
        return cls(centre, radius, bulk, spacing, middle, tuple((high - low).tolist()))


def _median(values: Reals) -> Reals:
    """Return the median along the first axis. NumPy's own would import its masked arrays."""
    places = [(len(values) - 1) // 2, len(values) // 2]
    return np.asarray(np.partition(values, places, axis=0)[places].mean(axis=0))
