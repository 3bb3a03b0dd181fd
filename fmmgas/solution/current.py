"""The current Im(ψ* ∇ψ) at the user's points, with its noise.

In a localized gas ψ is real but for a common phase and a tiny part, which alone carries the
current. So a wave that has all its digits may have a current that has none.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.runtime.arrays import Flags, Reals
from fmmgas.solution.noise import NO_DIGIT, NODE
from fmmgas.solution.sampling import flattened, sample_field
from fmmgas.solution.slopes import slopes_of
from fmmgas.solution.waves.protocol import Wave

# The current around a point is taken at this share of the length over which ψ changes, and of
# 1/k or the spacing, whichever is less.
_AROUND = 0.3


class CurrentSample(NamedTuple):
    """The current and its noise levels, both of which are to be multiplied by exp(log_scales)."""

    values: Reals
    levels: Reals
    log_scales: Reals
    lost: Flags
    """Where the noise leaves no digit."""


def sample_current(wave: Wave, points: ArrayLike) -> CurrentSample:
    """Return the current at the user's points, with its noise. It is NaN on a pole."""
    flat, shape = flattened(wave, points)
    values, levels, log_scales, lengths = _at(wave, flat)
    sizes = np.linalg.norm(values, axis=1)
    lost = levels > NO_DIGIT * sizes
    if lost.any():
        # It may vanish on the spot, as on a hard rim, and is then judged by the current around.
        steps = _AROUND * np.vstack([np.eye(flat.shape[1]), -np.eye(flat.shape[1])])
        problem = wave.problem
        widest = min(1 / problem.k, problem.matrix.geometry.layout.spacing or np.inf)
        reaches = np.stack([lengths[lost], np.full(lost.sum(), widest)], axis=1)
        moves = (reaches[:, :, None, None] * steps).reshape(lost.sum(), -1, flat.shape[1])
        near = flat[lost, None] + moves
        around, _, scales, _ = _at(wave, near.reshape(-1, flat.shape[1]))
        weights = np.exp(scales.reshape(near.shape[:2]) - log_scales[lost, None])
        largest = np.nan_to_num(np.linalg.norm(around, axis=1).reshape(weights.shape) * weights)
        lost[lost] = levels[lost] > NO_DIGIT * NODE * largest.max(axis=1)
    levels, log_scales = levels.reshape(shape), log_scales.reshape(shape)
    values, lost = values.reshape(*shape, flat.shape[1]), lost.reshape(shape)
    return CurrentSample(values, levels, log_scales, lost)


def _at(wave: Wave, flat: Reals) -> tuple[Reals, Reals, Reals, Reals]:
    """Return the currents, their levels, their scales, and the lengths over which ψ changes."""
    sample = sample_field(wave, flat + wave.problem.anchor)
    psi, log_scales = sample.field
    slopes, slope_errors, lengths = slopes_of(wave, flat)
    with np.errstate(invalid="ignore", divide="ignore"):
        noise, steepness = np.exp(sample.log_noise - log_scales), np.linalg.norm(slopes, axis=1)
        # The error of ψ is a wave too, and changes over the same length along each axis.
        slope_errors += (
            np.sqrt(flat.shape[1]) * noise / np.minimum(lengths, wave.noise_lengths(flat))
        )
        levels = noise * steepness + (np.abs(psi) + noise) * slope_errors
        values = (psi[:, None].conj() * slopes).imag
    # Where a body shuts the wave out, ψ is 0 with no error.
    return values, np.where((psi == 0) & (steepness == 0), 0, levels), 2 * log_scales, lengths
