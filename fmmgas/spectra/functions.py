"""Functions of M at given wavenumbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.matrix import refuse_acausal
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.runtime import progress
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.errors import warn
from fmmgas.runtime.threads import thread_pool
from fmmgas.solution.noise import NO_DIGIT
from fmmgas.spectra import widths
from fmmgas.spectra.family import Family


def log_det(
    gas: Gas, k: ArrayLike, model: Model = Maximal(), *, threads: int | None = None
) -> Complexes:
    """The logarithm of the determinant of the Foldy-Lax matrix M. It has no error estimate.

    Parameters
    ----------
    gas : Gas
    k : complex or array_like
        The wavenumbers, whose real parts must be positive.
    model, threads
        As for `solve`. The scatterers must be points.

    Returns
    -------
    complex ndarray, of the shape of `k`
        ln |det M| + i arg det M, with the argument from -π to π.

    Examples
    --------
    >>> import numpy as np
    >>> import fmmgas as fg
    >>> gas = fg.Gas.random(30, seed=1)
    >>> np.allclose(np.exp(fg.log_det(gas, 2 - 0.1j)) / fg.eigenvalues(gas, 2 - 0.1j).prod(), 1)
    True
    """
    return _at_each(gas, k, model, threads, Family.log_det, "log_det")


def eigenvalues(
    gas: Gas, k: ArrayLike, model: Model = Maximal(), *, threads: int | None = None
) -> Complexes:
    """The eigenvalues of the Foldy-Lax matrix M.

    Parameters
    ----------
    gas : Gas
    k : complex or array_like
        The wavenumbers, whose real parts must be positive.
    model, threads
        As for `solve`. The scatterers must be points.

    Returns
    -------
    complex ndarray
        It has the shape of `k`, and then an axis of the N eigenvalues, by ascending real part.
        At a real k the imaginary parts, or widths, are positive. A small one is found from the
        power that its mode loses. If its error leaves it no digit it is NaN, with a warning.

    Examples
    --------
    A pair has one symmetric and one antisymmetric mode.

    >>> import fmmgas as fg
    >>> print(fg.eigenvalues(fg.Gas([[0, 0], [1, 0]]), 2.0).round(4))
    [-0.1276+0.306j  0.1276+0.194j]
    """

    def spectrum(family: Family, k: complex, threads: int) -> Complexes:
        if k.imag or not family.n:
            return np.sort(np.linalg.eigvals(family.matrix(k, threads=threads)))
        values, errors = widths.spectrum(family, k.real, threads)
        order = np.argsort(values)
        values.imag[errors > NO_DIGIT * values.imag] = np.nan
        return values[order]

    found = _at_each(gas, k, model, threads, spectrum, "eigenvalues")
    if lost := np.isnan(found.imag).sum():
        warn(
            f"{lost:,} of {found.size:,} widths are too small for double precision to leave them a "
            "digit, so those imaginary parts are NaN",
            RuntimeWarning,
        )
    return found


def density_of_states(
    gas: Gas, k: ArrayLike, model: Model = Maximal(), *, threads: int | None = None
) -> Reals:
    """The states that the gas adds to those of the vacuum, for a unit of k.

    That is -(1/π) d(arg det M)/dk, to which a narrow resonance gives a peak of area 1.

    Parameters
    ----------
    gas : Gas
    k : float or array_like
        The wavenumbers, which are real and positive.
    model, threads
        As for `solve`. The scatterers must be points.

    Returns
    -------
    ndarray, of the shape of `k`

    Examples
    --------
    One resonance of half width γ has a peak of the height 1/(πγ).

    >>> import numpy as np
    >>> import fmmgas as fg
    >>> peak = fg.density_of_states(fg.Gas([[0, 0]]), 2.0, fg.Resonant(2 - 0.1j))
    >>> print(f"{np.pi * peak:.4f}")
    10.0000
    """

    def density(family: Family, k: complex, threads: int) -> float:
        matrix = family.matrix(k, threads=threads)
        ratio = np.linalg.solve(matrix, family.matrix(k, slope=True, threads=threads))
        return float(-np.trace(ratio).imag / np.pi)

    refuse_acausal(Mixture.of(model), "a density of states")
    real = checks.positive_array("k", k)
    return _at_each(gas, real, model, threads, density, "density_of_states").real


def _at_each(
    gas: Gas,
    k: ArrayLike,
    model: Model,
    threads: int | None,
    work: Callable[[Family, complex, int], Any],
    purpose: str,
) -> Complexes:
    wavenumbers, threads = checks.complex_array("k", k), checks.thread_count(threads)
    family = Family(gas, model, min(threads, wavenumbers.size), purpose)
    family.check(wavenumbers)
    listed, found = wavenumbers.ravel().tolist(), []
    threads = family.useful(threads)
    if len(listed) == 1 and threads > 1:
        # One matrix is left to the threads of BLAS.
        found = [work(family, listed[0], threads)]
    else:
        with thread_pool(threads) as pool:
            for top in range(0, len(listed), step := 4 * threads):
                found += pool.map(lambda one: work(family, one, 1), listed[top : top + step])
                progress.report("wavenumbers", len(found) / len(listed))
    values = np.array(found, dtype=complex)
    return values.reshape(wavenumbers.shape + values.shape[1:])[()]
