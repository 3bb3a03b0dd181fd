"""Any incident wave as a series of the regular waves around a gas.

The wave is sampled on two circles or spheres, since one alone is blind to some degrees.
"""

import math

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, distances, norm, phase_rounding, rms
from fmmgas.runtime.errors import AccuracyError

# The samples resolve so many degrees more than the series has, which show what it leaves out.
_SPARE_DEGREES = 8
# The series is set against the wave on so many scatterers. What it may leave out shows in that, and
# on the circles, as up to so many times tol.
_CHECKED, _MISFITS = 32, 3


def expanded(problem: Problem, basis: Basis, tol: float) -> Complexes:
    k, centre = problem.k, problem.matrix.centre - problem.anchor
    # A lone point has no radius, and sees the lowest degree alone.
    radius = problem.matrix.reach or tol / k
    if problem.emits and distances(problem.places, centre).min() <= radius:
        raise ValueError(
            f"a point source within {radius:.3g} of the gas's centre sends no wave from outside; "
            "use solve"
        )
    radii = np.array([radius, radius - min(math.pi / (2 * k), radius / 4)])
    wider = Basis(basis.dim, basis.order + _SPARE_DEGREES)
    values = [problem.right_hand_side(centre + one * wider.directions) for one in radii]
    series = problem.emission * wider.series(np.transpose(values))
    kept = wider.degrees <= basis.order
    if (rest := norm(series[~kept, 0]) / (norm(series[:, 0]) or 1)) > tol:
        raise AccuracyError(
            f"the channels leave out {rest:.1e} of that wave on the gas, and tol is {tol:g}: it "
            "has a source too near, or all but misses the gas. What to try: use solve."
        )
    radial = basis.radial(k * radii)[basis.degrees]
    sizes = np.sum(np.abs(radial) ** 2, axis=1)
    # The rounding of the samples would swamp a degree that the gas cannot see.
    sizes[sizes < phase_rounding(k * radius) ** 2] = np.inf
    amplitudes = np.asarray(np.sum(radial.conj() * series[kept], axis=1) / sizes)
    # A source within the circles makes a wave that no regular one matches on both, and on the gas.
    misfit = norm((series[kept] - radial * amplitudes[:, None]).ravel())
    points = problem.points[:: problem.n // _CHECKED + 1]
    on_gas = problem.emission * problem.right_hand_side(points)
    misfit += rms(on_gas - basis.waves(k * (points - centre)) @ amplitudes) if problem.n else 0
    if (share := misfit / (norm(series.ravel()) or 1)) > _MISFITS * tol:
        raise AccuracyError(
            f"the channels miss that wave by {share:.1e}, and tol is {tol:g}: it has a source "
            f"within {radius:.3g} of the gas's centre, or is no wave of this k. What to try: use "
            "solve."
        )
    return amplitudes
