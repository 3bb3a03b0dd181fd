"""The grid of leaves, and the charges that stand for the scatterers in it.

A wall's cosines cannot resolve a scatterer that almost touches it. Such a one is replaced by three
charges deeper in its leaf, from which its wave is extrapolated. That wave is wrong only close by,
and there the matrix's entries are corrected, pair by pair.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fmmgas.runtime.arrays import Indices, Reals, bounds
from fmmgas.solvers.cubes.cell import CORE

Key = tuple[int, int, int]

# The charges lie at these depths, in gaps.
_DEPTHS = np.array([1.0, 2.0, 3.0])
# Pairs are corrected up to so many gaps apart. The error falls as the fourth power of this.
_CORRECTED = 8.0
# A grid is tried in so many places, for the one with the fewest leaves and the fewest stand-ins.
_TRIES = 8
# Steps by the inverse powers of the root of x⁴ = x + 1 spread points most evenly over a cube.
_STRIDE = 1.2207440846057596 ** -np.arange(1.0, 4.0)
_SAMPLE = 50_000


class Corrections(NamedTuple):
    """Each is added to the entry between a scatterer and its `guest`, in the first one's leaf."""

    hosts: Indices
    guests: Indices
    values: Reals


def ranges(starts: Indices, counts: Indices) -> Indices:
    """Those ranges, one after another."""
    return np.asarray(
        np.arange(counts.sum()) + np.repeat(starts - np.cumsum(counts) + counts, counts)
    )


def corner_for(points: Reals, side: float, gap: float) -> Reals:
    """The lowest corner of a grid around the points."""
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
    """No charge is nearer to a wall than `gap`. Scatterer i has those from `starts[i]` on."""

    def __init__(self, points: Reals, k: float, side: float, gap: float) -> None:
        self.k, self.side, self.gap = k, side, gap
        self.scatterers = points = points - corner_for(points, side, gap)
        self.keys = np.floor(points / side).astype(np.intp)
        self.points, self.weights, owners = points, np.ones(len(points)), np.arange(len(points))
        for axis in range(3):
            owners = self._move_inwards(owners, axis)
        # An exact monopole leaves the errors no mean over the directions.
        apart = np.linalg.norm(self.points - points[owners], axis=1)
        self.weights /= np.bincount(owners, self.weights * np.sinc(k * apart / np.pi))[owners]
        self.counts = np.bincount(owners)
        self.starts = np.cumsum(self.counts) - self.counts
        order = np.lexsort(self.keys.T[::-1])
        firsts = np.flatnonzero(np.append(True, np.diff(self.keys[order], axis=0).any(axis=1)))
        self.members: dict[Key, Indices] = dict(
            zip(
                map(tuple, self.keys[order[firsts]].tolist()),
                np.split(order, firsts[1:]),
                strict=True,
            )
        )

    def of(self, scatterers: Indices) -> tuple[Reals, Reals, Indices]:
        """Their charges' places and weights, and each charge's owner among them."""
        counts = self.counts[scatterers]
        own = ranges(self.starts[scatterers], counts)
        return self.points[own], self.weights[own], np.repeat(np.arange(len(counts)), counts)

    def around(self, low: Key, high: Key) -> Indices:
        """The scatterers of the leaves from one to the other."""
        keys = itertools.product(*(range(a, b + 1) for a, b in zip(low, high, strict=True)))
        return np.concatenate([self.members[key] for key in keys if key in self.members])

    def corrections(self) -> Corrections:
        """For each scatterer with itself, and for the near pairs, each once."""
        points, moved = self.scatterers, self.counts > 1
        pairs = KDTree(points, balanced_tree=False).query_pairs(
            _CORRECTED * self.gap, output_type="ndarray"
        )
        apart = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
        pairs, apart = (x[moved[pairs].any(axis=1) | (apart < CORE)] for x in (pairs, apart))
        # A scatterer on a wall has several neighbours behind it, so it is the one that visits.
        pairs = np.where(moved[pairs[:, :1]], pairs[:, ::-1], pairs)
        hosts, guests = (np.append(np.arange(len(points)), own) for own in pairs.T)
        values = np.append(np.zeros(len(points)), np.cos(self.k * apart) / (4 * math.pi * apart))
        for top in range(0, len(hosts), _SAMPLE):
            part = slice(top, top + _SAMPLE)
            values[part] -= self._as_charges(hosts[part], guests[part])
        return Corrections(hosts, guests, values)

    def _as_charges(self, first: Indices, second: Indices) -> Reals:
        """Re g between those scatterers, as the leaves have it."""
        points, weights, pair = self.of(first)
        others, other_weights, charge = self.of(second[pair])
        r = np.linalg.norm(points[charge] - others, axis=1)
        values = (np.cos(self.k * r) - 1) / np.maximum(r, 1e-30) + 1 / np.maximum(r, CORE)
        return np.bincount(pair[charge], weights[charge] * other_weights * values) / (4 * math.pi)

    def _move_inwards(self, owners: Indices, axis: int) -> Indices:
        """Returns the owners of the new charges."""
        lows = self.keys[owners, axis] * self.side
        inside = self.points[:, axis] - lows
        depths = np.minimum(inside, self.side - inside) / self.gap
        old = np.repeat(np.arange(len(owners)), np.where(depths < 1, len(_DEPTHS), 1))
        self.points, self.weights = self.points[old], self.weights[old]
        near, new = np.flatnonzero(depths < 1), depths[old] < 1
        powers = np.vander(depths[near], len(_DEPTHS))
        self.weights[new] *= (powers @ np.linalg.inv(np.vander(_DEPTHS))).ravel()
        places = np.where(
            inside[near, None] < self.side / 2, self.gap * _DEPTHS, self.side - self.gap * _DEPTHS
        )
        self.points[new, axis] = (lows[near, None] + places).ravel()
        return np.asarray(owners[old])
