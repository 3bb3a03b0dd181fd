"""One pass's slices across the guide: how thick they are, what they cost, and their equations."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.space.ewald import Layout
from fmmgas.problem.space.green import Green, fastest_decay
from fmmgas.runtime import rates
from fmmgas.runtime.arrays import Complexes, Indices, Reals
from fmmgas.solution.guided.interior import Cuts
from fmmgas.solvers.guided.passes import Turn

# The first pass's Green function has this share of tol as its error, which resonances magnify. Each
# later one is so many times better, down to about the last number.
_FIRST_SHARE, _GAP, _FINEST = 1e-4, 30, 1e-15
# The wave is right only relative to its size two slices back. So a slice is at most so many mean
# distances thick, and each pass after a miss takes the second number of that.
_THICKEST, _AFTER_A_MISS = 4.0, 0.5
# A longer mean distance counts as so many widths, or a table would grow with the gaps.
_SPARSEST = 30
# The second pass's slices, over the first's.
_SECOND = 0.9
# Thicknesses are powers of this, so that a sweep's gases share their tables. So many are tried.
_LADDER, _RUNGS = 2**0.25, 60
# A step holds so many arrays of the size of its front.
_FRONTS_HELD = 6


class Cost(NamedTuple):
    seconds: float
    memory: float
    tape: float
    """The bytes that the way back needs besides."""
    green: float
    """The part of the seconds that the Green function of near points takes."""


class Slicing:
    """The points are the matrix's, and then the sources. A finite scatterer lies in one slice."""

    def __init__(self, turn: Turn, places: Reals) -> None:
        self._turn, matrix = turn, turn.matrix
        self.points, self._n = np.concatenate([matrix.points, places]), matrix.n
        centres = matrix.gas.positions[matrix.diagonal.owners(matrix.n), 0]
        self._homes = np.append(centres, places[:, 0])
        self._spread = 2 * float(np.abs(self.points[:, 0] - self._homes).max(initial=0))
        self._accuracy = max(_FIRST_SHARE * turn.tol / _GAP**turn.number, _FINEST / 2**turn.number)
        self._modes_in = [turn.k * x / math.pi for x in turn.guide.widths]
        thickness = self._thickness()
        self.cuts, self.cost = Cuts.of(self._homes, thickness), self._cost(thickness)
        self._layout, self._gap = self._layout_for(thickness), thickness - self._spread
        self.modes = self._mode_count(fastest_decay(self._accuracy, self._gap))
        """About how many modes couple slices that do not touch."""

    @property
    def table_size(self) -> int:
        return self._layout.size

    def green(self) -> Green:
        return Green(self._layout, self._gap)

    def equations(
        self, members: Indices, mutual: Complexes, drive: Complexes, first_source: int
    ) -> tuple[Complexes, Complexes]:
        """Return some whole scatterers' and sources' matrix and right-hand sides.

        `mutual` is h between them, and `drive` the waves that fall on them. A source's equation
        gives it the charge 1 in its own column, of which the first is `first_source`.
        """
        count = int(np.searchsorted(members, self._n))
        weights, own = self._turn.matrix.diagonal.block(members[:count])
        # A scatterer's block has its own free wave.
        matrix, loads = mutual - 1j * np.eye(len(members)), -drive
        if weights is not None:
            matrix[:count], loads[:count] = weights @ matrix[:count], weights @ loads[:count]
        matrix[:count, :count] += own
        sources = np.arange(count, len(members))
        matrix[count:] = loads[count:] = 0
        matrix[sources, sources] = loads[sources, first_source + members[count:] - self._n] = 1
        return matrix, loads

    def sources_among(self, members: Indices) -> tuple[Indices, Indices]:
        """Return where the sources stand among those points, and which they are."""
        rows = np.flatnonzero(members >= self._n)
        return rows, members[rows] - self._n

    def _thickness(self) -> float:
        turn, count = self._turn, max(len(self._turn.matrix.gas), 1)
        length, area = float(np.ptp(self._homes)) if self._n else 0.0, math.prod(turn.guide.widths)
        across = min(turn.guide.widths)
        spacing = max(length / count, (max(length, across) * area / count) ** (1 / turn.guide.dim))
        spacing = min(spacing, max(turn.matrix.geometry.layout.spacing, 1 / turn.k))
        spacing = min(spacing, _SPARSEST * max(*turn.guide.widths, 1 / turn.k))
        top = math.floor(math.log(_THICKEST * spacing, _LADDER))
        # Rings of neighbouring slices overlap along the guide, and must leave a gap for the modes.
        least = 4 * turn.matrix.mixture.widest
        tried = [max(_LADDER**rung, least) for rung in range(top, top - _RUNGS, -1)]
        best, seconds = tried[0], math.inf
        for thickness in tried:
            if (own := self._cost(thickness).seconds) > 2 * seconds:
                break
            best, seconds = (thickness, own) if own < seconds else (best, seconds)
        shrunk = best * _SECOND ** min(turn.number, 1) * _AFTER_A_MISS ** max(turn.number - 1, 0)
        return max(shrunk, least * _SECOND ** (turn.number % 2))

    def _layout_for(self, thickness: float) -> Layout:
        reach = 2 * thickness + 2 * self._turn.matrix.mixture.widest
        return Layout(self._turn.guide, self._turn.k, reach, self._accuracy)

    def _mode_count(self, decay: float) -> float:
        """Return about how many modes decay more slowly than that."""
        counts = [x * math.hypot(1, decay / self._turn.k) for x in self._modes_in]
        return max(math.prod(counts) * (math.pi / 4) ** (len(counts) - 1), *counts, 1)

    def _cost(self, thickness: float) -> Cost:
        numbers, counts = np.unique(np.floor(self._homes / thickness), return_counts=True)
        # Up to three empty slices are listed in each gap.
        empty = np.minimum(np.diff(numbers) - 1, 3).sum() + 3
        counts, layout = np.append(counts, np.zeros(int(empty))), self._layout_for(thickness)
        modes = self._mode_count(fastest_decay(self._accuracy, thickness - self._spread))
        # The front's rows and columns: the modes, the last slice, the channels and the sources.
        rows = (state := modes + counts) + self._mode_count(0) + len(self.points) - self._n
        products = counts * rows * (3 * state + 2 * modes + 2 * counts) + counts**3 / 3
        seconds = 8 * rates.FLOP * products + rates.GUIDE_ENTRY * rows**2 + rates.GUIDE_SLICE
        images = (1 + (self._turn.guide.walls != "periodic")) ** len(self._modes_in)
        pairs = 2 * rates.GUIDE_PAIR[self._turn.guide.dim] * images * float(counts @ counts)
        green = pairs + layout.seconds
        return Cost(
            seconds=float(seconds.sum()) + green,
            memory=16 * _FRONTS_HELD * float(rows.max()) ** 2 + layout.size,
            # A step's answer keeps its whole front alive.
            tape=16 * float(np.sum(rows**2 + counts * (state + modes))),
            green=green,
        )


class Layer(NamedTuple):
    """One slice's coupling to the modes at its start and at its end, by point and mode."""

    members: Indices
    points: Reals
    from_start: Complexes
    to_start: Complexes
    from_end: Complexes
    to_end: Complexes

    @classmethod
    def of(cls, slicing: Slicing, green: Green, place: int) -> "Layer":
        members, start = slicing.cuts.members(place), slicing.cuts.x(place)
        points, felt, sent = green.coupling(slicing.points[members])
        ahead = green.modes.travelled(points[:, 0] - start)
        behind = green.modes.travelled(slicing.cuts.x(place + 1) - points[:, 0])
        return cls(members, points, felt * ahead, sent * ahead, felt * behind, sent * behind)
