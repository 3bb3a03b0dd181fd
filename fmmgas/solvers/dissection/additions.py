"""What a leaf's scatterers add to its Green function: losses, rings, links and ports."""

import functools
from typing import NamedTuple

import numpy as np

from fmmgas.problem.matrix import Matrix
from fmmgas.runtime.arrays import NOBODY, Indices, Numbers, Reals
from fmmgas.solvers.dissection.links import Links
from fmmgas.solvers.leaves.grid import Grid

# The blocks of so many kinds of ring are kept. In a gas of more, few are used twice.
_KINDS_KEPT = 1024


class Addition(NamedTuple):
    matrix: Numbers | None
    """Symmetric. It has the leaf's points, further inner unknowns, the links, and the ports."""
    inner: int
    """The unknowns that are eliminated."""
    links: list[int]
    """How many each wall has."""
    ports: list[int]
    """The places of those ports' scatterers among the watched."""


class Additions:
    """Each of the `watched` scatterers gets a port, whose answer is its amplitude."""

    def __init__(self, grid: Grid, matrix: Matrix, turn: int, watched: Indices) -> None:
        self._emission, diagonal = matrix.emission, matrix.diagonal
        self._offsets = np.broadcast_to(matrix.emission * diagonal.sampled(turn), matrix.n)
        self._has_loss = diagonal.has_loss
        self._readings, groups = diagonal.readings(watched), diagonal.groups()
        self._groups = [rings for rings, _ in groups]
        self._watching = set(grid.keys[self._readings.points].tolist())
        self._links = links = Links(grid, [points for _, points in groups])
        for axis, crossed in enumerate(links.crossed()):
            grid.in_vacuum[axis][crossed] = False
        rows = [np.zeros((0, 5), dtype=np.intp)]
        for place, (rings, points) in enumerate(groups):
            columns = links.homes[place], place, rings.kinds, points[:, 0], links.is_cut[place]
            rows.append(np.column_stack(np.broadcast_arrays(*columns)))
        table = np.concatenate(rows)
        table = table[np.argsort(table[:, 0], kind="stable")]
        # By ring: its group, its kind, its first point, and whether it is cut.
        self._rings = table[:, 1:]
        self._starts = np.searchsorted(table[:, 0], np.arange(grid.counts.size + 1))
        self._block = functools.lru_cache(_KINDS_KEPT)(
            lambda group, kind, rings=self._groups: (
                matrix.emission * rings[group].symmetric_block(kind)
            )
        )

    def diagonal(self, points: Indices) -> Reals:
        """Return the real numbers that those points add on their own."""
        return np.asarray(self._offsets[points].real)

    def of(self, key: int | None, points: Indices) -> Addition:
        """Return the rest, for the leaf with that key and those points. None is no leaf."""
        if key is None or not (self._groups or self._has_loss or key in self._watching):
            return Addition(None, len(points), [0] * 4, [])
        nodes, (ends, links) = np.append(points, self._links.copies(key)), self._links.ends(key)
        rings = self._rings[self._starts[key] : self._starts[key + 1]]
        blocks = [self._block(group, kind) for group, kind in rings[:, :2].tolist()]
        sizes = [self._groups[group].shape[1] for group in rings[:, 0].tolist()]
        inner = len(nodes) + sum(map(len, blocks)) - sum(sizes)
        read, ports, weights = self._read(key, points)
        top = inner + len(ends.nodes)
        listed = sorted(set(ports.tolist()))
        kind = complex if self._has_loss else float
        matrix: Numbers = np.zeros((top + len(listed),) * 2, dtype=kind)
        self._place(matrix, nodes, rings, blocks, sizes)
        joined = nodes.searchsorted(ends.nodes)
        np.add.at(matrix, (joined, joined), self._emission * ends.shifts)
        rows = np.append(joined, read)
        columns = np.append(np.arange(inner, top), top + np.searchsorted(listed, ports))
        matrix[rows, columns] = matrix[columns, rows] = np.append(ends.sides % 2 * 2 - 1, weights)
        if self._has_loss:
            matrix[np.diag_indices(len(points))] += 1j * self._offsets[points].imag
        is_complex = self._has_loss and matrix.imag.any()
        return Addition(
            matrix if is_complex else np.ascontiguousarray(matrix.real), inner, links, listed
        )

    def _place(
        self,
        matrix: Numbers,
        nodes: Indices,
        rings: Indices,
        blocks: list[Numbers],
        sizes: list[int],
    ) -> None:
        """Write the rings' blocks. Their unknowns that are no points follow the `nodes`."""
        top, starts = len(nodes), nodes.searchsorted(rings[:, 2]).tolist()
        for (first, is_cut), block, size, start in zip(
            rings[:, 2:].tolist(), blocks, sizes, starts, strict=True
        ):
            if not is_cut and len(block) == size:
                matrix[start : start + size, start : start + size] = block
                continue
            further = np.arange(top, top := top + len(block) - size)
            places = np.append(nodes.searchsorted(self._links.at_home(first, size)), further)
            matrix[places[:, None], places] = block

    def _read(self, key: int, points: Indices) -> tuple[Indices, Indices, Reals]:
        """Return the places of the points that a port reads, those ports, and their weights."""
        if key not in self._watching:
            return NOBODY, NOBODY, np.zeros(0)
        all_points, ports, weights = self._readings
        _, own, places = np.intersect1d(points, all_points, assume_unique=True, return_indices=True)
        return own, ports[places], weights[places]
