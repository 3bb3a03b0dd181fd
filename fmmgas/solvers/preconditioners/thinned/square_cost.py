"""The predicted time and memory of the factors in 2D, from the sizes of their walls.

The constants are rough. `fmmgas solve --verbose` logs the sizes.
"""

import math

import numpy as np

from fmmgas.problem.matrix import Matrix
from fmmgas.runtime import rates
from fmmgas.solvers.preconditioners.thinned import cost
from fmmgas.solvers.preconditioners.thinned.cost import CODE, THIN_FLOPS, FactorsCost
from fmmgas.solvers.preconditioners.thinned.square_recipe import SquareRecipe

# A wall's first unknowns besides its waves: for its ends, and for the root of its leaf's points.
_END_MODES, _POINT_MODES = 6.0, 0.9
# Thinning leaves about as many unknowns as the wall has waves, until the box is so many mean free
# paths wide.
_PATHS = 40.0
# For walls of n unknowns: the entries that thinning one stores, over n²; and for each box that is
# joined, the entries over n², and the operations over n³.
_THIN_ENTRIES, _JOIN_ENTRIES, _JOIN_FLOPS = 6.5, 7.5, 100.0
# The leaf's tables, over the square of its phase: their entries, and their bytes.
_TABLE_ENTRIES, _TABLE_BYTES = 150.0, 4000.0
# Bytes of the work for each scatterer.
_POINT_BYTES = 200.0
# A fit of the iterations for a digit. In a large gas they grow as this power of N.
_ITERATIONS, _SIZE_POWER = 1.4, 0.25


def factors(matrix: Matrix, recipe: SquareRecipe, threads: int) -> FactorsCost:
    k, side, width = recipe.k, recipe.side, 2 if matrix.diagonal.has_loss else 1
    keys, fills = cost.leaves_of(matrix, k, side)
    walls = k * side / math.pi + _END_MODES + _POINT_MODES * np.sqrt(fills)
    stored = CODE * width * float(fills @ (fills / 2 + 4 * walls))
    greens = _TABLE_ENTRIES * (k * side) ** 2 + float(fills @ (fills / 2 + walls))
    seconds = rates.CUBE_LEAF * len(fills) + rates.DISSECTION_GREEN * greens
    flops, size = float(width**2 * fills @ (fills + 4 * walls) ** 2), float(walls.mean())
    transient, height = _TABLE_BYTES * (k * side) ** 2, 0
    while len(keys) > 1:
        pairs, thinned = cost.neighbours(keys), size
        # Boxes are opened when the exits of the gas's rim catch up with the walls.
        exits = (4 * len(keys) - 2 * pairs) * k * side / math.pi
        width = 2 if exits > pairs * size else width
        inner = pairs / (2 * len(keys))
        if len(keys) > 4 and recipe.thins(height):
            crossing = k * side / math.pi / (1 + side / (_PATHS * recipe.path))
            thinned = min(crossing + _END_MODES, size)
            stored += CODE * width * pairs * _THIN_ENTRIES * inner * size**2
            flops += width**2 * pairs * THIN_FLOPS * inner**2 * size**3
        stored += CODE * width * len(keys) * _JOIN_ENTRIES * (inner * thinned) ** 2
        flops += width**2 * len(keys) * _JOIN_FLOPS * (inner * thinned) ** 3
        boxes = len(keys) * thinned**2 + cost.unthinned(len(keys), 2, threads) * size**2
        transient = max(transient, 4 * width * (4 * inner) ** 2 * boxes)
        keys, side, height = cost.distinct(keys // 2)[0], 2 * side, height + 1
        size = 2 * thinned * math.sqrt(inner)
    seconds += flops * rates.SINGLE_FLOP + stored * rates.CUBE_STORING
    return FactorsCost(seconds, stored, transient + _POINT_BYTES * matrix.n)


def iterations(matrix: Matrix) -> float:
    """Return the iterations for a digit of the residual. Errors add up while the wave stays."""
    return float(_ITERATIONS * max(matrix.n / cost.LARGE_GAS, 1) ** _SIZE_POWER)
