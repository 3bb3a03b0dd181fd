"""The leaves of a 2D gas. They are dissection's own, with an outlet behind each outer wall."""

import math

import numpy as np

from fmmgas.runtime.arrays import Complexes, Indices, Numbers, Reals, bounds
from fmmgas.solvers.leaves.cell import make_cell
from fmmgas.solvers.leaves.grid import Grid, frame_around
from fmmgas.solvers.leaves.modes import EndFunctions, Modes
from fmmgas.solvers.preconditioners.thinned import boxes
from fmmgas.solvers.preconditioners.thinned.boxes import ThinnedBox
from fmmgas.solvers.preconditioners.thinned.protocol import Key, LeafMaker

# A mode is followed so many e-folds under the tolerance, which keeps the walls' products definite.
_SPARE_FOLDS = 3
# In an outlet, a mode whose rate is under this share of its neighbours' is damped, lest it ring.
_NEAR_CUTOFF = 0.5


class SquareLeaves(LeafMaker):
    """Makes the squares. A wall's basis leaves out fluxes whose energy is under `tolerance`."""

    dim = 2

    def __init__(
        self, points: Reals, diagonal: Complexes, k: float, side: float, tolerance: float
    ) -> None:
        low, high = bounds(points)
        count = math.ceil((high - low).max() / side) + 1
        self._grid = grid = Grid(frame_around(points, (low + high) / 2, side, count, 0), points)
        self._diagonal, self._tolerance = diagonal, tolerance
        filled = np.argwhere(grid.counts)
        self._first = filled.min(axis=0)
        self.keys = dict.fromkeys((i, j, 0) for i, j in (filled - self._first).tolist()).keys()
        self._modes = modes = Modes(k / grid.frame.scale, _SPARE_FOLDS - math.log(tolerance))
        self._cell = make_cell(modes, EndFunctions(modes, grid.clearance), grid.clearance)
        # Each low mode's rate of decay from its wall, which is -i times a wavenumber if it travels.
        rates = np.sqrt(modes.low_numbers**2 - modes.k**2 + 0j).conj()
        cutoff = _NEAR_CUTOFF * math.sqrt(modes.k)
        rates[np.abs(rates) < cutoff] = cutoff * np.exp(-0.25j * np.pi)
        self._outlet = modes.low_scales**2 / rates
        self.exits = int(np.sum(self._outlet.imag > 0))

    def wall(self, key: Key, axis: int) -> tuple[Reals, int]:
        (i, j), grid = self._place(key), self._grid
        points = grid.points((i - 1 + axis, j - axis)), grid.points((i, j))
        wall = self._cell.wall(axis, *points, grid.clearances((i, j), axis), self._tolerance)
        return wall, self._modes.low + len(wall)

    def box(self, key: Key, walls: list[Reals], numbers: list[Indices]) -> ThinnedBox:
        members, points = self._grid.members(place := self._place(key)), self._grid.points(place)
        diagonal, n = self._diagonal[members], len(members)
        sizes = [self._modes.low + len(wall) for wall in walls]
        unknowns, outlets = self.laid_out(key, boxes.table(members, key, key), sizes, numbers)
        kind, top = np.complex64 if diagonal.imag.any() else np.float32, n + sum(sizes)
        matrix: Numbers = np.zeros((len(unknowns),) * 2, kind)
        # The other triangle holds whatever the memory held before.
        with np.errstate(all="ignore"):
            matrix[:top, :top] = self._cell.leaf(points, diagonal.real, walls, n, n)
        if diagonal.imag.any():
            matrix[range(n), range(n)] += 1j * diagonal.imag
        for _, span, exits in outlets:
            # A high mode has the same energy on both sides of its wall.
            own = np.append(self._outlet.real, np.ones(span.stop - span.start - self._modes.low))
            np.einsum("ii->i", matrix[span, span])[:] += own
            np.fill_diagonal(matrix[span, exits], np.sqrt(self._outlet.imag[: self.exits]))
        return ThinnedBox(matrix, unknowns)

    def _place(self, key: Key) -> tuple[int, int]:
        i, j = (self._first + key[:2]).tolist()
        return i, j
