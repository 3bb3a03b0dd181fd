"""Band-limited functions of direction: their exact quadrature, and their series."""

import functools
import math

import numpy as np

from fmmgas.runtime.arrays import ROUNDING, Complexes, Reals, even_directions


@functools.lru_cache(maxsize=16)
def bandwidth(z: float, digits: float = 16) -> int:
    """An order past which J_m(z) is under 10^-digits."""
    return math.ceil(z + 1.8 * math.cbrt(digits**2 * max(z, 0.3)) + 0.25 * digits)


def node_count(dim: int, order: int) -> int:
    return (2 * order + 2) * (1 if dim == 2 else order + 1)


@functools.lru_cache(maxsize=16)
def quadrature(dim: int, order: int) -> tuple[Reals, Reals]:
    """Directions and weights for the mean of |A|² and Ω|A|², with A of harmonics up to `order`."""
    circle = even_directions(2 * order + 2)
    if dim == 2:
        return circle, np.full(len(circle), 1 / len(circle))
    from scipy.special import roots_legendre

    heights, weights = roots_legendre(order + 1)
    across = np.kron(np.sqrt(1 - heights**2)[:, None], circle)
    directions = np.column_stack([across, np.repeat(heights, len(circle))])
    return directions, np.repeat(weights / (2 * len(circle)), len(circle))


def fourier_series(coefficients: Complexes, angles: Reals) -> Complexes:
    """Σ c_m exp(imθ), with m = 0 in the middle."""
    import finufft

    # An angle's rounding is multiplied by m, and finufft refuses a tolerance under that.
    eps = max(1e-13, 2 * ROUNDING * len(coefficients))
    return np.asarray(finufft.nufft1d2(angles, coefficients, eps=eps, isign=1, nthreads=1))
