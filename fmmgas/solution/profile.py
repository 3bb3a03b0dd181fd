"""The decay of the wave away from a point source."""

import math

import numpy as np

from fmmgas.runtime.arrays import Reals
from fmmgas.solution import front


def radial_means(radii: Reals, values: Reals) -> tuple[Reals, Reals]:
    """Mean radius and mean value in even rings, about a spacing wide; empty rings are left out."""
    if not len(radii):
        return radii, values
    count = int(np.clip(math.sqrt(len(radii)) / 2, 1, 400))
    rings = np.minimum((radii * (count / radii.max())).astype(int), count - 1)
    members = np.bincount(rings)
    filled = members > 0
    means = [np.bincount(rings, weights)[filled] / members[filled] for weights in (radii, values)]
    return means[0], means[1]


def rim(turns: Reals, radii: Reals) -> Reals:
    """The front through the farthest scatterer in each direction."""
    farthest = np.zeros(max(3, int(math.sqrt(len(radii)) / 3)))
    np.maximum.at(farthest, front.sectors_of(turns, len(farthest)), radii)
    return farthest


def enclosed_radius(offsets: Reals, radii: Reals) -> float:
    """How far from the source the gas reaches in every direction."""
    if offsets.shape[1] == 3:
        return float(radii.max(initial=0))
    return float(rim(front.turns_of(offsets), radii).min())


def decay_rate(radii: Reals, log_intensity: Reals, reach: float) -> float:
    """1/ξ of |ψ| ~ exp(-r/ξ), fitted clear of the source and of the edge at `reach`."""
    used = (radii > 0.15 * reach) & (radii < 0.85 * reach)
    if used.sum() < 4:
        return 0.0
    return float(-np.polyfit(radii[used] / reach, log_intensity[used], 1)[0] / (2 * reach))
