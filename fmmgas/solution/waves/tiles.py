"""A dissection's wave: tilings within its grid, and one shell whose feed gives the rest."""

from typing import Any

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime import bars
from fmmgas.runtime.arrays import Complexes, Flags, Indices, Reals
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

    def _tiling(self, which: int) -> Tiling:
        """Return the answer's tiling or the check's. The first use of each takes another pass."""
        with bars.as_asked(self.standing.progress):
            return self.interior.tiling(which)

    def amplitudes(self) -> Scaled:
        return unscaled(self._tiling(0).amplitudes)

    def sample(self) -> tuple[Indices, Complexes]:
        return self.interior.watched, self.interior.watched_amplitudes

    def field(self, points: Reals, homes: Reals, scattered: bool, threads: int) -> Scaled:
        return self.field_of(0, points, homes, scattered, threads)

    def field_of(
        self, which: int, points: Reals, homes: Reals, scattered: bool, threads: int
    ) -> Scaled:
        """Return `field` by the answer's tiling, which is 0, or by the check's."""
        problem, (shell,) = self.problem, self.shells
        values, scales = np.zeros(len(points), complex), np.zeros(len(points))
        if (inside := self._tiling(which).holds(homes)).any():
            values[inside] = self.interior.field(points[inside], homes[inside], which)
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

    def slopes_on_scatterers(self, threads: int) -> Slopes | None:
        slopes = Neighbourhoods(self._tiling(0)).slopes_on_scatterers(threads)
        return Slopes(slopes, np.zeros(len(slopes)), np.zeros(len(slopes), dtype=bool))

    def stored(self) -> dict[str, Any]:
        watched, amplitudes = self.sample()
        found: dict[str, Any] = {"watched": watched, "watched_amplitudes": amplitudes}
        for index, tiling in enumerate(self.interior.tilings):
            own: dict[str, Any] = {"/amplitudes": tiling.charges, "/proxies": tiling.proxies}
            own |= {"@corner": tiling.corner, "@side": tiling.side}
            own |= {f"/{name}": x for name, x in tiling.problem.matrix.diagonal.stored().items()}
            found |= {f"tilings/{index}{name}": value for name, value in own.items()}
        return found

    def _noise(self) -> Noise:
        return TileNoise(self)


class TileNoise(Noise):
    """The two tilings' difference is the sample. A tiling is held to the wave on the spot."""

    _wave: TileWave

    @property
    def _places(self) -> Reals:
        return self._problem.centres

    @cached
    def _samples(self) -> Reals:
        with bars.as_asked(self._wave.standing.progress):
            answer, check = (tiling.amplitudes for tiling in self._wave.interior.tilings)
        return np.log(np.abs(answer - check) + UNDERFLOW)

    def of_slopes(self, slopes: Slopes, threads: int) -> Reals:
        check = Neighbourhoods(self._wave.interior.tiling(1))
        apart = check.slopes_on_scatterers(threads) - slopes.values
        return np.asarray(SAFETY * np.linalg.norm(apart, axis=1))

    def _references(self, points: Reals) -> Reals:
        return np.full(len(points), -np.inf)

    def _from_afar(self, points: Reals, field: Scaled, scattered: bool) -> Reals:
        levels = super()._from_afar(points, field, scattered)
        both = self._held(points) & np.isfinite(field.values)
        levels[both] = self._apart(points[both], field.values[both], scattered)
        return levels

    def _held(self, points: Reals) -> Flags:
        """Return which points lie in both tilings."""
        return np.asarray(np.logical_and(*(x.holds(points) for x in self._wave.interior.tilings)))

    def _apart(self, points: Reals, values: Complexes, scattered: bool) -> Reals:
        """Return ln of the levels of those values, from their difference from the check's."""
        with self._wave.on_threads() as threads:
            check = self._wave.field_of(1, points, points, scattered, threads).values
        return np.log(SAFETY * np.abs(check - values) + UNDERFLOW)
