"""What one pass solves: a gas and some sources, on the grid of a recipe."""

import math

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.forking import cached
from fmmgas.solvers.dissection.grid import Frame, frame_around, leaf_count, quiet_side
from fmmgas.solvers.dissection.recipe import Recipe


class Scene:
    """Lengths are measured from the first problem's anchor. The grid also covers the `circle`."""

    def __init__(self, problems: list[Problem], circle: tuple[Reals, float] | None = None) -> None:
        self.problems, self.matrix = problems, problems[0]
        self.anchor = self.matrix.anchor
        self.from_points = [p for p in problems if p.direction is None]
        self.from_afar = [p for p in problems if p.direction is not None]
        self.sources = np.reshape(
            [p.origin + (p.anchor - self.anchor) for p in self.from_points], (-1, 2)
        )
        self.directions = np.reshape([p.direction for p in self.from_afar], (-1, 2))
        extent = self.matrix.extent
        self.centre, self.radius = circle or (extent.centre - self.anchor, extent.radius)
        for source in self.sources:
            # The least circle around the last one and this source.
            if (beyond := math.dist(source, self.centre) - self.radius) > 0:
                self.centre = self.centre + (source - self.centre) * beyond / 2 / (
                    self.radius + beyond
                )
                self.radius += beyond / 2

    @cached
    def points(self) -> Reals:
        """The scatterers, and then the point sources."""
        return np.concatenate([self.matrix.points, self.sources])

    def column(self, problem: Problem) -> int:
        """Its place among the answers of a pass."""
        return next(i for i, one in enumerate(self.from_points + self.from_afar) if one is problem)

    def leaves(self, recipe: Recipe, side: float) -> int:
        return leaf_count(self.radius, side, self.matrix.k, recipe.outgoing)

    def frame(self, recipe: Recipe) -> Frame:
        side = quiet_side(recipe.side, self.matrix.k)
        return frame_around(self.points, self.centre, side, self.leaves(recipe, side), recipe.turn)
