"""The predicted time and memory of the factors of cubes, from the sizes of their walls.

The constants are rough, and were set from kς = 0.3 to 6. The part `reach` of the study
`studies.performance.cubes` logs the sizes, and `python -m studies.performance.calibrate rates`
checks the predicted time.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.matrix import Matrix
from fmmgas.runtime import rates
from fmmgas.solvers.preconditioners.thinned.protocol import slab_boxes
from fmmgas.solvers.preconditioners.thinned.recipe import CubeRecipe

# A wall's first unknowns for a unit of its area: those of its scatterers, for each e-fold of the
# tolerance, and those for each wave that travels through it, of which there are k²/4π.
_PER_FOLD, _PER_WAVE = 0.66, 1.5
# Thinning leaves this share of the scatterers' unknowns, and this many times the waves' as long as
# the box is under so many mean free paths wide. In a wider one they grow as the side, not the area.
_THINNED, _THINNED_WAVES, _PATHS = 0.49, 1.3, 18.0
# In a localized gas few waves cross a box of any size: a level has so many times those of the last.
_LOCALIZED_RISE = 1.4
# A step with n inner unknowns in boxes of 6 n: the entries that it stores, and its operations.
_THIN_ENTRIES, THIN_FLOPS, _JOIN_ENTRIES, _JOIN_FLOPS = 9.0, 170.0, 210.0, 4200.0
# A leaf's operations, over the square of its cosines times its wall's unknowns.
_LEAF_FLOPS = 150.0
# Boxes are opened when the exits of the gas's surface catch up with the walls, which is under so
# many shared walls for a box. Deep in a gas there are 3.
_OPEN_BELOW = 2.3
# Bytes of a stored real entry, and of the work for each scatterer.
CODE, _POINT_BYTES = 3, 500.0
# Boxes that are held unthinned, besides one slab.
_SPARE_BOXES = 4
# The iterations for a digit. Past this N they grow as this power of it.
_ITERATIONS, LARGE_GAS, _SIZE_POWER = 2.3, 1e5, 0.2
_SAMPLE = 200_000


class FactorsCost(NamedTuple):
    seconds: float
    stored: float
    transient: float
    """Bytes that are held besides, while it is factored."""


def factors(matrix: Matrix, recipe: CubeRecipe, is_localized: bool, threads: int) -> FactorsCost:
    k, side, spacing = recipe.k, recipe.side, recipe.k / matrix.k
    (keys, fills), path = leaves_of(matrix, k, side), matrix.mean_free_path / spacing
    scatterers = _PER_FOLD * -math.log(recipe.basis_tolerance)
    waves = _PER_WAVE * k * k / (4 * math.pi)
    wall = side**2 * (scatterers * np.cbrt(fills / side**3) ** 2 + waves)
    width = 2 if matrix.diagonal.has_loss else 1
    stored = CODE * width * float(fills @ (fills / 2 + 6 * wall))
    each = _LEAF_FLOPS * recipe.cosines**2 * wall**2 + fills * (fills + 6 * wall) ** 2
    flops = float(each.sum())
    seconds, transient, size = rates.CUBE_LEAF * len(fills), 0.0, float(wall.mean())
    thinned = math.inf
    while len(keys) > 1:
        pairs = neighbours(keys)
        reach = _THINNED_WAVES / (1 + side / (_PATHS * path))
        most = min(size, _LOCALIZED_RISE * thinned if is_localized else math.inf)
        thinned = min(side**2 * waves * reach + _THINNED * scatterers * side * recipe.side, most)
        width = 2 if pairs < _OPEN_BELOW * len(keys) and side > recipe.side else width
        inner, joins = pairs / (3 * len(keys)), len(keys) / 8
        thin_entries = pairs * _THIN_ENTRIES * size**2 * inner
        stored += CODE * width * (thin_entries + joins * _JOIN_ENTRIES * (thinned * inner) ** 2)
        steps = pairs * THIN_FLOPS * size**3 + joins * _JOIN_FLOPS * thinned**3
        flops += width**2 * inner**3 * steps
        held = len(keys) * thinned**2 + unthinned(len(keys), 3, threads) * size**2
        transient = max(transient, 4 * width * (6 * inner) ** 2 * held)
        keys, side, size = distinct(keys // 2)[0], 2 * side, 4 * thinned * inner
    seconds += rates.CUBE_START + flops * rates.SINGLE_FLOP + stored * rates.CUBE_STORING
    return FactorsCost(seconds, stored, transient + _POINT_BYTES * matrix.n)


def unthinned(count: int, dim: int, threads: int) -> float:
    """Return how many of a level's `count` boxes are held at their full size."""
    return max(math.pow(count, 1 - 1 / dim), min(slab_boxes(threads), count)) + _SPARE_BOXES


def leaves_of(matrix: Matrix, k: float, side: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys of the leaves, and about how many scatterers each holds."""
    step = matrix.n // _SAMPLE + 1
    places = (matrix.points[::step] - matrix.points[0]) * (matrix.k / (k * side))
    keys, fills = distinct(np.floor(places - places.min(axis=0)))
    return keys, fills * float(step)


def iterations(matrix: Matrix) -> float:
    """Return the iterations for a digit of the residual."""
    return _ITERATIONS * math.pow(max(matrix.n / LARGE_GAS, 1), _SIZE_POWER)


def distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the different rows, and how often each occurs."""
    _, firsts, counts = np.unique(_numbers(keys), return_index=True, return_counts=True)
    return keys[firsts], counts


def neighbours(keys: np.ndarray) -> int:
    """Return how many pairs of those boxes share a wall."""
    steps = np.eye(keys.shape[1])
    return sum(int(np.isin(_numbers(keys + step), _numbers(keys)).sum()) for step in steps)


def _numbers(keys: np.ndarray) -> np.ndarray:
    """Return a number for each key. Far outliers may share one, which changes no price."""
    return np.asarray(keys % 2**17 @ 2.0 ** (17 * np.arange(keys.shape[1])))
