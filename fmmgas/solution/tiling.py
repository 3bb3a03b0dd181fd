"""A wave that is held square by square, so that each value is accurate relative to its own size.

In a square, ψ is the wave of the charges in that square and in its eight neighbours, and of a
circle of *proxies*: charges that stand for all the rest. io/solution_file.py defines them.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fmmgas import _core
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Flags, Indices, Reals, even_directions
from fmmgas.runtime.forking import Lock
from fmmgas.runtime.threads import thread_pool

# In sides: the proxies' circle, which the nearest charge that they stand for may touch.
_PROXY_RADIUS = 1.5
# In sides: how far within its walls a square's field is sampled, and an inner circle's radius.
_INSET, _INNER_RADIUS = 1 / 24, 0.23


class Tiling(NamedTuple):
    problem: Problem
    """Each tiling's finite scatterers have rings of their own."""
    corner: Reals
    side: float
    charges: Complexes
    proxies: Complexes
    """The proxies' charges, by column, row and angle."""

    @property
    def amplitudes(self) -> Complexes:
        return self.problem.matrix.diagonal.amplitudes(self.charges)

    def squares(self, points: Reals) -> Indices:
        count = len(self.proxies)
        return np.clip(np.floor((points - self.corner) / self.side), -1, count).astype(np.intp)

    def holds(self, points: Reals) -> Flags:
        squares = self.squares(points)
        return np.asarray(((squares >= 0) & (squares < len(self.proxies))).all(axis=1))


_Tilings = Sequence[Tiling | Callable[[], Tiling]]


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
    """The charges of a tiling, sorted by square.

    A tiling far from the origin is measured from its corner, or its proxies' places would be
    rounded, which their large charges magnify. By Sterbenz's lemma the differences are exact.
    """

    def __init__(self, tiling: Tiling) -> None:
        problem = tiling.problem
        self._tiling, self._problem, self._width = tiling, problem, len(tiling.proxies) + 2
        points = np.vstack([problem.points, problem.places])
        charges = np.append(tiling.charges, problem.charges)
        keys = self._keys(points)
        order = np.argsort(keys)
        is_far = np.abs(tiling.corner) > 2 * self._width * tiling.side
        self._anchor = np.where(is_far, tiling.corner, 0)
        self._corner = tiling.corner - self._anchor
        self._points, self._charges = points[order] - self._anchor, charges[order]
        self._starts = np.searchsorted(keys[order], np.arange(self._width**2 + 1))

    def sampled(self, square: tuple[int, int], samples: Reals) -> Complexes:
        """Return ψ at those places in a square of side 1, with its proxies as they are now."""
        return self._field(square, self._corner + self._tiling.side * (samples + square))

    def _field(self, square: tuple[int, int], points: Reals) -> Complexes:
        problem, (sources, charges) = self._problem, self._emitters(square)
        return -problem.emission * _core.target_sum(sources, points, problem.k, charges, 1)

    def slopes_on_scatterers(self, threads: int) -> Complexes:
        """Return ∇ψ on each scatterer, without its own wave."""
        problem = self._problem
        slopes = np.empty((problem.n, 2), dtype=complex)

        def fill(task: tuple[tuple[int, int], Indices]) -> None:
            (sources, charges), own = self._emitters(task[0]), task[1]
            strengths, targets = charges[None, None], problem.points[own] - self._anchor
            waves = _core.emitter_sum(sources, targets, problem.k, strengths, True, 1)
            slopes[own] = waves[0, 1:].T

        with thread_pool(threads) as pool:
            pool.map(fill, self._by_square(problem.points))
        return np.asarray(-problem.emission * problem.k * slopes)

    def _emitters(self, square: tuple[int, int]) -> tuple[Reals, Complexes]:
        """Return the points and the charges that make the wave in that square."""
        tiling, (i, j) = self._tiling, square
        proxies = tiling.proxies[square]
        circle = np.add(square, 0.5) + _PROXY_RADIUS * even_directions(len(proxies))
        keys = [(i + column) * self._width + j for column in range(3)]
        parts = [slice(self._starts[key], self._starts[key + 3]) for key in keys]
        around = self._corner + tiling.side * circle
        sources = np.vstack([around, *(self._points[p] for p in parts)])
        charges = np.concatenate([proxies, *(self._charges[p] for p in parts)])
        return sources, charges

    def at(self, points: Reals, homes: Reals) -> Complexes:
        """Return ψ at the points, from the squares that hold their homes."""
        values = np.zeros(len(points), dtype=complex)
        for square, own in self._by_square(homes):
            values[own] = self._field(square, points[own] - self._anchor)
        return values

    def _by_square(self, points: Reals) -> list[tuple[tuple[int, int], Indices]]:
        """Return each square that holds some of the points, and those."""
        order = np.argsort(keys := self._keys(points))
        present, starts = np.unique(keys[order], return_index=True)
        squares = ((key // self._width - 1, key % self._width - 1) for key in present.tolist())
        return list(zip(squares, np.split(order, starts[1:]), strict=False))

    def _keys(self, points: Reals) -> Indices:
        return np.asarray((self._tiling.squares(points) + 1) @ [self._width, 1])


class Interior:
    """Two tilings of one wave, from separate solves: the answer, and the one that checks it.

    Each is found when it is first needed. Until then a few amplitudes are known: `watched`
    are their scatterers.
    """

    def __init__(self, watched: Indices, amplitudes: Complexes, tilings: _Tilings) -> None:
        self.watched, self.watched_amplitudes = watched, amplitudes
        self._tilings, self._lock = list(tilings), Lock()
        self._sorted: dict[int, Neighbourhoods] = {}

    @property
    def tilings(self) -> list[Tiling]:
        return [self.tiling(0), self.tiling(1)]

    def tiling(self, which: int) -> Tiling:
        with self._lock:
            if callable(found := self._tilings[which]):
                self._tilings[which] = found = found()
            return found

    def field(self, points: Reals, homes: Reals, which: int = 0) -> Complexes:
        if which not in self._sorted:
            self._sorted[which] = Neighbourhoods(self.tiling(which))
        return self._sorted[which].at(points, homes)

    def __reduce__(self) -> tuple[Any, ...]:
        return Interior, (self.watched, self.watched_amplitudes, self._tilings)
