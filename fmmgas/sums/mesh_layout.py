"""The sizes of a 3D particle-mesh sum, and their cost."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from fmmgas import _core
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
# In a slab or a rod the error grows as the cube root of its length over its thickness, up to this
# ratio. That was measured on rods of 30 and 300 to 1.
_THINNEST = 125
# The bytes of an entry of the kernel's table, and those of a source or a target.
_TABLE_BYTES, _POINT_BYTES = 90, 120
# The planes of one turn take at most so many bytes, and so many more for each source or target.
_TURN_BYTES, _TURN_POINT_BYTES = 1e9, 1500
# Neighbours are sought in cells. Narrow ones waste fewer pairs, and wide ones make longer loops.
# A reach has at most so many along x and y; and so many along z, where a loop runs through many.
_MOST_CELLS, _CELLS_ALONG = 4, 24
# Fewer are taken if a loop would have under so many points.
_LOOP_POINTS = 12
# The share of a square that a ball's shadow takes.
_BALL_SHARE = math.pi / 4
# The lengths of transforms: those with no prime factor over 5.
_PERIODS = sorted(2**a * 3**b * 5**c for a in range(1, 41) for b in range(5) for c in range(4))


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
    turns: int
    """In so many turns the wavenumbers along y are taken, to save memory."""
    cell_sides: tuple[float, ...]
    cells: tuple[int, ...]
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
        tiles = zip(sides, (_core.ROW_SIZE, 1, _core.ROW_SIZE), strict=True)
        nodes = tuple(tile * math.ceil((side / step + width + 1) / tile) for side, tile in tiles)
        least = (2 * (max(side, reach) + _TAPER * reach) / step for side in sides)
        periods = tuple(_period(max(pair)) for pair in zip(least, nodes, strict=True))
        waves = tuple(int(period / OVERSAMPLING / 2) + 1 for period in periods)
        (x, _, z), (a, b, _) = nodes, (2.0 * count for count in waves)
        planes = _BALL_SHARE * 16 / packing * b * x * z
        turns = math.ceil(planes / (_TURN_BYTES + _TURN_POINT_BYTES * (sources + targets)))
        lines = b * z, turns * _BALL_SHARE * x * z, _BALL_SHARE * a * b
        work = sum(n * p * math.log2(p) for n, p in zip(lines, periods, strict=True))
        tiles_touched = turns * (sources + targets) * (1 + width / _core.ROW_SIZE) ** 2
        seconds = rates.MESH_FOURIER * work / packing + rates.MESH_STENCIL * tiles_touched
        within = math.prod(min(_SPAN * reach / (side or reach), 1) for side in sides)
        across = min(max(round(math.sqrt(within * sources / _LOOP_POINTS) / 2), 1), _MOST_CELLS)
        cell_sides = tuple(max(reach / n, step / 2) for n in (across, across, _CELLS_ALONG))
        loops, terms = (2 * across + 1) ** 2 * pairs / max(sources, 1), efolds + k * reach / 2
        seconds += within * pairs * (rates.MESH_NEIGHBOUR + rates.MESH_TERM * terms)
        seconds += rates.MESH_LOOP * loops
        # The kernel is tabulated by the squared distance, which counts in a long and thin box.
        table = (max(periods) / 2) ** 2
        memory = planes / turns + 16 / packing * math.prod(waves)
        return MeshLayout(
            reach=reach,
            step=step,
            nodes=nodes,
            band=band,
            periods=periods,
            waves=waves,
            turns=turns,
            cell_sides=cell_sides,
            cells=tuple(int(a / b) + 1 for a, b in zip(sides, cell_sides, strict=True)),
            width=width,
            efolds=efolds,
            error=thinness * (math.exp(1 - efolds) + ROUNDING * k * size / blur),
            single=single,
            seconds=seconds + (rates.MESH_TABLE * table),
            memory=memory + (_TABLE_BYTES * table + _POINT_BYTES * (sources + targets)),
        )

    reaches = (size * np.geomspace(0.012, 1.5, 56)).tolist()
    return min(map(with_reach, reaches), key=lambda layout: layout.seconds)


def _period(least: float) -> int:
    """Return the next length of a transform. Past the last, no grid would fit in any memory."""
    place = bisect.bisect_left(_PERIODS, least)
    return int(_PERIODS[place] if place < len(_PERIODS) else least)
