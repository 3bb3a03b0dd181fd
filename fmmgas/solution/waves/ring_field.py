"""The wave among finite scatterers and inside them, and its truncation near their rims.

Near a ring its separate points would show, so its wave gives way to a series. Inside, that series
is only for the difference from the wave that arrives, and so converges as fast as outside.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from fmmgas import _core
from fmmgas.problem.finite.bodies import NEAR
from fmmgas.problem.finite.diagonal import RingDiagonal
from fmmgas.problem.finite.neighbours import pairs_within
from fmmgas.problem.finite.partial_waves import log_envelope, radial
from fmmgas.problem.finite.patterns import harmonics
from fmmgas.problem.finite.rings import Rings
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import ROUNDING, Complexes, Flags, Indices, Reals, distances
from fmmgas.sums.engines import make_sum

_ENTRIES_AT_ONCE = 2**20


def rings_of(problem: Problem) -> RingDiagonal:
    assert isinstance(problem.matrix.diagonal, RingDiagonal)
    return problem.matrix.diagonal


def within_bodies(problem: Problem, points: Reals, closed_only: bool = False) -> Flags:
    bodies, inside = rings_of(problem).bodies, np.zeros(len(points), dtype=bool)
    tree = KDTree(points, balanced_tree=False)
    owners, near = pairs_within(tree, bodies.centres - problem.anchor, bodies.radii)
    outside = _are_outside(problem, points[near], bodies.centres[owners], bodies.radii[owners])
    outside |= closed_only & bodies.materials.are_open[bodies.kinds[owners]]
    inside[near[~outside]] = True
    return inside


def _are_outside(problem: Problem, points: Reals, centres: Reals, radii: Reals) -> Flags:
    """Return which points lie outside their bodies, or on the rim but for a rounding."""
    apart = distances(points - (centres - problem.anchor), np.zeros(problem.dim))
    slack = 8 * ROUNDING * (radii + np.abs(centres).max(axis=1, initial=0))
    return np.asarray(apart >= radii - slack)


def field(
    problem: Problem, charges: Complexes, points: Reals, homes: Reals, threads: int, incident: bool
) -> Complexes:
    """Return ψ at the points, or without the `incident` wave what the charges add to it."""

    def summed(targets: Reals) -> Complexes:
        planned = make_sum("auto", problem.points, targets, problem.k, eps=0, threads=threads)
        values = -planned(charges)
        if incident:
            values += problem.right_hand_side(targets)
        return np.asarray(problem.emission * values)

    added, shut = near_terms(problem, charges, points, homes, summed)
    return np.where(shut, 0, summed(points) + added)


def near_terms(
    problem: Problem,
    charges: Complexes,
    points: Reals,
    homes: Reals,
    summed: Callable[[Reals], Complexes],
) -> tuple[Complexes, Flags]:
    """Return what the series add to the `summed` wave of all points, and where it is shut out."""
    values, tree, groups = np.zeros(len(points), complex), KDTree(homes, balanced_tree=False), []
    for rings, nodes in rings_of(problem).split(np.arange(problem.n)):
        centres, radii = rings.centres - problem.anchor, rings.materials.radius[rings.kinds]
        groups.append((rings, nodes, *pairs_within(tree, centres, NEAR * radii)))
    wanted = np.concatenate([nodes[np.unique(owners)].ravel() for _, nodes, owners, _ in groups])
    arriving, shut = np.zeros(problem.n, dtype=complex), np.zeros(len(points), dtype=bool)
    if rings_of(problem).bodies.materials.are_open.any():
        arriving[wanted] = summed(problem.points[wanted])
    for rings, nodes, owners, near in groups:
        present, starts = np.unique(owners, return_index=True)
        for ring, own in zip(nodes[present], np.split(near, starts[1:]), strict=False):
            targets = np.vstack([sources := problem.points[ring], points[own]])
            sent = _core.target_sum(sources, targets, problem.k, charges[ring], 1)
            sent *= problem.emission
            arriving[ring] += sent[: len(ring)]
            values[own] += sent[len(ring) :]
        outer = rings.multipoles(-1j * problem.emission * charges[nodes])
        # A high degree is faint on the ring, and the sum there would drown it in others' aliases.
        implied, told = rings.arriving(problem.emission * charges[nodes])
        inner = np.where(told, implied, rings.multipoles(arriving[nodes] * rings.patterns.weights))
        step = _ENTRIES_AT_ONCE // rings.shape[1]
        for top in range(0, len(near), step):
            own, places = owners[top : top + step], near[top : top + step]
            there = points[places], homes[places]
            waves, closed = _series(rings, problem, own, *there, outer=outer, inner=inner)
            np.add.at(values, places, waves)
            shut[places[closed]] = True
    return values, shut


def _series(
    rings: Rings,
    problem: Problem,
    owners: Indices,
    points: Reals,
    homes: Reals,
    outer: Complexes,
    inner: Complexes,
) -> tuple[Complexes, np.ndarray]:
    """Return what each owner adds to the wave at its point, and where it shuts the wave out.

    `outer` has the harmonics of its charges, and `inner` those of the wave arriving on its ring.
    """
    kinds, top, response = rings.kinds[owners], rings.patterns.order + 1, rings.response
    centres, radii = rings.centres[owners], rings.materials.radius[kinds]
    offsets = points - (centres - problem.anchor)
    apart = distances(offsets, np.zeros(problem.dim))
    outside = _are_outside(problem, homes, centres, radii)
    entered = ~outside & rings.materials.are_open[kinds]
    free = radial(problem.dim, problem.k * apart, top)
    gains = np.zeros((len(points), top + 1), dtype=complex)
    gains[outside] = np.exp(free.log_h[outside] + rings.log_j[kinds[outside]])
    if len(own := kinds[entered]):
        phases = problem.k * apart[entered] * rings.materials.refraction[own]
        passed = radial(problem.dim, phases, top).log_j + (response.log_inside - rings.log_j)[own]
        gains[entered] = np.exp(passed) - np.exp(free.log_j[entered] - rings.log_j[own])
    patterns, degrees = harmonics(offsets, top - 1)
    weights = np.where(outside[:, None], outer[owners], inner[owners])[:, : len(degrees)]
    return np.sum(patterns * gains[:, degrees] * weights, axis=1), ~outside & ~entered


def near_noise(problem: Problem, charges: Complexes, probe: Complexes, points: Reals) -> Reals:
    """Return the error of each body's series at points near it, without its pattern's zeros.

    That is the probe's wave, the spare degrees', and the rounding that a resonance magnifies.
    """
    tree, levels = KDTree(points, balanced_tree=False), np.zeros(len(points))
    diagonal = rings_of(problem)
    for (rings, own), (_, error) in zip(*map(diagonal.split, (charges, probe)), strict=True):
        centres, radii = rings.centres - problem.anchor, rings.materials.radius[rings.kinds]
        sizes, is_spare = rings.degree_sizes(own), np.zeros(rings.patterns.order + 2)
        is_spare[rings.patterns.degrees[rings.spare]] = 1
        shares = ROUNDING * rings.response.sharpness[rings.kinds] + diagonal.left_out
        errors = rings.degree_sizes(error) + sizes * (shares + is_spare * rings.tails()[:, None])
        owners, near = pairs_within(tree, centres, NEAR * radii)
        step = _ENTRIES_AT_ONCE // len(is_spare)
        for top in range(0, len(near), step):
            ring, places = owners[top : top + step], near[top : top + step]
            gains = _gains(rings, problem, ring, distances(points[places], centres[ring]))
            np.add.at(levels, places, np.sum(errors[ring] * gains, axis=1))
        levels += _aliases(rings, sizes, centres, points)
    return problem.emission * levels


def _aliases(rings: Rings, sizes: Reals, centres: Reals, points: Reals) -> Reals:
    """Return the quickly fading wave that shows a ring's separate points past its series' range."""
    apart, owners = KDTree(centres, balanced_tree=False).query(points, [1, 2][: len(centres)])
    ranges = NEAR * rings.materials.radius[rings.kinds][owners]
    waves = np.sum(sizes * rings.alias_gains(NEAR)[rings.kinds], axis=1)[owners]
    fading = (ranges / np.maximum(apart, ranges)) ** 2
    return np.asarray(np.sum(waves * fading, axis=1, where=apart > ranges))


def _gains(rings: Rings, problem: Problem, owners: Indices, apart: Reals) -> Reals:
    """Return, by point and degree, the size of a unit multipole's wave at that distance."""
    kinds, top, response = rings.kinds[owners], rings.patterns.order + 1, rings.response
    radii = rings.materials.radius[kinds]
    outside = radial(problem.dim, problem.k * np.maximum(apart, radii), top).log_h.real
    sizes = problem.k * np.minimum(apart, radii)
    free = log_envelope(radial(problem.dim, sizes, top), sizes)
    inner = sizes * rings.materials.refraction[kinds]
    within = log_envelope(radial(problem.dim, inner, top), inner)
    # Inside, the series is the difference of two waves. On the rim it is as large as outside, and
    # it is larger further in only for a degree that travels there.
    phases = problem.k * radii * rings.materials.refraction[kinds].real
    travels = np.arange(top + 1) <= phases[:, None]
    folds = outside + free - log_envelope(response.rim, problem.k * rings.materials.radius)[kinds]
    trapped = within + (response.log_inside - response.log_t).real[kinds]
    told = rings.told[kinds] & (apart < radii)[:, None]
    folds = np.where(travels & told, np.maximum(folds, trapped), folds)
    return np.asarray(np.exp(folds + rings.log_j.real[kinds]))
