"""Links, which join the parts of a ring that walls have cut.

A ring's block couples all its points, so one leaf holds it: its *home*. A point that lies elsewhere
has a *copy* of its charge in each leaf on the way there. A *link* is an unknown of a wall, whose
equation says that the two charges on its sides are equal. Points and copies are both *nodes*.
"""

from typing import NamedTuple

import numpy as np

from fmmgas.runtime.arrays import NOBODY, Indices, Reals
from fmmgas.solvers.leaves.grid import Grid


class Ends(NamedTuple):
    """The ends of links. A wall's links are in the same order on both its sides."""

    sides: Indices
    """Four times the key of the leaf, plus the number of its wall."""
    nodes: Indices
    shifts: Reals
    """What each adds to its node's diagonal. The two of a link cancel, and without them a copy
    that only passes a charge on could not be eliminated. All those get the same sum, since with
    opposite ones the link between two of them could not be."""

    def part(self, chosen: Indices | slice) -> "Ends":
        return Ends(self.sides[chosen], self.nodes[chosen], self.shifts[chosen])


class Links:
    """The links of some groups of rings. A group has a row of points for each ring."""

    def __init__(self, grid: Grid, groups: list[Indices]) -> None:
        self._grid, self._first_copy = grid, len(grid.keys)
        self.homes = [self._homes(points) for points in groups]
        """By group and ring, the key of its home."""
        away = [grid.keys[x] != own[:, None] for x, own in zip(groups, self.homes, strict=True)]
        self.is_cut = [flags.any(axis=1) for flags in away]
        self._guests = np.concatenate([NOBODY, *map(np.ndarray.__getitem__, groups, away)])
        goals = (own[flags.nonzero()[0]] for own, flags in zip(self.homes, away, strict=True))
        self._at_home, leaves, ends = self._routes(np.concatenate([NOBODY, *goals]))
        self._copies = np.argsort(leaves, kind="stable") + self._first_copy
        self._copy_starts = np.searchsorted(np.sort(leaves), np.arange(grid.counts.size + 1))
        self._ends = ends.part(np.argsort(ends.sides, kind="stable"))
        self._end_starts = np.searchsorted(self._ends.sides, np.arange(4 * grid.counts.size + 1))

    def crossed(self) -> list[tuple[Indices, Indices]]:
        """Return, by axis, the leaves that begin at a wall with a link, as columns and rows."""
        keys, walls = np.divmod(np.flatnonzero(np.diff(self._end_starts)), 4)
        rows, columns = np.divmod(keys, self._grid.frame.leaves)
        axes, is_last = np.divmod(walls, 2)
        columns, rows = columns + is_last * (1 - axes), rows + is_last * axes
        return [(columns[axes == axis], rows[axes == axis]) for axis in (0, 1)]

    def copies(self, key: int) -> Indices:
        """Return the copies in that leaf, ascending. They are counted after the grid's points."""
        return self._copies[self._copy_starts[key] : self._copy_starts[key + 1]]

    def ends(self, key: int) -> tuple[Ends, list[int]]:
        """Return that leaf's ends, wall by wall, and how many each wall has."""
        starts = self._end_starts[4 * key : 4 * key + 5]
        return self._ends.part(slice(starts[0], starts[4])), np.diff(starts).tolist()

    def at_home(self, first: int, count: int) -> Indices:
        """Return the nodes that stand for a ring's points in its home."""
        nodes = np.arange(first, first + count)
        own = slice(*self._guests.searchsorted((first, first + count)))
        nodes[self._guests[own] - first] = self._at_home[own]
        return nodes

    def _homes(self, points: Indices) -> Indices:
        """Return the leaves in the median column and row of each ring's points."""
        width, middle = self._grid.frame.leaves, points.shape[1] // 2
        keys = self._grid.keys[points]
        homes, cut = keys[:, 0].astype(np.intp), (keys != keys[:, :1]).any(axis=1)
        rows, columns = (np.sort(x, axis=1)[:, middle] for x in np.divmod(keys[cut], width))
        homes[cut] = rows.astype(np.intp) * width + columns
        return homes

    def _routes(self, goals: Indices) -> tuple[Indices, Indices, Ends]:
        """Return each guest's last copy, each copy's leaf, and all ends. Routes go across first."""
        grid, width = self._grid, self._grid.frame.leaves
        nodes, keys = self._guests.copy(), grid.keys[self._guests].astype(np.intp)
        leaves, ends, top, shift = [NOBODY], [Ends(NOBODY, NOBODY, np.zeros(0))], 0, 1.0
        while len(moving := np.flatnonzero(keys != goals)):
            (rows, columns), goal = np.divmod(keys[moving], width), goals[moving]
            across = np.sign(grid.columns_apart(columns, goal % width))
            along = np.sign(goal // width - rows) * (across == 0)
            walls = 2 * np.abs(along) + (across + along > 0)
            there = (rows + along) * width + (columns + across) % width
            copies = self._first_copy + top + np.arange(len(moving))
            # Both ends of a link follow each other, so that sorting keeps the links' order.
            sides = np.column_stack([4 * keys[moving] + walls, 4 * there + (walls ^ 1)])
            pairs = np.column_stack([nodes[moving], copies])
            ends.append(Ends(sides.ravel(), pairs.ravel(), np.tile([-shift, shift], len(moving))))
            leaves.append(there)
            nodes[moving], keys[moving], top, shift = copies, there, top + len(moving), shift - 1
        return nodes, np.concatenate(leaves), Ends(*map(np.concatenate, zip(*ends, strict=True)))
