"""The free Green function G = -I0 h(kr), with h = i H0 in 2D and exp(iz)/z in 3D.

The solvers work with M/I0, which has no unit: h off the diagonal and c + i on it.
"""

import math

import numpy as np

from fmmgas.runtime.arrays import Reals

_NEAREST = 1e-150


def emission(dim: int, k: float) -> float:
    """I0 = -Im G(0)."""
    return 0.25 if dim == 2 else k / (4 * math.pi)


def magnitude(dim: int, z: float) -> float:
    """About |h(z)|; 0 for a point with itself, which the sums leave out."""
    if z == 0:
        return 0.0
    if dim == 3:
        return 1 / z
    return 0.8 / math.sqrt(z) if z > 0.64 else 1 + 0.64 * math.log(0.64 / z)


def magnitudes(dim: int, z: Reals) -> Reals:
    """The same for an array, in which a point with itself counts as very near."""
    z = np.maximum(z, _NEAREST)
    if dim == 3:
        return np.asarray(1 / z)
    return np.where(z > 0.64, 0.8 / np.sqrt(z), 1 + 0.64 * np.log(0.64 / z))


def sphere_area(dim: int) -> float:
    """S_d."""
    return 2 * math.pi * (dim - 1)


def ball_volume(dim: int) -> float:
    return sphere_area(dim) / dim
