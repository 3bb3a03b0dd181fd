"""How near each finite scatterer is to the others, and the refusal of those that overlap."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fmmgas.problem.space.protocol import OPEN, Space
from fmmgas.runtime.arrays import ROUNDING, Indices, Reals, distances
from fmmgas.runtime.errors import GasError

# In radii. A larger neighbour whose centre is farther finds the pair in its own search.
_SEARCHED = 4.0
# Aggregates touch, and their files round. Over the smaller radius, a deeper overlap is a true one.
_ROUNDED_OVERLAP = 1e-4


class Clearances(NamedTuple):
    """The distances from each centre to where the waves that reach it are singular."""

    direct: Reals
    """The distance to the nearest other centre."""
    echoed: Reals
    """The distance to the point to which the images of echoes between two rims tend."""
    rim: Reals
    """The distance to the nearest other rim."""
    overlap: float
    """The deepest overlap that is put down to a file's rounding, over the smaller radius; or 0."""


def clearances(centres: Reals, radii: Reals, space: Space = OPEN) -> Clearances:
    """Return each centre's clearances, and refuse overlaps. A point has the radius 0.

    Images in the walls count as neighbours, and their own clearances follow the centres'.
    """
    centres, numbers, *_ = space.images(centres, _SEARCHED * radii.max())
    radii = radii[numbers]
    n, bodies = len(centres), np.flatnonzero(radii)
    if n < 2:
        far = np.full(n, np.inf)
        return Clearances(far, far, far, 0.0)
    tree = KDTree(centres, balanced_tree=False)
    direct, nearest = (found[:, 0] for found in tree.query(centres, [2]))
    # This comes first, since a radius in the wrong unit would make every pair near.
    _refuse_overlap(centres, radii, numbers, bodies, nearest[bodies])
    owners, near = pairs_within(tree, centres[bodies], _SEARCHED * radii[bodies])
    first, second = np.append(bodies[owners], bodies), np.append(near, nearest[bodies])
    first, second = first[first != second], second[first != second]
    apart, overlap = _refuse_overlap(centres, radii, numbers, first, second)
    echoed, rim = direct.copy(), direct.copy()
    for own, other in ((first, second), (second, first)):
        middle = (apart + (radii[own] ** 2 - radii[other] ** 2) / apart) / 2
        np.minimum.at(echoed, own, middle + np.sqrt(np.maximum(middle**2 - radii[own] ** 2, 0)))
        np.minimum.at(rim, own, apart - radii[other])
    return Clearances(direct, echoed, rim, overlap)


def pairs_within(tree: KDTree, centres: Reals, radii: Reals) -> tuple[Indices, Indices]:
    """Return the pairs of a centre, ascending, and a point of the tree within its radius."""
    found = tree.query_ball_point(centres, radii, return_sorted=False)
    owners = np.repeat(np.arange(len(found)), [len(one) for one in found])
    return owners, np.fromiter(itertools.chain.from_iterable(found), np.intp)


def _refuse_overlap(
    centres: Reals, radii: Reals, numbers: Indices, first: Indices, second: Indices
) -> tuple[Reals, float]:
    """Return the pairs' distances, and the deepest overlap that is allowed. Refuse any other."""
    apart, needed = distances(centres[first], centres[second]), radii[first] + radii[second]
    slack = 8 * ROUNDING * (np.abs(centres[first]).max(axis=1, initial=0) + needed)
    # A point has no radius to spare.
    smaller, depths = np.minimum(radii[first], radii[second]), needed - apart
    if (faulty := np.flatnonzero(depths > slack + _ROUNDED_OVERLAP * smaller)).size:
        place = faulty[0]
        raise GasError(
            f"scatterers {numbers[first[place]]} and {numbers[second[place]]} (counted from 0) "
            f"overlap by {depths[place]:.2g}: their centres are {apart[place]:.6g} apart, and "
            f"their radii add up to {needed[place]:.6g}. A random gas needs a pair_exclusion "
            f"over {2 * radii.max():.6g}"
        )
    rounded = depths > slack
    return apart, float((depths[rounded] / smaller[rounded]).max(initial=0))
