"""Single scattering, for a source at the centre of a ball with ℓ ≫ 2R.

The hypergeometric series lose every digit at large kR, so their integrals are taken instead.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.errors import warn
from fmmgas.theory._bounds import possible

_CONSTANT = np.euler_gamma + 3 * math.log(2) - 2
# Up to here a Gauss rule takes the integrals, and past it their expansions at infinity.
_FAR = 200.0


def ballistic_correlation(tau: ArrayLike, kr: ArrayLike, kl: ArrayLike, dim: int = 2) -> Reals:
    """The angular correlation C(τ) for single scattering, with the source at a ball's centre.

    It is 1 + (2R/ℓ) ₁F₂(1/2; 3/2, d/2; -(qkR)²/4), with q = 2 sin(τ/2).

    Parameters
    ----------
    tau : array_like
        The angles between two directions, in radians.
    kr, kl : array_like
        The wavenumber times the gas's radius R, and times the mean free path ℓ. The formula needs
        ℓ ≫ R, and warns where R > ℓ.
    dim : {2, 3}, optional

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import numpy as np
    >>> import fmmgas as fg
    >>> print(fg.theory.ballistic_correlation([0, 0.1, np.pi], kr=50, kl=1000).round(4))
    [1.1    1.0143 1.0009]
    """
    from scipy import special

    kr, kl = _sizes(kr, kl)
    x = np.maximum(np.abs(2 * np.sin(checks.real_array("tau", tau) / 2)) * kr, 1e-30)
    integral = _j0_integral(x) if checks.dimension(dim) == 2 else special.sici(x)[0]
    return np.asarray(1 + 2 * kr / kl * integral / x)


def ballistic_w2(kr: ArrayLike, kl: ArrayLike, dim: int = 2) -> Reals:
    """The mean squared directionality ⟨w²⟩ for single scattering, from a ball's centre.

    It is (2/kℓ) ∫ J1² dz from 0 to kR. In 3D the spherical j1 takes the place of J1.

    Parameters
    ----------
    kr, kl, dim
        As for `ballistic_correlation`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import fmmgas as fg
    >>> print(f"{fg.theory.ballistic_w2(kr=50, kl=1000):.5f}")
    0.00291
    """
    from scipy import special

    kr, kl = _sizes(kr, kl)
    z, weights = _gauss_rule(np.minimum(kr, _FAR))
    x = np.maximum(kr, _FAR)
    if checks.dimension(dim) == 2:
        near = (weights * special.j1(z) ** 2).sum(axis=-1)
        # J1² = (|H1|² + Re H1²)/2, and the second part decays up the imaginary axis.
        t, decay = special.roots_laguerre(8)
        tail = special.hankel1e(1, np.minimum(x, 1e8)[..., None] + 0.5j * t) ** 2 @ decay
        ripple = (0.25j * np.exp(2j * x) * tail * np.minimum(1e8 / x, 1)).real
        far = (np.log(x) + _CONSTANT - 3 / 16 * x**-2 + 45 / 512 * x**-4) / np.pi - ripple
    else:
        near = (weights * special.spherical_jn(1, z) ** 2).sum(axis=-1)
        rest = 3 + x**-2 - (1 + x**-2) * np.cos(2 * x) - 2 * np.sin(2 * x) / x
        far = special.sici(2 * x)[0] / 3 - rest / (6 * x)
    return possible(np.asarray(2 / kl * np.where(kr < _FAR, near, far)), "ballistic")


def ballistic_w2_limit(kr: ArrayLike, kl: ArrayLike) -> Reals:
    """The limit of `ballistic_w2` in 2D at large kR, where it grows as ln kR.

    Parameters
    ----------
    kr, kl
        As for `ballistic_correlation`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import fmmgas as fg
    >>> print(f"{fg.theory.ballistic_w2_limit(kr=50, kl=1000):.5f}")
    0.00291
    """
    kr, kl = _sizes(kr, kl)
    return possible(np.asarray(2 * (np.log(kr) + _CONSTANT) / (np.pi * kl)), "ballistic")


def _sizes(kr: ArrayLike, kl: ArrayLike) -> tuple[Reals, Reals]:
    kr, kl = checks.positive_array("kr", kr), checks.positive_array("kl", kl)
    if (thickest := float(np.max(kr / kl, initial=0))) > 1:
        warn(
            f"the ballistic theory is for ℓ ≫ R, and R/ℓ reaches {thickest:.3g} here: past 1, "
            "most of the wave is scattered more than once, and the formula does not hold"
        )
    return kr, kl


def _gauss_rule(end: Reals) -> tuple[Reals, Reals]:
    nodes, weights = np.polynomial.legendre.leggauss(24)
    panels = (np.arange(12)[:, None] + (nodes + 1) / 2).ravel() / 12
    end = np.asarray(end)[..., None]
    return end * panels, end * np.tile(weights, 12) / 24


def _j0_integral(x: Reals) -> Reals:
    from scipy import special

    z, weights = _gauss_rule(np.minimum(x, _FAR))
    far = np.maximum(x, _FAR)
    u = far**-2
    of_j0, of_j1 = 1 - 3 * u + 45 * u**2, 1 - u + 9 * u**2 - 225 * u**3
    tail = special.j0(far) / far * of_j0 - special.j1(far) * of_j1
    return np.asarray(np.where(x < _FAR, (weights * special.j0(z)).sum(axis=-1), 1 - tail))
