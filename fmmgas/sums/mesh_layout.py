"""The sizes of a 3D particle-mesh sum, and their cost."""

import math
from typing import NamedTuple

import numpy as np

BEST_ERROR = 1e-12
# From this error on, the grid is transformed in single precision.
SINGLE_ERROR = 1e-5
# Seconds for a pair of neighbours, and for each term of its series; for a cell of the grid, in
# double and in single precision; for a stencil's weight; for a plane; and for a table entry.
_NEIGHBOUR_SECONDS, _TERM_SECONDS, _CELL_SECONDS = 2e-9, 8e-11, (3e-7, 1.7e-7)
_WEIGHT_SECONDS, _PLANE_SECONDS, _TABLE_SECONDS = 5e-10, 1e-4, 2e-7
_CELL_BYTES, _TABLE_BYTES, _POINT_BYTES = (52, 34), 90, 100


class Layout(NamedTuple):
    reach: float
    """Of the short-range part."""
    step: float
    nodes: tuple[int, ...]
    width: int
    """The nodes of an axis on which a point weighs."""
    efolds: float
    error: float
    single: bool
    """Whether the grid is transformed in single precision, which leaves errors of some 1e-7."""
    seconds: float
    """Of one sum, on one core of the reference machine."""
    memory: float

    @property
    def stencil(self) -> tuple[int, float]:
        """Its width, and its sharpness."""
        return self.width, 2.3 * self.width


def lay_out(
    sides: list[float], sources: int, targets: int, pairs: float, k: float, eps: float
) -> Layout:
    """The cheapest, for points that fill a box of those sides about as a ball does."""
    efolds = 1 - math.log(min(max(eps, BEST_ERROR), 1e-3))
    size = max(*sides, 1e-30 / k)
    # Undoing the stencils' blur magnifies rounding.
    error = math.exp(1 - efolds) + 2e-13 * k * size
    single, layouts = eps >= SINGLE_ERROR and k * size > 1, []
    for reach in (size * np.geomspace(0.02, 1.5, 50)).tolist():
        step = math.pi / (1.6 * k + 1.55 * efolds / reach)
        # A short wave puts all the kernel's weight near the grid's limit. At 16, rounding rules.
        width = min(2 * math.ceil(0.27 * efolds) + 2 * (k * reach > 2 * efolds), 16)
        nodes = tuple(int(side / step) + width + 2 for side in sides)
        within = math.prod(min(2.1 * reach / (side or reach), 1) for side in sides)
        cells, terms = float(math.prod(nodes)), efolds + k * reach / 2
        seconds = within * pairs * (_NEIGHBOUR_SECONDS + _TERM_SECONDS * terms)
        seconds += _CELL_SECONDS[single] * cells + _WEIGHT_SECONDS * width**3 * (sources + targets)
        # The kernel is tabulated by the squared distance, which counts in a long and thin box.
        table = float(max(nodes)) ** 2
        seconds += _PLANE_SECONDS * nodes[0] + _TABLE_SECONDS * table
        memory = (
            _CELL_BYTES[single] * cells + _TABLE_BYTES * table + _POINT_BYTES * (sources + targets)
        )
        layouts.append(Layout(reach, step, nodes, width, efolds, error, single, seconds, memory))
    return min(layouts, key=lambda layout: layout.seconds)
