"""Functions of M at given wavenumbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.models import Maximal, Model
from fmmgas.runtime import progress
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.crew import crew_of
from fmmgas.spectra.family import Family


def log_det(
    gas: Gas, k: ArrayLike, model: Model = Maximal(), *, threads: int | None = None
) -> Complexes:
    """ln |det M| + i arg det M, with the argument from -π to π, at each complex `k`."""
    return _at_each(gas, k, model, threads, Family.log_det)


def eigenvalues(
    gas: Gas, k: ArrayLike, model: Model = Maximal(), *, threads: int | None = None
) -> Complexes:
    """Of M at each complex `k`, along a last axis, by ascending real part."""

    def spectrum(family: Family, k: complex, threads: int) -> Complexes:
        return np.sort(np.linalg.eigvals(family.matrix(k, threads=threads)))

    return _at_each(gas, k, model, threads, spectrum)


def density_of_states(
    gas: Gas, k: ArrayLike, model: Model = Maximal(), *, threads: int | None = None
) -> Reals:
    """The states that the gas adds to the vacuum's, for a unit of the real `k`.

    That is -(1/π) d(arg det M)/dk, to which a narrow resonance gives a peak of area 1.
    """

    def density(family: Family, k: complex, threads: int) -> float:
        ratio = np.linalg.solve(family.matrix(k, False, threads), family.matrix(k, True, threads))
        return float(-np.trace(ratio).imag / np.pi)

    return _at_each(gas, checks.positive_array("k", k), model, threads, density).real


def _at_each(
    gas: Gas,
    k: ArrayLike,
    model: Model,
    threads: int | None,
    work: Callable[[Family, complex, int], Any],
) -> Complexes:
    wavenumbers, threads = checks.complex_array("k", k), checks.thread_count(threads)
    family = Family(gas, model, min(threads, wavenumbers.size))
    family.check(wavenumbers)
    listed, found = wavenumbers.ravel().tolist(), []
    threads = family.useful(threads)
    if len(listed) == 1 and threads > 1:
        # One matrix is left to the threads of BLAS.
        found = [work(family, listed[0], threads)]
    else:
        with crew_of(threads) as crew:
            for top in range(0, len(listed), step := 4 * threads):
                found += crew.map(lambda one: work(family, one, 1), listed[top : top + step])
                progress.report("wavenumbers", len(found) / len(listed))
    values = np.array(found, dtype=complex)
    return values.reshape(wavenumbers.shape + values.shape[1:])[()]
