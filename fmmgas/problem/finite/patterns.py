"""Points on the unit circle or sphere, and the patterns of charge that they can carry."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.runtime.arrays import Indices, Reals, even_directions

# By dimension. A sphere of that order has 3074 points.
HIGHEST_ORDER = {2: 200, 3: 47}
# The orders p for which SciPy has Lebedev's rule of degree 2p + 1, with positive weights.
_SPHERICAL = np.array([2, 3, 4, 5, 7, 8, 9, 10, 11, 14, 15, *range(17, 48, 3)])


class Patterns(NamedTuple):
    """Patterns of charge: the columns of `basis`, which is orthonormal under the `weights`.

    They are the harmonics up to `order`. A sphere has more points than that, and the patterns that
    are left stand for the next degree.
    """

    order: int
    directions: Reals
    weights: Reals
    basis: Reals
    degrees: Indices

    @classmethod
    def on(cls, order: int, directions: Reals, weights: Reals) -> "Patterns":
        basis, degrees = harmonics(directions, order)
        roots = np.sqrt(weights)[:, None]
        rest = np.linalg.qr(roots * basis, "complete")[0][:, len(degrees) :] / roots
        degrees = np.append(degrees, np.full(rest.shape[1], order + 1))
        return cls(order, directions, weights, np.hstack([basis, rest]), degrees)


@functools.lru_cache(maxsize=64)
def patterns(dim: int, order: int) -> Patterns:
    if dim == 2:
        count = 2 * order + 1
        return Patterns.on(order, even_directions(count), np.full(count, 1 / count))
    from scipy.integrate import lebedev_rule

    points, weights = lebedev_rule(2 * order + 1)
    return Patterns.on(order, np.ascontiguousarray(points.T), weights / weights.sum())


def available(dim: int, orders: Indices) -> Indices:
    """Return the next orders up for which there are patterns, but none past the highest."""
    orders = np.minimum(orders, HIGHEST_ORDER[dim])
    return orders if dim == 2 else _SPHERICAL[np.searchsorted(_SPHERICAL, orders)]


def point_counts(dim: int, orders: Indices) -> Reals:
    """Return about how many points a ring of each order has."""
    return np.asarray(2.0 * orders + 1 if dim == 2 else 4 / 3 * (orders + 1.0) ** 2 + 2)


def harmonics(directions: Reals, order: int) -> tuple[Reals, Indices]:
    """Return the real harmonics of mean square 1 as columns, and their degrees.

    The `directions` may have any length. Within a degree in 3D, and among all in 2D, the cosines
    come before the sines.
    """
    basis = Basis(directions.shape[1], order)
    m, degrees = basis.azimuthal, basis.degrees
    chosen = np.lexsort((np.abs(m), m < 0, degrees) if basis.dim == 3 else (np.abs(m), m < 0))
    values = basis.harmonics(directions)[:, (np.arange(len(m)) - m + np.abs(m))[chosen]]
    real = np.where(m[chosen] < 0, values.imag, values.real)
    return real * np.where(m[chosen], math.sqrt(2), 1), degrees[chosen]
