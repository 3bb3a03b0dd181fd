"""Band-limited functions of direction: their exact quadrature, and their series."""

import functools
import math

import numpy as np

from fmmgas.runtime.arrays import ROUNDING, Complexes, Reals, even_directions

# The orders past z that J_m(z) needs: the factor of its Airy layer, the z under which that
# layer counts as no thinner, and the further orders for each digit.
_LAYER, _LEAST_Z, _PER_DIGIT = 1.8, 0.3, 0.25


@functools.lru_cache(maxsize=16)
def bandwidth(z: float, digits: float = 16) -> int:
    """Return an order past which J_m(z) is under 10^-digits."""
    return math.ceil(z + _LAYER * math.cbrt(digits**2 * max(z, _LEAST_Z)) + _PER_DIGIT * digits)


def node_count(dim: int, order: int) -> int:
    return (2 * order + 2) * (1 if dim == 2 else order + 1)


@functools.lru_cache(maxsize=16)
def quadrature(dim: int, order: int) -> tuple[Reals, Reals]:
    """Return directions and weights that average |A|² and Ω|A|², for A of degrees to `order`."""
    circle = even_directions(2 * order + 2)
    if dim == 2:
        return circle, np.full(len(circle), 1 / len(circle))
    from scipy.special import roots_legendre

    heights, weights = roots_legendre(order + 1)
    across = np.kron(np.sqrt(1 - heights**2)[:, None], circle)
    directions = np.column_stack([across, np.repeat(heights, len(circle))])
    return directions, np.repeat(weights / (2 * len(circle)), len(circle))


def fourier_series(coefficients: Complexes, angles: Reals) -> Complexes:
    """Return Σ c_m exp(imθ) at the angles, with m = 0 in the middle."""
    import finufft

    # An angle's rounding is multiplied by m, and finufft refuses a tolerance under that.
    eps = max(1e-13, 2 * ROUNDING * len(coefficients))
    return np.asarray(finufft.nufft1d2(angles, coefficients, eps=eps, isign=1, nthreads=1))
