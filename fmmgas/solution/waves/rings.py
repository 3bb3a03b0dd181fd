"""The wave among finite scatterers, from the charges on the points of their rings."""

import functools
import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fmmgas.problem import green
from fmmgas.problem.finite.bodies import NEAR
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Flags, Reals, distances, phase_rounding, rms
from fmmgas.runtime.forking import cached
from fmmgas.solution.guided.interior import Interior
from fmmgas.solution.noise import NO_DIGIT, SAFETY, UNDERFLOW, Noise, has_no_digit
from fmmgas.solution.waves import ring_field
from fmmgas.solution.waves.guided import GuidedWave
from fmmgas.solution.waves.protocol import Scaled, Shell, Wave, unscaled
from fmmgas.solution.waves.tiles import TileNoise, TileWave

# Most of a ring's sample is its spare degrees, which are larger than those left out.
_RING_SAFETY = 3.0
# In dissection a body's amplitude has the rounding of the wave on it. One that is weaker than that
# wave by more than this tells nothing of the wave's error.
_WEAKEST_WITNESS = 1e4


class _AmongRings(Wave):
    @property
    def poles(self) -> Reals:
        return self.problem.points[: len(ring_field.rings_of(self.problem).lone)]

    @property
    def finest_length(self) -> float:
        materials = ring_field.rings_of(self.problem).bodies.materials
        inside = 1 / (self.problem.k * np.maximum(np.abs(materials.refraction), 1))
        # A wave of degree p changes over 1/p of the radius, and the first few matter.
        return float(np.minimum(inside, materials.radius / 4).min())

    def within_bodies(self, points: Reals) -> Flags:
        return ring_field.within_bodies(self.problem, points)


class _TwoOrders(_AmongRings):
    """A wave whose noise is its difference from one of lower orders."""

    def noise_lengths(self, points: Reals) -> Reals:
        """Beside a body, the error is of the first degree that is left out."""
        diagonal = ring_field.rings_of(self.problem)
        bodies = diagonal.bodies
        tree = KDTree(bodies.centres - self.problem.anchor, balanced_tree=False)
        apart, nearest = tree.query(points)
        return np.asarray(np.maximum(apart, bodies.radii[nearest]) / (diagonal.orders[nearest] + 1))


class GuidedRingWave(_TwoOrders, GuidedWave):
    """Each pass has rings of its own. Its ψ has no scale, and is NaN where that underflows."""

    def _whole(self, interior: Interior, points: Reals, homes: Reals, threads: int) -> Scaled:
        def summed(targets: Reals, own: Reals | None = None) -> Complexes:
            values, scales = interior.field(targets, targets if own is None else own, threads)
            return np.where(scales > math.log(UNDERFLOW), values * np.exp(scales), np.nan)

        problem, (charges, scales), space = interior.problem, interior.charges(), self._space
        wrapped, phases = space.wrapped(homes)
        reach = (NEAR + 1) * problem.matrix.mixture.widest
        there, owners, factors, turns = space.images(wrapped, reach)
        moved = there + turns * (points - homes)[owners]
        charges = charges * np.exp(scales)
        added, shut = ring_field.near_terms(problem, charges, moved, there, summed)
        values = summed(points, homes)
        np.add.at(values, owners, added / (factors * phases[owners]))
        values[owners[shut]] = 0
        return unscaled(values)


class TileRingWave(_TwoOrders, TileWave):
    """A dissection's wave among finite scatterers. Each tiling has rings of its own."""

    def field_of(
        self, which: int, points: Reals, homes: Reals, scattered: bool, threads: int
    ) -> Scaled:
        def summed(targets: Reals, own: Reals | None = None) -> Complexes:
            own = targets if own is None else own
            values, scales = TileWave.field_of(self, which, targets, own, False, threads)
            return np.asarray(values * np.exp(scales))

        problem, charges = (tiling := self._tiling(which)).problem, tiling.charges
        added, shut = ring_field.near_terms(problem, charges, points, homes, summed)
        values = np.where(shut, 0, summed(points, homes) + added)
        if scattered:
            values -= problem.emission * problem.right_hand_side(points)
        return unscaled(values)

    def slopes_on_scatterers(self, threads: int) -> None:
        return None

    def _noise(self) -> Noise:
        return _TileRingNoise(self)


class _TileRingNoise(TileNoise):
    @property
    def _magnitudes(self) -> Reals:
        return np.minimum(super()._magnitudes, _WEAKEST_WITNESS)

    def of_field(self, points: Reals, field: Scaled, scattered: bool) -> tuple[Reals, Flags, Flags]:
        levels, noisy, lost = super().of_field(points, field, scattered)
        is_open = ~ring_field.within_bodies(self._problem, points, closed_only=True)
        return np.where(is_open | scattered, levels, -np.inf), noisy & is_open, lost & is_open

    def _from_afar(self, points: Reals, field: Scaled, scattered: bool) -> Reals:
        """A large body's series reaches past the tilings."""
        levels = super()._from_afar(points, field, scattered)
        beyond = ~self._held(points) & np.isfinite(field.values)
        apart = self._apart(points[beyond], field.values[beyond], scattered)
        levels[beyond] = np.logaddexp(levels[beyond], apart)
        return levels


class RingWave(_AmongRings):
    """A plain solve's wave among finite scatterers. `probe` samples the charges' error."""

    def __init__(self, problem: Problem, shell: Shell, floor: float, probe: Complexes) -> None:
        super().__init__(problem, [shell])
        self.floor, self.probe = floor, probe

    def amplitudes(self) -> Scaled:
        return unscaled(self.problem.matrix.diagonal.amplitudes(self._charges()))

    def _charges(self) -> Complexes:
        return self.shells[0].charges

    def field(self, points: Reals, homes: Reals, scattered: bool, threads: int) -> Scaled:
        problem, charges = self.problem, self._charges()
        field_at = functools.partial(ring_field.field, problem, charges, threads=threads)
        if not scattered:
            return unscaled(field_at(points, homes, incident=True))
        inside, values = self.within_bodies(homes), np.zeros(len(points), complex)
        for part, incident in ((~inside, False), (inside, True)):
            if part.any():
                values[part] = field_at(points[part], homes[part], incident=incident)
        if inside.any():
            values[inside] -= problem.emission * problem.right_hand_side(points[inside])
        return unscaled(values)

    def series_noise(self, points: Reals) -> Reals:
        return ring_field.near_noise(self.problem, self._charges(), self.probe, points)

    def stored(self) -> dict[str, Any]:
        return {"probe": self.probe}

    def _noise(self) -> Noise:
        return _RingNoise(self)


class _RingNoise(Noise):
    """The noise among rings. Their charges cancel, so the sample's own wave is found."""

    _wave: RingWave

    @cached
    def _samples(self) -> Reals:
        samples = np.abs(self._problem.matrix.diagonal.amplitudes(self._wave.probe))
        return np.asarray(np.log(samples + rms(samples) + UNDERFLOW))

    @cached
    def of_amplitudes(self) -> Reals:
        return self._samples + math.log(SAFETY)

    def _references(self, points: Reals) -> Reals:
        # A scatterer's monopole may vanish while its other degrees do not.
        charges = math.log(np.abs(self._wave.shells[0].charges).max() + UNDERFLOW)
        return np.full(len(points), max(self._sizes.max(), charges))

    def judged_amplitudes(self) -> tuple[Flags, Flags]:
        centres, levels = self._problem.centres, self.of_amplitudes
        # A monopole may vanish while the other degrees do not, so the charges show the wave's size.
        charges = np.abs(self._wave.shells[0].charges)[self._nearest(centres)[1]].max(axis=1)
        lost = has_no_digit(levels, self._sizes, np.log(charges + UNDERFLOW))
        return lost | (levels > math.log(self._promise) + self._references(centres)), lost

    def of_field(self, points: Reals, field: Scaled, scattered: bool) -> tuple[Reals, Flags, Flags]:
        problem, probe, sizes = self._problem, self._wave.probe, np.abs(field.values)
        charges = self._wave.shells[0].charges
        radii, solved = distances(points, problem.origin), (sizes > 0) & (sizes < np.inf)
        with self._wave.on_threads() as threads:
            errors = ring_field.field(problem, probe, points, points, threads, incident=False)
        levels = _RING_SAFETY * np.abs(errors) + self._wave.series_noise(points)
        levels += np.exp(self._from_afar(points, field, scattered))
        levels += SAFETY * phase_rounding(problem.k * radii) * sizes
        brightest = sizes[solved].max(initial=0)
        if problem.is_known and not scattered:
            brightest = problem.emission * np.abs(problem.right_hand_side(problem.points)).max()
        # On a rim ψ may vanish, and is then not lost: the charges nearby show the wave's size.
        apart, others = self._nearest(points)
        sent = np.abs(charges[others]) * green.magnitudes(problem.dim, problem.k * apart)
        lost = solved & (levels > NO_DIGIT * np.maximum(sizes, problem.emission * sent.max(1)))
        noisy = solved & (levels > self._promise * np.maximum(sizes, brightest))
        return np.log(np.where(sizes > 0, levels, 0) + UNDERFLOW), noisy | lost, lost
