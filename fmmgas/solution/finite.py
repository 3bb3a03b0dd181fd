"""The wave among finite scatterers and inside them, and its truncation near their rims.

Near a ring its separate points would show, so its wave gives way to a series. Inside, that series
is only for the difference from the wave that arrives, and so converges as fast as outside.
"""

import numpy as np
from scipy.spatial import KDTree

from fmmgas import _core
from fmmgas.problem.finite.bodies import NEAR
from fmmgas.problem.finite.diagonal import RingDiagonal
from fmmgas.problem.finite.neighbours import pairs_within
from fmmgas.problem.finite.partial_waves import radial
from fmmgas.problem.finite.patterns import harmonics
from fmmgas.problem.finite.rings import Rings
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import ROUNDING, Complexes, Indices, Reals, distances
from fmmgas.sums.engines import make_sum

_ENTRIES_AT_ONCE = 2**20


def rings_of(problem: Problem) -> RingDiagonal:
    assert isinstance(problem.diagonal, RingDiagonal)
    return problem.diagonal


def lone_points(problem: Problem) -> Reals:
    return problem.points[: len(rings_of(problem).lone)]


def field(
    problem: Problem, charges: Complexes, points: Reals, threads: int, incident: bool = True
) -> Complexes:
    """ψ, or without the `incident` wave what these charges add to it."""

    def summed(targets: Reals) -> Complexes:
        values = -make_sum("auto", problem.points, targets, problem.k, 0, threads)(charges)
        return np.asarray(problem.emission * (values + incident * problem.right_hand_side(targets)))

    values, tree = summed(points), KDTree(points, balanced_tree=False)
    groups = [
        (
            rings,
            nodes,
            *pairs_within(
                tree, rings.centres - problem.anchor, NEAR * rings.materials.radius[rings.kinds]
            ),
        )
        for rings, nodes in rings_of(problem).split(np.arange(problem.n))
    ]
    wanted = np.concatenate([nodes[np.unique(owners)].ravel() for _, nodes, owners, _ in groups])
    arriving, shut = np.zeros(problem.n, dtype=complex), np.zeros(len(points), dtype=bool)
    if rings_of(problem).bodies.materials.are_open.any():
        arriving[wanted] = summed(problem.points[wanted])
    for rings, nodes, owners, near in groups:
        present, starts = np.unique(owners, return_index=True)
        for ring, own in zip(nodes[present], np.split(near, starts[1:]), strict=False):
            sources = problem.points[ring]
            sent = problem.emission * _core.target_sum(
                sources, np.vstack([sources, points[own]]), problem.k, charges[ring], 1
            )
            arriving[ring] += sent[: len(ring)]
            values[own] += sent[len(ring) :]
        outer = rings.multipoles(-1j * problem.emission * charges[nodes])
        inner = rings.multipoles(arriving[nodes] * rings.patterns.weights)
        step = _ENTRIES_AT_ONCE // rings.shape[1]
        for top in range(0, len(near), step):
            own, places = owners[top : top + step], near[top : top + step]
            waves, closed = _series(rings, problem, own, points[places], outer, inner)
            np.add.at(values, places, waves)
            shut[places[closed]] = True
    return np.where(shut, 0, values)


def _series(
    rings: Rings,
    problem: Problem,
    owners: Indices,
    points: Reals,
    outer: Complexes,
    inner: Complexes,
) -> tuple[Complexes, np.ndarray]:
    """What each owner adds to the wave at its point, and where it shuts the wave out.

    `outer` has the harmonics of its charges, and `inner` those of the wave arriving on its ring.
    """
    kinds, top, response = rings.kinds[owners], rings.patterns.order + 1, rings.response
    centres, radii = rings.centres[owners], rings.materials.radius[kinds]
    offsets = points - (centres - problem.anchor)
    apart = distances(offsets, np.zeros(problem.dim))
    # A point that was put on a rim may fall inside it by a rounding, and is taken from outside.
    outside = apart >= radii - 8 * ROUNDING * (radii + np.abs(centres).max(axis=1))
    entered = ~outside & rings.materials.are_open[kinds]
    free, gains = (
        radial(problem.dim, problem.k * apart, top),
        np.zeros((len(points), top + 1), dtype=complex),
    )
    gains[outside] = np.exp(free.log_h[outside] + rings.log_j[kinds[outside]])
    if len(own := kinds[entered]):
        within = radial(
            problem.dim, problem.k * apart[entered] * rings.materials.refraction[own], top
        )
        with np.errstate(divide="ignore"):
            passed = (response.log_on_rim - response.within.log_j - rings.log_j)[own]
        gains[entered] = np.exp(within.log_j + passed) - np.exp(
            free.log_j[entered] - rings.log_j[own]
        )
    patterns, degrees = harmonics(offsets, top - 1)
    weights = np.where(outside[:, None], outer[owners], inner[owners])[:, : len(degrees)]
    return np.sum(patterns * gains[:, degrees] * weights, axis=1), ~outside & ~entered


def truncation(problem: Problem, charges: Complexes, points: Reals) -> Reals:
    """The size of the spare degrees' wave near the rims, without the zeros of its pattern."""
    tree, sizes = KDTree(points, balanced_tree=False), np.zeros(len(points))
    for rings, own in rings_of(problem).split(charges):
        degrees = rings.patterns.degrees[rings.spare]
        gains = np.exp((rings.log_j + rings.response.rim.log_h).real)[:, degrees][rings.kinds]
        on_rim = problem.emission * np.linalg.norm(
            rings.multipoles(own)[:, rings.spare] * gains, axis=1
        )
        centres, radii = rings.centres - problem.anchor, rings.materials.radius[rings.kinds]
        owners, near = pairs_within(tree, centres, NEAR * radii)
        reach = distances(points[near], centres[owners]) / radii[owners]
        np.add.at(
            sizes, near, on_rim[owners] * (reach / np.maximum(reach, 1) ** 2) ** degrees.min()
        )
    return sizes
