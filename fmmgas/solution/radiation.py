"""A wave far from its gas."""

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.harmonics.quadrature import bandwidth
from fmmgas.problem import checks
from fmmgas.runtime.arrays import Complexes, Reals, even_directions, unit_circle
from fmmgas.solution.waves.protocol import Wave

# The far field at this kR has a series of some megabytes.
_LARGEST_SERIES = 1e5


def unit_vectors(directions: ArrayLike, dim: int) -> Reals:
    """Return the user's directions as checked unit vectors. In 2D a flat array has angles."""
    array = checks.real_array("directions", directions)
    if dim == 2 and array.ndim < 2:
        array = unit_circle(array.ravel()).reshape(*array.shape, 2)
    if array.shape[-1:] != (dim,):
        angles = ", or angles of shape (m,)" if dim == 2 else ""
        raise ValueError(f"directions must have the shape (m, {dim}){angles}, not {array.shape}")
    lengths = np.linalg.norm(array, axis=-1, keepdims=True)
    if (np.abs(lengths - 1) > 1e-5).any():
        raise ValueError("directions must be unit vectors: divide each by its length")
    return np.asarray(array / lengths)


def scaled_far_field(wave: Wave, directions: Reals, centre: Reals | None = None) -> Complexes:
    """Return the far field over its scale, with phases from `centre` in the problem's frame.

    By default that is the first point source, or else the user's origin.
    """
    problem, vectors = wave.problem, directions.reshape(-1, wave.problem.dim)
    with wave.on_threads() as threads:
        values = wave.far_values(vectors, threads)
    if centre is None:
        centre = problem.origin if problem.emits else np.zeros(problem.dim)
    if (shift := centre - problem.origin).any():
        values *= np.exp(1j * problem.k * (vectors @ shift))
    return values.reshape(directions.shape[:-1])


def far_field_series(wave: Wave, centre: Reals, size: float, digits: int = 16) -> Complexes:
    """Return the 2D far field's series, of unit norm, for a gas within kr = `size` of `centre`.

    The order m = 0 is in its middle.
    """
    check_series(wave.problem.dim, size)
    values = scaled_far_field(wave, even_directions(2 * bandwidth(size, digits) + 1), centre)
    series = np.fft.fftshift(np.fft.fft(values))
    return np.asarray(series / np.linalg.norm(series))


def check_series(dim: int, size: float) -> None:
    if dim != 2 or size > _LARGEST_SERIES:
        raise ValueError(
            f"the far field's Fourier series is for a 2D gas with kR up to {_LARGEST_SERIES:g}, "
            f"and this one is {dim}D with kR = {size:.3g}"
        )
