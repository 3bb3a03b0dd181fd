"""Dissection as a method: where it applies, and the price of its two passes."""

import math
from typing import TYPE_CHECKING

from fmmgas.problem.problem import Problem
from fmmgas.runtime.forking import cached
from fmmgas.solvers.decay import Surroundings
from fmmgas.solvers.dissection.cost import pass_cost
from fmmgas.solvers.dissection.recipe import HOPELESS, Recipe, first_recipe, least_error
from fmmgas.solvers.dissection.scene import Scene
from fmmgas.solvers.dissection.steepness import decay_rate
from fmmgas.solvers.method import Method, Price, Solver
from fmmgas.solvers.outcome import Outcome

if TYPE_CHECKING:
    from fmmgas.solvers.dissection.checkpoint import Checkpoint

# Further sources may widen the first one's grid by this factor, which its price allows for.
_WIDER = 1.1
# So many further sources take as long as the first.
_SOURCES_FOR_A_SOLVE = 256
# Each is an unknown of every box that holds it. So many take about a gigabyte, which no price has.
_MOST_WATCHED = 4096


class Dissection(Method, Solver):
    """Dissection keeps no factors, but takes many sources through one solve."""

    name = title = "dissection"
    keeps_digits = keeps_checkpoint = True
    uses_engine = sums_far_field = False
    widest_block = 8192

    def refusal(self) -> str:
        if self.job.needs_factors:
            return "the dissection method keeps no factors, and so has no preconditioner"
        problem = self.job.problem
        if len(self.job.watched) > _MOST_WATCHED:
            return f"dissection takes at most {_MOST_WATCHED} atoms that can be excited"
        if problem.dim != 2 or not problem.n:
            return "dissection is for a 2D gas that is not empty"
        return "" if _takes(problem) else "dissection takes beams and sums, but not this wave"

    def has_begun(self) -> bool:
        return self._checkpoint.begun

    def price(self) -> Price:
        scene, first = Scene([self.job.problem]), self._recipe
        # A wave from outside is reflected near the rim, so its error does not grow with the depth.
        way_out = scene.matrix.extent.radius if self.job.problem.emits else 0.0
        least = least_error(scene.matrix, first.side, self._rate, way_out)
        check, answer = pass_cost(scene, first), pass_cost(scene, first.finer())
        seconds = check.seconds + answer.seconds
        price = Price("direct", answer.memory, seconds, seconds / _SOURCES_FOR_A_SOLVE)
        shared = scene.matrix.diagonal.shared_error
        return price._replace(refusal=HOPELESS if least > 1 else "", least_error=least + shared)

    def seen_depth(self) -> float:
        problem = self.job.problem
        extent = problem.matrix.extent
        reach = extent.bulk_radius - math.dist(problem.position, extent.middle)
        return 0.0 if problem.regular else Surroundings(max(reach, 0), self._rate).depth

    def prepare(self, engine: str) -> Solver:
        return self

    def solve(self, problems: list[Problem]) -> list[Outcome]:
        from fmmgas.solvers.dissection.solver import solve

        block, widest = problems[:1], _WIDER * Scene(problems[:1]).radius
        # A source far from the gas would widen the grid for all, and is left to its own turn.
        # So is a wave that needs another method.
        for one in problems[1:]:
            if Scene([problems[0], one]).radius > widest or not _takes(one):
                break
            block.append(one)
        return solve(self.job, Scene(block), self._recipe, self._checkpoint)

    @cached
    def _rate(self) -> float:
        return decay_rate(self.job.problem)

    @property
    def _recipe(self) -> Recipe:
        return first_recipe(self.job.problem.matrix, self._rate, self.job.tol)

    @cached
    def _checkpoint(self) -> "Checkpoint":
        from fmmgas.solvers.dissection.checkpoint import Checkpoint

        return Checkpoint(self.job.checkpoint, self.job.problem, self.job.tol)


def _takes(problem: Problem) -> bool:
    """Return whether its regular waves are known on the outer walls; a function may be singular."""
    if not problem.regular:
        return True
    scene = Scene([problem])
    return scene.plane_waves(problem, scene.centre, 2 * scene.radius) is not None
