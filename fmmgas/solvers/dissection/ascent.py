"""The way up: from the leaves, a row at a time, to the one box of the whole grid.

Both axes are halved again and again. A *strip* is the boxes of some rows, at one depth of that
halving, and is joined to its sibling as soon as that is ready. So few boxes are held at once, and
no factor is, unless a tape asks for it.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from fmmgas import _core
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solvers.dissection import boxes
from fmmgas.solvers.dissection.boxes import Box, WayBack
from fmmgas.solvers.dissection.leaves import Leaves, Walls
from fmmgas.solvers.dissection.tape import Area, Tape

# A box with more unknowns than this takes so many threads or all, and can be stopped on the way. To
# join one on each thread would take too much memory.
_LARGE, _THREADS_FOR_LARGE = 1500, 4


class Strip(NamedTuple):
    rows: range
    boxes: dict[range, Box]
    """Its boxes by their columns, in order."""


@dataclasses.dataclass
class AscentState:
    """All that a killed run needs to go on. Strips are listed by their depth."""

    row: int = 0
    """The next row of leaves."""
    walls: Walls = dataclasses.field(default_factory=list)
    """The walls below it."""
    unthinned: dict[int, Strip] = dataclasses.field(default_factory=dict)
    """The strips whose upper walls wait for the next strip."""
    unjoined: dict[int, Strip] = dataclasses.field(default_factory=dict)
    """The strips that wait for their siblings. That of depth 0 is the root."""
    bases: dict[int, Reals] = dataclasses.field(default_factory=dict)
    """The bases of the walls in vacuum, by length."""


def halves(span: range) -> list[range]:
    return [span[: len(span) // 2], span[len(span) // 2 :]] if len(span) > 1 else [span]


def halvings(count: int, longest: int = 0) -> list[list[range]]:
    """Return the parts of an axis of `count` leaves, at each depth of halving.

    It stays whole until the `longest` axis has been halved to about its length.
    """
    depths = [[range(count)]]
    while len(depths[-1]) < count:
        depths.append([half for span in depths[-1] for half in halves(span)])
    return depths[:1] * ((max(longest, count) - 1).bit_length() + 1 - len(depths)) + depths


def walls_of_row(leaves: Leaves, pool: ThreadPool, row: int, below: Walls) -> list[Walls]:
    """Return each leaf's four walls. The row before, if there is one, has found those `below`."""
    count = leaves.grid.frame.leaves
    wanted = [((i, row), 0) for i in range(count + 1)] + [((i, row + 1), 1) for i in range(count)]
    below = below or [leaves.wall((i, row), 1) for i in range(count)]
    found = pool.map(lambda wall: leaves.wall(*wall), wanted)
    return [[found[i], found[i + 1], below[i], found[count + 1 + i]] for i in range(count)]


class Ascent:
    def __init__(self, leaves: Leaves, pool: ThreadPool, tape: Tape, state: AscentState) -> None:
        self._leaves, self._pool, self._tape, self._state = leaves, pool, tape, state
        self._columns, self._rows = shape = leaves.grid.counts.shape
        self._across, along = (halvings(count, max(shape)) for count in shape)
        widest, depths = max(leaves.recipe.widest_thinned, 1), range(len(self._across))
        is_fine = (
            len(x) >= self._columns / widest and len(y) >= self._rows / widest
            for x, y in zip(self._across, along, strict=True)
        )
        self._thinned = {next(itertools.compress(depths, is_fine)), depths[-1]}
        self._along = [set(spans) for spans in along]
        self._void_leaf = leaves.void()
        self._voids: dict[tuple[int, int, int], tuple[Box, WayBack]] = {}

    def rows(self) -> Iterator[int]:
        """Do the work, and yield the number of finished rows whenever the state can be saved."""
        state = self._state
        while state.row < self._rows:
            walls = walls_of_row(self._leaves, self._pool, state.row, state.walls)
            self._arrive(self._row(walls), len(self._across) - 1)
            state.row, state.walls = state.row + 1, [four[3] for four in walls]
            yield state.row

    def root(self) -> Box:
        """Return the box of the whole grid, with both triangles of its matrix set."""
        box = self._state.unjoined.pop(0).boxes[range(self._columns)]
        _core.mirror(box.matrix)
        return box

    def _row(self, walls: list[Walls]) -> Strip:
        row = self._state.row

        def leaf(i: int) -> Box:
            void = all(self._leaves.in_vacuum((i, row)))
            return self._void_leaf if void else self._leaves.box((i, row), walls[i])

        made = self._pool.map(leaf, range(self._columns))
        return Strip(range(row, row + 1), dict(zip(self._across[-1], made, strict=True)))

    def _arrive(self, strip: Strip, depth: int) -> None:
        if depth in self._thinned:
            self._thin_across(strip, spans := self._across[depth])
            if before := self._state.unthinned.pop(depth, None):
                self._thin(1, before, strip, [(span, span) for span in spans])
                self._rise(before, depth)
            if strip.rows.stop < self._rows:
                self._state.unthinned[depth] = strip
                return
        self._rise(strip, depth)

    def _thin_across(self, strip: Strip, spans: list[range]) -> None:
        for first in (0, 1):
            pairs = zip(spans[first::2], spans[first + 1 :: 2], strict=False)
            self._thin(0, strip, strip, list(pairs))

    def _rise(self, strip: Strip, depth: int) -> None:
        if not depth:
            self._state.unjoined[0] = strip
            return
        spans = self._across[depth - 1]
        parts = [[span] if span in strip.boxes else halves(span) for span in spans]
        work = [{(x, strip.rows): strip.boxes.pop(x) for x in own} for own in parts]
        strip = Strip(strip.rows, dict(zip(spans, self._join_all(0, work), strict=True)))
        if before := self._state.unjoined.pop(depth, None):
            work = [{(x, s.rows): s.boxes.pop(x) for s in (before, strip)} for x in spans]
            rows = range(before.rows.start, strip.rows.stop)
            strip = Strip(rows, dict(zip(spans, self._join_all(1, work), strict=True)))
        if strip.rows in self._along[depth - 1]:
            self._arrive(strip, depth - 1)
        else:
            self._state.unjoined[depth] = strip

    def _thin(self, axis: int, one: Strip, other: Strip, pairs: list[tuple[range, range]]) -> None:
        recipe = self._leaves.recipe

        def thin(pair: tuple[range, range]) -> None:
            a, b = pair
            tolerance = recipe.tolerance if len(b) == len(other.rows) == 1 else recipe.coarse
            one.boxes[a], other.boxes[b], back = boxes.thin(
                one.boxes[a], other.boxes[b], axis, tolerance, self._tape.keep
            )
            areas = [(a, one.rows), (b, other.rows)]
            self._tape.record(areas, areas, back)

        self._pool.map(thin, [p for p in pairs if not other.boxes[p[1]].in_vacuum[2 * axis]])

    def _join_all(self, axis: int, work: list[dict[Area, Box]]) -> list[Box]:
        largest = max(len(box.matrix) for pair in work for box in pair.values())
        most = self._pool.threads // (_THREADS_FOR_LARGE if largest > _LARGE else 1)
        pool = ThreadPool(max(min(most, len(work)), 1))
        threads = self._pool.share(pool.threads)
        return pool.map(lambda pair: self._join(axis, pair, threads), work)

    def _join(self, axis: int, pair: dict[Area, Box], threads: int) -> Box:
        """Return the join of `pair`, which is emptied to free its boxes. A lone box stays as is."""
        areas = list(pair)
        if len(areas) == 1:
            return pair.pop(areas[0])
        first, second = (pair.pop(area) for area in areas)
        xs, ys = (range(a.start, b.stop) for a, b in zip(*areas, strict=True))
        shape, void = (axis, len(xs), len(ys)), first.is_void and second.is_void
        if void and shape in self._voids:
            box, back = self._voids[shape]
        else:
            box, back = boxes.join(first, second, axis, threads, self._tape.keep)
            del first, second
            box, back = self._smoothed(box, back, axis, len((xs, ys)[axis]))
            if void:
                self._voids[shape] = box, back
        self._tape.record([(xs, ys)], areas, back)
        return box

    def _smoothed(self, box: Box, back: WayBack, axis: int, length: int) -> tuple[Box, WayBack]:
        """Return the box and its way back, with a new basis for lengthened walls in vacuum."""
        walls = [wall for wall in (2 - 2 * axis, 3 - 2 * axis) if box.in_vacuum[wall]]
        if not walls or (basis := self._leaves.vacuum.basis(length)) is None:
            return box, back
        box, lift = boxes.project(box, dict.fromkeys(walls, basis))
        return box, lambda values: back(lift(values))
