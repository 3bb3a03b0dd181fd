"""A gas that is dense for a long wave, as a chaotic cavity that leaks.

The wave in the gas is far shorter than outside, so the rim reflects nearly all of it. It stands,
and on the rim it is real, and random with the same variance in every harmonic. Degree l then leaves
with the amplitude 1/H_l(kR), and the mean of w², a ratio of Gaussian forms, is one integral.
docs/findings/long-waves.md tests it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.runtime.arrays import Reals

# The trapezoid rule in ln t has converged at this step, and its integrand so far past its ends.
_STEP, _TAIL = 0.3, 30.0
# Degrees leak up to kR, plus so many of its cube roots, and so many more.
_CUBE_ROOTS, _MORE_DEGREES = 10, 4
_SMALLEST, _LARGEST = 1e-20, 1e4


def cavity_w2(kr: ArrayLike, dim: int = 2) -> Reals:
    """The mean squared directionality ⟨w²⟩ for a wave much longer than the scatterers' spacing.

    This model of ours holds for kς ≪ 1 and kR ≲ 1, to about 30% from N = 100. It tends to
    π² kR / (4 |H0(kR)|) in 2D, and to 4 (kR)³/3 in 3D.

    Parameters
    ----------
    kr : array_like
        The wavenumber times the gas's radius, from 1e-20 to 1e4.
    dim : {2, 3}, optional

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import fmmgas as fg
    >>> print(fg.theory.cavity_w2([0.01, 0.1, 1]).round(4))
    [0.0069 0.0681 0.1681]
    """
    sizes, dim = checks.positive_array("kr", kr), checks.dimension(dim)
    if ((sizes < _SMALLEST) | (sizes > _LARGEST)).any():
        raise ValueError(f"kr must lie between {_SMALLEST:g} and {_LARGEST:g}")
    return np.reshape([_mean(size, dim) for size in sizes.flat], sizes.shape)


def _mean(size: float, dim: int) -> float:
    from scipy import special

    degrees = np.arange(size + _CUBE_ROOTS * np.cbrt(size) + _MORE_DEGREES)
    # Each harmonic's flux, over the monopole's, and how many harmonics a degree has.
    leaks = np.abs(special.hankel1(degrees + dim / 2 - 1, size)) ** -2.0
    wronskian, leaks = 2 / (np.pi * size) * leaks[0], leaks / leaks[0]
    counts = 2 * degrees + 1 if dim == 3 else np.minimum(degrees + 1, 2)
    # The beat of each degree with the next, squared and summed over their harmonics.
    beats = (2 * wronskian * leaks[:-1] * leaks[1:]) ** 2 * degrees[1:] ** (dim - 2)
    # 1/flux² is the integral of t exp(-t flux), which leaves the harmonics independent.
    t = np.exp(np.arange(-_TAIL - np.log(counts @ leaks), _TAIL - np.log(leaks[1]), _STEP))
    widths = 1 + 2 * t[:, None] * leaks
    weights = t**2 * np.exp(-np.log(widths) @ counts / 2)
    return float(_STEP * weights @ (1 / (widths[:, :-1] * widths[:, 1:])) @ beats)
