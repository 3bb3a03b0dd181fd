"""The wave of a plain solve: one charge on each scatterer, all on one scale."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fmmgas.problem import green
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Flags, Reals, norm
from fmmgas.runtime.forking import cached
from fmmgas.solution.noise import NO_DIGIT, SAFETY, Noise
from fmmgas.solution.waves.protocol import Scaled, Shell, Slopes, Wave, unscaled
from fmmgas.sums.emitters import Emitters
from fmmgas.sums.engines import make_sum

# A coarser sum would hardly be faster, and far from the gas its error would show.
_FIELD_EPS = 1e-11


if TYPE_CHECKING:
    from fmmgas.solution.guided.response import Amplitudes
    from fmmgas.solution.tiling import Interior
    from fmmgas.solution.waves.guided import Finder


def plain_wave(problem: Problem, charges: Complexes, floor: float, probe: Complexes) -> Wave:
    """Return the wave of charges on one scale. `probe` samples their error, of rms `floor`."""
    shell = Shell.whole(problem, charges, np.abs(probe))
    if not problem.matrix.bodies:
        return PlainWave(problem, shell, floor)
    from fmmgas.solution.waves.rings import RingWave

    return RingWave(problem, shell, floor, probe)


def guided_wave(problem: Problem, outgoing: "Amplitudes", finder: "Finder") -> Wave:
    """Return the wave in a guide that leaves with those amplitudes."""
    from fmmgas.solution.waves.guided import GuidedWave
    from fmmgas.solution.waves.rings import GuidedRingWave

    return (GuidedRingWave if problem.matrix.bodies else GuidedWave)(problem, outgoing, finder)


def tile_wave(problem: Problem, shell: Shell, interior: "Interior") -> Wave:
    """Return a dissection's wave."""
    if problem.matrix.bodies:
        from fmmgas.solution.waves.rings import TileRingWave

        return TileRingWave(problem, shell, interior)
    from fmmgas.solution.waves.tiles import TileWave

    return TileWave(problem, shell, interior)


class PlainWave(Wave):
    def __init__(self, problem: Problem, shell: Shell, floor: float) -> None:
        super().__init__(problem, [shell])
        self.floor = floor

    def amplitudes(self) -> Scaled:
        return unscaled(self.shells[0].charges.copy())

    def field(self, points: Reals, homes: Reals, scattered: bool, threads: int) -> Scaled:
        problem = self.problem
        summed = make_sum("auto", problem.points, points, problem.k, self._eps(), threads)
        values = -summed(self.shells[0].charges)
        if not scattered:
            values += problem.right_hand_side(points)
        return unscaled(problem.emission * values)

    def emitted_slopes(self, points: Reals, threads: int) -> Complexes:
        places, charges = self.shells[0].emitters(problem := self.problem)
        emitters = Emitters.of(places, charges[None])
        return -problem.emission * emitters.slopes(points, problem.k, threads)

    def slopes_on_scatterers(self, threads: int) -> Slopes:
        problem, (shell,) = self.problem, self.shells
        summed = make_sum("auto", problem.points, problem.points, problem.k, self._eps(), threads)
        slopes = problem.k * summed.waves(shell.charges[None, None], gradient=True)[0, 1:].T
        if problem.emits:
            feed = Emitters.of(shell.feed_points, shell.feed_charges[None])
            slopes += feed.slopes(problem.points, problem.k, threads)
        return Slopes(-problem.emission * slopes, np.zeros(problem.n), np.ones(problem.n, bool))

    def _eps(self) -> float:
        """Return a sum's error that hides under the amplitudes' noise; in 2D 0, for the best."""
        problem = self.problem
        if problem.dim == 2:
            return 0.0
        entry = green.magnitude(3, problem.k * problem.matrix.extent.bulk_radius)
        return min(self.floor / (entry * norm(self.shells[0].charges) or 1), _FIELD_EPS)

    def _noise(self) -> Noise:
        return _PlainNoise(self)


class _PlainNoise(Noise):
    """The promise is relative to the largest amplitude."""

    def judged_amplitudes(self) -> tuple[Flags, Flags]:
        """Judge the amplitudes, with no search for neighbours if all are far over their noise."""
        worst = self._samples.max(initial=-np.inf) + math.log(SAFETY)
        largest, least = self._sizes.max(initial=-np.inf), self._sizes.min(initial=np.inf)
        if worst <= min(math.log(self._promise) + largest, math.log(NO_DIGIT) + least):
            return (fine := np.zeros(len(self._sizes), dtype=bool)), fine
        return super().judged_amplitudes()

    @cached
    def _samples(self) -> Reals:
        with np.errstate(divide="ignore"):
            return np.log(self._wave.shells[0].noise)

    def _references(self, points: Reals) -> Reals:
        return np.full(len(points), self._sizes.max())
