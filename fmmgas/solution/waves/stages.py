"""The relay's wave: stages from the bright region into the dark, each on a scale of its own.

A stage's *screen* is a surface of emitters that stands for the sources, and for all the charges
that earlier stages have *hidden*. Its *zone* is the space clear of that screen, less the later
zones. There ψ is the wave of the screen and of every charge that the screen does not stand for.
"""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fmmgas.problem import green
from fmmgas.problem.incident.protocol import Regular
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Flags, Indices, Reals, norm
from fmmgas.runtime.forking import cached
from fmmgas.solution.noise import SAFETY, UNDERFLOW, Noise
from fmmgas.solution.waves.plain import plain_wave
from fmmgas.solution.waves.protocol import Scaled, Slopes, Wave, unscaled
from fmmgas.solution.waves.region import Region
from fmmgas.sums.emitters import Emitters


class Stage(NamedTuple):
    log_scale: float
    """Its screen, charges and levels are to be multiplied by exp(log_scale)."""
    screen: Emitters
    """The emitters that stand for all that is hidden. The first stage's are the point sources."""
    near: Region
    """The space behind the screen, and within a cell of it."""
    charges: Complexes
    """What it adds on the points that are done by its end."""
    threshold: float
    """The charge that counts as bright in it."""
    floor: float
    """The typical error of a charge that it has done."""


class Rows(NamedTuple):
    """What the stages record, in arrays with a row for each point that carries a charge."""

    done: Indices
    """The stage that gave it its charge, which later ones only correct."""
    hidden: Indices
    """The stage after which a screen stands for it. The last stage hides all that are left."""
    errors: Reals
    """By scatterer: one random sample of its amplitude's error, on the scale of its stage."""


class StagedWave(Wave):
    """The stage `leaving` has the far field. Any later ones go into dark pockets."""

    def __init__(self, problem: Problem, stages: list[Stage], rows: Rows, leaving: int) -> None:
        super().__init__(problem, [])
        self.stages, self.rows, self.leaving = stages, rows, leaving
        self.log_scales = np.array([stage.log_scale for stage in stages])
        self.totals = np.zeros(problem.n, dtype=complex)
        """The charges, each on the scale of its stage."""
        for index, stage in enumerate(stages):
            own = rows.done <= index
            weights = np.exp(stage.log_scale - self.log_scales[rows.done[own]])
            self.totals[own] += weights * stage.charges

    @property
    def log_scale(self) -> float:
        return self.stages[self.leaving].log_scale

    @property
    def unscaled_charges(self) -> Complexes:
        return self.totals

    def amplitudes(self) -> Scaled:
        diagonal = self.problem.matrix.diagonal
        scales = self.log_scales[diagonal.firsts(self.rows.done)]
        return Scaled(diagonal.amplitudes(self.totals.copy()), scales)

    def _charges(self) -> Complexes:
        return np.asarray(self.totals * np.exp(self.log_scales[self.rows.done]))

    def far_values(self, directions: Reals, threads: int) -> Complexes:
        problem = self.problem
        return self._far_emitters.far_values(directions, problem.origin, problem.k, threads)

    @property
    def far_strength(self) -> float:
        return norm(self._far_emitters.strengths.ravel())

    @cached
    def _far_emitters(self) -> Emitters:
        ((_, charges),) = self._seen([self.leaving])
        return self.stages[self.leaving].screen.with_charges(self.problem.points, charges[None])

    def field(self, points: Reals, homes: Reals, scattered: bool, threads: int) -> Scaled:
        values, zones = np.zeros(len(points), dtype=complex), self.zones(homes)
        for index, wave in self.zone_waves(zones, threads):
            own = zones == index
            values[own] = wave.field(points[own], homes[own], scattered, threads)[0]
            if scattered and index:
                # In this zone the screen counts as incident, and the sources that it hides do not.
                screen, problem = _Screened(self.stages[index].screen, threads), self.problem
                values[own] += screen.field(points[own], problem.k, problem.origin)
                values[own] *= math.exp(self.log_scales[index])
                values[own] -= problem.emitted_field(points[own])
                if index > self.leaving:
                    values[own] -= problem.regular_field(points[own])
            elif scattered:
                values[own] *= math.exp(self.log_scales[0])
        return unscaled(values) if scattered else Scaled(values, self.log_scales[zones])

    def emitted_slopes(self, points: Reals, threads: int) -> Complexes | None:
        problem = self.problem
        if problem.regular or not problem.matrix.diagonal.is_scalar:
            return None
        return self._slopes(points, self.zones(points), threads)

    def slopes_on_scatterers(self, threads: int) -> Slopes:
        zones = self.zones(points := self.problem.points)
        return Slopes(
            self._slopes(points, zones, threads), self.log_scales[zones], zones <= self.leaving
        )

    def _slopes(self, points: Reals, zones: Indices, threads: int) -> Complexes:
        """Return the slopes of the screens' and the charges' waves, each on its zone's scale."""
        problem, slopes = self.problem, np.zeros(points.shape, dtype=complex)
        for index, charges in self._seen(np.unique(zones).tolist()):
            emitters = self.stages[index].screen.with_charges(problem.points, charges[None])
            slopes[zones == index] = emitters.slopes(points[zones == index], problem.k, threads)
        return np.asarray(-problem.emission * slopes, dtype=complex)

    def zones(self, points: Reals) -> Indices:
        zones = np.zeros(len(points), dtype=np.intp)
        for stage in self.stages[1:]:
            zones += ~stage.near.holds(points)
        if (inside := self.within_bodies(points)).any():
            from scipy.spatial import KDTree

            # The wave in a body comes from that on its ring, which must be clear of the screen.
            nearest = KDTree(self.problem.points, balanced_tree=False).query(points[inside])[1]
            zones[inside] = np.minimum(zones[inside], self.rows.done[nearest])
        return zones

    def zone_waves(self, zones: Indices, threads: int) -> Iterator[tuple[int, Wave]]:
        """Yield each zone that occurs, and the plain wave that holds there, on its own scale."""
        for index, charges in self._seen(np.unique(zones).tolist()):
            problem = self.problem
            if index:
                # Only a screen on the way into a pocket stands for the wave from outside too.
                stage = self.stages[index]
                outside = problem.regular if index <= self.leaving else ()
                problem = copy.copy(problem)
                problem.emits = False
                problem.regular = (
                    (1, _Screened(stage.screen, threads)),
                    *((weight * math.exp(-stage.log_scale), wave) for weight, wave in outside),
                )
            yield index, _plain(problem, charges)

    def _seen(self, wanted: list[int]) -> Iterator[tuple[int, Complexes]]:
        """Yield the charges that a stage's screen does not stand for, from the last backwards."""
        rows, scales, later = self.rows, self.log_scales, np.zeros(self.problem.n, dtype=complex)
        for index in range(len(scales) - 1, min(wanted, default=len(scales)) - 1, -1):
            later *= math.exp(scales[min(index + 1, len(scales) - 1)] - scales[index])
            later[rows.done <= index] += self.stages[index].charges
            if index in wanted:
                charges, own = later.copy(), rows.hidden >= index
                charges[own] = self.totals[own] * np.exp(scales[rows.done[own]] - scales[index])
                yield index, charges

    @cached
    def _shapes(self) -> Wave:
        """A plain wave among the same scatterers."""
        return _plain(self.problem, self.totals)

    @property
    def poles(self) -> Reals:
        return self._shapes.poles

    @property
    def finest_length(self) -> float:
        return self._shapes.finest_length

    def within_bodies(self, points: Reals) -> Flags:
        return self._shapes.within_bodies(points)

    def stored(self) -> dict[str, Any]:
        found: dict[str, Any] = {f"rows/{name}": own for name, own in self.rows._asdict().items()}
        for index, stage in enumerate(self.stages):
            own = {f"/screen_{name}": one for name, one in stage.screen._asdict().items()}
            own |= {"/charges": stage.charges, "/near": stage.near.cells.astype(np.uint8)}
            own |= {"@corner": stage.near.corner, "@side": stage.near.side}
            own |= {f"@{x}": getattr(stage, x) for x in ("log_scale", "threshold", "floor")}
            found |= {f"stages/{index}{name}": value for name, value in own.items()}
        return found | {"stages@leaving": self.leaving}

    def _noise(self) -> Noise:
        return _StagedNoise(self)

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_far_emitters", "_shapes")
        return {name: own for name, own in super().__getstate__().items() if name not in derived}


def _plain(problem: Problem, charges: Complexes) -> Wave:
    return plain_wave(problem, charges, floor=0.0, probe=np.zeros_like(charges))


class _Screened(Regular):
    """A screen's wave, as it falls on the scatterers beyond it."""

    def __init__(self, screen: Emitters, threads: int) -> None:
        self._screen, self._threads = screen, threads

    def field(self, points: Reals, k: float, origin: Reals) -> Complexes:
        waves = self._screen.waves(points, k, self._threads)
        return np.asarray(-green.emission(len(origin), k) * waves[0, 0])


class _StagedNoise(Noise):
    """The promise is relative to the amplitude that counts as bright in the stage."""

    _wave: StagedWave

    @property
    def _places(self) -> Reals:
        return self._problem.centres

    @cached
    def _samples(self) -> Reals:
        return np.asarray(np.log(self._wave.rows.errors + UNDERFLOW) + self._wave.amplitudes()[1])

    def _references(self, points: Reals) -> Reals:
        # A level comes from the nearest scatterers, of which some may be of an earlier stage.
        wave = self._wave
        nearby = self._problem.matrix.diagonal.firsts(wave.rows.done)[self._nearest(points)[1]]
        return self._by_zone("threshold", np.minimum(wave.zones(points), nearby.min(axis=1)))

    def _from_afar(self, points: Reals, field: Scaled, scattered: bool) -> Reals:
        wave, zones = self._wave, self._wave.zones(points)
        leaving = super()._from_afar(points, field, scattered)
        levels = self._by_zone("floor", zones) + math.log(SAFETY) + self._log_wave_per_amplitude
        if not self._problem.matrix.diagonal.is_scalar:
            for index, plain in wave.zone_waves(zones, 1):
                own = zones == index
                series = np.log(plain.series_noise(points[own]) + UNDERFLOW)
                levels[own] = np.logaddexp(levels[own], series + wave.log_scales[index])
        return np.asarray(np.logaddexp(levels, np.where(zones > wave.leaving, -np.inf, leaving)))

    def _by_zone(self, name: str, zones: Indices) -> Reals:
        sizes = np.array([getattr(stage, name) for stage in self._wave.stages])
        return np.asarray((np.log(sizes + UNDERFLOW) + self._wave.log_scales)[zones])
