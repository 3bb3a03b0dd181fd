"""Dissection's leaves in a 2D guide, and their way up. Rows of leaves lie across the guide."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from fmmgas import _core
from fmmgas.problem.space.guide import Guide
from fmmgas.runtime.arrays import Indices, Reals
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solvers.dissection.ascent import Ascent, AscentState, Strip
from fmmgas.solvers.dissection.boxes import Box
from fmmgas.solvers.dissection.leaves import Leaves, Walls
from fmmgas.solvers.dissection.tape import Tape
from fmmgas.solvers.leaves import grid
from fmmgas.solvers.leaves.grid import MARGIN, Frame, Grid, Place

# The leaves across the guide may be this many times more or fewer than the recipe asks for. At
# least so many counts are tried.
_LEEWAY, _FEWEST_TRIED = 1.3, 9
# What a side that is off by a factor e costs, against the distance from an empty leaf's resonance.
_PENALTY = 2.0


def _counts(width: float, side: float, k: float) -> Iterator[int]:
    """Yield numbers of leaves across the guide, best first. Two in a row share no inner wall."""
    lowest = max(round(width / side / _LEEWAY), 2)
    counts = np.arange(lowest, max(_LEEWAY * width / side, lowest + _FEWEST_TRIED), dtype=int)
    merits = grid.quietness((k * width / counts / math.pi) ** 2) - _PENALTY * np.abs(
        np.log(counts * side / width)
    )
    left, last = counts[np.argsort(-merits)].tolist(), 1
    while last := next((count for count in left if math.gcd(count, last) == 1), 0):
        left.remove(last)
        yield last


class GuideGrid(Grid):
    """Its first axis is y, from a wall, and its second is x. `shift` is where that wall lies."""

    def __init__(self, guide: Guide, k: float, points: Reals, side: float, turn: int) -> None:
        (width,), self.is_periodic = guide.widths, guide.walls == "periodic"
        fitting = (self._fitted(width, count, points, turn) for count in _counts(width, side, k))
        usable = (one for one in fitting if one[0])
        if not (found := next(itertools.islice(usable, turn, None), None)):
            raise CapacityError("dissection finds no further grid whose walls avoid the points")
        _, frame, self.shift = found
        turned = self._turned(points, width, self.shift)
        super().__init__(
            frame, turned, turn, rows=int(frame.locate(turned)[0][:, 1].max()) + MARGIN + 1
        )
        # Whole rows are in vacuum, so that both sides of a periodic guide have one basis.
        self.in_vacuum = grid.in_vacuum(np.broadcast_to(self.counts.sum(axis=0), self.counts.shape))
        if self.is_periodic:
            self._clearances[[0, -1]] = self._clearances[[0, -1]].min(axis=0)

    def _fitted(
        self, width: float, count: int, points: Reals, turn: int
    ) -> tuple[float, Frame, float]:
        """Return the best clearance of so many leaves across, with its frame and its shift."""
        side, tried = width / count, []
        for across, along in grid.shifts(turn) + 0.5:
            frame = Frame((0.0, points[:, 0].min() - (MARGIN + along) * side), side, count)
            shift = across * side * self.is_periodic - width / 2
            tried.append((grid.clearance(frame, self._turned(points, width, shift)), frame, shift))
        return max(tried)

    @staticmethod
    def _turned(points: Reals, width: float, shift: float) -> Reals:
        return np.column_stack([(points[:, 1] - shift) % width, points[:, 0]])

    def columns_apart(self, first: Indices, second: Indices) -> Indices:
        steps, count = second - first, self.frame.leaves
        return (steps + count // 2) % count - count // 2 if self.is_periodic else steps

    def key(self, leaf: Place) -> int | None:
        return super().key((leaf[0] % self.frame.leaves, leaf[1]) if self.is_periodic else leaf)


class GuideAscent(Ascent):
    """A real wall is closed at its leaves, and a periodic one once a box spans the guide."""

    def __init__(self, leaves: Leaves, pool: ThreadPool, walls: str) -> None:
        super().__init__(leaves, pool, Tape(), AscentState())
        self._walls = walls

    def _row(self, walls: list[Walls]) -> Strip:
        strip = super()._row(walls)
        if self._walls != "periodic":
            for wall, span in enumerate((self._across[-1][0], self._across[-1][-1])):
                strip.boxes[span] = _closed(strip.boxes[span], wall, self._walls == "dirichlet")
        return strip

    def _thin_across(self, strip: Strip, spans: list[range]) -> None:
        super()._thin_across(strip, spans)
        if self._walls == "periodic" and len(spans) > 1:
            self._thin(0, strip, strip, [(spans[-1], spans[0])])

    def _arrive(self, strip: Strip, depth: int) -> None:
        (span, box), *others = strip.boxes.items()
        if not others and box.sizes[0]:
            strip.boxes[span] = _rolled(box, self._pool.threads)
        super()._arrive(strip, depth)


def _without(box: Box, matrix: np.ndarray, walls: tuple[int, ...]) -> Box:
    sizes = tuple(size * (wall not in walls) for wall, size in enumerate(box.sizes))
    in_vacuum = tuple(flag and wall not in walls for wall, flag in enumerate(box.in_vacuum))
    return Box(matrix, sizes, in_vacuum, box.ports)


def _closed(box: Box, wall: int, lets_flux_pass: bool) -> Box:
    """Return the box with no flux through that wall, or with the flux that makes ψ = 0 on it."""
    span, size = box.span(wall), len(box.matrix)
    inner = box.sizes[wall] * lets_flux_pass
    runs = [(span.start, 0, inner), (0, inner, span.start)]
    runs.append((span.stop, inner + span.start, size - span.stop))
    return _without(
        box, _core.merge([box.matrix], [runs], inner, size - box.sizes[wall], 1)[0], (wall,)
    )


def _rolled(box: Box, threads: int) -> Box:
    """Return the box with its two sides joined to each other."""
    _core.mirror(matrix := box.matrix.copy())
    inner = box.sizes[0]
    matrix[inner : 2 * inner] += matrix[:inner]
    matrix[:, inner : 2 * inner] += matrix[:, :inner]
    outer = len(matrix) - 2 * inner
    runs = [(inner, 0, inner), (2 * inner, inner, outer)]
    return _without(box, _core.merge([matrix], [runs], inner, outer, threads)[0], (0, 1))
