"""What one pass solves: a gas and some sources, on the grid of a recipe."""

import math

import numpy as np

from fmmgas.problem.incident.protocol import PlaneWaves
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Indices, Reals
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.forking import cached
from fmmgas.solvers.dissection.recipe import Recipe
from fmmgas.solvers.leaves.grid import Frame, frame_around, leaf_count, quiet_side


class Scene:
    """Lengths are measured from the first problem's anchor. The grid also covers the `circle`.

    `sources` are the places of all the problems' point sources, and `charges` has a column on them
    for each problem.
    """

    def __init__(self, problems: list[Problem], circle: tuple[Reals, float] | None = None) -> None:
        self.problems, self.matrix, self.anchor = problems, problems[0].matrix, problems[0].anchor
        self.scatterers, rows = problems[0].points, dict[tuple[float, ...], int]()
        own_rows = [
            [rows.setdefault(tuple(x), len(rows)) for x in p.places + (p.anchor - self.anchor)]
            for p in problems
        ]
        self.sources = np.reshape([*rows], (-1, 2))
        self.charges = np.zeros((len(rows), len(problems)), dtype=complex)
        for column, (problem, own) in enumerate(zip(problems, own_rows, strict=True)):
            np.add.at(self.charges[:, column], np.array(own, dtype=int), problem.charges)
        extent = self.matrix.extent
        self.centre, self.radius = circle or (extent.centre - self.anchor, extent.radius)
        for source in self.sources:
            # The least circle around the last one and this source.
            if (beyond := math.dist(source, self.centre) - self.radius) > 0:
                step = (source - self.centre) * beyond / 2 / (self.radius + beyond)
                self.centre = self.centre + step
                self.radius += beyond / 2

    def on(self, matrix: Matrix) -> "Scene":
        """Return it with a matrix that differs from its own in the rings alone."""
        return self if matrix is self.matrix else Scene([x.on(matrix) for x in self.problems])

    @cached
    def points(self) -> Reals:
        """The scatterers, and then the point sources."""
        return np.concatenate([self.scatterers, self.sources])

    def pushes(self, watched: Indices) -> Complexes:
        """Return the pushes on those scatterers' ports, with a column for each problem."""
        pushed = [-1 if one.pushed is None else one.pushed for one in self.problems]
        return np.asarray(-self.matrix.emission * (watched[:, None] == pushed), dtype=complex)

    def plane_waves(self, problem: Problem, centre: Reals, radius: float) -> PlaneWaves | None:
        """Return the plane waves that make its regular waves in that circle, if all are known."""
        directions, weights = [np.zeros((0, 2))], [np.zeros(0, dtype=complex)]
        for weight, wave in problem.regular:
            if (own := wave.plane_waves(problem.k, centre + self.anchor, radius)) is None:
                return None
            directions.append(own.directions)
            weights.append(weight * own.weights)
        return PlaneWaves(np.concatenate(directions), np.concatenate(weights))

    def waves_on(self, frame: Frame) -> list[PlaneWaves]:
        """Return each problem's plane waves, good over the whole of that frame."""
        corner = frame.leaves * frame.side * math.sqrt(0.5)
        found = [self.plane_waves(problem, frame.centre, corner) for problem in self.problems]
        if None in found:
            raise CapacityError("the beam's focus is too far from the gas for dissection")
        return [one for one in found if one]

    def leaves(self, recipe: Recipe, side: float) -> int:
        return leaf_count(self.radius, side, self.matrix.k, recipe.outgoing)

    def frame(self, recipe: Recipe) -> Frame:
        side = quiet_side(recipe.side, self.matrix.k)
        return frame_around(self.points, self.centre, side, self.leaves(recipe, side), recipe.turn)
