"""Points that are too close together."""

import numpy as np

from fmmgas.runtime.arrays import Reals


def closer_than(points: Reals, distance: float) -> tuple[int, int] | None:
    """Return two points that differ, but by under `distance` in every coordinate; or None."""
    gaps = (np.diff(np.sort(axis)) for axis in points.T)
    if not any(((gap > 0) & (gap < distance)).any() for gap in gaps):
        return None
    from scipy.spatial import KDTree

    distinct, first = np.unique(points, axis=0, return_index=True)
    apart, other = KDTree(distinct).query(distinct, [2], p=np.inf)
    nearest = int(apart.argmin())
    if apart[nearest, 0] >= distance:
        return None
    return int(first[nearest]), int(first[other[nearest, 0]])


def least_distance(points: Reals) -> float:
    from scipy.spatial import KDTree

    tree = KDTree(points, balanced_tree=False)
    # In the tree's own order, neighbours are near in memory too.
    return float(tree.query(points[tree.indices], [2])[0].min(initial=np.inf))


def deepest_overlap(points: Reals, radii: Reals) -> tuple[float, float]:
    """Return the distance and the summed radii of the nearest neighbours that overlap most."""
    from scipy.spatial import KDTree

    points, radii = points[radii > 0], radii[radii > 0]
    if len(points) < 2:
        return 0.0, 0.0
    apart, other = (x[:, 0] for x in KDTree(points, balanced_tree=False).query(points, [2]))
    worst = np.argmin(apart / (needed := radii + radii[other]))
    return float(apart[worst]), float(needed[worst])
