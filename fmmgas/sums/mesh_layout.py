"""The sizes of a 3D particle-mesh sum, and their cost."""

import math
from typing import NamedTuple

import numpy as np

BEST_ERROR = 1e-12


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


def lay_out(sides: list[float], sources: int, targets: int, k: float, eps: float) -> Layout:
    """The cheapest, for points that fill a box of those sides about as a ball does."""
    efolds = 1 - math.log(min(max(eps, BEST_ERROR), 1e-3))
    size = max(*sides, 1e-30 / k)
    # Undoing the stencils' blur magnifies rounding.
    error = math.exp(1 - efolds) + 2e-13 * k * size
    single, layouts = eps >= 1e-5 and k * size > 1, []
    for reach in (size * np.geomspace(0.02, 1.5, 30)).tolist():
        step = math.pi / (1.6 * k + 1.55 * efolds / reach)
        # A short wave puts all the kernel's weight near the grid's limit. At 16, rounding rules.
        width = min(2 * math.ceil(0.27 * efolds) + 2 * (k * reach > 2 * efolds), 16)
        nodes = tuple(int(side / step) + width + 2 for side in sides)
        within = math.prod(min(2.1 * reach / (side or reach), 1) for side in sides)
        cells = float(math.prod(nodes))
        seconds = 1e-8 * within * sources * targets + (2e-7 if single else 4e-7) * cells
        seconds += 1e-4 * nodes[0] + 1e-9 * width**3 * (sources + targets)
        # The kernel is tabulated by the squared distance, which counts in a long and thin box.
        table = float(max(nodes)) ** 2
        seconds += 2e-7 * table
        memory = 90 * (cells + table) + 100 * (sources + targets)
        layouts.append(Layout(reach, step, nodes, width, efolds, error, single, seconds, memory))
    return min(layouts, key=lambda layout: layout.seconds)
