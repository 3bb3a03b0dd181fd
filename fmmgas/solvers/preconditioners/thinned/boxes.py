"""A box of leaves, with all eliminated that it alone holds; and the two steps that change boxes.

An unknown is a row of a table: its number; the lowest and the highest leaf, by each axis, of those
that hold it; and whether it is an *exit*, a wave that leaves the gas. An exit's diagonal is i,
which is added only when the box is opened. Until then a box that absorbs nothing is real.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fmmgas import _core
from fmmgas.runtime.arrays import Flags, Numbers

Table = NDArray[np.int32]

NUMBER, LOW, HIGH, IS_EXIT = 0, slice(1, 4), slice(4, 7), 7


def table(numbers: ArrayLike, low: ArrayLike, high: ArrayLike, is_exit: bool = False) -> Table:
    rows = np.empty((np.size(numbers), 8), dtype=np.int32)
    rows[:, NUMBER], rows[:, LOW], rows[:, HIGH], rows[:, IS_EXIT] = numbers, low, high, is_exit
    return rows


def fresh(count: int) -> NDArray[np.intp]:
    """Return numbers for a step's new unknowns. They are negative until `Change.number` runs."""
    return -1 - np.arange(count)


class ThinnedBox(NamedTuple):
    matrix: Numbers
    """Symmetric, but only its upper triangle is set."""
    unknowns: Table


class Change(NamedTuple):
    """What one step leaves."""

    record: NDArray[np.uint8]
    numbers: NDArray[np.int32]
    """The numbers of the unknowns in the record."""
    boxes: list[ThinnedBox]

    def number(self, first: int) -> int:
        """Number the new unknowns from `first` on, and return the next number that is free."""
        free = first
        for numbers in (self.numbers, *(box.unknowns[:, NUMBER] for box in self.boxes)):
            new = numbers < 0
            numbers[new] = first - 1 - numbers[new]
            free = max(free, int(numbers.max(initial=0)) + 1)
        return free


def opened(box: ThinnedBox) -> ThinnedBox:
    """Return the box with its exits as unknowns like any other."""
    if not len(exits := np.flatnonzero(box.unknowns[:, IS_EXIT])):
        return box
    matrix, unknowns = np.empty(box.matrix.shape, np.complex64), box.unknowns.copy()
    # The other triangle holds whatever the memory held before.
    with np.errstate(invalid="ignore"):
        matrix[:] = box.matrix
    matrix[exits, exits] += 1j
    unknowns[:, IS_EXIT] = 0
    return ThinnedBox(matrix, unknowns)


def within(unknowns: Table, shifts: int | list[int]) -> Flags:
    """Return which unknowns no other box holds, where boxes are 2 to the `shifts` leaves wide."""
    alone = (unknowns[:, LOW] >> shifts == unknowns[:, HIGH] >> shifts).all(axis=1)
    return np.asarray(alone & (unknowns[:, IS_EXIT] == 0))


def join(
    boxes: list[ThinnedBox], shifts: int | list[int], growth: float, threads: int
) -> Change | ThinnedBox:
    """Add up boxes, and eliminate what is `within` their sum. If nothing is, return just the sum.

    `growth` bounds the multipliers; cpp/cubes/elimination.hpp says how.
    """
    everything = np.concatenate([box.unknowns for box in boxes])
    _, firsts, owners = np.unique(everything[:, NUMBER], return_index=True, return_inverse=True)
    inner = within(everything[firsts], shifts)
    # The boxes' own order is kept, since runs of unknowns are copied much faster.
    order = np.lexsort([firsts, ~inner])
    unknowns, count = everything[firsts[order]], int(inner.sum())
    matrices = [box.matrix for box in boxes]
    places = np.split(np.argsort(order)[owners], np.cumsum([*map(len, matrices[:-1])], dtype=int))
    if not count and len(boxes) == 1:
        return boxes[0]
    if not count:
        return ThinnedBox(_sum(matrices, places, len(order)), unknowns)
    outer = len(order) - count
    record, pivots, late, made = _core.eliminate(matrices, places, count, outer, growth, threads)
    home = unknowns[0, LOW]
    kept = np.concatenate([unknowns[count:], table(fresh(late), home, home)])
    numbers = np.append(unknowns[pivots, NUMBER], kept[:, NUMBER])
    return Change(record, numbers, [ThinnedBox(made[0], kept)])


def thin(
    first: ThinnedBox,
    second: ThinnedBox,
    level: int,
    growth: float,
    tolerance: float,
    threads: int,
    unit: float = 1,
) -> Change | None:
    """Give the wall between two boxes fewer unknowns, or return None if they share no wall.

    The new ones, its *links*, are measured in that `unit`.
    """
    pair = first.unknowns, second.unknowns
    ours, theirs = (one[:, NUMBER] for one in pair)
    _, *shared = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    # A scatterer on an edge is held by further boxes. It stays, with all its coupling.
    shared = [own[np.argsort(shared[0])] for own in shared]
    rows = pair[0][shared[0]]
    on_wall = ((rows[:, HIGH] >> level) - (rows[:, LOW] >> level)).sum(axis=1) == 1
    wall, common = rows[on_wall], rows[~on_wall]
    if not (count := len(wall)):
        return None
    rests = [np.delete(np.arange(len(one)), own) for one, own in zip(pair, shared, strict=True)]
    before, after = (one[rest] for one, rest in zip(pair, rests, strict=True))
    places = [np.empty(len(one), dtype=np.intp) for one in pair]
    for side, top in enumerate((count, len(pair[0]))):
        places[side][shared[side][on_wall]] = np.arange(count)
        places[side][shared[side][~on_wall]] = count + len(before) + np.arange(len(common))
        places[side][rests[side]] = top + np.arange(len(rests[side]))
    sizes = count, len(before), len(common), len(after)
    record, pivots, late, matrices = _core.thin_cubes(
        [first.matrix, second.matrix], places, *sizes, growth, tolerance, threads
    )
    new = table(fresh(len(matrices[0]) - len(pair[0]) + count), wall[0, LOW], wall[0, HIGH])
    for matrix in matrices if unit != 1 else ():
        top = len(matrix) - len(new) + late
        matrix[:top, top:] *= unit
        np.fill_diagonal(matrix[top:, top:], matrix.diagonal()[top:] * unit**2)
    numbers = np.concatenate([wall[pivots], before, common, new[:late], after])[:, NUMBER].copy()
    tables = (before, common, new), (common, new[:late], after, new[late:])
    return Change(record, numbers, list(map(ThinnedBox, matrices, map(np.concatenate, tables))))


def _sum(matrices: list[Numbers], places: list[NDArray[np.intp]], size: int) -> Numbers:
    total = np.zeros((size, size), np.result_type(*matrices))
    for matrix, own in zip(matrices, places, strict=True):
        upper = np.triu(matrix)
        total[np.ix_(own, own)] += upper + np.triu(upper, 1).T
    return total
