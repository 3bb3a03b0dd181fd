"""One gas's share of the angular correlation C(τ), averaged over all pairs of directions.

The PDF has harmonics up to about 2kR, and C(τ) is the series of the power in each.
"""

import math

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.harmonics.quadrature import bandwidth, fourier_series
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Reals, even_directions
from fmmgas.solution.solution import Solution, wave_of
from fmmgas.theory import ball_radius

# There are so many even angles, and so many more over the first so many speckle grains.
_EVEN, _CLOSE, _GRAINS = 181, 120, 30
# The seconds of one C(τ): at any size, for each direction, and for each direction and scatterer up
# to so many scatterers. No record of this fit is kept. It steers no result, only a sweep's plan.
_START, _PER_DIRECTION, _PER_TERM, _MOST_TERMS = 5e-4, 1e-7, 4e-9, 3000
# The largest kR by dimension, which takes some 1e7 and 1e6 directions.
_LARGEST_SIZE = {2: 3e6, 3: 300}


def angles(n: int, phase: float, dim: int) -> Reals:
    """Return every degree to π, and a finer grid over the first speckle grains, each 1/kR wide.

    `phase` is kς.
    """
    size = phase * float(ball_radius(max(n, 1), dim))
    close = np.linspace(0, min(np.pi, _GRAINS / size), _CLOSE + 2)[1:-1]
    return np.sort(np.concatenate([np.linspace(0, np.pi, _EVEN), close]))


def correlation_seconds(problem: Problem) -> float:
    """Predict one gas's time. Raise ValueError if it needs too many directions."""
    if (size := problem.k * problem.radius) > (largest := _LARGEST_SIZE[problem.dim]):
        raise ValueError(
            f"the angular correlation in {problem.dim}D is for kR up to {largest:g}, "
            f"and N = {problem.n} at k = {problem.k:g} has {size:.3g}"
        )
    directions = 4 * bandwidth(size) if problem.dim == 2 else 4 * bandwidth(size) ** 2
    return _START + directions * (_PER_DIRECTION + _PER_TERM * min(problem.n, _MOST_TERMS))


def correlation(solution: Solution, tau: Reals) -> Reals:
    top = 2 * bandwidth(solution.k * wave_of(solution).problem.radius)
    if solution.gas.dim == 3:
        basis = Basis(3, top)
        pdf = 4 * math.pi * solution.angular_pdf(basis.directions).astype(complex)
        power = np.bincount(basis.degrees, np.abs(basis.series(pdf[:, None])[:, 0]) ** 2)
        return np.asarray(np.polynomial.legendre.legval(np.cos(tau), power))
    pdf = solution.angular_pdf(even_directions(2 * top + 1))
    power = np.abs(np.fft.fft(2 * math.pi * pdf, norm="forward")) ** 2
    return fourier_series(np.fft.fftshift(power).astype(complex), tau).real
