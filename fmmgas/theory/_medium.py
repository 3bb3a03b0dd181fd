"""The gas as a mean medium of independent scatterers."""

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks, detuning, green
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.models import Maximal, Model
from fmmgas.runtime.arrays import Complexes, Reals


def ball_radius(n: ArrayLike, dim: int = 2, spacing: float = 1.0) -> Reals:
    """R, for n scatterers."""
    volume = checks.positive_array("n", n) / green.ball_volume(checks.dimension(dim))
    return np.asarray(checks.positive("spacing", spacing) * volume ** (1 / dim))


def _self_energy(k: Reals, model: Model, dim: int, spacing: float) -> Complexes:
    """nF"""
    density = checks.positive("spacing", spacing) ** -checks.dimension(dim)
    if (mixture := Mixture.of(model)).widest or not mixture.is_uniform:
        raise ValueError("this closed form is for point scatterers of one kind")
    inverse = [green.emission(dim, x) * (detuning.offsets(mixture, dim, x) + 1j) for x in k.flat]
    return np.asarray(density / np.reshape(inverse, k.shape))


def mean_free_path(
    k: ArrayLike, model: Model = Maximal(), dim: int = 2, spacing: float = 1.0
) -> Reals:
    """ℓ = 1/(nσ), with σ = -Im F / k."""
    k = checks.positive_array("k", k)
    return np.asarray(-k / _self_energy(k, model, dim, spacing).imag)


def effective_wavenumber(
    k: ArrayLike, model: Model = Maximal(), dim: int = 2, spacing: float = 1.0
) -> Reals:
    """Re √(k² - nF)"""
    k = checks.positive_array("k", k)
    return np.asarray(np.sqrt(k**2 - _self_energy(k, model, dim, spacing)).real)
