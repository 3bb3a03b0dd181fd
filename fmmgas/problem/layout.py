"""The local lengths of a gas, from which the solvers' costs are predicted.

The skeleton halves the gas again and again. A typical box of each level says how much of the gas
lies within what size, and how much lies along a cut. For an uneven gas, such a box is measured as
the nearest half, quarter, and so on, of the gas around a few of its scatterers.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.extent import Extent
from fmmgas.problem.green import ball_volume, sphere_area
from fmmgas.runtime.arrays import Indices, Reals

# A gas is even unless a scatterer has this many times the neighbours of one in an even ball.
_UNEVEN = 1.4
# Neighbours are counted in cells that hold so many points of an even ball.
_IN_CELL = 4
# Enough points to follow ten levels, and the fewest whose spread is worth measuring.
_SAMPLE, _FEWEST = 32768, 32
# The scatterers around which boxes are measured.
_CENTRES = 5
# Steps of this share of a list never fall in with its own period.
_GOLDEN = (math.sqrt(5) - 1) / 2
# In an even ball, a typical scatterer's mean way out over the radius.
_OFF_CENTRE = {2: 8 / (3 * math.pi), 3: 3 / 4}
# A spacing under this share of the radius is lost in rounding.
_FINEST = 1e-16


class TreeBox(NamedTuple):
    n: float
    sides: tuple[float, ...]
    walls: float
    """How many of its scatterers lie within a spacing of another box."""


class Layout(NamedTuple):
    boxes: tuple[TreeBox, ...]
    """A box of each level, from the whole gas down. Smaller ones are as if the last were even."""
    spacing: float
    """ς around a typical scatterer."""
    column: float
    """The scatterers on a straight way out, for a unit cross section: nR in a ball."""

    @classmethod
    def ball(cls, n: int, dim: int, radius: float) -> "Layout":
        side = radius * math.pow(ball_volume(dim), 1 / dim)
        box = TreeBox(n, (side,) * dim, 0.0)
        column = n / ball_volume(dim) / radius ** (dim - 1) if radius else 0.0
        return cls((box,), side / math.pow(n or 1, 1 / dim), column)

    @classmethod
    def of(cls, points: Reals, extent: Extent) -> "Layout":
        n, dim = points.shape
        sample = points[:: n // _SAMPLE | 1]
        if n < 4 * _FEWEST or _is_even(sample, extent):
            return cls.ball(n, dim, extent.bulk_radius)._replace(spacing=extent.spacing)
        depths = np.arange(int(math.log2(len(sample) / _FEWEST)) + 1)
        radii, sides = _neighbourhoods(sample, len(sample) >> depths)
        counts = (n / 2.0**depths).tolist()
        spacing = max(_spacing(sides[-1], counts[-1]), extent.radius * _FINEST)
        # A sample is sparser than the gas, so it is counted in a wider strip along a cut.
        share = len(sample) / n
        strip = spacing / math.pow(share, 1 / dim)
        rims = radii[:, (len(sample) >> depths) - 1, None]
        in_strip = (radii[:, None] > rims) & (radii[:, None] < rims + strip)
        walls = (in_strip.sum(axis=2).mean(axis=0) / share * spacing / strip).tolist()
        boxes = tuple(map(TreeBox, counts, map(tuple, sides), walls))
        shells = np.maximum(radii[:, 1:], spacing) ** (1 - dim) / (share * sphere_area(dim))
        return cls(boxes, spacing, float(shells.sum()) / _CENTRES / _OFF_CENTRE[dim])

    @property
    def is_even(self) -> bool:
        return len(self.boxes) == 1

    def down_to(self, leaf: float) -> list[TreeBox]:
        """Return a box for each level, to the first that holds at most `leaf` scatterers."""
        boxes = [box for box in self.boxes if box.n > leaf / 2] or [self.boxes[0]]
        (count, sides, inherited), spacing = boxes[-1], self.spacing
        halved, cuts = list(sides), [0] * len(sides)
        while count > leaf:
            longest = halved.index(max(halved))
            halved[longest] /= 2
            cuts[longest] += 1
            count, inherited = count / 2, inherited / 2
            # Of the two faces across an axis, all but the gas's own are cuts.
            faces = [(side, cut) for side, cut in zip(halved, cuts, strict=True) if cut and side]
            walls = sum(2 * (1 - 0.5**cut) * count * spacing / side for side, cut in faces)
            boxes.append(TreeBox(count, tuple(halved), inherited + walls))
        return boxes


def _is_even(sample: Reals, extent: Extent) -> bool:
    n, dim = sample.shape
    cell = extent.bulk_radius * math.pow(_IN_CELL * ball_volume(dim) / n, 1 / dim)
    across = math.ceil(4 * extent.bulk_radius / cell)
    # Far points all fall into the outermost cells, where they count as crowded if they are many.
    cells = np.clip((sample - extent.middle) / cell + across / 2, 0, across - 1).astype(np.intp)
    counts = np.bincount(cells @ across ** np.arange(dim))
    return bool(counts @ counts - n < _UNEVEN * _IN_CELL * n)


def _neighbourhoods(sample: Reals, counts: Indices) -> tuple[Reals, list[list[float]]]:
    """Return each centre's sorted distances, and the typical sides of its nearest `counts`.

    Those are the sides of the even box with the same principal moments, longest first.
    """
    places = (np.arange(1, _CENTRES + 1) * _GOLDEN % 1 * len(sample)).astype(np.intp)
    offsets = sample - sample[places, None]
    squares = np.einsum("cpi,cpi->cp", offsets, offsets)
    order = squares.argsort(axis=1)
    rows = np.arange(_CENTRES)[:, None]
    offsets, moments = offsets[rows, order], []
    for count in counts:
        centred = offsets[:, :count] - np.ones((1, count)) @ offsets[:, :count] / count
        moments.append(centred.transpose(0, 2, 1) @ centred / count)
    sides = np.sqrt(12 * np.maximum(np.linalg.eigvalsh(moments)[..., ::-1], 0))
    return np.sqrt(squares[rows, order]), np.sort(sides, axis=1)[:, _CENTRES // 2].tolist()


def _spacing(sides: list[float], count: float) -> float:
    """Return ς of `count` points in a box. A side thinner than ς crowds them no further."""
    return max(math.pow(math.prod(sides[:d]) / count, 1 / d) for d in range(1, len(sides) + 1))
