"""A dissection's wave: tilings within its grid, and one shell whose feed gives the rest."""

from typing import Any

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime import bars
from fmmgas.runtime.arrays import Complexes, Indices, Reals
from fmmgas.runtime.forking import cached
from fmmgas.solution.noise import SAFETY, UNDERFLOW, Noise
from fmmgas.solution.tiling import Interior, Neighbourhoods, Tiling
from fmmgas.solution.waves.protocol import Scaled, Shell, Slopes, Wave, unscaled
from fmmgas.sums.engines import make_sum


class TileWave(Wave):
    """A dissection's wave. With a regular part in the incident wave, its shell has no scale."""

    def __init__(self, problem: Problem, shell: Shell, interior: Interior) -> None:
        super().__init__(problem, [shell])
        self.interior = interior

    @property
    def _answer(self) -> Tiling:
        """The tiling that holds the answer. Its first use takes another pass."""
        with bars.as_asked(self.standing.progress):
            return self.interior.tiling(0)

    def amplitudes(self) -> Scaled:
        return unscaled(self._answer.amplitudes)

    def sample(self) -> tuple[Indices, Complexes]:
        return self.interior.watched, self.interior.watched_amplitudes

    def field(self, points: Reals, homes: Reals, scattered: bool, threads: int) -> Scaled:
        problem, (shell,) = self.problem, self.shells
        values, scales = np.zeros(len(points), complex), np.zeros(len(points))
        if (inside := self._answer.holds(homes)).any():
            values[inside] = self.interior.field(points[inside], homes[inside])
        far = points[~inside]
        summed = make_sum("auto", shell.feed_points, far, problem.k, eps=0, threads=threads)
        values[~inside] = -problem.emission * summed(shell.feed_charges)
        scales[~inside] = shell.log_scale
        if not scattered:
            values[~inside] += problem.regular_field(far)
            return Scaled(values, scales)
        values *= np.exp(scales)
        values[inside] -= problem.regular_field(points[inside])
        return unscaled(values - problem.emitted_field(points))

    def slopes_on_scatterers(self, threads: int) -> Slopes:
        slopes = Neighbourhoods(self._answer, self.problem).slopes_on_scatterers(threads)
        return Slopes(slopes, np.zeros(len(slopes)), np.zeros(len(slopes), dtype=bool))

    def stored(self) -> dict[str, Any]:
        watched, amplitudes = self.sample()
        found: dict[str, Any] = {"watched": watched, "watched_amplitudes": amplitudes}
        for index, tiling in enumerate(self.interior.tilings):
            for name in ("/amplitudes", "/proxies", "@corner", "@side"):
                found[f"tilings/{index}{name}"] = getattr(tiling, name[1:])
        return found

    def _noise(self) -> Noise:
        return _TileNoise(self)


class _TileNoise(Noise):
    """The two tilings' difference is the sample. A tiling is held to the wave on the spot."""

    _wave: TileWave

    @cached
    def _samples(self) -> Reals:
        with bars.as_asked(self._wave.standing.progress):
            answer, check = (tiling.amplitudes for tiling in self._wave.interior.tilings)
        return np.log(np.abs(answer - check) + UNDERFLOW)

    def of_slopes(self, slopes: Slopes, threads: int) -> Reals:
        check = Neighbourhoods(self._wave.interior.tiling(1), self._problem)
        apart = check.slopes_on_scatterers(threads) - slopes.values
        return np.asarray(SAFETY * np.linalg.norm(apart, axis=1))

    def _references(self, points: Reals) -> Reals:
        return np.full(len(points), -np.inf)

    def _from_afar(self, points: Reals, field: Scaled, scattered: bool) -> Reals:
        levels, interior = super()._from_afar(points, field, scattered), self._wave.interior
        both = np.logical_and(*(one.holds(points) for one in interior.tilings))
        both &= np.isfinite(field.values)
        own = points[both]
        answer = interior.field(own, own) if scattered else field.values[both]
        check = interior.field(own, own, which=1)
        levels[both] = np.log(SAFETY * np.abs(check - answer) + UNDERFLOW)
        return levels
