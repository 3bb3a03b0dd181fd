"""The free Green function G = -I0 h(kr), with h = i H0 in 2D and exp(iz)/z in 3D.

The solvers work with M/I0, which has no unit: h off the diagonal and c + i on it.
"""

import math

import numpy as np

from fmmgas.runtime.arrays import Reals

_NEAREST = 1e-150
# In 2D, |h| goes as √(2/πz) far away and as (2/π) ln(1/z) nearby. These two factors are rounded so
# that the pieces meet with the value 1, where z equals the second.
_FAR, _NEAR = 0.8, 0.64


def emission(dim: int, k: float) -> float:
    """Return I0 = -Im G(0)."""
    return 0.25 if dim == 2 else k / (4 * math.pi)


def magnitude(dim: int, z: float) -> float:
    """Return about |h(z)|, or 0 for a point with itself, which the sums leave out."""
    if z == 0:
        return 0.0
    if dim == 3:
        return 1 / z
    return _FAR / math.sqrt(z) if z > _NEAR else 1 + _NEAR * math.log(_NEAR / z)


def magnitudes(dim: int, z: Reals) -> Reals:
    """Return about |h(z)| for an array, in which a point with itself counts as very near."""
    z = np.maximum(z, _NEAREST)
    if dim == 3:
        return np.asarray(1 / z)
    return np.where(z > _NEAR, _FAR / np.sqrt(z), 1 + _NEAR * np.log(_NEAR / z))


def sphere_area(dim: int) -> float:
    """Return the area of the unit sphere, or in 2D the length of the unit circle."""
    return 2 * math.pi * (dim - 1)


def ball_volume(dim: int) -> float:
    return sphere_area(dim) / dim
