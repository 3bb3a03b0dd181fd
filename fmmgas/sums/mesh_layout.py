"""The sizes of a 3D particle-mesh sum, and their cost."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.runtime import rates
from fmmgas.runtime.arrays import ROUNDING

BEST_ERROR = 1e-13
# From this error on, the grid is transformed in single precision.
SINGLE_ERROR = 1e-5
# The grid has so many nodes to half of the kernel's shortest wave. With fewer, the stencils alias.
OVERSAMPLING = 1.5
# Half the width of the kernel's taper, in reaches. Three axes' tapers then add no shorter wave.
_TAPER = 1.4
# A stencil's exponent over its width, after Barnett, Magland and af Klinteberg (2019).
_SHARPNESS = 2.3
# A stencil's nodes on each side, for an e-fold of accuracy; and the width at which rounding rules.
_NODES_AN_EFOLD, _WIDEST = 0.27, 16
# Along a side, a point's neighbours span so many reaches. Neither fit has a recorded calibration.
_SPAN = 2.1
# What an entry of the kernel's table takes, and a source or a target.
# In a slab or a rod the error grows as the cube root of its length over its thickness, up to this
# ratio. That was measured on rods of 30 and 300 to 1.
_THINNEST = 125
_TABLE_BYTES, _POINT_BYTES = 90, 100


class MeshLayout(NamedTuple):
    reach: float
    """The range of the short-range part."""
    step: float
    nodes: tuple[int, ...]
    band: float
    """The highest wavenumber of the smooth part."""
    periods: tuple[int, ...]
    """The transforms' periods, in steps. Each holds the box twice, and the kernel's taper."""
    waves: tuple[int, ...]
    """The wavenumbers of each axis within the band."""
    width: int
    """The nodes of an axis on which a point weighs."""
    efolds: float
    error: float
    single: bool
    """Whether the grid is transformed in single precision, which leaves errors of some 1e-7."""
    seconds: float
    """The time of one sum, on one core of the reference machine."""
    memory: float

    @property
    def taper(self) -> float:
        return _TAPER * self.reach

    @property
    def stencil(self) -> tuple[int, float]:
        """Its width, and its sharpness."""
        return self.width, _SHARPNESS * self.width


def lay_out(
    sides: list[float], sources: int, targets: int, pairs: float, k: float, eps: float
) -> MeshLayout:
    """Return the quickest layout for points that fill a box of those sides about as a ball does."""
    efolds = 1 - math.log(min(max(eps, BEST_ERROR), 1e-3))
    size = max(*sides, 1e-30 / k)
    thinness = math.cbrt(size / max(min(sides), size / _THINNEST))
    single = eps >= SINGLE_ERROR and k * size > 1
    packing, half_width = 2 if single else 1, math.ceil(_NODES_AN_EFOLD * efolds)

    def with_reach(reach: float) -> MeshLayout:
        band = k + efolds / reach
        step = math.pi / (OVERSAMPLING * band)
        # A short wave puts all the kernel's weight near the grid's limit.
        width = min(2 * (half_width + 1 if k * reach > 2 * efolds else half_width), _WIDEST)
        # Undoing the two stencils' blur magnifies the rounding of the phases, the more the nearer k
        # lies to the grid's limit.
        blur = math.exp(-((k * step * width / 2) ** 2) / (_SHARPNESS * width))
        nodes = tuple(2 * math.ceil(side / step / 2) + width + 2 for side in sides)
        within = math.prod(min(_SPAN * reach / (side or reach), 1) for side in sides)
        cells, terms = float(math.prod(nodes)), efolds + k * reach / 2
        seconds = within * pairs * (rates.MESH_NEIGHBOUR + rates.MESH_TERM * terms)
        periods = tuple(math.ceil(2 * (max(side, reach) + _TAPER * reach) / step) for side in sides)
        waves = tuple(int(period / OVERSAMPLING / 2) + 1 for period in periods)
        (x, y, z), (a, b, c) = nodes, (2.0 * count for count in waves)
        flops = 4 * a * z * (x * y + math.pi / 4 * b * y + 2 / 3 * b * c)
        seconds += (rates.MESH_FLOP * flops + rates.MESH_CELL * cells) / packing
        seconds += rates.MESH_WEIGHT * width**3 * (sources + targets)
        # The kernel is tabulated by the squared distance, which counts in a long and thin box.
        table = (max(periods) / 2) ** 2
        memory = 16 * (cells + (a * y * z + 2 * math.prod(waves)) / packing)
        return MeshLayout(
            reach=reach,
            step=step,
            nodes=nodes,
            band=band,
            periods=periods,
            waves=waves,
            width=width,
            efolds=efolds,
            error=thinness * (math.exp(1 - efolds) + ROUNDING * k * size / blur),
            single=single,
            seconds=seconds + (rates.MESH_PLANE * waves[0] + rates.MESH_TABLE * table),
            memory=memory + (_TABLE_BYTES * table + _POINT_BYTES * (sources + targets)),
        )

    reaches = (size * np.geomspace(0.02, 1.5, 50)).tolist()
    return min(map(with_reach, reaches), key=lambda layout: layout.seconds)
