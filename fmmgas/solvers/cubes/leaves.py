"""The matrix of each leaf: its scatterers, its guests, the fluxes through its walls, and its ports.

A leaf exists only where there is a scatterer. Behind any other wall lies a waveguide without end,
which takes up most of the wave that meets it. GMRES mends what it reflects.
"""

import numpy as np

from fmmgas.runtime.arrays import Complexes, Indices, Numbers, Singles
from fmmgas.solvers.cubes import boxes
from fmmgas.solvers.cubes.boxes import HIGH, LOW, Box
from fmmgas.solvers.cubes.cell import CORE, Cell
from fmmgas.solvers.cubes.charges import Charges, Key, ranges
from fmmgas.solvers.cubes.walls import Wall

# The entry of two scatterers this close would swamp either one's leaf, so both stay on the wall.
_HUGE_ENTRY = 1 / (4 * np.pi * CORE)


def beside(key: Key, axis: int, by: int) -> Key:
    x, y, z = (place + by * (i == axis) for i, place in enumerate(key))
    return x, y, z


class Leaves:
    """`diagonal` is each scatterer's 1/F, less the i I0 that the open walls give it."""

    def __init__(self, cell: Cell, charges: Charges, diagonal: Complexes) -> None:
        self._cell, self._charges, self._diagonal = cell, charges, diagonal
        hosts, guests, values = charges.corrections()
        huge = (np.abs(values) > _HUGE_ENTRY) & (charges.keys[hosts] != charges.keys[guests]).any(
            axis=1
        )
        hosts, guests = np.append(hosts, guests[huge]), np.append(guests, hosts[huge])
        order = np.argsort(hosts, kind="stable")
        self._guests, self._values = guests[order], np.append(values, 0 * values[huge])[order]
        self._counts = np.bincount(hosts)
        self._starts = np.cumsum(self._counts) - self._counts
        self._scatterers = boxes.table(np.arange(len(diagonal)), charges.keys, charges.keys)
        visits = (charges.keys[hosts] != charges.keys[guests]).any(axis=1)
        for extreme, columns in ((np.minimum, LOW), (np.maximum, HIGH)):
            extreme.at(
                self._scatterers[:, columns],
                guests[visits],
                charges.keys[hosts[visits]].astype(np.int32),
            )

    def box(self, key: Key, walls: list[Wall], numbers: list[Indices]) -> Box:
        """With nothing eliminated. `numbers` are those of each wall's unknowns and ports."""
        members, keys = self._charges.members[key], self._charges.members
        between, fields, on_walls = self._blocks(key, members, walls)
        rows = ranges(self._starts[members], self._counts[members])
        hosts = np.repeat(np.arange(len(members)), self._counts[members])
        present = np.append(members, np.setdiff1d(self._guests[rows], members))
        sorter = np.argsort(present)
        guests = sorter[np.searchsorted(present, self._guests[rows], sorter=sorter)]
        tables, ports, outlets, top = [self._scatterers[present]], [], [], len(present)
        for place, (wall, own) in enumerate(zip(walls, numbers, strict=True)):
            other, size = beside(key, place // 2, 2 * (place % 2) - 1), wall.basis.shape[2]
            if other not in keys:
                other = key
                outlets.append((slice(top, top + size), *self._cell.outlet(wall.basis)))
                ports.append(boxes.table(own[size:], key, key, is_port=True))
            tables.append(boxes.table(own[:size], min(key, other), max(key, other)))
            top += size
        unknowns, n = np.concatenate(tables + ports), len(members)
        diagonal: Numbers = self._diagonal[members]
        diagonal = diagonal if diagonal.imag.any() else diagonal.real
        matrix = np.zeros(
            (len(unknowns),) * 2, np.complex64 if np.iscomplexobj(diagonal) else np.float32
        )
        matrix[:n, :n], matrix[:n, len(present) : top] = between + np.diag(diagonal), fields
        matrix[len(present) : top, len(present) : top] = on_walls
        matrix[np.minimum(hosts, guests), np.maximum(hosts, guests)] += self._values[rows]
        for span, own_block, coupling in outlets:
            matrix[span, span] += own_block
            matrix[span, top : top + coupling.shape[1]] = coupling
            top += coupling.shape[1]
        return Box(matrix, unknowns)

    def _blocks(
        self, key: Key, members: Indices, walls: list[Wall]
    ) -> tuple[Singles, Singles, Singles]:
        """As `Cell.matrix`, for the scatterers in place of their charges."""
        points, weights, owners = self._charges.of(members)
        inside = points - self._cell.side * np.array(key)
        between, fields, on_walls = self._cell.matrix(inside, [wall.basis for wall in walls])
        mixing = np.zeros((len(members), len(points)), dtype=np.float32)
        mixing[owners, np.arange(len(points))] = weights
        between = mixing @ between @ mixing.T
        for wall in walls:
            own = np.flatnonzero((self._charges.keys[wall.scatterers] == key).all(axis=1))
            places = np.searchsorted(members, wall.scatterers[own])
            between[np.ix_(places, places)] -= wall.energies[np.ix_(own, own)]
        return between, mixing @ fields, on_walls
