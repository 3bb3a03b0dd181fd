"""First values of the zeros in a rectangle, from integrals of M⁻¹ round circles (Beyn 2012).

M⁻¹ is a sum of simple poles, and its moments round a circle make a pencil with those eigenvalues.
The trapezoid rule lets in some poles from outside, but does not move any.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fmmgas.runtime.arrays import ROUNDING, Complexes
from fmmgas.runtime.threads import ThreadPool
from fmmgas.spectra.counting import Rectangle
from fmmgas.spectra.family import Family

NODES = 32
# A circle's radius: at most this phase across the gas, and this share of the way to the branch
# point at 0. Above the axis, where far pairs drop out, that share of its height will do too.
_PHASE, _SHARE = 4.0, 1 / 3
# The right-hand sides at first, and the moments that a gas with fewer scatterers uses at most.
PROBES, _MOST_MOMENTS = 48, 4
# A pole counts if it is over this share of the size of M⁻¹, and over so many times its rounding.
_FAINTEST, _OVER_ROUNDING = 1e-9, 10
# Past this share of its full rank, a pencil may have had no room for some poles.
_FULL_RANK = 0.9
# A circle takes its own zeros, and those this share of its radius past its rectangle.
_SLACK = 1e-3
# A rectangle is not halved under this share of |k|.
_FINEST = 1e-11


class Guess(NamedTuple):
    k: complex
    mode: Complexes


def widest_circle(family: Family, box: Rectangle) -> float:
    local = max(_PHASE / family.diameter if family.diameter else math.inf, _SHARE * box.centre.imag)
    return min(local, _SHARE * box.centre.real)


def cover(family: Family, box: Rectangle, widest: float) -> Iterator[Rectangle]:
    if box.radius <= min(widest, widest_circle(family, box)):
        yield box
    else:
        for half in box.halves():
            yield from cover(family, half, widest)


def guesses(family: Family, box: Rectangle, pool: ThreadPool, probes: int = PROBES) -> list[Guess]:
    width = min(probes, family.n)
    depth = min(max(2, -(-2 * probes // width)), _MOST_MOMENTS)
    rng = np.random.default_rng(0)
    loads = rng.standard_normal((family.n, width)) if width < family.n else np.eye(width)
    nodes = np.exp(2j * np.pi * (np.arange(NODES) + 0.5) / NODES)
    moments, sizes = np.zeros((2 * depth, family.n, width), dtype=complex), []

    def solved_at(node: complex) -> np.ndarray:
        return np.linalg.solve(family.matrix(box.centre + box.radius * node).T, loads)

    for part in np.array_split(nodes, max(NODES // (4 * pool.threads), 1)):
        solved = np.array(pool.map(solved_at, part.tolist()))
        moments += np.tensordot(part ** np.arange(1, 2 * depth + 1)[:, None] / NODES, solved, 1)
        sizes += np.linalg.norm(solved, axis=(1, 2)).tolist()
    plain, shifted = (
        np.block([[moments[i + j + shift] for j in range(depth)] for i in range(depth)])
        for shift in (0, 1)
    )
    left, values, right = np.linalg.svd(plain, full_matrices=False)
    growth = math.exp(max(box.radius - box.centre.imag, 0) * family.diameter)
    faintest = max(_FAINTEST, _OVER_ROUNDING * ROUNDING * growth) * np.median(sizes)
    rank = int(np.sum(values > faintest))
    if rank > _FULL_RANK * len(values) and box.radius > _FINEST * abs(box.centre):
        # More probes part a cluster, such as that around a narrow scatterer's own pole.
        more = min(3 * probes // 2, max(family.n, probes))
        return [one for half in box.halves() for one in guesses(family, half, pool, more)]
    pencil = left[:, :rank].conj().T @ shifted @ right[:rank].conj().T / values[:rank]
    places, mixes = np.linalg.eig(pencil)
    k, modes = box.centre + box.radius * places, (left[: family.n, :rank] @ mixes).T
    return [Guess(k[i], modes[i]) for i in np.flatnonzero(box.holds(k, _SLACK * box.radius))]
