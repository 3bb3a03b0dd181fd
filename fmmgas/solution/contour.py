"""A contour: a closed curve around the source, held as its radii at even angles from the x axis.

Between those angles the radius is linear, so one radius makes a circle.
"""

import numpy as np

from fmmgas.runtime.arrays import Indices, Reals


def turns_of(offsets: Reals) -> Reals:
    """Return the angles of `offsets`, in turns from 0 to 1."""
    return np.asarray(np.arctan2(offsets[:, 1], offsets[:, 0]) / (2 * np.pi) % 1)


def sectors_of(turns: Reals, count: int) -> Indices:
    """Return, for each angle in turns, the index of the nearest of `count` even angles."""
    return np.asarray((turns * count + 0.5).astype(np.intp) % count)


def radii_at(contour: Reals, turns: Reals) -> Reals:
    closed = np.append(contour, contour[0])
    return np.asarray(np.interp(turns * len(contour), np.arange(len(closed)), closed))
