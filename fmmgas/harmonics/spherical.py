"""Series of spherical harmonics, which are scaled to a mean square of 1.

A series has a row for each harmonic, by degree l and then by order m from -l to l. The phases are
those of Condon and Shortley.
"""

from collections.abc import Iterator

import numpy as np

from fmmgas.harmonics.quadrature import quadrature
from fmmgas.runtime.arrays import Complexes, Indices, Reals

_ENTRIES_AT_ONCE = 2**22
# The recurrence is rescaled after so many degrees, over which no value grows past a double's range.
_RESCALED_AFTER = 32


def _legendre(top: int, polar: Reals) -> Iterator[tuple[int, Reals]]:
    """Yield each order m from 0, with its harmonics at the azimuth 0: by degree from m, and angle.

    SciPy's table of them is NaN from degree 646 on, and grows as the degree's cube. Here a few
    orders at a time go through the recurrence in the degree. Each value has a power of two beside
    it, since an order's first one underflows near the poles, where its later ones need not.
    """
    heights, sines = np.cos(polar), np.sin(polar)
    seed, exponent = np.ones(len(polar)), np.zeros(len(polar), dtype=int)
    for first in range(0, top + 1, step := _ENTRIES_AT_ONCE // ((top + 1) * len(polar) or 1) + 1):
        orders = np.arange(first, min(first + step, top + 1))
        here, powers = np.zeros((len(orders), len(polar))), np.zeros((len(orders), len(polar)), int)
        for place, order in enumerate(orders.tolist()):
            here[place], powers[place] = seed, exponent
            seed, shift = np.frexp(-seed * sines * np.sqrt(1 + 0.5 / (order + 1)))
            exponent = exponent + shift
        table, before, m = np.empty((top + 1 - first, *here.shape)), 0 * here, orders[:, None]
        for rise in range(len(table)):
            if rise % _RESCALED_AFTER == 0:
                shift = np.frexp(np.maximum(np.abs(here), np.abs(before)))[1]
                here, before = np.ldexp(here, -shift), np.ldexp(before, -shift)
                scales = np.ldexp(1.0, powers := powers + shift)
            np.multiply(here, scales, out=table[rise])
            degree = m + rise
            back = np.sqrt((degree**2 - m**2) / np.abs(4.0 * degree**2 - 1))
            forth = np.sqrt((4.0 * (degree + 1) ** 2 - 1) / ((degree + 1) ** 2 - m**2))
            here, before = forth * (heights * here - back * before), here
        for place, order in enumerate(orders.tolist()):
            yield order, table[: top + 1 - order, place]


def _by_order(top: int, polar: Reals) -> Iterator[tuple[int, Indices, Reals]]:
    """Yield each order m of either sign, its rows in a series, and `_legendre`'s functions."""
    for m, functions in _legendre(top, polar):
        degrees = np.arange(m, top + 1)
        yield m, degrees * (degrees + 1) + m, functions
        if m:
            yield -m, degrees * (degrees + 1) - m, (-1) ** m * functions


def harmonics(top: int, vectors: Reals) -> Complexes:
    """Return the harmonics up to that degree, by vector and by row. A vector has any length."""
    x, y, z = vectors.T
    found, azimuths = np.empty(((top + 1) ** 2, len(x)), dtype=complex), np.arctan2(y, x)
    for m, rows, functions in _by_order(top, np.arctan2(np.hypot(x, y), z)):
        found[rows] = functions * np.exp(1j * m * azimuths)
    return found.T


def analysed(values: Complexes | Reals, top: int) -> Complexes:
    """Return the series of each column, which is a function on `quadrature(3, top)`."""
    directions, weights = quadrature(3, top)
    rings = np.fft.fft((weights[:, None] * values).reshape(top + 1, 2 * top + 2, -1), axis=1)
    series = np.empty(((top + 1) ** 2, values.shape[1]), dtype=complex)
    for m, rows, functions in _by_order(top, np.arccos(directions[:: 2 * top + 2, 2])):
        series[rows] = (functions @ np.ascontiguousarray(rings[:, m]).view(float)).view(complex)
    return series


def at_directions(series: Complexes, directions: Reals) -> Complexes:
    """Return one series' values. Continued over the poles, it is periodic in both angles."""
    import finufft

    top = round(len(series) ** 0.5) - 1
    count = 2 * top + 1
    rings = np.zeros((count, count), dtype=complex)
    for m, rows, functions in _by_order(top, np.linspace(0, 2 * np.pi, count + 1)[: top + 1]):
        rings[: top + 1, m] = series[rows].real @ functions + 1j * (series[rows].imag @ functions)
    rings[top + 1 :] = rings[top:0:-1] * (-1.0) ** np.r_[0 : top + 1, -top:0]
    modes = np.ascontiguousarray(np.fft.fftshift(np.fft.fft(rings, axis=0, norm="forward")))
    x, y, z = directions.T
    angles = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    return np.asarray(finufft.nufft2d2(*angles, modes, eps=1e-12, isign=1, nthreads=1))
