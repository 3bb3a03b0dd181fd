"""One maximal scatterer in 2D, at the distance s from the source."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.runtime.arrays import Reals


def single_directionality(ks: ArrayLike) -> Reals:
    """The component of w towards the scatterer."""
    from scipy import special

    z = checks.positive_array("ks", ks)
    wave = special.hankel1(0, z)
    return np.asarray(-2 * wave.imag * special.jv(1, z) / (1 + wave.imag**2 - wave.real**2))


def single_fringes(ks: float) -> Reals:
    """(r0 - r1)/s on the hyperbolic fringes n = 1, 2, ...; the odd ones are dark."""
    ks = checks.positive("ks", ks)
    orders = np.arange(1, math.floor(3 / 4 + 2 * ks / math.pi) + 1)
    return np.asarray((3 / 4 - orders) * math.pi / ks + 1)
