"""The grid of leaves, and the charges that stand for the scatterers in it.

A wall's cosines cannot resolve a scatterer that almost touches it. Such a one is replaced by two
charges on each side of the wall, from which its wave is interpolated, and so both leaves hold it.
That wave is wrong only close by, and there the matrix's entries are corrected, pair by pair.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fmmgas.runtime.arrays import Flags, Indices, Reals, bounds
from fmmgas.solvers.preconditioners.thinned.cell import CORE
from fmmgas.solvers.preconditioners.thinned.protocol import Key

# The charges lie so many gaps from the wall. Charges on one side alone would have to extrapolate,
# and that error dephases the wave of a large gas more than all the cuts together.
_NODES = np.array([-2.0, -1.0, 1.0, 2.0])
# Pairs are corrected up to so many gaps apart. The error falls as the fifth power of this.
_CORRECTED = 7.0
# A grid is tried in so many places, for the one with the fewest leaves and the fewest stand-ins.
_TRIES = 8
# Steps by the inverse powers of the root of x⁴ = x + 1 spread points most evenly over a cube.
_STRIDE = 1.2207440846057596 ** -np.arange(1.0, 4.0)
_SAMPLE = 50_000
_PAIRS_AT_ONCE = 20_000


class Corrections(NamedTuple):
    """Each value is added, in its leaf, to the entry between a host held there and a guest."""

    leaves: Indices
    hosts: Indices
    guests: Indices
    values: Reals


def by_leaf(keys: Indices) -> dict[Key, Indices]:
    """Return the rows that have each key, in their order."""
    order = np.lexsort(keys.T[::-1])
    firsts = np.flatnonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))
    names = map(tuple, keys[order[firsts]].tolist())
    return dict(zip(names, np.split(order, firsts[1:]), strict=True))


def corner_for(points: Reals, side: float, gap: float) -> Reals:
    """Return the lowest corner of a grid around the points."""
    low, high = bounds(points)
    slack = (np.floor((high - low + 2 * gap) / side) + 1) * side - (high - low) - 2 * gap
    sample = points[:: len(points) // _SAMPLE + 1]

    def cost(corner: Reals) -> float:
        keys, inside = np.divmod(sample - corner, side)
        leaves = len(np.unique(keys @ (keys.max() + 1) ** np.arange(3)))
        return float(leaves * (1 + np.mean(np.minimum(inside, side - inside) < gap)))

    tried: list[Reals] = [low - gap - slack * ((0.5 + i * _STRIDE) % 1) for i in range(_TRIES)]
    return min(tried, key=cost)


class Charges:
    """No charge is nearer to a wall than `gap`. Scatterer i has those from `starts[i]` on.

    They lie in the leaves from `lows[i]` to `highs[i]`, which have it among their `members`. Any
    other leaf within `margin` of a scatterer, which is at most half a side, has no members.
    """

    def __init__(self, points: Reals, k: float, side: float, gap: float, margin: float = 0) -> None:
        self.k, self.side, self.gap = k, side, gap
        self.scatterers = points = points - corner_for(points, side, max(gap + CORE, margin))
        tree = KDTree(points, balanced_tree=False)
        self._pairs = tree.query_pairs(_CORRECTED * gap, output_type="ndarray")
        self._apart = np.linalg.norm(points[self._pairs[:, 0]] - points[self._pairs[:, 1]], axis=1)
        walls = np.rint(points / side).astype(np.intp)
        offsets = (points - side * walls) / gap
        near = np.abs(offsets) < 1
        # The entry of a very close pair would swamp a leaf that eliminated only one of the two.
        for one, other in itertools.permutations(self._pairs[self._apart < CORE].T):
            np.logical_or.at(near, one, near[other])
        self.lows, self.highs = walls - (near | (offsets < 0)), walls - (~near & (offsets < 0))
        self.points, self.weights, owners = points, np.ones(len(points)), np.arange(len(points))
        for axis in range(3):
            owners = self._spread(owners, axis, near[owners, axis], offsets[owners, axis])
        # An exact monopole leaves the errors no mean over the directions.
        apart = np.linalg.norm(self.points - points[owners], axis=1)
        self.weights /= np.bincount(owners, self.weights * np.sinc(k * apart / np.pi))[owners]
        self.counts = np.bincount(owners)
        self.starts = np.cumsum(self.counts) - self.counts
        self._homes = by_leaf(walls - (offsets < 0))
        leaves = by_leaf(np.floor(self.points / side).astype(np.intp))
        self.members = {key: np.unique(owners[own]) for key, own in leaves.items()}
        if margin:
            around = dict.fromkeys(self._within(margin), owners[:0])
            self.members = dict(sorted((around | self.members).items()))

    def _within(self, margin: float) -> list[Key]:
        """Return the leaves that a cube of that half side around any scatterer touches."""
        ends = np.floor(np.hstack([self.scatterers - margin, self.scatterers + margin]) / self.side)
        spans = np.array([*by_leaf(ends.astype(np.intp).clip(0))]).reshape(-1, 2, 3)
        corners = [spans[:, own, range(3)] for own in itertools.product((0, 1), repeat=3)]
        return [*by_leaf(np.vstack(corners))]

    def held(self, scatterers: Indices, key: Key) -> Flags:
        """Return which of those scatterers are members of that leaf."""
        inside = (self.lows[scatterers] <= key) & (self.highs[scatterers] >= key)
        return np.asarray(inside.all(axis=1))

    def of(self, scatterers: Indices) -> tuple[Reals, Reals, Indices]:
        """Return those scatterers' charges: their places, their weights, and each one's owner."""
        counts = self.counts[scatterers]
        shifts = self.starts[scatterers] - np.cumsum(counts) + counts
        own = np.arange(counts.sum()) + np.repeat(shifts, counts)
        return self.points[own], self.weights[own], np.repeat(np.arange(len(counts)), counts)

    def around(self, low: Key, high: Key) -> Indices:
        """Return the scatterers that lie in the leaves from `low` to `high`."""
        x, y, z = (range(a, b + 1) for a, b in zip(low, high, strict=True))
        keys = itertools.product(x, y, z)
        return np.concatenate([self._homes.get(key, self.starts[:0]) for key in keys])

    def corrections(self) -> Corrections:
        """Return one for each scatterer with itself, in order, and then one for each near pair."""
        count, moved = len(self.scatterers), self.counts > 1
        wanted = moved[self._pairs].any(axis=1) | (self._apart < CORE)
        pairs, apart = self._pairs[wanted], self._apart[wanted]
        # A scatterer on a wall has several neighbours behind it, so it is the one that visits.
        pairs = np.where(moved[pairs[:, :1]], pairs[:, ::-1], pairs)
        hosts, guests = (np.append(np.arange(count), own) for own in pairs.T)
        values = np.append(np.zeros(count), np.cos(self.k * apart) / (4 * math.pi * apart))
        for top in range(0, len(hosts), _PAIRS_AT_ONCE):
            part = slice(top, top + _PAIRS_AT_ONCE)
            values[part] -= self._as_charges(hosts[part], guests[part])
        leaves = np.clip(self.lows[guests], self.lows[hosts], self.highs[hosts])
        return Corrections(leaves, hosts, guests, values)

    def _as_charges(self, first: Indices, second: Indices) -> Reals:
        """Return Re g between each of the `first` and its `second`, as the leaves have it."""
        points, weights, pair = self.of(first)
        others, other_weights, charge = self.of(second[pair])
        r = np.linalg.norm(points[charge] - others, axis=1)
        values = (np.cos(self.k * r) - 1) / np.maximum(r, 1e-30) + 1 / np.maximum(r, CORE)
        return np.bincount(pair[charge], weights[charge] * other_weights * values) / (4 * math.pi)

    def _spread(self, owners: Indices, axis: int, near: Flags, offsets: Reals) -> Indices:
        """Replace the charges that are `near` a wall on that axis, and return the new owners."""
        old = np.repeat(np.arange(len(owners)), np.where(near, len(_NODES), 1))
        self.points, self.weights, new = self.points[old], self.weights[old], near[old]
        powers = np.vander(offsets[near], len(_NODES))
        self.weights[new] *= (powers @ np.linalg.inv(np.vander(_NODES))).ravel()
        self.points[new, axis] += self.gap * (_NODES - offsets[near, None]).ravel()
        return np.asarray(owners[old])
