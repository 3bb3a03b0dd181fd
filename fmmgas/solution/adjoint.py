"""The wave that returns a solution's far field, with a weight for each direction.

It is ⟨h(Ω) exp(-ikΩ·(x - x0))⟩, averaged over the directions, where h = (mean + axis·Ω) A*(Ω) and
A has the rms 1. Its solution tells how ⟨h A⟩ answers to any change of the gas.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fmmgas import _core
from fmmgas.harmonics.quadrature import bandwidth, node_count, quadrature
from fmmgas.problem.incident.protocol import Incidence, PlaneWaves, Record, Regular, Source
from fmmgas.runtime.arrays import Complexes, Reals, norm
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.forking import cached
from fmmgas.solution.waves.protocol import Wave
from fmmgas.sums.engines import make_sum
from fmmgas.sums.far_field import FarField, finest_eps
from fmmgas.sums.mesh_layout import BEST_ERROR

# Sums over pairs serve where the plane waves outnumber this share of the charges, and so many.
_MANY_FOR_EACH, _MANY_DIRECTIONS = 0.1, 1000
# They lose twice the digits by which the charges exceed their far field, and those by which the
# real part of h exceeds 1. So that factor may be at most this, and a pair's kr at least that.
_MOST_CANCELLED, _LEAST_PHASE = 300.0, 0.02
# So many directions hold about a gigabyte.
_MOST_DIRECTIONS = 1e7


class Weight(NamedTuple):
    mean: float
    axis: Reals
    speckle: float = 0.0
    """The rms of a random far field that is added to h."""


class Returning(Source, Regular):
    """The wave for that `weight`, from a far field whose rms is `size` on its own scale.

    It takes points in the frame of the solved wave's problem.
    """

    def __init__(self, wave: Wave, size: float, weight: Weight, threads: int) -> None:
        self._wave, self._size, self._weight, self._threads = wave, size, weight, threads
        self._k, self._origin = wave.problem.k, wave.problem.origin
        self._order = bandwidth(self._k * wave.problem.radius)
        self._directions = node_count(wave.problem.dim, self._order + 1)
        self._rules: dict[int, PlaneWaves] = {}

    def _incidence(self, dim: int) -> Incidence:
        return Incidence.of(self, dim)

    def _record(self, dim: int) -> Record:
        return {"returning": [self._weight.mean, *self._weight.axis]}

    def offset(self, origin: Reals) -> float:
        return math.dist(origin, self._origin)

    def field(self, points: Reals, k: float, origin: Reals) -> Complexes:
        return np.asarray(self._waves(points, gradient=False)[0])

    def slopes(self, points: Reals, k: float, origin: Reals) -> Complexes:
        return np.asarray(k * self._waves(points, gradient=True)[1:].T)

    def plane_waves(self, k: float, centre: Reals, radius: float) -> PlaneWaves:
        directions, weights = self._rule(radius + self.offset(centre))
        phases = np.exp(1j * k * (directions @ (centre - self._origin)))
        return PlaneWaves(directions, weights * phases)

    def _waves(self, points: Reals, gradient: bool) -> Complexes:
        """Return its values at those points, and if asked its gradient over k, by part."""
        if self._takes_pairs:
            return self._by_pairs(points, gradient)
        reach = float(np.linalg.norm(offsets := points - self._origin, axis=1).max(initial=0))
        directions, weights = self._rule(reach)
        factors = [1, *(1j * directions.T)] if gradient else [1]
        if points.shape[1] == 2:
            waves = self._k * offsets
            return np.array(
                [_core.wave_sum(directions, waves, x * weights, self._threads) for x in factors]
            )
        # A far field's transform is symmetric in the points and the directions.
        swapped = FarField(reach * directions, 0 * self._origin, reach, self._k, self._threads)
        places, eps = -offsets / (reach or 1), finest_eps(self._k * reach)
        return np.array([swapped.values(x * weights, places, eps) for x in factors])

    def _rule(self, reach: float) -> PlaneWaves:
        """Return the plane waves that make it within `reach` of the origin."""
        # A rule is exact for twice its order. One rule serves all points within the gas.
        order = max((bandwidth(self._k * reach) + self._order) // 2, self._order) + 1
        if order not in self._rules:
            if node_count(len(self._origin), order) > _MOST_DIRECTIONS:
                raise CapacityError(self._too_many_directions(reach))
            directions, shares = quadrature(len(self._origin), order)
            far = self._wave.far_values(directions, self._threads).conj() / self._size
            weights = (self._weight.mean + directions @ self._weight.axis) * far
            if self._weight.speckle:
                weights += self._weight.speckle * self._speckle(directions)
            self._rules[order] = PlaneWaves(-directions, shares * weights)
        return self._rules[order]

    def _too_many_directions(self, reach: float) -> str:
        size = (
            f"k times the gas's size is {self._k * reach:.1e}, which is too much for the gradient"
        )
        if self._wave.shells and (phase := self._least_phase) <= _LEAST_PHASE:
            return f"{size} of a gas in which two points are only {phase:.1e}/k apart"
        return f"{size} of so faint a far field: look for a far outlier"

    def _speckle(self, directions: Reals) -> Complexes:
        """Return the far field of random charges on some scatterers, of about the rms 1."""
        problem = self._wave.problem
        points = problem.points[:: problem.n // self._order + 1] - self._origin
        charges = _random_charges(len(points))
        return _core.wave_sum(points, self._k * directions, charges, self._threads)

    @cached
    def _takes_pairs(self) -> bool:
        wave, n = self._wave, self._wave.problem.n
        if not wave.shells or len(wave.shells[-1].members) < n:
            return False
        is_cheaper = self._directions > max(_MANY_FOR_EACH * n, _MANY_DIRECTIONS)
        if not is_cheaper or wave.far_strength > _MOST_CANCELLED * self._size:
            return False
        return self._least_phase > _LEAST_PHASE

    @property
    def _least_phase(self) -> float:
        return float(self._k * self._tree.query(self._tree.data, [2])[0].min())

    @cached
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._wave.shells[-1].emitters(self._wave.problem)[0], balanced_tree=False)

    def _by_pairs(self, targets: Reals, gradient: bool) -> Complexes:
        """Return `_waves` by ⟨exp(ikΩ·r)⟩ = Im h(kr), with the axis's share from dipoles."""
        points, charges = self._wave.shells[-1].emitters(self._wave.problem)
        (mean, axis, speckle), dim = self._weight, points.shape[1]
        own = np.outer([mean, *(1j * axis)], charges.conj() / self._size)
        own[0] += speckle * _random_charges(len(points))
        eps = BEST_ERROR if dim == 3 else 0.0
        summed = make_sum("auto", points, targets, self._k, eps, self._threads)
        waves, mirrored = summed.waves(np.array([own, own.conj()]), gradient)
        waves = (waves - mirrored.conj()) / 2j
        # The sums leave out an emitter's wave on itself, where Im h is 1 and bends by -1/dim.
        apart, nearest = self._tree.query(targets)
        factors = np.array([1, *[-1 / dim] * dim])[: len(waves), None]
        waves[:, apart == 0] += factors * own[: len(waves), nearest[apart == 0]]
        return np.asarray(waves)


def _random_charges(count: int) -> Complexes:
    charges = np.exp(2j * np.pi * np.random.default_rng(0).random(count))
    return np.asarray(charges / norm(charges))
