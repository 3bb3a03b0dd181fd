"""The time and the memory of one pass, from the sizes of its walls.

The constants were set by `python -m studies.performance.calibrate dissection`, which prints the
measured time over the predicted one. It does not check those for the memory.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.matrix import Matrix
from fmmgas.runtime import rates
from fmmgas.runtime.arrays import Reals
from fmmgas.solvers.dissection.recipe import Recipe
from fmmgas.solvers.dissection.scene import Scene
from fmmgas.solvers.leaves.grid import MARGIN

# A wall's high modes for each e-fold to the last number's power: those that its ends take, and
# those for the root of the scatterers beside it.
_END_MODES, _POINT_MODES, _FOLDS_POWER = 1.75, 0.21, 0.7
# Of the high modes, the shares that are left after thinning once, and twice.
_LEFT_ONCE, _LEFT_TWICE = 0.52, 0.16
# Operations over the cube of a number of unknowns: a leaf's wall's, and the grid's side's.
_WALL_FLOPS, _DISSECTION_FLOPS = 90, 26
# In vacuum a side has so many times its waves, and so many more; and the outgoing waves past 2kR.
_VACUUM_FACTOR, _VACUUM_EXTRA, _EXTRA_WAVES = 1.12, 20, 100
# The exterior of m waves and sides of v unknowns: operations over v m² and m³; entries over v m.
_COUPLING_FLOPS, _SOLVING_FLOPS, _EXTERIOR_ENTRIES = 10, 2.2, 9
# A guide's two ends, with m unknowns in all: operations over m³, and doubles over m².
_ENDS_FLOPS, _ENDS_ENTRIES = 14, 14
# The rows of leaves that are held at once, and the matrices that the largest join holds.
_ROWS_HELD, _JOIN_MATRICES = 3, 2.6
# The tape's entries, over the square of the unknowns: of a leaf's wall, of that wall once it is
# thinned, and for each level of the grid's side.
_TAPE_WALL, _TAPE_THINNED, _TAPE_LEVEL = 11, 30, 8
# Bytes besides, for each scatterer and for each leaf.
_POINT_BYTES, _LEAF_BYTES = 130.0, 60.0
# The leaves are counted on so many points at most.
_SAMPLE = 300_000


class PassCost(NamedTuple):
    seconds: float
    memory: float
    tape: float
    """The bytes that the way down needs besides."""


class _LeafCosts(NamedTuple):
    """For leaves that hold n scatterers each: their seconds, and the unknowns on one wall."""

    seconds: Reals
    wall: Reals
    thin: Reals
    coarse: Reals
    """Those that are left for the large boxes."""
    in_vacuum: float

    @classmethod
    def of(cls, matrix: Matrix, recipe: Recipe, n: Reals) -> "_LeafCosts":
        k, folds = matrix.k * recipe.side / math.pi, recipe.folds
        high = folds**_FOLDS_POWER * (_END_MODES + _POINT_MODES * np.sqrt(n))
        wall = math.hypot(k, folds / math.pi) + high
        # The first three terms eliminate n scatterers from a leaf with four walls.
        flops = 2 / 3 * n**3 + 2 * n**2 * (4 * wall) + n * (4 * wall) ** 2 + _WALL_FLOPS * wall**3
        greens = rates.DISSECTION_GREEN * n * (n / 2 + 2 * high)
        seconds = (
            rates.DISSECTION_LEAF + greens + rates.SMALL_BOX_FLOP * flops * _width(matrix) ** 2
        )
        coarse = k + high * (_LEFT_TWICE if recipe.widest_thinned > 2 else _LEFT_ONCE)
        return cls(seconds, wall, k + _LEFT_ONCE * high, coarse, _VACUUM_FACTOR * math.hypot(k, 1))


def _width(matrix: Matrix) -> int:
    """Return the doubles in an entry. Loss makes the matrices complex, but not the walls' bases."""
    return 2 if matrix.diagonal.has_loss else 1


def pass_cost(scene: Scene, recipe: Recipe) -> PassCost:
    matrix, count, width = scene.matrix, scene.leaves(recipe, recipe.side), _width(scene.matrix)
    n, weights = _fillings(scene, recipe.side, count)
    leaves, wall, thin, coarse, each_in_vacuum = _LeafCosts.of(matrix, recipe, n)
    # Unknowns along the grid's side: in vacuum, and in a square of the leaves that hold points.
    in_vacuum = each_in_vacuum * count + _VACUUM_EXTRA
    across = max(in_vacuum, math.sqrt(weights @ coarse**2))
    waves = 2 * matrix.k * scene.radius + _EXTRA_WAVES
    exterior = 2 * (4 * in_vacuum) ** 2 * waves + _COUPLING_FLOPS * in_vacuum * waves**2
    exterior += _SOLVING_FLOPS * waves**3
    large = _DISSECTION_FLOPS * across**3 * width**2 + exterior * width
    seconds = rates.DISSECTION_TABLES + weights @ leaves + rates.LARGE_BOX_FLOP * large
    # A row of leaves, the strips that wait, and the largest join or the exterior.
    entries = (4 * wall + n) ** 2
    row = 8 * _ROWS_HELD * (count * entries.max() if weights.sum() > count else weights @ entries)
    join = 8 * _JOIN_MATRICES * (2 * in_vacuum + 2 * across) ** 2
    outside = 8 * (4 * in_vacuum) ** 2 + 16 * waves * (_EXTERIOR_ENTRIES * in_vacuum + waves)
    memory = width * (row + max(join, outside)) + _POINT_BYTES * matrix.n + _LEAF_BYTES * count**2
    tape = weights @ (_TAPE_WALL * wall**2 + _TAPE_THINNED * thin**2)
    tape += _TAPE_LEVEL * across**2 * math.log2(count)
    return PassCost(float(seconds), float(memory), float(8 * width * tape))


def strip_cost(matrix: Matrix, recipe: Recipe, width: float, length: float) -> PassCost:
    """Return the cost of a pass over an even gas in a guide. It has no tape."""
    columns, rows, doubles = width / recipe.side, length / recipe.side + 1, _width(matrix)
    n = np.array([matrix.n / (columns * rows)])
    (leaf,), (wall,), _, (coarse,), each_in_vacuum = _LeafCosts.of(matrix, recipe, n)
    across, along, ends = coarse * columns, coarse * rows, 2 * each_in_vacuum * columns
    # Squares as wide as the guide or as long as the gas are dissected, and the ends solved by LU.
    large = _DISSECTION_FLOPS * min(across, along) ** 2 * max(across, along) * doubles**2
    large += _ENDS_FLOPS * ends**3
    seconds = rates.GUIDE_TABLES + columns * (rows + 2 * MARGIN) * leaf
    join = _JOIN_MATRICES * (2 * across + 2 * min(across, along)) ** 2
    entries = (
        doubles * (_ROWS_HELD * columns * (4 * wall + n[0]) ** 2 + join) + _ENDS_ENTRIES * ends**2
    )
    memory = 8 * entries + _POINT_BYTES * matrix.n + _LEAF_BYTES * columns * rows
    return PassCost(float(seconds + rates.LARGE_BOX_FLOP * large), float(memory), 0.0)


def _fillings(scene: Scene, side: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of scatterers that leaves hold, and how many that take work hold each."""
    step = scene.matrix.n // _SAMPLE + 1
    places = np.floor((scene.scatterers[::step] - scene.centre) / side + count / 2)
    filled = np.unique(places @ [float(count), 1], return_counts=True)[1]
    n, weights = np.unique(filled * step, return_counts=True)
    # The empty leaves around the gas, whose walls are not yet in vacuum.
    around = min(4 * MARGIN * (math.sqrt(len(filled)) + MARGIN), count**2 - len(filled))
    return np.append(0.0, n), np.append(float(around), weights)
