"""The leaves of one grid: their walls, and their matrices."""

import numpy as np

from fmmgas import _core
from fmmgas.problem.matrix import Matrix
from fmmgas.runtime.arrays import Indices, Numbers, Reals
from fmmgas.solvers.dissection import boxes
from fmmgas.solvers.dissection.additions import Addition, Additions
from fmmgas.solvers.dissection.boxes import Box
from fmmgas.solvers.dissection.recipe import Recipe
from fmmgas.solvers.dissection.vacuum import Vacuum
from fmmgas.solvers.leaves.cell import make_cell
from fmmgas.solvers.leaves.grid import Grid, Place
from fmmgas.solvers.leaves.modes import EndFunctions, Modes

Walls = list[Reals]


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
        self._additions = Additions(grid, matrix, recipe.turn, watched)
        self.sources = int(grid.counts.sum()) - matrix.n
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
        """Return a leaf's charges, and -ψ at the samples, from its box's unknowns' `values`."""
        matrix, n, sources, added = self._matrices(leaf, walls, self._points(leaf))
        _core.mirror(matrix)
        bases, fluxes, links, top = self._bases(self.in_vacuum(leaf)), [], [], 0
        for side, wall in enumerate(walls):
            size = bases[side].shape[1] if side in bases else self._modes.low + len(wall)
            own = values[top : (top := top + size)]
            fluxes.append(bases[side] @ own if side in bases else own)
            links.append(values[top : (top := top + added.links[side])])
        charges = values[top:][: len(sources)]
        known = np.vstack([charges, np.zeros((len(self._samples), 2)), *fluxes])
        system, load = matrix[:n, :n], -(matrix[:n, n:] @ known)
        if added.matrix is not None:
            inner, further = added.inner, (0, added.inner - n)
            system = np.pad(system, further) + added.matrix[:inner, :inner]
            load = np.pad(load, (further, (0, 0)))
            load -= added.matrix[:inner, inner:].real @ np.vstack(links)
        found = np.linalg.solve(system, load.view(system.dtype)).view(float)[:n]
        rows = matrix[n + len(sources) :][: len(self._samples)]
        return found, rows @ np.vstack([found, known])

    def _box(self, leaf: Place, walls: Walls, in_vacuum: tuple[bool, ...]) -> Box:
        """A wall's unknowns are its fluxes, and then its links."""
        matrix, n, sources, added = self._matrices(leaf, walls, self.grid.points(leaf))
        runs, sizes = ([(0, 0, n)], [(0, 0, added.inner)]), []
        flux, link, top = n + len(sources), added.inner, added.inner
        for wall, links in zip(walls, added.links, strict=True):
            fluxes = self._modes.low + len(wall)
            runs[0].append((flux, top, fluxes))
            runs[1].append((link, top + fluxes, links))
            sizes.append(fluxes + links)
            flux, link, top = flux + fluxes, link + links, top + fluxes + links
        runs[0].append((n, top, len(sources)))
        runs[1].append((link, top + len(sources), len(added.ports)))
        ports = (*sources, *(self.sources + port for port in added.ports))
        parts: list[Numbers] = [matrix] if added.matrix is None else [matrix, added.matrix]
        kept, _ = _core.merge(parts, runs[: len(parts)], added.inner, sum(sizes) + len(ports), 1)
        box = Box(kept, tuple(sizes), in_vacuum, ports, all(in_vacuum))
        bases = self._bases(in_vacuum)
        return boxes.project(box, bases)[0] if bases else box

    def _bases(self, in_vacuum: tuple[bool, ...]) -> dict[int, Reals]:
        basis = self.vacuum.basis(1) if any(in_vacuum) else None
        return {side: basis for side in range(4) if in_vacuum[side] and basis is not None}

    def _points(self, leaf: Place) -> Reals:
        points = self.grid.points(leaf)
        return np.vstack([points, self._samples]) if len(self._samples) else points

    def _matrices(
        self, leaf: Place, walls: Walls, points: Reals
    ) -> tuple[Reals, int, list[int], Addition]:
        """Return a leaf's real matrix, its number of charges, its sources, and what is added."""
        members = self.grid.members(leaf)
        n, listed = int(np.searchsorted(members, self._n)), len(members) + len(self._samples)
        diagonal = self._additions.diagonal(members[:n])
        matrix = self._cell.leaf(points, diagonal, walls, len(members), listed)
        added = self._additions.of(self.grid.key(leaf), members[:n])
        return matrix, n, (members[n:] - self._n).tolist(), added
