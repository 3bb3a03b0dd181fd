"""Dissection as a method for a 2D guide. The root box's two ends meet the guide's modes.

Two passes share the guide's own walls, so those are not approximated on their own: a real one takes
the basis of any other wall, from leaves of another size in each pass.
"""

import itertools
import math

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.problem.space.channels import Channels
from fmmgas.runtime import machine, progress
from fmmgas.runtime.arrays import NOBODY, Complexes, Reals
from fmmgas.runtime.forking import cached
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solution.guided.response import Response
from fmmgas.solution.noise import UNDERFLOW
from fmmgas.solvers.dissection.boxes import Box
from fmmgas.solvers.dissection.cost import strip_cost
from fmmgas.solvers.dissection.leaves import Leaves
from fmmgas.solvers.dissection.recipe import HOPELESS, Recipe, first_recipe, least_error
from fmmgas.solvers.dissection.steepness import decay_rate
from fmmgas.solvers.guided.grid import GuideAscent, GuideGrid
from fmmgas.solvers.guided.method import GuidedMethod
from fmmgas.solvers.guided.passes import Turn
from fmmgas.solvers.leaves.grid import MARGIN
from fmmgas.solvers.method import Price
from fmmgas.solvers.outcome import Outcome

# Further sources may lengthen the first one's grid by this factor.
_LONGER = 1.5


class GuidedDissection(GuidedMethod):
    name = title = "dissection"

    def refusal(self) -> str:
        matrix = self.job.problem.matrix
        assert matrix.space.guide
        if matrix.dim != 2 or not matrix.n:
            return "dissection is for a 2D gas that is not empty"
        return "dissection takes no Bloch phase" if any(matrix.space.guide.bloch) else ""

    def price(self) -> Price:
        matrix, length, first = self.job.problem.matrix, _length([self.job.problem]), self._recipe
        width = Turn(0, matrix, self.job.tol).guide.widths[0]
        first = first._replace(side=min(first.side, width / 2))
        check, answer = (strip_cost(matrix, x, width, length) for x in (first, first.finer()))
        least = least_error(matrix, first.side, self._rate, length / 2)
        refusal = HOPELESS if least > 1 else ""
        return Price("direct", answer.memory, check.seconds + answer.seconds, 0.0, refusal, least)

    def solve(self, problems: list[Problem]) -> list[Outcome]:
        """A source far along the guide would lengthen the grid for all, and waits its own turn."""
        longest = _LONGER * _length(problems[:1])
        block = itertools.takewhile(lambda one: _length([problems[0], one]) <= longest, problems)
        return super().solve(list(block))

    def response(self, turn: Turn, places: Reals, pool: ThreadPool) -> Response:
        recipe, matrix = self._recipe, turn.matrix
        for _ in range(turn.number):
            recipe = recipe.finer()
        points = np.concatenate([matrix.points, places])
        grid = GuideGrid(turn.guide, matrix.k, points, recipe.side, turn.number)
        leaves = Leaves(grid, matrix, recipe, NOBODY, places[:0], {})
        ascent = GuideAscent(leaves, pool, turn.guide.walls)
        for done in ascent.rows():
            progress.report(f"dissection, {turn.task}", done / grid.counts.shape[1])
        found = _through_the_ends(ascent.root(), leaves, grid, turn)
        machine.release_memory()
        return found

    @cached
    def _rate(self) -> float:
        return decay_rate(self.job.problem)

    @property
    def _recipe(self) -> Recipe:
        return first_recipe(self.job.problem.matrix, self._rate, self.job.tol)


def _length(problems: list[Problem]) -> float:
    """Return how far the gas and those problems' sources reach along the guide."""
    along = problems[0].points[:, 0]
    return float(
        np.ptp([along.min(), along.max(), *(x for one in problems for x in one.places[:, 0])])
    )


def _through_the_ends(root: Box, leaves: Leaves, grid: GuideGrid, turn: Turn) -> Response:
    """Return the response. Lengths are the grid's, and the boxes' field is -ψ."""
    frame, size = grid.frame, root.sizes[2]
    fastest = -math.log(leaves.recipe.in_vacuum) / (MARGIN * frame.side)
    modes, nodes = Channels(turn.guide, turn.k, fastest), leaves.vacuum.nodes(frame.leaves)
    shapes = modes.shapes(np.column_stack([0 * nodes, grid.shift + nodes / frame.scale]))
    shapes = leaves.vacuum.coordinates("field", shapes.view(float)).view(complex)
    # Each mode's products with the basis of an end, for the amplitude 1, and its conjugate shape's.
    felt, sent = (x / np.sqrt(modes.axial) for x in (shapes, shapes.conj()))
    ends = frame.origin[1] + np.array([0, grid.counts.shape[1] * frame.side])
    count, walls = modes.count, (slice(0, size), slice(size, 2 * size))
    phases = np.exp(1j * np.outer(ends * [1, -1], modes.axial[:count].real))
    system = root.matrix[: 2 * size, : 2 * size].astype(complex)
    loads = np.hstack(
        [np.zeros((2 * size, 2 * count), complex), -root.matrix[: 2 * size, 2 * size :]]
    )
    outside = 1j * felt @ sent.T
    for way, (wall, sign) in enumerate(zip(walls, (2, -2), strict=True)):
        system[wall, wall] += outside
        loads[wall, way * count : (way + 1) * count] = sign * felt[:, :count] * phases[way]
    fluxes = np.linalg.solve(system, loads)
    leaving = np.zeros((2, count, loads.shape[1]), dtype=complex)
    # What leaves towards +x does so by the second end.
    for way, (end, turned) in enumerate(((1, 1j), (0, -1j))):
        leaving[way] = turned * sent[:, :count].T @ fluxes[walls[end]]
        leaving[way, :, end * count : (end + 1) * count] += np.diag(phases[end])
        leaving[way] *= phases[end, :, None]
    on_sources: Complexes = -root.matrix[2 * size :, : 2 * size] @ fluxes
    on_sources[:, 2 * count :] -= root.matrix[2 * size :, 2 * size :]
    # A wave that has met underflow is dropped, and so has no digit.
    leaving *= np.abs(leaving).max(axis=1, keepdims=True) > UNDERFLOW
    return Response.of(leaving, np.zeros((2, loads.shape[1])), on_sources)
