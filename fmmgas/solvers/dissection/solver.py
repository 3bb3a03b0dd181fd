"""Passes on different grids, until two agree. Their difference is the error estimate.

Two passes share no wall and no basis. So a wall that conducts, a truncation that the gas amplifies
and a number that underflows all show in their difference. docs/accuracy.md lists what they do
share, and how each is counted.
"""

import contextlib
import dataclasses
import logging
import math
from collections.abc import Iterator

import numpy as np

from fmmgas.runtime import machine, progress
from fmmgas.runtime.arrays import Indices, Reals, distances, phase_rounding
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.threads import thread_pool
from fmmgas.solution.profile import enclosed_radius
from fmmgas.solution.tiling import Interior
from fmmgas.solution.waves.plain import tile_wave
from fmmgas.solution.waves.protocol import Shell
from fmmgas.solvers.dissection import passes
from fmmgas.solvers.dissection.ascent import AscentState
from fmmgas.solvers.dissection.checkpoint import Checkpoint
from fmmgas.solvers.dissection.cost import pass_cost
from fmmgas.solvers.dissection.interior import Descent
from fmmgas.solvers.dissection.passes import FarFields
from fmmgas.solvers.dissection.recipe import FINEST, GAP, Recipe, spacing_of
from fmmgas.solvers.dissection.scene import Scene
from fmmgas.solvers.method import Job, shortage
from fmmgas.solvers.outcome import SAFETY, Obstacle, Outcome

logger = logging.getLogger(__name__)

# So many amplitudes are found along with the far field, for the localization length.
_WATCHED = 512
MOST_PASSES = 5


@dataclasses.dataclass
class Comparison:
    """The difference of two passes, for each source. The second pass gives the answer."""

    scene: Scene
    check: FarFields
    answer: FarFields

    def __post_init__(self) -> None:
        k, columns = self.scene.matrix.k, range(len(self.scene.problems))
        answer, check = self.answer, self.check
        self.distances = [answer.harmonics(i).distance(check.harmonics(i), k) for i in columns]
        if self.scene.matrix.diagonal.has_loss:
            self.distances = np.maximum(self.distances, self._power_errors() / 2).tolist()
        # The less the two differ in their truncation, the likelier their errors are to cancel.
        gap = check.recipe.tolerance / answer.recipe.tolerance
        shared = phase_rounding(k * self.scene.radius)
        safety = SAFETY * math.sqrt(max(GAP / gap, 1))
        errors = self.scene.matrix.diagonal.whole_error(safety * np.add(self.distances, shared))
        self.errors: list[float] = errors.tolist()

    def _power_errors(self) -> Reals:
        """Return the relative error in the power that each source supplies.

        A plane wave's is one part of its forward amplitude, and may be a small one. That one number
        can agree by chance, so it is taken to be off by the far field's rms error at least.
        """
        supplied, apart = self.answer.supplied, np.abs(self.check.supplied - self.answer.supplied)
        scene = self.scene
        waves = (scene.plane_waves(one, scene.centre, scene.radius) for one in scene.problems)
        far_field_errors = np.linalg.norm(self.answer.series, axis=0) * self.distances
        weights = [np.abs(one.weights).sum() if one else 0 for one in waves]
        apart = np.maximum(apart, far_field_errors * weights)
        errors = np.full(len(apart), np.inf)
        np.divide(apart, np.abs(supplied), out=errors, where=supplied != 0)
        return errors


def solve(job: Job, first_scene: Scene, first: Recipe, checkpoint: Checkpoint) -> list[Outcome]:
    """Return each source's outcome. Every pass finds the job's watched scatterers' amplitudes."""
    asked, tol = job.watched, job.tol
    done, watched = checkpoint.passes(), asked if len(asked) else _watched(first_scene)
    comparisons: list[Comparison] = []
    recipe = first
    for number, scene in zip(range(MOST_PASSES), _scenes(first_scene), strict=False):
        if number == len(done):
            if comparisons and shortage(pass_cost(scene, recipe).memory):
                break
            # Those for ξ cost a tenth of a pass, and one of any two passes in a row is enough.
            wanted = asked if number == 1 else watched
            done.append(_pass(job, scene, recipe, number, wanted, checkpoint))
        recipe = done[number].recipe.finer()
        if number:
            comparisons.append(Comparison(scene, done[number - 1], done[number]))
            if (worst := np.min([one.errors for one in comparisons], axis=0).max()) <= tol:
                break
            logger.info("the passes leave the error %.1e", worst)
            if not (following := _after_a_miss(comparisons[-1], tol)):
                break
            recipe = following
    columns = range(len(first_scene.problems))
    return [_outcome(comparisons, column, watched, len(done), job.threads) for column in columns]


def _scenes(scene: Scene) -> Iterator[Scene]:
    """Yield each pass's scene. The disks' orders rise in each, while they and the memory last."""
    yield scene.on(scene.matrix.coarsened())
    yield scene
    with contextlib.suppress(CapacityError):
        while finer := scene.matrix.refined():
            yield (scene := scene.on(finer))


def _watched(scene: Scene) -> Indices:
    """Return a sample of the scatterers; for one source, from the part to which ξ is fitted."""
    centres = scene.problems[0].centres
    chosen = np.arange(len(centres) if any(one.is_centred for one in scene.problems) else 0)
    if len(chosen) <= _WATCHED:
        return chosen
    if len(scene.sources) == 1:
        radii = distances(centres, scene.sources[0])
        chosen = chosen[radii <= enclosed_radius(centres - scene.sources[0], radii)]
    # Steps by the golden ratio fall in with no order that the scatterers may have.
    steps = np.arange(_WATCHED) * (math.sqrt(5) - 1) / 2 % 1 * len(chosen)
    return chosen[np.unique(steps.astype(np.intp))] if len(chosen) > _WATCHED else chosen


def _pass(
    job: Job, scene: Scene, recipe: Recipe, number: int, watched: Indices, checkpoint: Checkpoint
) -> FarFields:
    recipe, frame, state = checkpoint.state(number) or (recipe, scene.frame(recipe), AscentState())
    task = f"dissection, pass {number + 1} of {max(number + 1, 2)}"
    logger.info("%s: leaves of side %.3g, truncated at %.0e", task, frame.side, recipe.tolerance)

    def pause(share: float) -> None:
        checkpoint.save_state(number, recipe, frame, state)
        progress.report(task, share)

    with thread_pool(job.threads) as pool:
        found = passes.far_fields(scene, recipe, frame, watched, state, pool, pause)
    checkpoint.save_pass(number, found)
    machine.release_memory()
    return found


def _after_a_miss(latest: Comparison, tol: float) -> Recipe | None:
    """Return the next pass's recipe, if one is left. The last answer becomes its check."""
    if latest.scene.matrix.diagonal.shared_error > max(tol, max(latest.errors) / 2):
        return None
    check, answer = latest.check.recipe, latest.answer.recipe
    hope = min(max(latest.errors), 1) * answer.tolerance / check.tolerance
    if answer.tolerance > FINEST or hope < tol or check.side != answer.side:
        return answer.finer()
    return answer.on_smaller_leaves(spacing_of(latest.scene.matrix))


def _outcome(
    comparisons: list[Comparison], column: int, watched: Indices, count: int, threads: int
) -> Outcome:
    best = min(comparisons, key=lambda one: one.errors[column])
    problem = best.scene.problems[column]
    shift = best.scene.anchor - problem.anchor
    check, answer, harmonics = best.check, best.answer, best.answer.harmonics(column)
    if problem.regular:
        # It is added to the incident wave, which has no scale.
        harmonics = harmonics.unscaled()
    points, charges = harmonics.as_charges(problem.k, answer.radius)
    circle = answer.centre + shift, answer.radius
    descent = Descent(problem, check.recipe, answer.recipe, circle, threads)
    amplitudes = max(answer.watched, check.watched, key=len)[:, column]
    flux = harmonics.moments().flux * math.exp(2 * harmonics.log_scale)
    absorbed = max(float(answer.supplied[column]) - flux, 0)
    both_watch = len(answer.watched) == len(check.watched)
    shell = Shell.of_feed(harmonics.log_scale, points + shift, charges)
    return Outcome(
        wave=tile_wave(problem, shell, Interior(watched, amplitudes, descent.tilings())),
        moments=harmonics.moments(),
        error=best.errors[column],
        iterations=count,
        residual=best.distances[column],
        obstacle=Obstacle.PASSES,
        engine=None,
        series=(harmonics.centre + shift, harmonics.coefficients),
        watched=amplitudes,
        watched_errors=np.abs(amplitudes - check.watched[:, column]) if both_watch else None,
        absorbed=absorbed if problem.matrix.diagonal.has_loss else 0.0,
    )
