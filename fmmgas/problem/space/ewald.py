"""A table of a periodic guide's Green function, by Ewald's split into a short and a long part.

It holds the Hermitian part of h, less Re h of the nearest image. That rest is smooth, so each cell
has a polynomial. cpp/guides/standing.hpp reads it.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from fmmgas.problem import green
from fmmgas.problem.space.guide import MIRRORS, Guide
from fmmgas.runtime import rates
from fmmgas.runtime.arrays import Numbers, Reals
from fmmgas.runtime.forking import cached

_DEGREES = 12
# Such a polynomial errs by the twelfth power of its cell's side: over the first number of radians,
# or over the second times the distance to the nearest singularity.
_RADIANS, _DISTANCES = 10.0, 2.3
# The two parts each grow as exp(k²/4η²), and cancel. So η is at least this share of k, times the
# root of the e-folds, which holds that growth under 10 from 22 e-folds on.
_LEAST_SPLIT = 0.07
# The short part is followed so many e-folds further than the accuracy, for that growth.
_SPARE_FOLDS = 4
# So many pieces, of so many terms each, hold the short part to rounding.
_PIECES, _RADIAL_TERMS = 64, 10
_ENTRIES_AT_ONCE = 2**21
# A smaller table, in bytes, is kept for the next gas of a sweep.
_MOST_KEPT = 2**25


class Table(NamedTuple):
    edges: list[Reals]
    series: Reals


class Layout(NamedTuple):
    """What defines a table. It serves for points up to `reach` apart along the guide."""

    guide: Guide
    k: float
    reach: float
    accuracy: float

    @property
    def periods(self) -> list[float]:
        return [width * (2 if MIRRORS[self.guide.walls] else 1) for width in self.guide.widths]

    def edges(self) -> list[Reals]:
        """Return the cells' edges by axis. The rest is even along an axis with no Bloch phase."""
        across = [self._graded(period / 2) for period in self.periods]
        for axis in np.flatnonzero(self.guide.bloch):
            across[axis] = np.append(-across[axis][:0:-1], across[axis])
        return [self._graded(self.reach), *across]

    @property
    def nodes(self) -> int:
        return math.prod(_DEGREES * (len(own) - 1) for own in self.edges())

    @property
    def seconds(self) -> float:
        """The predicted time to make the table."""
        return self.nodes * (rates.GUIDE_NODE + 2 * rates.FLOP * _Rest(self).count)

    @property
    def size(self) -> int:
        """The table's bytes."""
        parts, dim = 1 + any(self.guide.bloch), self.guide.dim
        return int(8 * parts * len(_terms(dim)[0]) * self.nodes // _DEGREES**dim)

    def table(self) -> Table:
        return (_kept_table if self.size < _MOST_KEPT else _table)(self)

    def _graded(self, length: float) -> Reals:
        step, edges = math.pow(self.accuracy, 1 / _DEGREES), [0.0]
        widest, nearest = step * _RADIANS / self.k, min(self.periods) / 2
        while edges[-1] < length and (side := step * _DISTANCES * max(nearest, edges[-1])) < widest:
            edges.append(edges[-1] + side)
        even = edges[-1] + widest * np.arange(1, (length - edges[-1]) / widest + 1)
        both = np.append(edges, even)
        return np.asarray(both * (length / both[-1]))


def short_part(dim: int, k: float, split: float, distances: Reals, folds: float) -> Reals:
    """Return the part of -G that falls as exp(-(split r)²), to exp(-folds). It is real."""
    if dim == 3:
        wave = np.exp(1j * k * distances) * special.erfc(split * distances + 0.5j * k / split)
        return np.asarray(wave.real / (4 * np.pi * distances))
    z = (split * distances) ** 2
    integral, decay, weight = special.exp1(z), np.exp(-z), 1.0
    short, n = integral.copy(), 0
    while weight > math.exp(-folds):
        n += 1
        integral, weight = (decay - z * integral) / n, weight * (k / (2 * split)) ** 2 / n
        short += weight * integral
    return np.asarray(short / (4 * np.pi))


def _table(layout: Layout) -> Table:
    edges, unit = layout.edges(), chebyshev.chebpts1(_DEGREES)
    nodes = [own[:-1, None] + np.diff(own)[:, None] * (1 + unit) / 2 for own in edges]
    fit, dim = np.linalg.inv(chebyshev.chebvander(unit, _DEGREES - 1)), len(edges)
    rest, parts = _Rest(layout), 1 + any(layout.guide.bloch)
    series = np.empty((*map(len, nodes), parts, len(_terms(dim)[0])))
    others = [own.ravel() for own in nodes[2:]]
    breadth = _DEGREES * math.prod(map(len, others))
    for along in _stretches(len(nodes[0]), breadth * rest.count):
        modes = rest.modes(x := nodes[0][along].ravel(), others)
        for across in _stretches(len(nodes[1]), max(breadth * len(x), _DEGREES * rest.count)):
            values = rest.values(modes, x, nodes[1][across].ravel(), others)
            # Each axis in turn goes from the front to the back, as cells and terms.
            for _ in range(dim):
                values = np.moveaxis(values, 0, -1)
                values = values.reshape(*values.shape[:-1], -1, _DEGREES) @ fit.T
            by_cell: Any = values.transpose(*range(0, 2 * dim, 2), *range(1, 2 * dim, 2))
            terms = by_cell[..., *_terms(dim)]
            series[along, across] = np.stack([terms.real, terms.imag][:parts], axis=-2)
    return Table(edges, series)


_kept_table = functools.lru_cache(maxsize=4)(_table)


def _stretches(count: int, entries: int) -> list[slice]:
    """Return stretches of `count` cells, each of which takes so many entries."""
    step = _ENTRIES_AT_ONCE // entries + 1
    return [slice(top, top + step) for top in range(0, count, step)]


@functools.cache
def _terms(dim: int) -> tuple[np.ndarray, ...]:
    """Return the degrees of the terms by axis, in the order that the C++ has them."""
    degrees = np.indices((_DEGREES,) * dim).reshape(dim, -1)
    degrees = degrees[:, degrees.sum(axis=0) < _DEGREES]
    return tuple(degrees[:, np.lexsort((degrees[-1], degrees[1:].sum(axis=0), degrees[0]))])


class _Rest:
    """The smooth rest, on grids. Its split follows from the accuracy, so two tables differ."""

    def __init__(self, layout: Layout) -> None:
        self._k, self._dim, periods = layout.k, layout.guide.dim, layout.periods
        self._folds = folds = _SPARE_FOLDS - math.log(layout.accuracy)
        # The short part must not reach the next image.
        self._split = max(2 / min(periods), _LEAST_SPLIT * self._k) * math.sqrt(folds)
        reach = math.hypot(self._k, 2 * self._split * math.sqrt(folds))
        self._wavenumbers, self._is_even = [], [not x for x in layout.guide.bloch]
        for period, bloch in zip(periods, layout.guide.bloch, strict=True):
            step = 2 * math.pi / period
            lowest = math.floor((-reach - bloch) / step) if bloch else 0
            self._wavenumbers.append(bloch + step * np.arange(lowest, (reach - bloch) / step + 1))
        self.count, self._area = len(self._wavenumbers[0]), math.prod(periods)

    def modes(self, x: Reals, others: list[Reals]) -> Numbers:
        """Return the long part by x, by mode along y, and in 3D by z, which `others` then holds."""
        sizes = np.sqrt(functools.reduce(np.add.outer, [own**2 for own in self._wavenumbers]))
        decays = -1j * np.sqrt((self._k - sizes) * (self._k + sizes) + 0j)
        scaled, along = decays / (2 * self._split), self._split * x.reshape(-1, *[1] * sizes.ndim)
        onward = np.exp(-2 * scaled * along) * special.erfc(scaled - along)
        back = np.exp(-(scaled**2) - along**2) * special.erfcx(scaled + along)
        modes = ((onward + back) / (4 * decays * self._area)).real
        return np.asarray(modes @ self._waves(1, others[0]).T if others else modes)

    def values(self, modes: Numbers, x: Reals, y: Reals, others: list[Reals]) -> Numbers:
        total = np.moveaxis(np.tensordot(self._waves(0, y), modes, (1, 1)), 0, 1)
        distances = np.sqrt(functools.reduce(np.add.outer, [own**2 for own in (x, y, *others)]))
        near = self._split * distances < math.sqrt(self._folds)
        total /= green.emission(self._dim, self._k)
        total[near] += self._radial(distances[near])
        total[~near] -= self._free(distances[~near])
        return total

    def _free(self, distances: Reals) -> Reals:
        z = self._k * distances
        return np.asarray(np.cos(z) / z if self._dim == 3 else -special.y0(z))

    @cached
    def _radial(self) -> Callable[[Reals], Reals]:
        """The short part less the free wave. It is smooth, and quicker to interpolate."""
        from scipy.interpolate import PPoly

        unit, step = (
            chebyshev.chebpts1(_RADIAL_TERMS),
            math.sqrt(self._folds) / self._split / _PIECES,
        )
        nodes = step * (np.arange(_PIECES) + (1 + unit[:, None]) / 2)
        short = short_part(self._dim, self._k, self._split, nodes, self._folds)
        values = short / green.emission(self._dim, self._k) - self._free(nodes)
        powers = np.linalg.solve(np.vander((1 + unit) / 2), values)
        powers /= step ** np.arange(_RADIAL_TERMS)[::-1, None]
        return PPoly(powers, step * np.arange(_PIECES + 1))  # type: ignore[no-any-return]

    def _waves(self, axis: int, nodes: Reals) -> Numbers:
        phases = np.outer(nodes, wavenumbers := self._wavenumbers[axis])
        if self._is_even[axis]:
            return np.asarray(np.cos(phases) * np.where(wavenumbers, 2, 1))
        return np.asarray(np.exp(1j * phases))
