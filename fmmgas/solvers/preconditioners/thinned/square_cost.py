"""The predicted time and memory of the factors in 2D, from the sizes of their walls.

The constants are rough. `fmmgas solve --verbose` logs the sizes.
"""

import math

import numpy as np

from fmmgas.problem.matrix import Matrix
from fmmgas.runtime import rates
from fmmgas.solvers.preconditioners.thinned.cost import (
    CODE,
    THIN_FLOPS,
    FactorsCost,
    distinct,
    leaves_of,
    neighbours,
)
from fmmgas.solvers.preconditioners.thinned.square_recipe import SquareRecipe

# A wall's first unknowns besides its waves: for its ends, and for the root of its leaf's
# scatterers.
_END_MODES, _POINT_MODES = 6.0, 0.9
# Thinning leaves about as many unknowns as the wall has waves, until the box is so many mean free
# paths wide.
_PATHS = 40.0
# For walls of n unknowns: the entries that thinning one stores, over n²; and for each box that is
# joined, the entries over n², and the operations over n³.
_THIN_ENTRIES, _JOIN_ENTRIES, _JOIN_FLOPS = 6.5, 7.5, 100.0
# The leaf's tables, over the square of its phase: their entries, and their bytes.
_TABLE_ENTRIES, _TABLE_BYTES = 150.0, 4000.0


def factors(matrix: Matrix, recipe: SquareRecipe) -> FactorsCost:
    k, side, width = recipe.k, recipe.side, 1 + matrix.diagonal.has_loss
    keys, fills = leaves_of(matrix, k, side)
    walls = k * side / math.pi + _END_MODES + _POINT_MODES * np.sqrt(fills)
    stored = CODE * width * float(fills @ (fills / 2 + 4 * walls))
    seconds = rates.CUBE_LEAF * len(fills) + rates.DISSECTION_GREEN * (
        _TABLE_ENTRIES * (k * side) ** 2 + float(fills @ (fills / 2 + walls))
    )
    flops, size = float(width**2 * fills @ (fills + 4 * walls) ** 2), float(walls.mean())
    transient, height = _TABLE_BYTES * (k * side) ** 2, 0
    while len(keys) > 1:
        pairs, thinned = neighbours(keys), size
        # Boxes are opened when the ports of the gas's rim catch up with the walls.
        ports = (4 * len(keys) - 2 * pairs) * k * side / math.pi
        width = 2 if ports > pairs * size else width
        inner = pairs / (2 * len(keys))
        if len(keys) > 4 and recipe.thins(height):
            thinned = min(
                k * side / math.pi / (1 + side / (_PATHS * recipe.path)) + _END_MODES, size
            )
            stored += CODE * width * pairs * _THIN_ENTRIES * inner * size**2
            flops += width**2 * pairs * THIN_FLOPS * inner**2 * size**3
        stored += CODE * width * len(keys) * _JOIN_ENTRIES * (inner * thinned) ** 2
        flops += width**2 * len(keys) * _JOIN_FLOPS * (inner * thinned) ** 3
        boxes = len(keys) * thinned**2 + (math.sqrt(len(keys)) + 4) * size**2
        transient = max(transient, 4 * width * (4 * inner) ** 2 * boxes)
        keys, side, height = distinct(keys // 2)[0], 2 * side, height + 1
        size = 2 * thinned * math.sqrt(inner)
    seconds += flops * rates.SINGLE_FLOP + stored * rates.CUBE_STORING
    return FactorsCost(seconds, stored, transient + 200.0 * matrix.n)


def iterations(matrix: Matrix) -> float:
    """For each digit of the residual. A fit: the errors add up as long as the wave stays."""
    return float(1.4 * max(matrix.n / 1e5, 1) ** 0.25)
