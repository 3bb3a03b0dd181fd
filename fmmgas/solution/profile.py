"""The decay of the wave away from a point source."""

import math

import numpy as np

from fmmgas.harmonics.quadrature import quadrature
from fmmgas.runtime.arrays import Flags, Indices, Reals, distances
from fmmgas.solution import contour
from fmmgas.solution.waves.protocol import Wave, unscaled

# So many amplitudes fill the rings that a fit of ξ needs.
_FEWEST_FOR_A_FIT = 200
# The share of a ring's amplitudes that may have no digit. Most of those have the right size.
_MANY_LOST = 0.5
# A fit of ξ takes the rings between these shares of the reach, and needs so many.
_INNERMOST, _OUTERMOST, _FEWEST_RINGS = 0.15, 0.85, 4
# A ring counts if it is so many times over the floor, and ξ if the gas is so many of them deep.
_OVER_FLOOR, _LEAST_DEPTH = 10, 3
# So many scatterers, in the directions of a quadrature of this order, show a 3D gas's hull.
_HULL_SAMPLE, _HULL_ORDER = 20_000, 7


def radial_means(radii: Reals, values: Reals) -> tuple[Reals, Reals]:
    """Return the mean radius and value in even rings, about a spacing wide, that are not empty."""
    if not len(radii):
        return radii, values
    count = int(np.clip(math.sqrt(len(radii)) / 2, 1, 400))
    rings = np.minimum((radii * (count / radii.max())).astype(int), count - 1)
    members = np.bincount(rings)
    filled = members > 0
    means = [np.bincount(rings, weights)[filled] / members[filled] for weights in (radii, values)]
    return means[0], means[1]


def enclosed_radius(offsets: Reals, radii: Reals) -> float:
    """Return how far from the source the gas reaches in every direction."""
    if offsets.shape[1] == 3:
        # To the nearest face of its convex hull, of which a sample shows enough.
        sample = offsets[:: len(offsets) // _HULL_SAMPLE + 1]
        normals = np.vstack([quadrature(3, _HULL_ORDER)[0], np.eye(3), -np.eye(3)])
        return float((sample @ normals.T).max(axis=0, initial=0).min())
    farthest = np.zeros(max(3, int(math.sqrt(len(radii)) / 3)))
    np.maximum.at(farthest, contour.sectors_of(contour.turns_of(offsets), len(farthest)), radii)
    return float(farthest.min())


def decay_rate(radii: Reals, log_intensity: Reals, reach: float) -> float:
    """Return 1/ξ of |ψ| ~ exp(-r/ξ), fitted clear of the source and of the edge at `reach`."""
    used = (radii > _INNERMOST * reach) & (radii < _OUTERMOST * reach)
    if used.sum() < _FEWEST_RINGS:
        return 0.0
    return float(-np.polyfit(radii[used] / reach, log_intensity[used], 1)[0] / (2 * reach))


def whole_profile(wave: Wave, lost: Flags | None = None) -> tuple[Reals, Reals]:
    """Return radii from the source, and the mean of ln |ψ|² there.

    It ends at the first ring that has many of the `lost` amplitudes, whose noise would raise it.
    """
    radii, means = _profile(wave, slice(None), wave.amplitudes().logarithm().real)
    if lost is None or not lost.any():
        return radii, means
    apart = distances(wave.problem.centres, wave.problem.origin)
    lost_shares = radial_means(apart, lost.astype(float))[1]
    kept = np.logical_and.accumulate(lost_shares < _MANY_LOST)[: len(radii)]
    return radii[kept], means[kept]


def _profile(wave: Wave, members: Indices | slice, logarithms: Reals) -> tuple[Reals, Reals]:
    problem, logarithms = wave.problem, np.maximum(logarithms, -1e300)
    apart = distances(problem.centres[members], problem.origin)
    magnitudes = np.broadcast_to(problem.matrix.diagonal.magnitudes, len(problem.centres))
    radii, means = radial_means(apart, logarithms)
    resolved = np.logical_and.accumulate(np.exp(means) >= _OVER_FLOOR * wave.floor)
    means += radial_means(apart, np.log(problem.emission * magnitudes[members]))[1]
    return radii[resolved], 2 * means[resolved]


def _sampled_profile(wave: Wave, enclosed: np.ndarray) -> tuple[Reals, Reals] | None:
    """Return the profile of the amplitudes known without another solve, or None if too few."""
    if not (sample := wave.sample()):
        return None
    members, amplitudes = sample
    used = enclosed[members] | (len(members) == len(enclosed))
    if used.sum() < min(_FEWEST_FOR_A_FIT, enclosed.sum()):
        return None
    return _profile(wave, members[used], unscaled(amplitudes[used]).logarithm().real)


def decay_length(wave: Wave) -> float:
    """Return ξ, whether of localization or absorption; NaN unless the gas is over 3ξ deep."""
    if not (problem := wave.problem).is_centred or not problem.matrix.space.is_open:
        return math.nan
    apart = distances(problem.centres, problem.origin)
    reach = enclosed_radius(problem.centres - problem.origin, apart)
    radii, log_intensity = _sampled_profile(wave, apart <= reach) or whole_profile(wave)
    reach = min(reach, radii.max(initial=0))
    if problem.dim == 3:
        # The 1/r of a free wave would pass for a decay.
        log_intensity = log_intensity + 2 * np.log(radii)
    rate = decay_rate(radii, log_intensity, reach)
    return 1 / rate if rate * reach > _LEAST_DEPTH else math.nan
