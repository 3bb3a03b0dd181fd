"""How fast the wave decays around a point source, from the nearest few thousand scatterers."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Indices, Reals, distances
from fmmgas.solution import profile
from fmmgas.solvers.iterative import SkeletonInverse
from fmmgas.solvers.system import System

_FIRST, _LAST = 1500, 24000


class Terrain(NamedTuple):
    order: Indices
    """The scatterers, by distance from the source."""
    radii: Reals
    """Those distances, ascending."""
    reach: float
    """How far the gas extends in every direction."""
    rate: float
    """1/ξ, or 0 where no decay was seen."""

    @property
    def depth(self) -> float:
        """The e-folds by which the far field falls. A small disk's rate overstates them."""
        return 0.7 * self.rate * self.reach


def plain_depth(tol: float) -> float:
    """The e-folds of decay that a plain solve can afford, with a margin for the gas's luck."""
    return max(0.85 * math.log(tol / 5e-14), 3)


def may_localize(problem: Problem) -> bool:
    """In 2D, ξ grows as exp(πkℓ/2)."""
    path = problem.mean_free_path
    return problem.dim == 2 and problem.direction is None and problem.k * path < 12


def scout(problem: Problem, tol: float, threads: int) -> Terrain:
    """Solves ever larger disks until the decay is plain, or plainly harmless."""
    radii = distances(problem.points, problem.origin)
    reach = profile.enclosed_radius(problem.points - problem.origin, radii)
    order = np.argsort(radii)
    radii = radii[order]
    n = min(_FIRST, problem.n)
    while True:
        radius = min(radii[n - 1], reach) if n else 0.0
        if n < 50 or radius <= radii[20]:
            return Terrain(order, radii, reach, 0.0)
        rate = _decay_rate(problem, order[:n], radii[:n], radius, threads)
        # Diffusion alone makes the amplitudes fall by about this much over a disk.
        seen = max(rate * radius - 1.5, 0)
        harmless = (seen + 2) * reach / radius < plain_depth(tol)
        if seen > 2.5 or harmless or 4 * n > min(_LAST, problem.n / 8):
            return Terrain(order, radii, reach, float((seen + min(seen, 1)) / radius))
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
