"""The leaves of one grid: their walls, and their matrices."""

import numpy as np

from fmmgas import _core
from fmmgas.problem.matrix import Matrix
from fmmgas.runtime.arrays import Complexes, Indices, Numbers, Reals
from fmmgas.solvers.dissection import boxes
from fmmgas.solvers.dissection.boxes import Box
from fmmgas.solvers.dissection.recipe import Recipe
from fmmgas.solvers.dissection.vacuum import Vacuum
from fmmgas.solvers.leaves.cell import make_cell
from fmmgas.solvers.leaves.grid import Grid, Place
from fmmgas.solvers.leaves.modes import EndFunctions, Modes

Walls = list[Reals]

# The push on a scatterer's equation, between that equation and its port.
_PUSH = np.array([[0.0, 1.0], [1.0, 0.0]])


class Leaves:
    """Makes the leaves' boxes. Their ports are the grid's sources, then the `watched` scatterers.

    `samples` are places in every leaf at which the field will be read. `bases` are those that the
    walls in vacuum had in an earlier run.
    """

    def __init__(
        self,
        grid: Grid,
        matrix: Matrix,
        recipe: Recipe,
        watched: Indices,
        samples: Reals,
        bases: dict[int, Reals],
    ) -> None:
        self.grid, self.recipe, self.k = grid, recipe, matrix.k / grid.frame.scale
        self._n, self._samples, self.watched = matrix.n, samples, watched
        offsets = matrix.diagonal.sampled(recipe.turn)
        self._diagonal = np.broadcast_to(matrix.emission * offsets, matrix.n)
        self.sources = int(grid.counts.sum()) - matrix.n
        self._ports = {index: self.sources + port for port, index in enumerate(watched.tolist())}
        self._modes = Modes(self.k, recipe.folds)
        ends = EndFunctions(self._modes, grid.clearance)
        self._cell = make_cell(self._modes, ends, grid.clearance)
        self.vacuum = Vacuum(self._modes, ends, recipe.in_vacuum, samples, bases)

    def wall(self, leaf: Place, axis: int) -> Reals:
        """Return the basis of the wall where that leaf begins, on that axis."""
        if self.grid.in_vacuum[axis][leaf]:
            return self.vacuum.walls[axis]
        before = self._points((leaf[0] - 1 + axis, leaf[1] - axis))
        clearances = self.grid.clearances(leaf, axis)
        return self._cell.wall(axis, before, self._points(leaf), clearances, self.recipe.tolerance)

    def in_vacuum(self, leaf: Place) -> tuple[bool, ...]:
        (i, j), (across, along) = leaf, self.grid.in_vacuum
        return tuple(map(bool, (across[i, j], across[i + 1, j], along[i, j], along[i, j + 1])))

    def box(self, leaf: Place, walls: Walls) -> Box:
        """Return that leaf's box, with its scatterers eliminated."""
        return self._box(leaf, walls, self.in_vacuum(leaf))

    def void(self) -> Box:
        """Return the box of any leaf whose walls all lie in vacuum."""
        return self._box((-1, -1), [self.vacuum.walls[side // 2] for side in range(4)], (True,) * 4)

    def inside(self, leaf: Place, walls: Walls, values: Reals) -> tuple[Reals, Reals]:
        """Return a leaf's amplitudes, and -ψ at the samples, from its box's unknowns' `values`."""
        matrix, n, sources = self._matrix(leaf, walls, self._points(leaf))
        _core.mirror(matrix)
        bases, fluxes, top = self._bases(self.in_vacuum(leaf)), [], 0
        for side, wall in enumerate(walls):
            size = bases[side].shape[1] if side in bases else self._modes.low + len(wall)
            own, top = values[top : top + size], top + size
            fluxes.append(bases[side] @ own if side in bases else own)
        charges = values[top:][: len(sources)]
        known = np.vstack([charges, np.zeros((len(self._samples), 2)), *fluxes])
        own, load = matrix[:n, :n], -(matrix[:n, n:] @ known)
        if (losses := self._losses(leaf, n)) is None:
            amplitudes = np.linalg.solve(own, load)
        else:
            amplitudes = np.linalg.solve(own + losses, load.view(complex)).view(float)
        rows = matrix[n + len(sources) :][: len(self._samples)]
        return amplitudes, rows @ np.vstack([amplitudes, known])

    def _box(self, leaf: Place, walls: Walls, in_vacuum: tuple[bool, ...]) -> Box:
        matrix, n, ports = self._matrix(leaf, walls, self.grid.points(leaf))
        sizes = tuple(self._modes.low + len(wall) for wall in walls)
        top = n + sum(sizes)
        parts: list[Numbers] = [matrix]
        runs = [[(0, 0, n), (n + len(ports), n, top - n), (n, top, len(ports))]]
        if (losses := self._losses(leaf, n)) is not None:
            parts.append(losses)
            runs.append([(0, 0, n)])
        for place, index in enumerate(self.grid.members(leaf).tolist() if self._ports else ()):
            if index in self._ports:
                parts.append(_PUSH)
                runs.append([(0, place, 1), (1, top + len(ports), 1)])
                ports.append(self._ports[index])
        kept, _ = _core.merge(parts, runs, n, top - n + len(ports), 1)
        box = Box(kept, sizes, in_vacuum, tuple(ports), all(in_vacuum))
        bases = self._bases(in_vacuum)
        return boxes.project(box, bases)[0] if bases else box

    def _losses(self, leaf: Place, n: int) -> Complexes | None:
        """Return what a leaf's n scatterers add to its real matrix, or None if none absorbs."""
        losses = self._diagonal[self.grid.members(leaf)[:n]].imag
        return np.diag(1j * losses) if losses.any() else None

    def _bases(self, in_vacuum: tuple[bool, ...]) -> dict[int, Reals]:
        basis = self.vacuum.basis(1) if any(in_vacuum) else None
        return {side: basis for side in range(4) if in_vacuum[side] and basis is not None}

    def _points(self, leaf: Place) -> Reals:
        points = self.grid.points(leaf)
        return np.vstack([points, self._samples]) if len(self._samples) else points

    def _matrix(self, leaf: Place, walls: Walls, points: Reals) -> tuple[Reals, int, list[int]]:
        """Return a leaf's real matrix, the number of its scatterers, and which sources it holds."""
        members = self.grid.members(leaf)
        n, listed = int(np.searchsorted(members, self._n)), len(members) + len(self._samples)
        diagonal = self._diagonal[members[:n]].real
        matrix = self._cell.leaf(points, diagonal, walls, len(members), listed)
        return matrix, n, (members[n:] - self._n).tolist()
