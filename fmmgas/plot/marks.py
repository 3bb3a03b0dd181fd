"""The sources and the scatterers on a map."""

import math

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection

from fmmgas.problem.problem import Problem
from fmmgas.solution import grids

# Up to so many points are marked, and so many outlines drawn.
MOST_MARKED, _MOST_OUTLINED = 300, 5000
_MOST_ARROWS = 8


def mark_sources(problem: Problem, axes: Axes) -> None:
    """Draw a star for each point source, and an arrow from the side that each wave comes from."""
    shown = list(grids.plane_axes(problem))
    places = (problem.places + problem.anchor)[:, shown]
    axes.plot(*places.T, "*", color="white", markeredgecolor="black", markersize=9)
    outline = [patheffects.withStroke(linewidth=4, foreground="black")]
    for direction in problem.directions[:_MOST_ARROWS]:
        if (length := math.hypot(*direction[shown])) > 0:
            start, end = (0.5 - reach / length * direction[shown] for reach in (0.48, 0.36))
            arrow = {"arrowstyle": "->", "color": "white", "linewidth": 2, "path_effects": outline}
            axes.annotate("", tuple(end), tuple(start), "axes fraction", arrowprops=arrow)


def mark_scatterers(problem: Problem, axes: Axes) -> None:
    """Draw each scatterer's outline in the map's plane, or a dot if it has no radius."""
    positions, radii = problem.matrix.gas.positions, problem.matrix.radii
    shown = list(grids.plane_axes(problem))
    squares = radii**2 - np.sum(np.delete(positions - problem.position, shown, axis=1) ** 2, axis=1)
    if 0 < (cut := squares > 0).sum() <= _MOST_OUTLINED:
        widths, line = 2 * np.sqrt(squares[cut]), min(10 / math.sqrt(cut.sum()), 0.8)
        placed = {"offsets": positions[cut][:, shown], "offset_transform": axes.transData}
        outlines = EllipseCollection(widths, widths, 0, units="xy", **placed)
        outlines.set(facecolor="none", edgecolor="cyan", linewidth=line)
        axes.add_collection(outlines, autolim=False)
    if len(problem.matrix.gas) <= MOST_MARKED and problem.dim == 2:
        axes.plot(*positions[radii == 0].T, ".", color="cyan", markersize=4)
