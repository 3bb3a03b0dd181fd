"""The predicted time and memory of the skeleton's factors.

It follows one box of each level up the tree. A box keeps the points near its cuts, and one point
for each wave that it can radiate. The constants were set by the true ranks and bytes, which
`python -m studies.performance.calibrate ranks` prints over the predicted ones.
"""

import math
from typing import NamedTuple

from fmmgas.problem.layout import Layout, TreeBox
from fmmgas.runtime import rates


class _Rank(NamedTuple):
    fringe: float
    """W waves need fringe W^((2d - 3)/(3d - 3)) more, as Bessel's functions die out slowly."""
    least: float
    per_wall_point: float
    """The points that are kept for each one on a wall, at long wavelengths."""
    wall_relief: float
    """Those are divided by 1 + this times kς, since short waves are counted already."""


_RANK = {2: _Rank(4, 8, 1.9, 0.17), 3: _Rank(9.4, 20, 4.3, 0.76)}
# Bytes of a stored entry. Small boxes keep single precision; large ones more often resonate.
_SINGLE_FRONT, _SINGLE_BYTES, _MIXED_BYTES = 1000, 4, 7
# The share of a symmetric inverse that is stored, on the mean.
_INVERSE_SHARE = 0.6
# Bytes at the peak of a box's work, over its front squared: alone, and beside its sibling.
_WORK_BYTES, _PAIR_WORK_BYTES = 10, 18
# With loss the interpolation stays real, and the rest takes four times the work and twice the room.
# These are the factors for the two together.
_LOSSY_SECONDS, _LOSSY_STORED, _LOSSY_TRANSIENT = 2.4, 1.75, 2.5
# A box's operations, over kept² dropped and over kept dropped²; and over dropped³.
_MIXED_FLOPS, _DROPPED_FLOPS = 4, 2.5
# A leaf holds at least so many points. In 2D it also holds so many times (kς)², and in 3D the third
# number plus the fourth times (kς)⁶.
_LEAST_LEAF, _LEAF_2D, _LEAST_LEAF_3D, _LEAF_3D = 200, 4, 800, 8


class SkeletonCost(NamedTuple):
    seconds: float
    stored: float
    transient: float
    """Bytes that are held besides, while it is factored."""

    def with_loss(self) -> "SkeletonCost":
        seconds, stored = _LOSSY_SECONDS * self.seconds, _LOSSY_STORED * self.stored
        return SkeletonCost(seconds, stored, _LOSSY_TRANSIENT * self.transient)


def leaf_size(dim: int, phase: float) -> int:
    """Return a leaf's points at kς = `phase`. Smaller boxes would have nothing to eliminate."""
    least = _LEAF_2D * phase**2 if dim == 2 else _LEAST_LEAF_3D + _LEAF_3D * phase**6
    return int(min(max(_LEAST_LEAF, least), 1e9))


def rank(box: TreeBox, k: float, spacing: float, most_waves: float = math.inf) -> float:
    dim, sides = len(box.sides), box.sides
    # Weyl's law: k/π for a unit of a curve, and k²/4π for a unit of a surface. A box far under a
    # wavelength thick radiates alike from its two faces.
    faces = 1 + min(k * sides[-1], 1)
    edges = k * sum(sides) / math.pi
    if dim == 2:
        waves = min(faces * edges, most_waves)
        fringe = math.cbrt(waves)
    else:
        area = sides[0] * sides[1] + sides[1] * sides[2] + sides[2] * sides[0]
        surface = faces * k * k * area / (4 * math.pi)
        waves = min(surface + edges, most_waves)
        fringe = math.cbrt(min(surface + min(edges, surface), most_waves)) ** 2
    fit = _RANK[dim]
    walls = box.walls * fit.per_wall_point / (1 + fit.wall_relief * k * spacing)
    return waves + fit.fringe * fringe + fit.least + walls


def fronts(layout: Layout, k: float, radius: float) -> list[tuple[float, float]]:
    """Return, from the root down, the points that enter a box and those that it keeps."""
    dim, result = len(layout.boxes[0].sides), []
    boxes = layout.down_to(leaf_size(dim, k * layout.spacing))
    kept = boxes[-1].n / 2
    # A leaf of separate clusters keeps no more than they would, each alone.
    parts = [box for box in layout.boxes if box.n < boxes[-1].n]
    ceiling = min((boxes[-1].n / b.n * rank(b, k, layout.spacing) for b in parts), default=math.inf)
    for box in reversed(boxes):
        # No part radiates more waves than the ball around the whole.
        most = 2 * k * radius if dim == 2 else (k * radius) ** 2
        front, kept = 2 * kept, min(2 * kept, rank(box, k, layout.spacing, most), ceiling)
        ceiling *= 2
        result.append((front, kept))
    return result[::-1]


def factors(layout: Layout, k: float, radius: float) -> SkeletonCost:
    """Return the cost of the factors of a gas that lies within `radius`."""
    levels = fronts(layout, k, radius)
    seconds = stored = transient = 0.0
    for depth, (front, kept) in enumerate(levels):
        dropped = front - kept
        flops = front * kept**2 + _MIXED_FLOPS * kept**2 * dropped
        flops = flops + _MIXED_FLOPS * kept * dropped**2 + _DROPPED_FLOPS * dropped**3
        seconds += 2**depth * (flops * rates.FLOP + rates.SKELETON_ENTRY * front**2)
        entry = _SINGLE_BYTES if front < _SINGLE_FRONT else _MIXED_BYTES
        weights = _SINGLE_BYTES * kept
        stored += 2**depth * dropped * (weights + entry * (kept + _INVERSE_SHARE * dropped))
        transient = max(transient, (_PAIR_WORK_BYTES if depth else _WORK_BYTES) * front**2)
    root = levels[0][1]
    return SkeletonCost(seconds + 4 / 3 * root**3 * rates.FLOP, stored + 8 * root**2, transient)
