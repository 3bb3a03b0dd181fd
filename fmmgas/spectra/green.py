"""-G and its derivative in k, between many points at one complex k.

At a fixed k they are functions of the real distance alone. So they are found at a few distances,
and the rest is read from a table, which cpp/sums/radial_table.hpp lays out.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from fmmgas import _core
from fmmgas.runtime.arrays import Complexes, Reals

# So many terms hold a wave of this phase to rounding.
_TERMS, _PHASE_PER_CELL = 12, 1.2
_NODES = chebyshev.chebpts1(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, _TERMS - 1 - i)) for i, row in enumerate(np.eye(_TERMS))]
)


def wave(dim: int, k: complex, r: Reals, slope: bool) -> Complexes:
    if dim == 3:
        return np.asarray(np.exp(1j * k * r) * (1j if slope else 1 / r) / (4 * np.pi))
    hankel = -r * special.hankel1(1, k * r) if slope else special.hankel1(0, k * r)
    return np.asarray(0.25j * hankel)


def between(
    targets: Reals,
    sources: Reals,
    k: complex,
    span: tuple[float, float],
    slope: bool = False,
    threads: int = 1,
) -> Complexes:
    """Return -G or its slope for each pair, or 0 at no distance. Other distances lie in `span`."""
    unit, dim = _PHASE_PER_CELL / abs(k), sources.shape[1]
    first, last = _cell(span[0] / unit) - 1, _cell(span[1] / unit) + 1
    if _TERMS * (last - first) > len(targets) * len(sources):
        r = np.linalg.norm(targets[:, None] - sources, axis=2)
        return np.asarray(np.where(r > 0, wave(dim, k, np.where(r > 0, r, unit), slope), 0))
    cells = np.arange(first, last + 1)[:, None]
    octaves = np.minimum(cells // 4, 2)
    places = (4 + cells - 4 * octaves + (1 + _NODES) / 2) * 2.0 ** (octaves - 2)
    # In two steps: one matrix from values to powers would round a thousand times as much.
    series = np.einsum("cn,ns->cs", wave(dim, k, unit * places, slope), _TO_SERIES)
    powers = np.einsum("cs,sp->cp", series, _TO_POWERS)
    return _core.tabulate(targets, sources, powers, unit, first, threads)


def _cell(x: float) -> int:
    mantissa, exponent = math.frexp(x)
    return math.floor(4 + x if x >= 4 else 4 * exponent + 8 * mantissa - 8)
