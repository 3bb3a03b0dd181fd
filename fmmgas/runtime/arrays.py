"""The array types that the layers pass each other."""

import math

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]

ROUNDING = 2.0**-53


def norm(vector: Complexes | Reals) -> float:
    return math.sqrt(np.vdot(vector, vector).real)


def rms(vector: Complexes) -> float:
    return norm(vector) / math.sqrt(max(len(vector), 1))


def distances(points: Reals, origin: Reals) -> Reals:
    offsets = points - origin
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))


def bounds(points: Reals) -> tuple[Reals, Reals]:
    """The corners of the bounding box. NumPy reduces a narrow array's first axis slowly."""
    columns = np.ascontiguousarray(points.T)
    return columns.min(axis=1), columns.max(axis=1)


def unit_circle(angles: Reals) -> Reals:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def even_directions(count: int) -> Reals:
    return unit_circle(np.linspace(0.0, 2 * np.pi, count, endpoint=False))
