"""Where a screen stands, and the emitters on it that stand for what it hides.

By Huygens' principle, a wave f whose sources lie within a body is sent out by that body's surface
too, if it carries the charges ∂f/∂n and the dipoles f. Those are only as large as the wave there.
The body is made of cells, and its faces have Gauss nodes. One layer of cells lies between them and
all that they hide, and another between them and all that they light.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmmgas.problem.gas import geometry_of
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Flags, Indices, Reals
from fmmgas.solution.waves.region import Region
from fmmgas.sums.emitters import Emitters

# A cell's side in decay lengths. The wave falls over the two layers, and those digits are lost. The
# second is for the way out of a 3D gas, where half the side would take four times the nodes.
_SIDE, _COARSE_SIDE = 0.75, 1.5
# The decay length is measured over so many e-folds, at so many scatterers.
_FOLDS, _SAMPLE = 6, 2000
# It starts so many times under the largest charge, and leaves out one in so many, the faintest.
_COMMON = 30
# A side's least share of the spacing, its largest share of the gas's radius, and its largest phase.
_LEAST_SIDE, _MOST_SIDE, _MOST_PHASE = 0.5, 0.1, 40
# A singularity that lies one side away from a face limits Gauss's rule to this Bernstein ellipse.
_ELLIPSE = 2 + math.sqrt(5)
# Layers of cells around the core: those of the body, of the near space, of the rows that check the
# screen, and the border.
_MARGIN = 4
# The dim points' shadow is followed into the empty space for this share of their extent.
_SHADOW = 0.3
# A box of twice the gas's width has at most the first number of cells. Points that lie further
# apart than a box of the second are not relayed.
_USUAL_CELLS, _MOST_CELLS = 8e6, 2e7
# A regular wave's slope is a central difference with so many steps each way, whose error is under
# its rounding at this phase and this share of a side for a step.
_STEPS, _STEP_PHASE, _STEP_SIDE = 6, 0.15, 1 / 16


class Faces(NamedTuple):
    """The Gauss nodes on a body's faces, with a row for each node."""

    points: Reals
    axes: Indices
    areas: Reals
    """Each node's area, with the sign of the normal, which points out of the body."""


def cell_side(problem: Problem, sizes: Reals, threshold: float, inward: bool) -> float:
    """Return a cell's side, from the decay length of the charges' `sizes` at the threshold."""
    from scipy.spatial import KDTree

    # Many points must be as bright as `high`, or the distances would be those to a single one.
    high = max(min(threshold * math.exp(_FOLDS), sizes.max() / _COMMON), threshold)
    low = min(max(high * math.exp(-_FOLDS), np.quantile(sizes, 1 / _COMMON)), threshold)
    edge = problem.points[(sizes > low / math.e) & (sizes < low * math.e)]
    edge = edge[:: len(edge) // _SAMPLE + 1]
    apart = KDTree(problem.points[sizes >= high], balanced_tree=False).query(edge)[0]
    length = float(np.median(apart)) / max(math.log(high / low), 1) if len(edge) else 0
    side = min(
        (_SIDE if inward or problem.dim == 2 else _COARSE_SIDE) * length,
        _MOST_SIDE * problem.matrix.extent.bulk_radius,
        _MOST_PHASE / problem.k,
    )
    spacing = geometry_of(problem.matrix.gas).layout.spacing
    affordable = 4 * problem.matrix.extent.bulk_radius / _USUAL_CELLS ** (1 / problem.dim)
    return max(side, affordable, _LEAST_SIDE * spacing, problem.matrix.mixture.widest)


def outward_core(bright: Reals, old: Region | None, side: float) -> Region | None:
    """Return the cells of the bright points and of the old body, unless they lie too far apart."""
    if old:
        bright = np.concatenate([bright, old.centres()[old.cells.ravel()]])
    return (box := _box(bright, side, _MARGIN)) and box.marked(bright)


def inward_core(
    bright: Reals, dim: Reals, old: Region | None, side: float, is_lit: Callable[[Reals], Flags]
) -> Region | None:
    """Return as `outward_core`, with the lit cells too, and all far from the `dim` points."""
    reach = math.ceil(_SHADOW * np.ptp(dim, axis=0).max() / side)
    if not (box := _box(dim, side, _MARGIN + reach)):
        return None
    centres = box.centres()
    cells = old.holds(centres) if old else np.zeros(len(centres), dtype=bool)
    cells[~cells] = is_lit(centres[~cells])
    within = cells.reshape(box.cells.shape)[(slice(1, -1),) * dim.shape[1]]
    return box._replace(cells=np.pad(within, 1, constant_values=True)).marked(bright)


def body_around(core: Region, left: Reals) -> Region:
    """Return the core and a layer more. Holes that hold none of the points `left` are filled."""
    body = core.grown()
    pieces = _pieces(~body)
    lit = np.append(pieces[body.places(left[~body.grown().holds(left)])], pieces.flat[0])
    return body._replace(cells=body.cells | ~np.isin(pieces, lit))


def faces_of(body: Region, k: float, error: float) -> Faces:
    """Return the body's faces, with enough nodes to leave that relative `error`."""
    ellipses = np.linspace(1.1, _ELLIPSE, 50)
    # The product of two waves has up to twice their wavenumber, and grows off the real axis.
    folds = k * body.side * (ellipses - 1 / ellipses) / 2 - math.log(error)
    nodes, weights = np.polynomial.legendre.leggauss(math.ceil(min(folds / np.log(ellipses) / 2)))
    dim = body.cells.ndim
    across = np.array([*itertools.product((nodes + 1) / 2, repeat=dim - 1)])
    areas = np.prod([*itertools.product(weights * body.side / 2, repeat=dim - 1)], axis=1)
    parts = []
    for axis in range(dim):
        jumps = np.diff(body.cells.astype(np.int8), axis=axis)
        places = np.argwhere(jumps)[:, None] + np.insert(across, axis, 1, axis=1)
        signed = np.outer(-jumps[jumps != 0], areas).ravel()
        points = body.corner + body.side * places.reshape(-1, dim)
        parts.append((points, np.full(len(points), axis), signed))
    return Faces(*map(np.concatenate, zip(*parts, strict=True)))


def huygens(faces: Faces, values: Complexes, slopes: Complexes, problem: Problem) -> Emitters:
    """Return a wave's emitters, from its values and its slopes over k, both by set and node."""
    strengths = np.zeros((len(values), 1 + problem.dim, len(faces.axes)), dtype=complex)
    weights = -problem.emission * problem.k * faces.areas
    strengths[:, 0] = weights * slopes
    strengths[:, 1 + faces.axes, np.arange(len(weights))] = weights * values
    return Emitters(faces.points, strengths)


def regular_slopes(problem: Problem, faces: Faces, side: float) -> Complexes:
    """Return the slopes over k of φ less its point sources. A user's function has only values."""
    step = min(_STEP_PHASE / problem.k, _STEP_SIDE * side)
    # A power of two is added to a coordinate with no rounding, unless that gains a digit.
    step = 2.0 ** math.floor(math.log2(step))
    moves, slopes = step * np.eye(problem.dim)[faces.axes], np.zeros(len(faces.axes), complex)
    for j in range(1, _STEPS + 1):
        sign = 1 if j % 2 else -1
        weight = sign * math.comb(2 * _STEPS, _STEPS + j) / math.comb(2 * _STEPS, _STEPS) / j
        ahead, behind = (problem.regular_field(faces.points + n * moves) for n in (j, -j))
        slopes += weight * (ahead - behind)
    return np.asarray(slopes / (problem.k * step), dtype=complex)


def _box(points: Reals, side: float, margin: int) -> Region | None:
    """Return an empty region around them. All those of one `side` share their lattice."""
    low, high = points.min(axis=0) // side - margin, points.max(axis=0) // side + margin
    if np.prod(shape := high - low + 1) > _MOST_CELLS:
        return None
    return Region(side * low, side, np.zeros(shape.astype(int), dtype=bool))


def _pieces(region: Region) -> Indices:
    """Number its connected pieces from 1. The cells outside it have 0."""
    from scipy import ndimage

    return np.asarray(ndimage.label(region.cells)[0])
