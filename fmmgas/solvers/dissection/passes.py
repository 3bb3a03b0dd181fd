"""One pass: up from the leaves to the far field, and, if asked, down again to every amplitude."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmmgas.runtime.arrays import Complexes, Indices, Reals
from fmmgas.runtime.crew import Crew
from fmmgas.solution import tiling
from fmmgas.solution.tiling import Tiling
from fmmgas.solvers.dissection.ascent import Ascent, Front, walls_of_row
from fmmgas.solvers.dissection.exterior import Exterior
from fmmgas.solvers.dissection.grid import Frame, Grid
from fmmgas.solvers.dissection.harmonics import Harmonics
from fmmgas.solvers.dissection.leaves import Leaves, Walls
from fmmgas.solvers.dissection.recipe import Recipe
from fmmgas.solvers.dissection.scene import Scene
from fmmgas.solvers.dissection.tape import MemoryTape, Tape

# Called after each row of leaves, with the share of the pass that is done.
Pause = Callable[[float], None]
_NOWHERE, _NOBODY = np.zeros((0, 2)), np.zeros(0, dtype=np.intp)
# Of a pass, the share that the rows take; the rest is the exterior's.
_ROWS_SHARE = 0.93


class FarFields(NamedTuple):
    """What a pass finds, with a column for each source."""

    recipe: Recipe
    centre: Reals
    radius: float
    """From the centre to the farthest point."""
    series: Complexes
    watched: Complexes
    """The amplitudes of some scatterers."""
    supplied: Reals
    """The power that leaves or is absorbed, in the unit of the flux."""

    def harmonics(self, column: int) -> Harmonics:
        return Harmonics.scaled(self.centre, self.series[:, column])


def far_fields(
    scene: Scene,
    recipe: Recipe,
    frame: Frame,
    watched: Indices,
    front: Front,
    crew: Crew,
    pause: Pause,
) -> FarFields:
    grid = Grid(frame, scene.points, recipe.turn)
    leaves = Leaves(grid, scene.matrix, recipe, watched, _NOWHERE, front.bases)
    series, _, amplitudes, supplied = _up(scene, leaves, Tape(), front, crew, pause)
    return FarFields(
        recipe, frame.centre, leaves.grid.radius / frame.scale, series, amplitudes, supplied
    )


def everywhere(scene: Scene, recipe: Recipe, tape: MemoryTape, crew: Crew, pause: Pause) -> Tiling:
    """For a scene of one source."""
    frame, front, problem = scene.frame(recipe), Front(), scene.matrix
    fit = tiling.Fit(problem.k * frame.side, -math.log(recipe.tolerance))
    grid, count = Grid(frame, scene.points, recipe.turn), frame.leaves
    leaves = Leaves(grid, problem, recipe, _NOBODY, np.pi * fit.samples, front.bases)
    _, values, *_ = _up(scene, leaves, tape, front, crew, lambda share: pause(share / 2))
    known = tape.unwind((range(count),) * 2, values.view(float))
    charges = np.zeros(problem.n, dtype=complex)
    fields = np.zeros((count, count, len(fit.samples)), dtype=complex)
    below: Walls = []

    def solve_leaf(work: tuple[int, int, Walls]) -> None:
        i, j, walls = work
        found = leaves.inside((i, j), walls, known.pop((range(i, i + 1), range(j, j + 1))))
        amplitudes, field = (np.ascontiguousarray(part).view(complex)[:, 0] for part in found)
        charges[grid.members((i, j))[: len(amplitudes)]], fields[i, j] = amplitudes, -field

    for j in range(count):
        walls = walls_of_row(leaves, crew, j, below)
        crew.map(solve_leaf, [(i, j, four) for i, four in enumerate(walls)])
        below = [four[3] for four in walls]
        pause(0.5 + 0.4 * (j + 1) / count)
    proxies = np.zeros((count, count, fit.proxy_count), dtype=complex)
    found = Tiling(np.array(frame.origin), frame.side, charges, proxies)
    near = tiling.Neighbourhoods(found, problem)

    def fit_column(i: int) -> None:
        own = [
            near.field((i, j), found.corner + frame.side * (fit.samples + np.array([i, j])))
            for j in range(count)
        ]
        proxies[i] = fit.proxies(fields[i] - own)

    crew.map(fit_column, range(count))
    return found


def _up(
    scene: Scene, leaves: Leaves, tape: Tape, front: Front, crew: Crew, pause: Pause
) -> tuple[Complexes, Complexes, Complexes, Reals]:
    """For each source: its far field's series, the root's unknowns, the watched amplitudes, and
    the power that it supplies."""
    ascent, filled = Ascent(leaves, crew, tape, front), np.cumsum(leaves.grid.counts.sum(axis=0))
    for done in ascent.rows():
        pause(_ROWS_SHARE * filled[done - 1] / filled[-1])
    root, sources = ascent.root(), leaves.sources
    series, flux = Exterior(leaves, crew).solve(root, scene.directions)
    values = np.vstack([flux, np.eye(sources, flux.shape[1])])
    # The optical theorem: from the wave on a point source, and from a plane wave's forward one.
    on_sources = np.einsum(
        "ij,ji->i", root.matrix[len(flux) : len(values), : len(values)], values[:, :sources]
    )
    orders = np.arange(len(series))[:, None] - len(series) // 2
    forward = np.exp(1j * orders * np.arctan2(*scene.directions.T[::-1])) * series[:, sources:]
    supplied = np.append(on_sources, -forward.sum(axis=0)).imag / scene.matrix.emission
    # The exterior's plane waves have the phase 0 at the grid's centre.
    centre = (leaves.grid.frame.centre + scene.anchor)[None]
    phases = np.r_[np.ones(sources), *(p.plane_wave(centre) for p in scene.from_afar)]
    values *= phases
    return series * phases, values, root.matrix[len(values) :, : len(values)] @ values, supplied
