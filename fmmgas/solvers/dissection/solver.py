"""Passes on different grids, until two agree. Their difference is the error estimate.

Two passes share no wall, no basis and no rounding. So a wall that conducts, a truncation that the
gas amplifies and a number that underflows all show in their difference.
"""

import dataclasses
import logging
import math

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime import machine, progress
from fmmgas.runtime.arrays import Indices, phase_rounding
from fmmgas.solution.tiling import Interior
from fmmgas.solution.wave import Shell
from fmmgas.solvers.dissection import passes
from fmmgas.solvers.dissection.ascent import Front
from fmmgas.solvers.dissection.checkpoint import Checkpoint
from fmmgas.solvers.dissection.cost import pass_cost
from fmmgas.solvers.dissection.crew import crew_of
from fmmgas.solvers.dissection.interior import Descent
from fmmgas.solvers.dissection.passes import FarFields
from fmmgas.solvers.dissection.recipe import FINEST, GAP, Recipe, spacing_of
from fmmgas.solvers.dissection.scene import Scene
from fmmgas.solvers.method import shortage
from fmmgas.solvers.outcome import SAFETY, Obstacle, Outcome

logger = logging.getLogger(__name__)

# So many amplitudes are found along with the far field, for the localization length.
_WATCHED = 512
_MOST_PASSES = 5


@dataclasses.dataclass
class Comparison:
    """Of two passes, for each source. The second gives the answer."""

    scene: Scene
    check: FarFields
    answer: FarFields

    def __post_init__(self) -> None:
        k, columns = self.scene.matrix.k, range(len(self.scene.problems))
        self.distances = [
            self.answer.harmonics(i).distance(self.check.harmonics(i), k) for i in columns
        ]
        # The less the two differ in their truncation, the likelier their errors are to cancel.
        gap = self.check.recipe.tolerance / self.answer.recipe.tolerance
        shared = phase_rounding(k * self.scene.radius)
        safety = SAFETY * math.sqrt(max(GAP / gap, 1))
        self.errors = [safety * (distance + shared) for distance in self.distances]


def solve(
    scene: Scene, first: Recipe, tol: float, threads: int, checkpoint: Checkpoint
) -> list[Outcome]:
    done, watched = checkpoint.passes(), _watched(scene)
    best: Comparison | None = None
    recipe: Recipe | None = first
    for number in range(_MOST_PASSES):
        if number == len(done):
            if recipe is None or (best and shortage(pass_cost(scene, recipe).memory)):
                break
            done.append(_pass(scene, recipe, number, watched, threads, checkpoint))
        recipe = done[number].recipe.finer()
        if number:
            latest = Comparison(scene, done[number - 1], done[number])
            if not best or max(latest.errors) < max(best.errors):
                best = latest
            if max(best.errors) <= tol:
                break
            logger.info("two passes leave the error %.1e", max(latest.errors))
            recipe = _after_a_miss(latest, tol)
    assert best
    return [
        _outcome(best, problem, watched, done[0], len(done), threads) for problem in scene.problems
    ]


def _watched(scene: Scene) -> Indices:
    """Steps by the golden ratio fall in with no order that the scatterers may have."""
    n = scene.matrix.n
    steps = np.arange(_WATCHED * bool(scene.from_points)) * (math.sqrt(5) - 1) / 2 % 1
    return np.unique((steps * n).astype(np.intp)) if n > _WATCHED else np.arange(min(n, len(steps)))


def _pass(
    scene: Scene,
    recipe: Recipe,
    number: int,
    watched: Indices,
    threads: int,
    checkpoint: Checkpoint,
) -> FarFields:
    recipe, frame, front = checkpoint.front(number) or (recipe, scene.frame(recipe), Front())
    task = f"dissection, pass {number + 1} of {max(number + 1, 2)}"
    logger.info("%s: leaves of side %.3g, truncated at %.0e", task, frame.side, recipe.tolerance)

    def pause(share: float) -> None:
        checkpoint.save_front(number, recipe, frame, front)
        progress.report(task, share)

    with crew_of(threads) as crew:
        found = passes.far_fields(
            scene, recipe, frame, watched[: 0 if number else None], front, crew, pause
        )
    checkpoint.save_pass(number, found)
    machine.release_memory()
    return found


def _after_a_miss(latest: Comparison, tol: float) -> Recipe | None:
    """The last answer becomes the check. Its own error is what the next comparison will show."""
    check, answer = latest.check.recipe, latest.answer.recipe
    hope = min(max(latest.errors), 1) * answer.tolerance / check.tolerance
    if answer.tolerance > FINEST or hope < tol or check.side != answer.side:
        return answer.finer()
    return answer.on_smaller_leaves(spacing_of(latest.scene.matrix))


def _outcome(
    best: Comparison, problem: Problem, watched: Indices, first: FarFields, count: int, threads: int
) -> Outcome:
    scene, column = best.scene, best.scene.column(problem)
    harmonics, error = best.answer.harmonics(column), best.errors[column]
    if problem.direction is not None:
        # It is added to the incident wave, which has no scale.
        harmonics = harmonics.unscaled()
    points, charges = harmonics.as_charges(problem.k, best.answer.radius)
    nobody = np.zeros(0, dtype=np.intp)
    feed = points + (scene.anchor - problem.anchor), charges
    shell = Shell(
        np.zeros(1), harmonics.log_scale, nobody, np.zeros(0, complex), *feed, np.zeros(0), 0.0
    )
    descent = Descent(problem, best.check.recipe, best.answer.recipe, threads)
    interior = Interior(problem, watched, first.watched[:, column], descent.tilings)
    residual = best.distances[column]
    return Outcome(
        [shell], harmonics.moments(), error, 0.0, count, residual, Obstacle.PASSES, None, interior
    )
