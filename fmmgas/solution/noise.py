"""The noise level of each amplitude and of ψ, and whether it is what the manual promises.

A solver leaves one random sample of each amplitude's error. A sample may be small by chance, so a
level is a multiple of the largest sample nearby. All is in logarithms, which cannot underflow.
"""

import abc
import math
from typing import Any

import numpy as np

from fmmgas.problem import green
from fmmgas.runtime.arrays import Flags, Indices, Reals, distances, phase_rounding
from fmmgas.runtime.forking import cached
from fmmgas.solution.waves.protocol import Scaled, Slopes, Wave

# `python -m studies.validation.accuracy` counts how often the true error passes the level of these.
_NEIGHBOURS, SAFETY = 8, 10.0
# The promise: a level of at most this many times tol, over the reference of `_references`.
PROMISE = 100
# A value has no digit if its level passes this share of it.
NO_DIGIT = 0.3
# One that is under this share of the wave around it lies at a node, and counts as that large.
NODE = 0.01
# Amplitudes under this have met underflow.
UNDERFLOW = 1e-290
_POINTS_AT_ONCE = 200_000


def has_no_digit(levels: Reals, sizes: Reals, nearby: Reals) -> Flags:
    """Return which values are lost, from ln of their levels, their sizes and the wave nearby."""
    return np.asarray(levels > math.log(NO_DIGIT) + np.maximum(sizes, nearby + math.log(NODE)))


class Noise(abc.ABC):
    def __init__(self, wave: Wave) -> None:
        self._wave, self._problem = wave, wave.problem
        self._promise = PROMISE * wave.standing.tol

    @cached
    def of_amplitudes(self) -> Reals:
        """ln of the amplitudes' noise levels."""
        return self._around_scatterers[0]

    def of_slopes(self, slopes: Slopes, threads: int) -> Reals:
        """Return the levels of the slopes on the scatterers, beyond what their amplitudes cause."""
        return np.zeros(len(slopes.values))

    def judged_amplitudes(self) -> tuple[Flags, Flags]:
        """Return where the amplitudes miss the promise, and where they have no digit."""
        if not self._problem.n:
            return np.zeros(0, dtype=bool), np.zeros(0, dtype=bool)
        levels, nearby = self._around_scatterers
        references = np.maximum(self._references(self._places), nearby)
        lost = has_no_digit(levels, self._sizes, nearby)
        return lost | (levels > np.log(self._promise) + references), lost

    def of_field(self, points: Reals, field: Scaled, scattered: bool) -> tuple[Reals, Flags, Flags]:
        """Return ln of the levels of ψ or ψ - φ, where it misses the promise, and where lost."""
        log_sizes = field.logarithm().real
        problem, finite = self._problem, log_sizes < np.inf
        radii = distances(points, problem.origin)
        # The incident wave and each scatterer's carry the rounding of their phases.
        levels = np.log(SAFETY * phase_rounding(problem.k * radii)) + log_sizes
        nearby = references = log_sizes
        if problem.n:
            local, nearby = self._beside_scatterers(points)
            leaving = self._from_afar(points, field, scattered)
            levels = np.logaddexp(levels, np.logaddexp(local, leaving))
            nearby = np.maximum(nearby, log_sizes)
            wide = self._references(points) + self._log_wave_per_amplitude
            references = np.maximum(wide, nearby)
        lost = finite & has_no_digit(levels, log_sizes, nearby)
        return levels, lost | (finite & (levels > math.log(self._promise) + references)), lost

    @cached
    def _sizes(self) -> Reals:
        return self._wave.amplitudes().logarithm().real

    @cached
    @abc.abstractmethod
    def _samples(self) -> Reals:
        """ln of the size of one random sample of each amplitude's error."""

    @property
    def _places(self) -> Reals:
        """The points to which the samples belong."""
        return self._problem.points

    @cached
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._places, balanced_tree=False)

    def _nearest(self, points: Reals) -> tuple[Reals, Indices]:
        return self._tree.query(points, range(1, min(_NEIGHBOURS, len(self._places)) + 1))  # type: ignore[no-any-return]

    @cached
    def _around_scatterers(self) -> tuple[Reals, Reals]:
        """For each scatterer: ln of its noise level, and of the largest amplitude nearby."""
        levels, nearby = np.zeros((2, len(self._places)))
        for top in range(0, len(self._places), _POINTS_AT_ONCE):
            # In the tree's own order, neighbours are near in memory too.
            part = self._tree.indices[top : top + _POINTS_AT_ONCE]
            others = self._nearest(self._places[part])[1]
            levels[part] = self._samples[others].max(axis=1) + math.log(SAFETY)
            nearby[part] = self._sizes[others].max(axis=1)
        return levels, nearby

    def _beside_scatterers(self, points: Reals) -> tuple[Reals, Reals]:
        """Return ln of the noise level of ψ at `points`, and of the largest wave nearby.

        Between scatterers ψ is about the wave a/F on them. It is larger right beside one, and
        falls as a free wave does away from the gas.
        """
        problem, (levels, nearby) = self._problem, np.zeros((2, len(points)))
        spacing = problem.matrix.geometry.layout.spacing
        between = green.magnitude(problem.dim, problem.k * spacing) or 1
        for top in range(0, len(points), _POINTS_AT_ONCE):
            part = slice(top, top + _POINTS_AT_ONCE)
            apart, others = self._nearest(points[part])
            free = green.magnitudes(problem.dim, problem.k * apart)
            gain = free + self._magnitudes[others] * np.minimum(free / between, 1)
            gain = np.log(problem.emission * gain)
            levels[part] = (self._samples[others] + gain).max(axis=1) + math.log(SAFETY)
            nearby[part] = (self._sizes[others] + gain).max(axis=1)
        return levels, nearby

    @abc.abstractmethod
    def _references(self, points: Reals) -> Reals:
        """Return ln of the amplitude to which the promise is relative at the points."""

    def _from_afar(self, points: Reals, field: Scaled, scattered: bool) -> Reals:
        """Return ln of the error that the far field's own error leaves at the points."""
        problem = self._problem
        radii = np.maximum(distances(points, problem.origin), problem.radius)
        free = problem.emission * green.magnitudes(problem.dim, problem.k * radii)
        # Each term's phase is rounded on its own, and in a deep gas the terms all but cancel.
        beyond = radii - problem.radius
        blur = np.where(beyond > 0, SAFETY * phase_rounding(problem.k * beyond), 0)
        with np.errstate(divide="ignore"):
            terms = np.log(blur * self._wave.far_strength) + self._wave.log_scale
        log_error = np.logaddexp(self._wave.standing.log_far_field_error, terms)
        return np.asarray(np.log(free) + log_error)

    @property
    def _log_wave_per_amplitude(self) -> float:
        return math.log(self._problem.emission * np.min(self._magnitudes))

    @property
    def _magnitudes(self) -> Reals:
        return np.broadcast_to(self._problem.matrix.diagonal.magnitudes, len(self._places))
