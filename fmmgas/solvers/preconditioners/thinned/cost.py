"""The predicted time and memory of the factors of cubes, from the sizes of their walls.

The constants are rough, and were set from kς = 0.3 to 6. `python studies/cubes.py reach` logs the
sizes.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.matrix import Matrix
from fmmgas.runtime import rates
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
# Bytes of a stored real entry.
CODE = 3
_SAMPLE = 200_000


class FactorsCost(NamedTuple):
    seconds: float
    stored: float
    transient: float
    """Bytes that are held besides, while it is factored."""


def factors(matrix: Matrix, recipe: CubeRecipe, is_localized: bool) -> FactorsCost:
    k, side, spacing = recipe.k, recipe.side, recipe.k / matrix.k
    (keys, fills), path = leaves_of(matrix, k, side), matrix.mean_free_path / spacing
    scatterers, waves = (
        _PER_FOLD * -math.log(recipe.basis_tolerance),
        _PER_WAVE * k * k / (4 * math.pi),
    )
    wall = side**2 * (scatterers * np.cbrt(fills / side**3) ** 2 + waves)
    width = 1 + matrix.diagonal.has_loss
    stored = CODE * width * float(fills @ (fills / 2 + 6 * wall))
    flops = float(
        np.sum(_LEAF_FLOPS * recipe.cosines**2 * wall**2 + fills * (fills + 6 * wall) ** 2)
    )
    seconds, transient, size = rates.CUBE_LEAF * len(fills), 0.0, float(wall.mean())
    thinned = math.inf
    while len(keys) > 1:
        pairs = neighbours(keys)
        reach = _THINNED_WAVES / (1 + side / (_PATHS * path))
        most = min(size, _LOCALIZED_RISE * thinned if is_localized else math.inf)
        thinned = min(side**2 * waves * reach + _THINNED * scatterers * side * recipe.side, most)
        # Boxes are opened when the ports of the gas's surface catch up with the walls.
        width = 2 if pairs < 2.3 * len(keys) and side > recipe.side else width
        inner = pairs / (3 * len(keys))
        above = distinct(keys // 2)[0]
        entries = (
            pairs * _THIN_ENTRIES * size**2 * inner
            + len(keys) / 8 * _JOIN_ENTRIES * (thinned * inner) ** 2
        )
        stored += CODE * width * entries
        flops += (
            width**2
            * inner**3
            * (pairs * THIN_FLOPS * size**3 + len(keys) / 8 * _JOIN_FLOPS * thinned**3)
        )
        transient = max(
            transient,
            4
            * width
            * (6 * inner) ** 2
            * (len(keys) * thinned**2 + (len(keys) ** (2 / 3) + 4) * size**2),
        )
        keys, side, size = above, 2 * side, 4 * thinned * inner
    seconds += rates.CUBE_START + flops * rates.SINGLE_FLOP + stored * rates.CUBE_STORING
    return FactorsCost(seconds, stored, transient + 500.0 * matrix.n)


def leaves_of(matrix: Matrix, k: float, side: float) -> tuple[np.ndarray, np.ndarray]:
    """Their keys, and about how many scatterers each holds."""
    step = matrix.n // _SAMPLE + 1
    places = (matrix.points[::step] - matrix.points[0]) * (matrix.k / (k * side))
    keys, fills = distinct(np.floor(places - places.min(axis=0)))
    return keys, fills * float(step)


def iterations(matrix: Matrix, k: float) -> float:
    """For each digit of the residual. A fit: a long wave takes more, above all in a large gas."""
    return float((1.6 + 1.1 / k**0.7) * max(matrix.n / 1e5, 1) ** (0.2 / (k + 0.15)))


def distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different rows, and how often each occurs."""
    _, firsts, counts = np.unique(_numbers(keys), return_index=True, return_counts=True)
    return keys[firsts], counts


def neighbours(keys: np.ndarray) -> int:
    """The pairs of boxes that share a wall."""
    return sum(
        int(np.isin(_numbers(keys + step), _numbers(keys)).sum()) for step in np.eye(keys.shape[1])
    )


def _numbers(keys: np.ndarray) -> np.ndarray:
    """Far outliers may share one, which changes no price."""
    return np.asarray(keys % 2**17 @ 2.0 ** (17 * np.arange(keys.shape[1])))
