"""How fast the wave decays around a point source, from the nearest few thousand scatterers.

The constants were set on gases of 1e4 to 1e6 near kς = 2.
"""

import math

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Indices, Reals, distances, norm
from fmmgas.runtime.blas import serial_blas
from fmmgas.solution import profile
from fmmgas.solvers.decay import Surroundings, plain_depth
from fmmgas.solvers.krylov.inverse import inverse_of
from fmmgas.solvers.method import Job
from fmmgas.solvers.preconditioners import skeleton
from fmmgas.solvers.preconditioners.thinned.method import Cubed, for_a_ball
from fmmgas.solvers.system import System

# Scatterers in the first ball and in the largest; and by dimension, its largest share of the gas.
_FIRST, _LAST, _LARGEST_SHARE = 1500, 24000, {2: 1 / 8, 3: 1 / 16}
# In 3D a larger ball takes the thinned preconditioner, since its skeleton would take minutes.
_LAST_SKELETON_3D = 6000
# Too few scatterers, or a rim too near the source, show no decay.
_FEWEST, _FEWEST_ENCLOSED = 50, 20
# Each ball holds so many times the scatterers of the last.
_GROWTH = 4
# The e-folds by which diffusion alone makes the amplitudes fall over a disk, and those past that
# which leave no doubt of a decay.
_DIFFUSION, _CLEAR = {2: 1.5, 3: 2.5}, 2.5
# A disk can hide up to twice this many e-folds, the more the shorter the wave.
_HIDDEN = 2
# The disk's residual, and the intensity down to which its solution is trusted.
_ACCURACY, _RESOLVED = 1e-12, 1e-20


def scout(job: Job) -> Surroundings:
    """Return the decay, from ever larger balls, until it is clearly too deep or harmless."""
    problem, afforded = job.problem, plain_depth(job.tol)
    radii = distances(problem.points, problem.origin)
    reach = profile.enclosed_radius(problem.points - problem.origin, radii)
    order = np.argsort(radii)
    last = _LAST_SKELETON_3D if problem.dim == 3 and Cubed(job).refusal() else _LAST
    most = min(last, _LARGEST_SHARE[problem.dim] * problem.n)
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
        if clear or harmless or _GROWTH * n > most:
            return found
        n *= _GROWTH


def _decay_rate(
    problem: Problem, members: Indices, radii: Reals, reach: float, threads: int
) -> float:
    system = System(problem.matrix, problem.points[members], "auto", _ACCURACY, threads, members)
    rhs = problem.emitted_field(system.points) / problem.emission
    if not problem.emits:
        # A push on the central scatterer stands for a source there.
        rhs[0] = 1
    if problem.dim == 3 and len(members) > _LAST_SKELETON_3D:
        inverse = inverse_of(system, *for_a_ball(system))
    else:
        inverse = inverse_of(
            system, skeleton.SkeletonFactors(system, skeleton.FAST), skeleton.CYCLE
        )
    (amplitudes,), _ = inverse.solve([rhs], [_ACCURACY * norm(rhs)])
    rings, power = profile.radial_means(radii, np.abs(amplitudes) ** 2)
    resolved = np.logical_and.accumulate(power > _RESOLVED * power[0])
    if not resolved.all():
        return -math.log(_RESOLVED) / 2 / float(rings[np.argmin(resolved)])
    return profile.decay_rate(rings, np.log(power), reach)
