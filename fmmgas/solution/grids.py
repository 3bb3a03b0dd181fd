"""Where maps and tables sample a solution."""

import math

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Reals, unit_circle


def plane_axes(problem: Problem) -> tuple[int, int]:
    """Return a map's two axes: x and y, or x and z if a wave comes mostly along z."""
    along_z = any(np.argmax(np.abs(direction)) == 2 for direction in problem.directions)
    return (0, 2) if along_z else (0, 1)


def bounds(problem: Problem, extent: ArrayLike | None = None) -> Reals:
    """Return a map's left, right, bottom and top.

    By default it is a square around the source and the gas, or the stretch of a guide around them.
    """
    half = 1.15 * problem.radius if problem.n > 10 else max(2 * problem.radius, 6 / problem.k)
    half += problem.matrix.mixture.widest
    if extent is None and (guide := problem.matrix.space.guide):
        along = np.r_[problem.matrix.gas.positions[:, 0], problem.places[:, 0], problem.origin[0]]
        margin = 0.15 * np.ptp(along) + 6 / problem.k + problem.matrix.mixture.widest
        return np.array(
            [along.min() - margin, along.max() + margin, *np.multiply([-0.5, 0.5], guide.widths[0])]
        )
    if extent is not None:
        given = checks.real_array("extent", extent)
        if given.shape == (4,) and given[0] < given[1] and given[2] < given[3]:
            return given
        if given.ndim or not (half := float(given)) > 0:
            raise ValueError(
                "extent must be (left, right, bottom, top), each pair ascending, or half of a width"
            )
    return np.asarray(np.repeat(problem.position[list(plane_axes(problem))], 2) + [-half, half] * 2)


def plane(problem: Problem, pixels: int, extent: ArrayLike | None = None) -> Reals:
    """Return pixel centres, of shape (y, x, dim), in a plane through the problem's origin."""
    left, right, bottom, top = bounds(problem, extent)
    shares = (np.arange(pixels) + 0.5) / pixels
    points = np.zeros((pixels, pixels, problem.dim)) + problem.position
    across, up = plane_axes(problem)
    points[..., across] = left + shares * (right - left)
    points[..., up] = bottom + shares[:, None] * (top - bottom)
    return points


def sky(problem: Problem, count: int | None = None) -> tuple[dict[str, Reals], Reals]:
    """Return angles by name, and unit vectors. `count` go round z; by default, a few per lobe."""
    step, most = (1440, 16) if problem.dim == 2 else (120, 6)
    count = count or step * min(math.ceil(8 * problem.k * problem.radius / step) or 1, most)
    around = np.linspace(0.0, 2 * np.pi, count, endpoint=False)
    if problem.dim == 2:
        return {"theta": around}, unit_circle(around)
    rings = count // 2
    polar, azimuth = np.meshgrid((np.arange(rings) + 0.5) * np.pi / rings, around, indexing="ij")
    parts = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    return {"theta": polar, "phi": azimuth}, np.stack(parts, axis=-1)
