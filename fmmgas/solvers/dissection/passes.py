"""One pass: up from the leaves to the far field, and, if asked, down again to every amplitude."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmmgas.runtime.arrays import NOBODY, Complexes, Indices, Reals
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solution import tiling
from fmmgas.solution.tiling import Tiling
from fmmgas.solvers.dissection.ascent import Ascent, AscentState, walls_of_row
from fmmgas.solvers.dissection.exterior import Exterior
from fmmgas.solvers.dissection.harmonics import Harmonics, series_at
from fmmgas.solvers.dissection.leaves import Leaves, Walls
from fmmgas.solvers.dissection.recipe import Recipe
from fmmgas.solvers.dissection.scene import Scene
from fmmgas.solvers.dissection.tape import RecordingTape, Tape
from fmmgas.solvers.leaves.grid import Frame, Grid

# Called after each row of leaves, with the share of the pass that is done.
Pause = Callable[[float], None]
_NOWHERE = np.zeros((0, 2))
# Of a pass, the share that the rows take; the rest is the exterior's.
_ROWS_SHARE = 0.93
# Of a pass that goes down again, the shares of the way up and of the leaves' solves.
_UP_SHARE, _LEAVES_SHARE = 0.5, 0.4


class FarFields(NamedTuple):
    """What a pass finds, with a column for each source."""

    recipe: Recipe
    centre: Reals
    radius: float
    """The distance from the centre to the farthest point."""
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
    state: AscentState,
    pool: ThreadPool,
    pause: Pause,
) -> FarFields:
    grid = Grid(frame, scene.points, recipe.turn)
    leaves = Leaves(grid, scene.matrix, recipe, watched, _NOWHERE, state.bases)
    series, _, amplitudes, supplied = _up(scene, leaves, Tape(), state, pool, pause)
    if len(losses := _all_losses(scene, watched)):
        # The optical theorem has the rounding of the wave at the source, which this sum has not.
        supplied = np.sum(np.abs(series) ** 2, axis=0) + losses @ np.abs(amplitudes) ** 2
    radius = grid.radius / frame.scale
    return FarFields(recipe, frame.centre, radius, series, watched=amplitudes, supplied=supplied)


def _all_losses(scene: Scene, watched: Indices) -> Reals:
    """Return the watched scatterers' losses; empty if another one absorbs, or if none does."""
    if not (diagonal := scene.matrix.diagonal).is_scalar:
        return np.zeros(0)
    losses = np.broadcast_to(np.imag(diagonal.offsets), scene.matrix.n)
    is_all = 0 < np.count_nonzero(losses[watched]) == np.count_nonzero(losses)
    return losses[watched if is_all else NOBODY]


def everywhere(
    scene: Scene, recipe: Recipe, tape: RecordingTape, pool: ThreadPool, pause: Pause
) -> Tiling:
    """Return every amplitude and the field, for a scene of one source."""
    frame, state, (problem,) = scene.frame(recipe), AscentState(), scene.problems
    fit = tiling.Fit(problem.k * frame.side, -math.log(recipe.tolerance))
    grid, count = Grid(frame, scene.points, recipe.turn), frame.leaves
    leaves = Leaves(grid, scene.matrix, recipe, NOBODY, np.pi * fit.samples, state.bases)
    _, values, *_ = _up(scene, leaves, tape, state, pool, lambda share: pause(_UP_SHARE * share))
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
        walls = walls_of_row(leaves, pool, j, below)
        pool.map(solve_leaf, [(i, j, four) for i, four in enumerate(walls)])
        below = [four[3] for four in walls]
        pause(_UP_SHARE + _LEAVES_SHARE * (j + 1) / count)
    proxies = np.zeros((count, count, fit.proxy_count), dtype=complex)
    found = Tiling(problem, np.array(frame.origin), frame.side, charges, proxies)
    near = tiling.Neighbourhoods(found)

    def fit_column(i: int) -> None:
        own = [near.sampled((i, j), fit.samples) for j in range(count)]
        proxies[i] = fit.proxies(fields[i] - own)

    pool.map(fit_column, range(count))
    return found


def _up(
    scene: Scene, leaves: Leaves, tape: Tape, state: AscentState, pool: ThreadPool, pause: Pause
) -> tuple[Complexes, Complexes, Complexes, Reals]:
    """Return each source's far-field series, root's unknowns, watched amplitudes and power."""
    ascent, filled = Ascent(leaves, pool, tape, state), np.cumsum(leaves.grid.counts.sum(axis=0))
    for done in ascent.rows():
        pause(_ROWS_SHARE * filled[done - 1] / filled[-1])
    root, waves = ascent.root(), scene.waves_on(leaves.grid.frame)
    charges = np.vstack([scene.charges, scene.pushes(leaves.watched)])
    series, flux = Exterior(leaves, pool).solve(root, charges, waves)
    values = np.vstack([flux, charges])
    # A port answers with the wave on its source, or with its scatterer's amplitude.
    answers = root.matrix[len(flux) :, : len(values)] @ values
    # The optical theorem: from each port's answer, and from each plane wave's forward one.
    supplied = np.sum(charges.conj() * answers, axis=0)
    for column, (directions, weights) in enumerate(waves):
        forward = series_at(series[:, column], np.arctan2(directions[:, 1], directions[:, 0]))
        supplied[column] -= np.vdot(weights, forward)
    return series, values, answers[leaves.sources :], supplied.imag / scene.matrix.emission
