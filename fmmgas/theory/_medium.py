"""The gas as a mean medium of independent scatterers."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks, green
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.runtime.arrays import Complexes, Reals


def ball_radius(n: ArrayLike, dim: int = 2, spacing: float = 1.0) -> Reals:
    """The radius R of the disk or the ball that `Gas.random` fills.

    Parameters
    ----------
    n : array_like
        The numbers of scatterers.
    dim : {2, 3}, optional
    spacing : float, optional
        The mean spacing ς.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import fmmgas as fg
    >>> print(fg.theory.ball_radius([1000, 1e6], dim=3).round(2))
    [ 6.2  62.04]
    """
    volume = checks.positive_array("n", n) / green.ball_volume(checks.dimension(dim))
    return np.asarray(checks.positive("spacing", spacing) * volume ** (1 / dim))


def _self_energy(k: Reals, model: Model, dim: int, spacing: float) -> Complexes:
    """Return nF, the density times one scatterer's amplitude, at each wavenumber."""
    density = checks.positive("spacing", spacing) ** -checks.dimension(dim)
    if (mixture := Mixture.of(model)).widest or not mixture.is_uniform:
        raise ValueError("this closed form is for point scatterers of one kind")
    inverse = [green.emission(dim, x) * (mixture.offsets(dim, x) + 1j) for x in k.flat]
    return np.asarray(density / np.reshape(inverse, k.shape))


def mean_free_path(
    k: ArrayLike, model: Model = Maximal(), dim: int = 2, spacing: float = 1.0
) -> Reals:
    """The mean free path ℓ = 1/(nσ) of independent scatterers, at the density n.

    The cross section σ = -Im F / k counts both scattering and absorption.

    Parameters
    ----------
    k : array_like
        The wavenumbers.
    model : model, optional
        One kind of point, with the same parameters for all.
    dim : {2, 3}, optional
    spacing : float, optional
        The mean spacing ς.

    Returns
    -------
    ndarray

    Examples
    --------
    In 2D, the maximal model has ℓ = kς²/4.

    >>> import fmmgas as fg
    >>> print(fg.theory.mean_free_path([2, 20]))
    [0.5 5. ]
    """
    k = checks.positive_array("k", k)
    return np.asarray(-k / _self_energy(k, model, dim, spacing).imag)


def effective_wavenumber(
    k: ArrayLike, model: Model = Maximal(), dim: int = 2, spacing: float = 1.0
) -> Reals:
    """The wavenumber Re √(k² - nF) of the mean wave, among independent scatterers of density n.

    Parameters
    ----------
    k, model, dim, spacing
        As for `mean_free_path`.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> import fmmgas as fg
    >>> print(fg.theory.effective_wavenumber([0.01, 2, 20]).round(3))
    [ 1.414  2.197 20.   ]
    """
    k = checks.positive_array("k", k)
    return np.asarray(np.sqrt(k**2 - _self_energy(k, model, dim, spacing)).real)
