"""A wave in a guide. Its solve finds what leaves, and its interior is found when asked for."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.problem.space.guided import GuidedSpace
from fmmgas.runtime import bars
from fmmgas.runtime.arrays import Complexes, Flags, Reals
from fmmgas.runtime.forking import cached
from fmmgas.solution.guided.interior import Interior
from fmmgas.solution.guided.response import Amplitudes
from fmmgas.solution.noise import SAFETY, Noise
from fmmgas.solution.sampling import among
from fmmgas.solution.waves.protocol import Scaled, Standing, Wave

# From a problem, tol and the threads: its interior, and that of the pass which checks it.
Finder = Callable[[Problem, float, int], tuple[Interior, Interior]]


def _difference(first: Scaled, second: Scaled) -> Scaled:
    top = np.maximum(first.log_scales, second.log_scales)
    one, other = (x.values * np.exp(x.log_scales - top) for x in (first, second))
    return Scaled(one - other, top)


def _log_distance(first: Scaled, second: Scaled) -> Reals:
    values, log_scales = _difference(first, second)
    return np.asarray(np.log(np.abs(values) + 1e-300) + log_scales)


class GuidedWave(Wave):
    def __init__(self, problem: Problem, outgoing: Amplitudes, finder: Finder) -> None:
        super().__init__(problem, [])
        space = problem.matrix.space
        assert isinstance(space, GuidedSpace)
        self._space, self._outgoing, self._finder = space, outgoing, finder

    def with_standing(self, standing: Standing) -> Self:
        """Each slice has a scale of its own, so no further stage could see more."""
        return super().with_standing(standing._replace(deepen=None))

    @property
    def log_scale(self) -> float:
        return self._outgoing.log_scale

    def outgoing(self) -> Complexes:
        return self._outgoing.values

    def far_values(self, directions: Reals, threads: int) -> Complexes:
        raise ValueError("a guide has no far field: see outgoing, for the wave in its channels")

    def amplitudes(self) -> Scaled:
        return self.interiors[0].amplitudes()

    def field(self, points: Reals, homes: Reals, scattered: bool, threads: int) -> Scaled:
        return self.field_of(self.interiors[0], points, homes, scattered, threads)

    def field_of(
        self, interior: Interior, points: Reals, homes: Reals, scattered: bool, threads: int
    ) -> Scaled:
        """Return `field` by one of the two passes. Beyond a real wall it is 0."""
        values, scales = np.zeros(len(points), complex), np.zeros(len(points))
        held = ~self._space.shuts_out(homes)
        found = self._whole(interior, points[held], homes[held], threads)
        if scattered:
            found = _difference(found, self._bare.field(points[held], homes[held], threads))
        values[held], scales[held] = found
        poles = self.poles if scattered else np.concatenate([self.problem.places, self.poles])
        values[among(self._space.wrapped(points)[0], poles)] = np.inf
        return Scaled(values, scales)

    def _whole(self, interior: Interior, points: Reals, homes: Reals, threads: int) -> Scaled:
        return interior.field(points, homes, threads)

    def stored(self) -> dict[str, Any]:
        return {"outgoing": self._outgoing.values, "outgoing@log_scale": self._outgoing.log_scale}

    @cached
    def interiors(self) -> tuple[Interior, Interior]:
        """The answer, and the pass that checks it."""
        return self._found(self.problem)

    @cached
    def _bare(self) -> Interior:
        """The incident wave."""
        return self._found(Problem(self.problem.matrix.emptied(), self.problem.source))[0]

    def _found(self, problem: Problem) -> tuple[Interior, Interior]:
        with self.on_threads() as threads, bars.as_asked(self.standing.progress):
            return self._finder(problem, self.standing.tol, threads)

    def _noise(self) -> Noise:
        return _GuidedNoise(self)


class _GuidedNoise(Noise):
    """The two passes' difference is the sample. The promise is relative to the wave nearby."""

    _wave: GuidedWave

    @property
    def _places(self) -> Reals:
        return self._problem.centres

    @cached
    def _samples(self) -> Reals:
        return _log_distance(*map(Interior.amplitudes, self._wave.interiors))

    def _references(self, points: Reals) -> Reals:
        return np.full(len(points), -np.inf)

    def of_field(self, points: Reals, field: Scaled, scattered: bool) -> tuple[Reals, Flags, Flags]:
        levels, noisy, lost = super().of_field(points, field, scattered)
        # Where a wall or a body shuts the wave out, ψ is 0 with no error.
        is_open, underflows = field.values != 0, np.isnan(field.values)
        return levels, noisy & is_open | underflows, lost & is_open | underflows

    def _from_afar(self, points: Reals, field: Scaled, scattered: bool) -> Reals:
        with self._wave.on_threads() as threads:
            check = self._wave.field_of(self._wave.interiors[1], points, points, scattered, threads)
        return math.log(SAFETY) + np.nan_to_num(_log_distance(field, check), nan=-np.inf)
