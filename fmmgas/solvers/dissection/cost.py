"""The time and the memory of one pass, from the sizes of its walls.

`python studies/calibrate.py dissection` sets them beside the measured ones.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.runtime import rates
from fmmgas.solvers.dissection.recipe import Recipe
from fmmgas.solvers.dissection.scene import Scene
from fmmgas.solvers.leaves.grid import MARGIN

# A wall's high modes for each e-fold to the power 0.7: those that its ends take, and those for the
# root of the scatterers beside it.
_END_MODES, _POINT_MODES = 1.75, 0.21
# Of the high modes, the shares that are left after thinning once, and twice.
_LEFT_ONCE, _LEFT_TWICE = 0.52, 0.16
# Nested dissection takes so many operations, times the cube of the unknowns along a side.
_DISSECTION_FLOPS = 26
# The leaves are counted on so many points at most.
_SAMPLE = 300_000


class PassCost(NamedTuple):
    seconds: float
    memory: float
    tape: float
    """The bytes that the way down needs besides."""


def pass_cost(scene: Scene, recipe: Recipe) -> PassCost:
    matrix, side = scene.matrix, recipe.side
    count, k, folds = scene.leaves(recipe, side), matrix.k * side / math.pi, recipe.folds
    n, weights = _fillings(scene, side, count)
    high = folds**0.7 * (_END_MODES + _POINT_MODES * np.sqrt(n))
    wall, thin = math.hypot(k, folds / math.pi) + high, k + _LEFT_ONCE * high
    flops = 2 / 3 * n**3 + 8 * n**2 * wall + 16 * n * wall**2 + 90 * wall**3
    # Loss makes the matrices complex, but not the walls' bases.
    width = 1 + matrix.diagonal.has_loss
    leaves = (
        rates.DISSECTION_LEAF
        + rates.DISSECTION_GREEN * n * (n / 2 + 2 * high)
        + rates.SMALL_BOX_FLOP * flops * width**2
    )
    coarse = k + high * (_LEFT_TWICE if recipe.widest_thinned > 2 else _LEFT_ONCE)
    # Unknowns along the grid's side: in vacuum, and in a square of the leaves that hold points.
    in_vacuum = 1.12 * math.hypot(k, 1) * count + 20
    filled = float(weights.sum())
    across = max(in_vacuum, math.sqrt(weights @ coarse**2))
    waves = 2 * matrix.k * scene.radius + 100
    exterior = 2 * (4 * in_vacuum) ** 2 * waves + 10 * in_vacuum * waves**2 + 2.2 * waves**3
    seconds = (
        rates.DISSECTION_TABLES
        + weights @ leaves
        + rates.LARGE_BOX_FLOP * (_DISSECTION_FLOPS * across**3 * width**2 + exterior * width)
    )
    # A row of leaves, the strips that wait, and the largest join or the exterior.
    row = (
        8 * 3 * count * float(np.max(4 * wall + n)) ** 2
        if filled > count
        else 8 * 3 * weights @ (4 * wall + n) ** 2
    )
    top = max(
        8 * 2.6 * (2 * in_vacuum + 2 * across) ** 2,
        8 * (4 * in_vacuum) ** 2 + 16 * waves * (9 * in_vacuum + waves),
    )
    tape = 8 * (weights @ (11 * wall**2 + 30 * thin**2) + 8 * across**2 * math.log2(count))
    return PassCost(
        float(seconds),
        float(width * (row + top) + 130.0 * matrix.n + 60.0 * count**2),
        float(width * tape),
    )


def _fillings(scene: Scene, side: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of scatterers that leaves hold, and how many hold each. Only those that work."""
    step = scene.matrix.n // _SAMPLE + 1
    places = np.floor((scene.scatterers[::step] - scene.centre) / side + count / 2)
    filled = np.unique(places @ [float(count), 1], return_counts=True)[1]
    n, weights = np.unique(filled * step, return_counts=True)
    # The empty leaves around the gas, whose walls are not yet in vacuum.
    around = min(4 * MARGIN * (math.sqrt(len(filled)) + MARGIN), count**2 - len(filled))
    return np.append(0.0, n), np.append(float(around), weights)
