"""A wave that is held square by square, so that each value is accurate relative to its own size.

In a square, ψ is the wave of the charges in that square and in its eight neighbours, and of a
circle of *proxies*: charges that stand for all the rest. docs/file-formats.md defines them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fmmgas import _core
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Flags, Indices, Reals, even_directions
from fmmgas.runtime.forking import Lock

# In sides: the proxies' circle, which the nearest charge that they stand for may touch.
_PROXY_RADIUS = 1.5
# In sides: how far within its walls a square's field is sampled, and an inner circle's radius.
_INSET, _INNER_RADIUS = 1 / 24, 0.23


class Tiling(NamedTuple):
    corner: Reals
    side: float
    amplitudes: Complexes
    proxies: Complexes
    """The proxies' charges, by column, row and angle."""

    def squares(self, points: Reals) -> Indices:
        count = len(self.proxies)
        return np.clip(np.floor((points - self.corner) / self.side), -1, count).astype(np.intp)

    def holds(self, points: Reals) -> Flags:
        squares = self.squares(points)
        return np.asarray(((squares >= 0) & (squares < len(self.proxies))).all(axis=1))


_Tilings = list[Tiling] | Callable[[], list[Tiling]]


class Fit:
    """The map from a square's samples to its proxies, to about exp(-folds). `phase` is k side."""

    def __init__(self, phase: float, folds: float) -> None:
        # The orders that travel to a corner, and then each gains an e-fold.
        self.proxy_count = 2 * math.ceil(phase * math.sqrt(0.5) + folds) + 1
        steps = math.ceil(self.proxy_count / 3)
        along = 0.5 - (0.5 - _INSET) * np.cos(np.pi * np.arange(steps) / steps)
        low, high = np.full(steps, _INSET), np.full(steps, 1 - _INSET)
        rim = np.r_[along, high, 1 - along, low], np.r_[low, along, high, 1 - along]
        # A wave can vanish on all of one closed curve.
        inner = 0.5 + _INNER_RADIUS * even_directions(steps)
        self.samples = np.vstack([np.column_stack(rim), inner])
        circle = 0.5 + _PROXY_RADIUS * even_directions(self.proxy_count)
        unit = np.ones(1, dtype=complex)
        waves = [_core.target_sum(one[None], self.samples, phase, unit, 1) for one in circle]
        left, values, right = np.linalg.svd(np.transpose(waves) / -4, full_matrices=False)
        kept = values > math.exp(-folds) * values[0] / 100
        # In two steps: their product would lose the digits that the small values amplify.
        self._steps = left[:, kept].conj() / values[kept], right[kept].conj()

    def proxies(self, fields: Complexes) -> Complexes:
        return np.asarray(fields @ self._steps[0] @ self._steps[1])


class Neighbourhoods:
    """The charges of a tiling, sorted by square."""

    def __init__(self, tiling: Tiling, problem: Problem) -> None:
        self._tiling, self._problem, self._width = tiling, problem, len(tiling.proxies) + 2
        points = np.vstack([problem.points, problem.places])
        charges = np.append(tiling.amplitudes, problem.charges)
        keys = self._keys(points)
        order = np.argsort(keys)
        self._points, self._charges = points[order], charges[order]
        self._starts = np.searchsorted(keys[order], np.arange(self._width**2 + 1))

    def field(self, square: tuple[int, int], points: Reals) -> Complexes:
        """Return ψ at points in that square, with its proxies as they are now."""
        tiling, (i, j) = self._tiling, square
        proxies = tiling.proxies[square]
        circle = np.add(square, 0.5) + _PROXY_RADIUS * even_directions(len(proxies))
        keys = [(i + column) * self._width + j for column in range(3)]
        parts = [slice(self._starts[key], self._starts[key + 3]) for key in keys]
        problem, around = self._problem, tiling.corner + tiling.side * circle
        sources = np.vstack([around, *(self._points[p] for p in parts)])
        charges = np.concatenate([proxies, *(self._charges[p] for p in parts)])
        return -problem.emission * _core.target_sum(sources, points, problem.k, charges, 1)

    def at(self, points: Reals, homes: Reals) -> Complexes:
        """Return ψ at the points, from the squares that hold their homes."""
        keys, values = self._keys(homes), np.zeros(len(points), dtype=complex)
        order = np.argsort(keys)
        present, starts = np.unique(keys[order], return_index=True)
        for key, own in zip(present.tolist(), np.split(order, starts[1:]), strict=False):
            values[own] = self.field((key // self._width - 1, key % self._width - 1), points[own])
        return values

    def _keys(self, points: Reals) -> Indices:
        return np.asarray((self._tiling.squares(points) + 1) @ [self._width, 1])


class Interior:
    """Two tilings of one wave, from separate solves: the answer, and the one that checks it.

    They are found when they are first needed. Until then a few amplitudes are known: `watched`
    are their scatterers.
    """

    def __init__(
        self, problem: Problem, watched: Indices, amplitudes: Complexes, tilings: _Tilings
    ) -> None:
        self._problem, self.watched, self.watched_amplitudes = problem, watched, amplitudes
        self._tilings, self._lock = tilings, Lock()
        self._sorted: dict[int, Neighbourhoods] = {}

    @property
    def tilings(self) -> list[Tiling]:
        with self._lock:
            if callable(self._tilings):
                self._tilings = self._tilings()
            return self._tilings

    def field(self, points: Reals, homes: Reals, which: int = 0) -> Complexes:
        if which not in self._sorted:
            self._sorted[which] = Neighbourhoods(self.tilings[which], self._problem)
        return self._sorted[which].at(points, homes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Interior, (self._problem, self.watched, self.watched_amplitudes, self._tilings)
