"""The lengths of a set of points."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.green import ball_volume
from fmmgas.runtime.arrays import Reals, bounds, distances


class Extent(NamedTuple):
    centre: Reals
    radius: float
    """Of the ball around `centre` that holds every point."""
    bulk_radius: float
    """Of an even ball with the same median radius. Outliers do not move it."""
    spacing: float
    """ς in that ball."""
    middle: Reals
    """That ball's centre."""
    sides: tuple[float, ...]
    """Of the bounding box."""

    @classmethod
    def of(cls, points: Reals) -> "Extent":
        n, dim = points.shape
        if n < 2:
            point = points[0] if n else np.zeros(dim)
            return cls(point, 0.0, 0.0, 0.0, point, (0.0,) * dim)
        low, high = bounds(points)
        centre = middle = (low + high) / 2
        radius = bulk = float(distances(points, centre).max())
        if n > 500:
            sample = points[:: n // 4096 | 1]
            middle = _median(sample)
            bulk = float(_median(distances(sample, middle))) * 2 ** (1 / dim)
        spacing = bulk * math.pow(ball_volume(dim) / n, 1 / dim)
        return cls(centre, radius, bulk, spacing, middle, tuple((high - low).tolist()))


def _median(values: Reals) -> Reals:
    """Along the first axis. NumPy's own imports its masked arrays, which delays the start."""
    places = [(len(values) - 1) // 2, len(values) // 2]
    return np.asarray(np.partition(values, places, axis=0)[places].mean(axis=0))
