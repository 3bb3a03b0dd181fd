"""The matrix of each leaf: its scatterers, its guests, the fluxes through its walls, and its exits.

A leaf exists only at or near a charge. Behind any other wall lies a waveguide without end,
which takes up most of the wave that meets it. GMRES mends what it reflects.
"""

import numpy as np

from fmmgas.runtime.arrays import Complexes, Indices, Numbers, Singles
from fmmgas.solvers.preconditioners.thinned import boxes
from fmmgas.solvers.preconditioners.thinned.boxes import HIGH, LOW, ThinnedBox
from fmmgas.solvers.preconditioners.thinned.cell import Cell
from fmmgas.solvers.preconditioners.thinned.charges import Charges, by_leaf
from fmmgas.solvers.preconditioners.thinned.protocol import Key, LeafMaker
from fmmgas.solvers.preconditioners.thinned.walls import Wall, Walls


class CubeLeaves(LeafMaker):
    dim = 3

    def __init__(self, cell: Cell, charges: Charges, diagonal: Complexes, tolerance: float) -> None:
        self._cell, self._charges, self._walls = cell, charges, Walls(cell, charges, tolerance)
        self.keys, self.exits = charges.members.keys(), cell.exits
        leaves, self._hosts, self._guests, values = charges.corrections()
        self._values = values.astype(complex)
        self._values[: len(diagonal)] += diagonal
        self._rows = by_leaf(leaves)
        self._scatterers = boxes.table(np.arange(len(diagonal)), charges.lows, charges.highs)
        outside = (leaves < charges.lows[self._guests]) | (leaves > charges.highs[self._guests])
        visits = outside.any(axis=1)
        guests, visited = self._guests[visits], leaves[visits].astype(np.int32)
        np.minimum.at(self._scatterers[:, LOW], guests, visited)
        np.maximum.at(self._scatterers[:, HIGH], guests, visited)

    def wall(self, key: Key, axis: int) -> tuple[Wall, int]:
        return (wall := self._walls.wall(key, axis)), wall.basis.shape[1]

    def box(self, key: Key, walls: list[Wall], numbers: list[Indices]) -> ThinnedBox:
        members = self._charges.members[key]
        rows = self._rows.get(key, members[:0])
        hosts = np.searchsorted(members, self._hosts[rows])
        present = np.append(members, np.setdiff1d(self._guests[rows], members))
        sorter = np.argsort(present)
        guests = sorter[np.searchsorted(present, self._guests[rows], sorter=sorter)]
        sizes = [wall.basis.shape[1] for wall in walls]
        unknowns, outlets = self.laid_out(key, self._scatterers[present], sizes, numbers)
        matrix: Numbers = self._without_outlets(key, walls, len(present), len(unknowns))
        values: Numbers = self._values[rows]
        if values.imag.any():
            matrix = matrix.astype(np.complex64)
        else:
            values = values.real
        matrix[np.minimum(hosts, guests), np.maximum(hosts, guests)] += values
        for place, span, exits in outlets:
            own_block, matrix[span, exits] = self._cell.outlet(walls[place].basis)
            matrix[span, span] += own_block
        return ThinnedBox(matrix, unknowns)

    def _without_outlets(self, key: Key, walls: list[Wall], top: int, size: int) -> Singles:
        """Return the empty leaf between its members and its walls' unknowns, from `top` on."""
        members, matrix = self._charges.members[key], np.zeros((size, size), np.float32)
        points, weights, owners = self._charges.of(members)
        inside = points - self._cell.side * np.array(key)
        here = ((inside > 0) & (inside < self._cell.side)).all(axis=1)
        bases = [wall.basis for wall in walls]
        charges = inside[here], weights[here], owners[here]
        self._cell.empty.add(*charges, len(members), bases, top, matrix)
        for wall in walls:
            own = np.flatnonzero(self._charges.held(wall.scatterers, key))
            places = np.searchsorted(members, wall.scatterers[own])
            matrix[places[:, None], places] -= wall.energies[own][:, own]
        return matrix
