"""The local lengths of a gas, from which the solvers' costs are predicted.

The gas is halved again and again across its longest side, as the skeleton does it. A typical box of
each level says how much of the gas lies within what size, and how much lies along a cut.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.extent import Extent
from fmmgas.problem.green import ball_volume, sphere_area
from fmmgas.runtime.arrays import Reals

# A gas is even unless a scatterer has this many times the neighbours of one in an even ball.
_UNEVEN = 1.4
# Neighbours are counted in cells that hold so many points of an even ball.
_IN_CELL = 4
# Enough points to follow nine levels, and the fewest whose spread is worth measuring.
_SAMPLE, _FEWEST = 32768, 48
# Both halves are followed down to this level, and then one.
_BRANCHING = 2


class Box(NamedTuple):
    n: float
    sides: tuple[float, ...]
    walls: float
    """How many of its scatterers lie within a spacing of another box."""


class Layout(NamedTuple):
    boxes: tuple[Box, ...]
    """From the whole gas down. Smaller ones are those of an even gas in the last."""
    spacing: float
    """ς around a typical scatterer."""
    column: float
    """The scatterers on the way out from the middle, for a unit cross section: nR in a ball."""

    @classmethod
    def ball(cls, n: int, dim: int, radius: float) -> "Layout":
        side = radius * math.pow(ball_volume(dim), 1 / dim)
        box = Box(n, (side,) * dim, 0.0)
        column = n / ball_volume(dim) / radius ** (dim - 1) if radius else 0.0
        return cls((box,), side / math.pow(n or 1, 1 / dim), column)

    @classmethod
    def of(cls, points: Reals, extent: Extent) -> "Layout":
        n, dim = points.shape
        sample = points[:: n // _SAMPLE | 1]
        if n < 4 * _FEWEST or _is_even(sample, extent):
            return cls.ball(n, dim, extent.bulk_radius)._replace(spacing=extent.spacing)
        levels = _halvings(np.ascontiguousarray(sample.T))
        counts = [n / 2**depth for depth in range(len(levels))]
        spacings = [_spacing(sides, counts[-1]) for sides, _ in levels[-1]]
        spacing = math.exp(sum(map(math.log, spacings)) / len(spacings))
        # A sample is sparser than the gas, so it is counted in a wider strip along a cut.
        strip = spacing * math.pow(n / len(sample), 1 / dim)
        boxes = tuple(
            Box(
                count,
                tuple(np.mean([sides for sides, _ in level], axis=0).tolist()),
                count * spacing / strip * float(np.mean([(d < strip).mean() for _, d in level])),
            )
            for count, level in zip(counts, levels, strict=True)
        )
        return cls(boxes, spacing, _column(boxes, spacing))

    def down_to(self, leaf: float) -> list[Box]:
        """A box for each level, to the first that holds at most `leaf` scatterers."""
        boxes = [box for box in self.boxes if box.n > leaf / 2] or [self.boxes[0]]
        (count, sides, inherited), spacing = boxes[-1], self.spacing
        halved, cuts = list(sides), [0] * len(sides)
        while count > leaf:
            longest = halved.index(max(halved))
            halved[longest] /= 2
            cuts[longest] += 1
            count, inherited = count / 2, inherited / 2
            # Of the two faces across an axis, all but the gas's own are cuts.
            walls = sum(
                2 * (1 - 0.5**cut) * count * spacing / side
                for side, cut in zip(halved, cuts, strict=True)
                if cut and side
            )
            boxes.append(Box(count, tuple(halved), inherited + walls))
        return boxes


def _is_even(sample: Reals, extent: Extent) -> bool:
    n, dim = sample.shape
    cell = extent.bulk_radius * math.pow(_IN_CELL * ball_volume(dim) / n, 1 / dim)
    across = math.ceil(4 * extent.bulk_radius / cell)
    # Far points all fall into the outermost cells, where they count as crowded if they are many.
    cells = np.clip((sample - extent.middle) / cell + across / 2, 0, across - 1).astype(np.intp)
    counts = np.bincount(cells @ across ** np.arange(dim))
    return bool(counts @ counts - n < _UNEVEN * _IN_CELL * n)


def _halvings(axes: Reals) -> list[list[tuple[list[float], Reals]]]:
    """For some boxes of each level: their sides, and their points' distances from the cuts."""
    level, levels = [(axes, np.full(axes.shape[1], np.inf))], []
    while True:
        levels.append([(_sides(part), depths) for part, depths in level])
        if level[0][0].shape[1] < 2 * _FEWEST:
            return levels
        halves = []
        for index, (part, depths) in enumerate(level):
            along, middle = part[np.ptp(part, axis=1).argmax()], part.shape[1] // 2
            order = np.argpartition(along, (middle - 1, middle))
            pairs = [(order[:middle], order[middle]), (order[middle:], order[middle - 1])]
            if len(levels) > _BRANCHING:
                pairs = [pairs[(index + len(levels)) % 2]]
            halves += [
                (part[:, own], np.minimum(depths[own], np.abs(along[own] - along[other])))
                for own, other in pairs
            ]
        level = halves


def _sides(axes: Reals) -> list[float]:
    """Of the even box with the same principal moments, longest first."""
    centred = axes - axes.mean(axis=1, keepdims=True)
    moments = np.linalg.eigvalsh(centred @ centred.T)[::-1] / axes.shape[1]
    return [math.sqrt(12 * max(moment, 0)) for moment in moments.tolist()]


def _spacing(sides: list[float], count: float) -> float:
    """A side that is thinner than the spacing does not crowd the scatterers any more."""
    return max(math.pow(math.prod(sides[:d]) / count, 1 / d) for d in range(1, len(sides) + 1))


def _column(boxes: tuple[Box, ...], spacing: float) -> float:
    """Each level adds the half of its box that lies outside the next, as a shell at its rim."""
    dim, total = len(boxes[0].sides), 0.0
    for count, sides, _ in Layout(boxes, spacing, 0).down_to(2):
        rim = max(math.hypot(*sides) * math.sqrt((dim + 2) / dim / 12), spacing) / 2 ** (0.5 / dim)
        total += count / 2 / (sphere_area(dim) * rim ** (dim - 1))
    return total
