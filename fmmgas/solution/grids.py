"""Where maps and tables sample a solution."""

import math

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Reals, unit_circle


def plane_axes(problem: Problem) -> tuple[int, int]:
    """x and y, unless a plane wave comes mostly along z."""
    along_z = problem.direction is not None and np.argmax(np.abs(problem.direction)) == 2
    return (0, 2) if along_z else (0, 1)


def plane(problem: Problem, pixels: int) -> Reals:
    """Pixel centres, of shape (y, x, dim), on a square through the source and around the gas."""
    half = 1.15 * problem.radius if problem.n > 10 else max(2 * problem.radius, 6 / problem.k)
    half += problem.mixture.widest
    offsets = ((np.arange(pixels) + 0.5) / pixels * 2 - 1) * half
    points = np.zeros((pixels, pixels, problem.dim)) + problem.origin + problem.anchor
    across, up = plane_axes(problem)
    points[..., across] += offsets
    points[..., up] += offsets[:, None]
    return points


def sky(problem: Problem, count: int | None = None) -> tuple[dict[str, Reals], Reals]:
    """Angles by name, and unit vectors. `count` go round the z axis; by default, a few per lobe."""
    step, most = (1440, 16) if problem.dim == 2 else (120, 6)
    count = count or step * min(math.ceil(8 * problem.k * problem.radius / step) or 1, most)
    around = np.linspace(0.0, 2 * np.pi, count, endpoint=False)
    if problem.dim == 2:
        return {"theta": around}, unit_circle(around)
    rings = count // 2
    polar, azimuth = np.meshgrid((np.arange(rings) + 0.5) * np.pi / rings, around, indexing="ij")
    parts = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    return {"theta": polar, "phi": azimuth}, np.stack(parts, axis=-1)
