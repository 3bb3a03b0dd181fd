"""How fast the wave decays around a point source, from the nearest few thousand scatterers."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Indices, Reals, distances
from fmmgas.solution import front, profile
from fmmgas.solvers.iterative import SkeletonInverse
from fmmgas.solvers.system import System

_FIRST, _LAST = 1500, 24000


class Terrain(NamedTuple):
    order: Indices
    """The scatterers, by distance from the source."""
    radii: Reals
    """Those distances, ascending."""
    turns: Reals
    """Their angles, from 0 to 1."""
    rim: Reals
    """The front on which the gas ends."""
    rate: float
    """1/ξ, or 0 where no decay was seen."""

    @property
    def reach(self) -> float:
        """How far the gas extends in every direction."""
        return float(self.rim.min())

    @property
    def depth(self) -> float:
        """The e-folds by which the far field falls. A small disk's rate overstates them."""
        return 0.7 * self.rate * self.reach

    def between(self, inner: Reals, outer: Reals | None) -> Indices:
        """The places in `order` of the scatterers outside one front and within another, if any."""
        top = math.inf if outer is None else outer.max()
        places = np.arange(*np.searchsorted(self.radii, [inner.min(), top], "right"))
        places = places[self.height(places, inner) > 0]
        return places if outer is None else places[self.height(places, outer) <= 0]

    def height(self, places: Indices, over: Reals) -> Reals:
        """How far those scatterers lie outside a front, along the radius."""
        return np.asarray(self.radii[places] - front.radii_at(over, self.turns[places]))


def plain_depth(tol: float) -> float:
    """The e-folds of decay that a plain solve can afford, with a margin for the gas's luck."""
    return max(0.85 * math.log(tol / 5e-14), 3)


def may_localize(problem: Problem) -> bool:
    """In 2D, ξ grows as exp(πkℓ/2)."""
    path = problem.mean_free_path
    return problem.dim == 2 and problem.direction is None and problem.k * path < 12


def scout(problem: Problem, tol: float, threads: int) -> Terrain:
    """Solves ever larger disks until the decay clearly needs the relay, or is clearly harmless."""
    radii = distances(problem.points, problem.origin)
    order = np.argsort(radii)
    radii, turns = radii[order], front.turns_of(problem.points - problem.origin)[order]
    terrain = Terrain(order, radii, turns, profile.rim(turns, radii), 0.0)
    reach = terrain.reach
    n = min(_FIRST, problem.n)
    while True:
        radius = min(radii[n - 1], reach) if n else 0.0
        if n < 50 or radius <= radii[20]:
            return terrain
        rate = _decay_rate(problem, order[:n], radii[:n], radius, threads)
        # Diffusion alone makes the amplitudes fall by about this much over a disk.
        seen = max(rate * radius - 1.5, 0)
        found = terrain._replace(rate=float((seen + min(seen, 1)) / radius))
        # A disk can hide this many e-folds, and a wrong guess wastes a plain solve.
        hidden = 2 + min(problem.k * problem.extent.spacing, 2)
        harmless = (seen + hidden) * reach / radius < plain_depth(tol)
        clear = seen > 2.5 and found.depth > plain_depth(tol)
        if clear or harmless or 4 * n > min(_LAST, problem.n / 8):
            return found
        n *= 4


def _decay_rate(
    problem: Problem, members: Indices, radii: Reals, reach: float, threads: int
) -> float:
    system = System(problem, problem.points[members], radii[-1], "auto", 1e-12, threads)
    rhs = problem.right_hand_side(system.points)
    amplitudes = np.abs(SkeletonInverse(system).improve(rhs, None, 1e-12))
    rings, power = profile.radial_means(radii, amplitudes**2)
    resolved = np.logical_and.accumulate(power > 1e-20 * power[0])
    if not resolved.all():
        return 23 / float(rings[np.argmin(resolved)])
    return profile.decay_rate(rings, np.log(power), reach)
