"""The square of leaves that covers the gas, and the points in each leaf."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fmmgas.runtime.arrays import Indices, Reals, distances
from fmmgas.solvers.leaves.orders import wall_radius

Place = tuple[int, int]

# A wall lies in vacuum if it is so many leaves from every point.
MARGIN = 2
# A side and the grid's origin have so many bits, so that every corner is a double.
_BITS = 20
# A side may change by this share, to keep the empty leaf off its resonances.
_LEEWAY = 0.06
# The grid is tried in so many places, for the one whose corners are farthest from the points.
_TRIES = 4
# Nearer than this, a point could be taken for its own mirror image.
_ON_A_WALL = 1e-13
# Two passes would round a point's place alike, and share the rounding of k and of the models. So
# one of them moves each point by up to 64 roundings, which the gas amplifies as it does those.
_SHAKE = 64 * math.ulp(math.pi)
# So many points stay in the cache.
_AT_ONCE = 8192
# Steps by the plastic number's inverse powers spread points most evenly over a square.
_STRIDE = np.array([0.7548776662466927, 0.5698402909980532])


class Frame(NamedTuple):
    """Where a grid lies: its lowest corner, a leaf's side, and the leaves along a side."""

    origin: tuple[float, float]
    side: float
    leaves: int

    @property
    def centre(self) -> Reals:
        return np.add(self.origin, self.leaves * self.side / 2)

    def locate(self, points: Reals) -> tuple[Indices, Reals]:
        """Return each point's leaf, and its place in that leaf, from 0 to π."""
        places = np.floor((points - self.origin) / self.side)
        return places.astype(np.intp), (points - (self.origin + places * self.side)) * self.scale

    @property
    def scale(self) -> float:
        return math.pi / self.side


def quiet_side(side: float, k: float) -> float:
    """Return a side near `side` at which (k side / π)² is no sum of two squares, a resonance."""
    wanted = (k * side / math.pi) ** 2
    tried = wanted * np.linspace(1 - _LEEWAY, 1 + _LEEWAY, 2001) ** 2
    chosen = tried[np.argmax(quietness(tried) - np.abs(tried / wanted - 1))]
    mantissa, exponent = math.frexp(math.sqrt(chosen) * math.pi / k)
    return math.ldexp(round(mantissa * 2**_BITS), exponent - _BITS)


def quietness(squares: Reals) -> Reals:
    """Return how far each (k side / π)² is from a resonance of the empty leaf, up to 1."""
    m = np.arange(math.sqrt(squares.max()) + 2)
    return np.asarray(
        np.minimum(np.abs(squares[:, None] - np.unique(m[:, None] ** 2 + m**2)).min(axis=1), 1)
    )


def shifts(turn: int) -> Reals:
    """Return the shifts of the grid, in sides, that are tried in that turn."""
    return np.asarray(
        np.arange(1 + turn * _TRIES, 1 + (turn + 1) * _TRIES)[:, None] * _STRIDE % 1 - 0.5
    )


def leaf_count(radius: float, side: float, k: float, accuracy: float) -> int:
    """Return the leaves along a side, for points within `radius` of a spot in the middle leaf."""
    radius += side * math.sqrt(0.5)
    return math.ceil(2 * max(wall_radius(radius, k, accuracy), radius + MARGIN * side) / side)


def frame_around(points: Reals, centre: Reals, side: float, leaves: int, turn: int) -> Frame:
    """Return a frame near `centre` whose corners avoid the points. Each `turn` has other walls."""
    best, unit = (-1.0, Frame((0, 0), side, leaves)), math.ldexp(1, math.frexp(side)[1] - _BITS)
    for shift in shifts(turn):
        x, y = (np.round((centre + (shift - leaves / 2) * side) / unit) * unit).tolist()
        frame = Frame((x, y), side, leaves)
        best = max(best, (clearance(frame, points), frame))
    return best[1]


def clearance(frame: Frame, points: Reals) -> float:
    """Return the least distance from a corner to a point, in sides; 0 if a point is on a wall."""
    least = math.inf
    for top in range(0, len(points), _AT_ONCE):
        steps = (points[top : top + _AT_ONCE] - frame.origin) / frame.side
        squares = (steps - np.rint(steps)) ** 2
        if squares.min() <= (_ON_A_WALL / math.pi) ** 2:
            return 0.0
        least = min(least, (squares[:, 0] + squares[:, 1]).min())
    return math.sqrt(least)


class Grid:
    """The `points`, scatterers and then sources, sorted into leaves. An even `turn` shakes them."""

    def __init__(self, frame: Frame, points: Reals, turn: int = 1, rows: int = 0) -> None:
        """It is a square, unless it has that many `rows`."""
        self.frame, count, rows = frame, frame.leaves, rows or frame.leaves
        leaves, inside = frame.locate(points)
        if turn % 2 == 0:
            inside += np.random.default_rng(turn).uniform(-_SHAKE, _SHAKE, inside.shape)
        keys = leaves[:, 1] * count + leaves[:, 0]
        self.keys = keys.astype(np.min_scalar_type(count * rows))
        """Each point's leaf, counted row by row."""
        self._order = np.argsort(self.keys, kind="stable")
        self._inside = inside.take(self._order, axis=0)
        counts = np.bincount(keys, minlength=count * rows)
        starts = np.append(0, np.cumsum(counts))
        self._starts = starts.tolist()
        self.counts = counts.reshape(rows, count).T
        """The points in each leaf."""
        self.radius = max(float(distances(points, frame.centre).max()) * frame.scale, 1.0)
        # From each corner to the nearest point, if that is under a side.
        self._clearances = np.full((count + 1, rows + 1), np.pi)
        filled, (x, y) = np.flatnonzero(counts), self._inside.T
        for i, j in np.ndindex(2, 2):
            squares = (x - np.pi * i) ** 2 + (y - np.pi * j) ** 2
            squares = np.minimum.reduceat(squares, starts[filled])
            corners = filled % count + i, filled // count + j
            self._clearances[corners] = np.minimum(self._clearances[corners], np.sqrt(squares))
        self.clearance = float(self._clearances.min())
        self.in_vacuum = in_vacuum(self.counts)
        """By axis, whether the wall where each leaf begins lies in vacuum."""

    def members(self, leaf: Place) -> Indices:
        """Return the indices of that leaf's points, ascending, so that sources come last."""
        return self._order[self._span(leaf)]

    def points(self, leaf: Place) -> Reals:
        return self._inside[self._span(leaf)]

    def clearances(self, leaf: Place, axis: int) -> tuple[float, float]:
        """Return the clearances at both ends of the wall where that leaf begins, on that axis."""
        i, j = leaf
        return self._clearances[i, j], self._clearances[i + axis, j + 1 - axis]

    def columns_apart(self, first: Indices, second: Indices) -> Indices:
        """Return the steps across the grid, by the shortest way from one column to the other."""
        return second - first

    def key(self, leaf: Place) -> int | None:
        """Return that leaf's number, or None if it lies outside the grid."""
        if min(leaf) < 0 or leaf[0] >= self.frame.leaves or leaf[1] >= self.counts.shape[1]:
            return None
        return leaf[1] * self.frame.leaves + leaf[0]

    def _span(self, leaf: Place) -> slice:
        key = self.key(leaf)
        return slice(0) if key is None else slice(self._starts[key], self._starts[key + 1])


def in_vacuum(counts: Indices) -> list[NDArray[np.bool_]]:
    """Return, by axis, whether each wall lies in vacuum, from the leaves' counts of points."""
    return [_walls_in_vacuum(counts), _walls_in_vacuum(counts.T).T]


def _walls_in_vacuum(counts: Indices) -> NDArray[np.bool_]:
    """Return whether each wall across x lies in vacuum, from the leaves' counts of points."""
    near = sliding_window_view(np.pad(counts > 0, MARGIN), (2 * MARGIN, 2 * MARGIN + 1))
    return np.asarray(~near.any(axis=(2, 3)))
