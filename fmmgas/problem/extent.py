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

    @classmethod
    def of(cls, points: Reals) -> "Extent":
        n, dim = points.shape
        if n < 2:
            return cls(points[0] if n else np.zeros(dim), 0.0, 0.0, 0.0)
        low, high = bounds(points)
        centre = (low + high) / 2
        radius = bulk = float(distances(points, centre).max())
        if n > 500:
            sample = points[:: n // 4096 | 1]
            bulk = float(np.median(distances(sample, np.median(sample, axis=0)))) * 2 ** (1 / dim)
        return cls(centre, radius, bulk, bulk * math.pow(ball_volume(dim) / n, 1 / dim))
