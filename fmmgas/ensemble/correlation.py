"""One gas's share of the angular correlation C(τ), averaged over all pairs of directions."""

import math

import numpy as np

from fmmgas.runtime.arrays import Reals, even_directions
from fmmgas.solution.solution import Solution
from fmmgas.sums.sphere import bandwidth

_EVEN, _CLOSE = 181, 120


def angles(kr: float) -> Reals:
    """Every degree to π, and a finer grid over the first speckle grains, which are 1/kR wide."""
    close = np.linspace(0, min(np.pi, 30 / kr), _CLOSE + 2)[1:-1]
    return np.sort(np.concatenate([np.linspace(0, np.pi, _EVEN), close]))


def correlation(solution: Solution, kr: float) -> Reals:
    """At `angles(kr)`, in 2D, from the Fourier series of the PDF, which ends near 2kR."""
    import finufft

    top = 2 * bandwidth(solution.k * solution._problem.radius)
    pdf = solution.angular_pdf(even_directions(2 * top + 1))
    power = np.abs(np.fft.fft(2 * math.pi * pdf, norm="forward")) ** 2
    values = finufft.nufft1d2(angles(kr), power.astype(complex), eps=1e-10, modeord=1, nthreads=1)
    return np.asarray(values.real)
