"""A response over a band of wavenumbers, as rational functions that are fitted piece by piece.

A resonance is a pole, so a few solves find one that is far narrower than their spacing. A piece is
accepted once its function has foretold solves that it had not seen: those where it is least
certain, and those on each of its narrow resonances. A response is a few vectors, its *parts*, and
each part's error is relative to its own norm at that k.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmmgas.response.rational import Rational, fitted
from fmmgas.runtime import progress
from fmmgas.runtime.arrays import NOBODY, Complexes, Reals
from fmmgas.runtime.errors import AccuracyError

# A piece starts with so many samples, takes so many more in a round, and is halved past the last.
FIRST_SAMPLES, _TESTS, _MOST_SAMPLES = 12, 4, 64
# A fit sees so many random mixtures of each part's components.
_MIXTURES = 6
# It aims at this share of the error that its tests allow, which is this share of the estimate.
_FIT_SHARE, _TEST_SHARE = 0.1, 0.5
# No piece is halved more often, by when it is under 1e-9 of the band.
_DEEPEST = 30
# A resonance is sampled unless a sample lies within so many of its half widths.
_SEEN_WITHIN = 1.5


class Sample(NamedTuple):
    k: float
    parts: list[Complexes]
    error: float
    """The solve's relative error."""


class Piece(NamedTuple):
    low: float
    high: float
    function: Rational
    parts: list[Complexes]
    """Each has a row for each k of the support."""
    error: float
    """The fit's relative error. `noise` has that of each solve of the support."""
    noise: Reals


class _Open:
    def __init__(self, low: float, high: float, samples: list[Sample], depth: int = 0) -> None:
        self.low, self.high, self.samples, self.depth = low, high, samples, depth
        self._support = NOBODY
        self._piece: Piece | None = None

    def wanted(self, goal: float) -> list[float]:
        """Fit the samples, if there are enough, and return the wavenumbers to solve next."""
        taken = np.array([one.k for one in self.samples])
        if len(taken) < FIRST_SAMPLES:
            nodes = np.polynomial.chebyshev.chebpts1(FIRST_SAMPLES)
            return _new(self.low + (self.high - self.low) * (1 + nodes) / 2, taken)
        function = self._fit(taken, goal)
        edges = np.unique([self.low, *taken, self.high])
        places = np.setdiff1d([self.low, *(edges[1:] + edges[:-1]) / 2, self.high], taken)
        wanted = places[np.argsort(-function.doubt(places))[:_TESTS]].tolist()
        for pole in function.poles():
            place, width = pole.real + abs(pole.imag) / 2, abs(pole.imag)
            near = np.abs(np.append(taken, wanted) - pole.real) <= _SEEN_WITHIN * width
            # It takes two samples to show both a resonance's place and its width.
            if self.low <= place <= self.high and near.sum() < 2:
                wanted.append(place - width * near.any())
        return _new(np.array(wanted), taken)

    def _fit(self, taken: Reals, goal: float) -> Rational:
        errors, mixed, allowed = np.array([one.error for one in self.samples]), [], []
        parts = [np.array(rows) for rows in zip(*(one.parts for one in self.samples), strict=True)]
        for part in map(_scaled, parts):
            sizes = np.maximum(np.linalg.norm(part, axis=1), np.finfo(float).tiny ** 0.25)
            turns = np.random.default_rng(0).random((part.shape[1], _MIXTURES))
            mixed.append(part if part.shape[1] <= _MIXTURES else part @ np.exp(2j * np.pi * turns))
            allowed += [sizes * np.maximum(_FIT_SHARE * goal, errors)] * mixed[-1].shape[1]
        own, weights = fitted(taken, np.hstack(mixed), np.transpose(allowed), self._support)
        self._support, function = own, Rational(taken[own], weights)
        self._piece = Piece(self.low, self.high, function, [x[own] for x in parts], 0, errors[own])
        return function

    def judged(self, tests: list[Sample], goal: float) -> Piece | None:
        """Add those samples, and return the fitted piece if it has foretold them."""
        self.samples += tests
        if not (piece := self._piece):
            return None
        shares = piece.function.shares(np.array([one.k for one in self.samples]))
        misses = np.zeros(len(shares))
        for place, part in enumerate(piece.parts):
            true = np.array([one.parts[place] for one in self.samples])
            apart, sizes = np.linalg.norm(_scaled(np.stack([shares @ part - true, true])), axis=2)
            misses = np.maximum(misses, apart / np.maximum(sizes, 1e-300))
        # No fit can be better than its solves, whose errors are counted beside it.
        noise = np.array([one.error for one in self.samples])
        if (misses <= np.maximum(_TEST_SHARE * goal, 2 * noise)).all():
            return piece._replace(error=float(misses.max() / _TEST_SHARE))
        return None

    def halves(self) -> "list[_Open]":
        if len(self.samples) <= _MOST_SAMPLES:
            return [self]
        if self.depth == _DEEPEST:
            raise AccuracyError(
                f"the response near k = {self.low:.10g} is not resolved: a resonance there is too "
                "narrow for double precision, or the source does not change smoothly with k"
            )
        edges = self.low, (self.low + self.high) / 2, self.high
        return [
            _Open(low, high, [x for x in self.samples if low <= x.k <= high], self.depth + 1)
            for low, high in itertools.pairwise(edges)
        ]


def _scaled(values: Complexes) -> Complexes:
    """Return the values over the largest, so that its square cannot underflow."""
    return np.asarray(values / (np.abs(values).max() or 1))


def _new(wanted: Reals, taken: Reals) -> list[float]:
    return list(map(float, np.setdiff1d(wanted, taken)))


def resolved(
    solve: Callable[[list[float]], list[Sample]],
    edges: Reals,
    goal: Callable[[float, float], float],
    task: str,
) -> list[Piece]:
    """Return fitted pieces that cover the `edges`. One may have the error `goal(low, high)`."""
    pieces, opened = [], [_Open(low, high, []) for low, high in itertools.pairwise(edges.tolist())]
    while opened:
        wanted = [one.wanted(goal(one.low, one.high)) for one in opened]
        samples, left = iter(solve(list(itertools.chain(*wanted)))), []
        for one, own in zip(opened, wanted, strict=True):
            tests = list(itertools.islice(samples, len(own)))
            if piece := one.judged(tests, goal(one.low, one.high)):
                pieces.append(piece)
            else:
                left += one.halves()
        opened = left
        progress.report(task, sum(one.high - one.low for one in pieces) / (edges[-1] - edges[0]))
    return sorted(pieces, key=lambda piece: piece.low)
