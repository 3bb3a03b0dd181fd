"""The directionality of a diffusive gas, as the inverse of its conductance.

Interference adds a random current to the diffusive one, with ⟨j_a j_b⟩ = (D/πν) u² δ_ab δ(r - r'),
where u is the wave's density, D its diffusion constant and ν the density of states. That
coefficient gives a waveguide's transmission its known relative variance, 2/3g. A current anywhere
shifts the mean place of leaving by itself over R, since x/R is the harmonic function that is cos θ
on the rim. With u ∝ ln(R/r) in 2D and 1/r - 1/R in 3D, that shift has the mean square 1/(π kℓ) and
3/(2 k²ℓR). Each place on the rim shines with the mean cosine m, and speckle adds one over the
number of channels.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.errors import warn
from fmmgas.theory._bounds import possible

# By dimension: the mean cosine of the wave that leaves a half space, which is also the
# extrapolation length over ℓ. That of 3D is Hopf's constant.
_MEAN_COSINE = {2: 1 / 2 + 1 / math.pi, 3: 0.7104460896}


def diffusive_w2(kr: ArrayLike, kl: ArrayLike, dim: int = 2) -> Reals:
    """The mean squared directionality ⟨w²⟩ of a diffusive gas, for kℓ ≫ 1 and R ≫ ℓ.

    It is m²/(π kℓ) + 1/(2kR) in 2D, with m = 0.818. In 3D it is 3m²/(2 kℓ (kR + m kℓ)) + 1/(kR)²,
    with m = 0.710. These are the leading terms. They leave out weak localization and the
    corrections in ℓ/R, so that gases of a few thousand lie 20 to 90% above them.

    Parameters
    ----------
    kr : array_like
        The wavenumber times the gas's radius.
    kl : array_like
        The wavenumber times the mean free path. One over `kr` gets a warning.
    dim : {2, 3}, optional

    Returns
    -------
    ndarray

    Examples
    --------
    In 2D it does not fall as the gas grows.

    >>> import fmmgas as fg
    >>> print(fg.theory.diffusive_w2([1e3, 1e6], kl=25).round(4))
    [0.009  0.0085]
    """
    kr, kl = np.broadcast_arrays(checks.positive_array("kr", kr), checks.positive_array("kl", kl))
    cosine = _MEAN_COSINE[dim := checks.dimension(dim)]
    if (kl > kr).any():
        warn("the diffusive formula is used where ℓ > R; see ballistic_w2")
    if dim == 2:
        values = cosine**2 / (math.pi * kl) + 1 / (2 * kr)
    else:
        values = 1.5 * cosine**2 / (kl * (kr + cosine * kl)) + 1 / kr**2
    return possible(np.asarray(values), "diffusive")
