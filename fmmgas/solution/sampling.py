"""A wave at the user's points: ψ with its noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.matrix import LARGEST_PHASE
from fmmgas.runtime.arrays import Flags, Indices, Reals, phase_rounding
from fmmgas.solution.waves.protocol import Scaled, Wave


class FieldSample(NamedTuple):
    field: Scaled
    log_noise: Reals
    noisy: Flags
    """Where the noise is more than the manual promises."""
    lost: Flags
    """Where it leaves no digit."""
    blur: float
    """The rounding of the farthest point's phase."""


def sample_field(wave: Wave, points: ArrayLike, scattered: bool = False) -> FieldSample:
    """Return ψ with its noise, without the warnings that `Solution.field` gives."""
    problem, (flat, shape) = wave.problem, flattened(wave, points)
    if (phase := problem.k * np.abs(flat - problem.origin).max(initial=0)) > LARGEST_PHASE:
        raise ValueError("a point is so far away that rounding hides its phase; see far_field")
    with wave.on_threads() as threads:
        field = wave.field(flat, flat, scattered, threads)
        poles = wave.poles if scattered else np.concatenate([problem.places, wave.poles])
        field.values[among(flat, poles)] = np.inf
        with np.errstate(invalid="ignore"):
            levels, noisy, lost = wave.noise.of_field(flat, field, scattered)
    return FieldSample(
        field=Scaled(field.values.reshape(shape), field.log_scales.reshape(shape)),
        log_noise=levels.reshape(shape),
        noisy=noisy.reshape(shape),
        lost=lost.reshape(shape),
        blur=phase_rounding(float(phase)),
    )


def flattened(wave: Wave, points: ArrayLike) -> tuple[Reals, tuple[int, ...]]:
    """Return the user's points as rows in the problem's frame, and the shape of their values."""
    problem, array = wave.problem, checks.real_array("points", points)
    if array.shape[-1:] != (problem.dim,):
        raise ValueError(f"points must have the shape (..., {problem.dim}), not {array.shape}")
    return array.reshape(-1, problem.dim) - problem.anchor, array.shape[:-1]


def among(points: Reals, others: Reals) -> Indices:
    others = others[np.isin(others[:, 0], points[:, 0])]
    taken = set(map(tuple, others.tolist()))
    suspects = np.flatnonzero(np.isin(points[:, 0], others[:, 0]))
    return np.array([i for i in suspects if tuple(points[i].tolist()) in taken], dtype=np.intp)
