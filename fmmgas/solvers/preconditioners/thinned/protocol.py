"""What the way up needs to know of a gas in either dimension: its settings, and its leaves."""

import abc
from collections.abc import Collection
from typing import Any, Protocol

import numpy as np

from fmmgas.runtime.arrays import Complexes, Indices, Reals
from fmmgas.solvers.preconditioners.thinned.boxes import Table, ThinnedBox, table

Key = tuple[int, int, int]
"""A leaf's place, or a box's on its level. In 2D the last is 0."""


def beside(key: Key, axis: int, by: int) -> Key:
    x, y, z = (place + by * (i == axis) for i, place in enumerate(key))
    return x, y, z


class LeafMaker(abc.ABC):
    dim: int
    keys: Collection[Key]
    """The keys of the leaves that exist, ascending."""
    exits: int
    """The number of waves that leave through one outlet."""

    @abc.abstractmethod
    def wall(self, key: Key, axis: int) -> tuple[Any, int]:
        """Return the wall where that leaf begins, on that axis, and the number of its unknowns."""

    @abc.abstractmethod
    def box(self, key: Key, walls: list[Any], numbers: list[Indices]) -> ThinnedBox:
        """Return that leaf with nothing eliminated. `numbers` has each wall's, with its exits."""

    def laid_out(
        self, key: Key, scatterers: Table, sizes: list[int], numbers: list[Indices]
    ) -> tuple[Table, list[tuple[int, slice, slice]]]:
        """Return a leaf's unknowns: those scatterers, the walls of those sizes, and the exits.

        Return also its outlets, each as its place among the walls, its unknowns, and its exits.
        """
        tables, exits, top = [scatterers], [], len(scatterers)
        outlets: list[tuple[int, slice, slice]] = []
        for place, (size, own) in enumerate(zip(sizes, numbers, strict=True)):
            if (other := beside(key, place // 2, 2 * (place % 2) - 1)) not in self.keys:
                other, first = key, len(scatterers) + sum(sizes) + len(outlets) * self.exits
                outlets.append((place, slice(top, top + size), slice(first, first + self.exits)))
                exits.append(table(own[size:], key, key, is_exit=True))
            tables.append(table(own[:size], min(key, other), max(key, other)))
            top += size
        return np.concatenate(tables + exits), outlets


class ThinnedRecipe(Protocol):
    """The settings of one factorization."""

    @property
    def k(self) -> float: ...

    @property
    def tolerance(self) -> float:
        """The tolerance of thinning."""

    def thins(self, height: int) -> bool:
        """Return whether the walls of the boxes of that level are worth thinning."""

    def tighter(self) -> "ThinnedRecipe": ...

    def leaves(self, points: Reals, diagonal: Complexes) -> LeafMaker:
        """Return the leaves. `diagonal` is each 1/F, less the i I0 that the open walls give it."""


def slab_boxes(threads: int) -> int:
    """Return the fewest boxes that are made at once. Half as many walls are thinned at once."""
    return 4 * (threads - 1)
