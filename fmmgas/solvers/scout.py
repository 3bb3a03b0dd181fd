"""How fast the wave decays around a point source, from the nearest few thousand scatterers.

An e-fold is a fall of the amplitude by the factor e. The constants were set on gases of 1e4 to 1e6
near kς = 2. They steer the choice of method and its price, never the error estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Indices, Reals, distances, norm
from fmmgas.runtime.blas import serial_blas
from fmmgas.solution import profile
from fmmgas.solvers.method import Job
from fmmgas.solvers.plain.skeleton import SkeletonInverse
from fmmgas.solvers.plain.system import System

# Scatterers in the first ball; and by dimension, in the largest and its largest share of the gas.
_FIRST, _LAST, _LARGEST_SHARE = 1500, {2: 24000, 3: 6000}, {2: 1 / 8, 3: 1 / 16}
# Too few scatterers, or a rim too near the source, show no decay.
_FEWEST, _FEWEST_ENCLOSED = 50, 20
# In 2D, ξ grows as exp(πkℓ/2): past this kℓ no gas in reach is that deep.
_NEVER_LOCALIZED = 12
# In 3D only a positive detuning localizes, and none past this kς, where the density is 0.08 k³.
_NEVER_LOCALIZED_3D = 2.3
# The far field takes the best paths, and so falls by only this share of a small disk's rate.
_BEST_PATH = 0.7
# A plain solve's rounding, over the largest amplitude; the share of the e-folds above it that is
# counted on; and the e-folds that any tol affords.
_PLAIN_FLOOR, _PLAIN_MARGIN, _ALWAYS_AFFORDED = 5e-14, 0.85, 3
# The e-folds by which diffusion alone makes the amplitudes fall over a disk, and those past that
# which leave no doubt of a decay.
_DIFFUSION, _CLEAR = {2: 1.5, 3: 2.5}, 2.5
# A disk can hide up to twice this many e-folds, the more the shorter the wave.
_HIDDEN = 2
# The disk's residual, and the intensity down to which its solution is trusted.
_ACCURACY, _RESOLVED = 1e-12, 1e-20


class Surroundings(NamedTuple):
    """The gas as the source sees it."""

    reach: float
    """How far it extends in every direction."""
    rate: float
    """1/ξ, or 0 where no decay was seen."""

    @property
    def depth(self) -> float:
        """The e-folds by which the far field falls."""
        return _BEST_PATH * self.rate * self.reach


def plain_depth(tol: float) -> float:
    """The e-folds of decay that a plain solve can afford."""
    return max(_PLAIN_MARGIN * math.log(tol / _PLAIN_FLOOR), _ALWAYS_AFFORDED)


def can_decay(problem: Problem) -> bool:
    matrix = problem.matrix
    if matrix.diagonal.has_loss:
        return True
    if problem.dim == 3:
        is_dense = problem.k * matrix.geometry.layout.spacing < _NEVER_LOCALIZED_3D
        return bool(is_dense and not matrix.bodies and np.any(np.real(matrix.diagonal.offsets) > 0))
    return problem.k * matrix.mean_free_path < _NEVER_LOCALIZED


def may_localize(problem: Problem) -> bool:
    """Whether the far field can be lost to that decay, and a part of the gas would show it."""
    return (
        not problem.regular and not problem.matrix.bodies and problem.n > 0 and can_decay(problem)
    )


def scout(job: Job) -> Surroundings:
    """Solves ever larger balls until the decay is clearly too deep, or clearly harmless."""
    problem, afforded = job.problem, plain_depth(job.tol)
    radii = distances(problem.points, problem.origin)
    reach, order = (
        profile.enclosed_radius(problem.points - problem.origin, radii),
        np.argsort(radii),
    )
    radii, n = radii[order], min(_FIRST, problem.n)
    while True:
        radius = min(radii[n - 1], reach) if n else 0.0
        if n < _FEWEST or radius <= radii[_FEWEST_ENCLOSED]:
            return Surroundings(reach, 0.0)
        with serial_blas():
            rate = _decay_rate(problem, order[:n], radii[:n], radius, job.threads)
        seen = max(rate * radius - _DIFFUSION[problem.dim], 0)
        found = Surroundings(reach, float((seen + min(seen, 1)) / radius))
        hidden = _HIDDEN + min(problem.k * problem.matrix.extent.spacing, _HIDDEN)
        harmless = (seen + hidden) * reach / radius < afforded
        clear = seen > _CLEAR and found.depth > afforded
        if (
            clear
            or harmless
            or 4 * n > min(_LAST[problem.dim], _LARGEST_SHARE[problem.dim] * problem.n)
        ):
            return found
        n *= 4


def _decay_rate(
    problem: Problem, members: Indices, radii: Reals, reach: float, threads: int
) -> float:
    system = System(problem.matrix, problem.points[members], "auto", _ACCURACY, threads, members)
    rhs = problem.emitted_field(system.points) / problem.emission
    if not problem.emits:
        # A push on the central scatterer stands for a source there.
        rhs[0] = 1
    (amplitudes,), _ = SkeletonInverse(system).solve([rhs], [_ACCURACY * norm(rhs)])
    rings, power = profile.radial_means(radii, np.abs(amplitudes) ** 2)
    resolved = np.logical_and.accumulate(power > _RESOLVED * power[0])
    if not resolved.all():
        return -math.log(_RESOLVED) / 2 / float(rings[np.argmin(resolved)])
    return profile.decay_rate(rings, np.log(power), reach)
