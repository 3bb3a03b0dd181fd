"""The array types that the layers pass each other."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Singles = NDArray[np.float32]
Numbers = NDArray[Any]
"""An array that is real or complex."""
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Size = TypeVar("Size", float, Reals)
Block = list[Complexes]
"""Vectors of one length, which go through the sums and the factors together."""

ROUNDING = 2.0**-53
# ln of a double's smallest scale, with room for its digits.
LEAST_LOG_SCALE = -650
# The typical error of a wave, in roundings: from its value, and from each radian of its phase.
_VALUE_ROUNDINGS, _RADIAN_ROUNDINGS = 2, 0.7
NOBODY: Indices = np.zeros(0, dtype=np.intp)


def norm(vector: Complexes | Reals) -> float:
    return math.sqrt(np.vdot(vector, vector).real)


def rms(vector: Complexes) -> float:
    return norm(vector) / math.sqrt(max(len(vector), 1))


def side_by_side(work: Callable[[Complexes], Complexes], vectors: Block) -> Block:
    """Return `work` of each vector. It must take one vector, or several as an array's columns."""
    if len(vectors) == 1:
        return [work(vectors[0])]
    return list(np.ascontiguousarray(work(np.ascontiguousarray(np.transpose(vectors))).T))


def in_single(columns: Complexes) -> tuple[NDArray[np.complex64], Reals]:
    """Return the columns in single precision, each over its scale to fit, and those scales."""
    scales = np.maximum(np.abs(columns).max(axis=0, initial=0), np.finfo(float).tiny)
    return (columns / scales).astype(np.complex64), scales


def times(matrix: Numbers, columns: Numbers) -> Numbers:
    """Return the product with complex columns, or their parts. A real matrix halves the work."""
    product = matrix @ np.ascontiguousarray(columns).view(matrix.dtype)
    return np.asarray(product).view(columns.dtype)


def distances(points: Reals, origin: Reals) -> Reals:
    offsets = points - origin
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", offsets, offsets)))


def bounds(points: Reals) -> tuple[Reals, Reals]:
    """Return the bounding box's corners. NumPy reduces a narrow array's first axis slowly."""
    columns = np.ascontiguousarray(points.T)
    return columns.min(axis=1), columns.max(axis=1)


def unit_circle(angles: Reals) -> Reals:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def even_directions(count: int) -> Reals:
    return unit_circle(np.linspace(0.0, 2 * np.pi, count, endpoint=False))


def phase_rounding(phase: Size) -> Size:
    """Return the typical relative error of a wave whose phase kr and value are both rounded."""
    return ROUNDING * (_VALUE_ROUNDINGS + _RADIAN_ROUNDINGS * phase)


def aligned(values: Reals) -> Reals:
    """Return a copy that starts on a line of the cache."""
    room = np.empty(values.size + 8)
    copy = room[-room.ctypes.data % 64 // 8 :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy
