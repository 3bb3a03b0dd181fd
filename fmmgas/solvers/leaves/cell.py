"""The tables of the empty leaf, whose walls let no flux pass. All leaves share them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from fmmgas import _core
from fmmgas.problem.space.ewald import short_part
from fmmgas.runtime.arrays import Reals, aligned
from fmmgas.solvers.leaves.modes import END_VALUE, EndFunctions, Modes

# A surface's polynomials have 12 terms, which hold a wave of this phase to rounding. The Green
# function's next image is as hard to fit as a wave of the second number.
_TERMS, _PHASE_PER_CELL, _IMAGE_WAVENUMBER = 12, 1.2, 6
# exp(-this) is under the rounding of a double.
_ALL_FOLDS = 37
# The longest sum over modes, in units of folds over the clearance: a window of 2.4 such units,
# its next size, and the decay across the wall.
_LONGEST_SUM = 3.2


def make_cell(modes: Modes, ends: EndFunctions, clearance: float) -> _core.Cell:
    def periodic(x: Reals) -> Reals:
        return _smooth_periodic(modes.k, x)

    def high(x: Reals) -> Reals:
        cosines = np.cos(np.outer(modes.low_numbers, x)) * modes.low_ends[:, None] ** 2
        return np.asarray(2 * periodic(x) - _across(modes, x[:, None]) @ cosines / 2)

    m, signs, weights = modes.summation()
    fluxes = ends.fluxes(m)
    everything = np.hstack([fluxes, ends.probes(m)])
    m = modes.low + np.arange(_LONGEST_SUM * modes.folds / min(clearance, 1) + modes.low)
    table = np.hstack([ends.fluxes(m), ends.probes(m)])
    table *= END_VALUE / np.sqrt(modes.rates(m))[:, None]
    # The C++ has the cosine, or the two exponentials, that go with these factors of `_across`.
    rates = np.sqrt(np.abs((modes.low_numbers - modes.k) * (modes.low_numbers + modes.k)))
    sines = np.where(
        modes.low_numbers < modes.k, np.sin(np.pi * rates), np.expm1(-2 * np.pi * rates)
    )
    return _core.Cell(
        k=modes.k,
        folds=modes.folds,
        periodic=_surface(periodic, max(modes.k, _IMAGE_WAVENUMBER)),
        high=_surface(high, modes.low),
        ends=np.ascontiguousarray(table),
        same_end=fluxes.T * weights @ everything,
        other_end=fluxes.T * (signs * weights) @ everything,
        flux_rates=ends.rates,
        low_scales=-modes.low_scales * modes.low_ends / (rates * sines),
        low_block=_low_block(modes),
    )


def _across(modes: Modes, depth: Reals) -> Reals:
    """Return cosh κ(π - depth) / (κ sinh κπ), the field of each low mode."""
    rates = np.sqrt((modes.low_numbers - modes.k) * (modes.low_numbers + modes.k) + 0j)
    both = np.exp(-rates * depth) + np.exp(-rates * (2 * np.pi - depth))
    return np.asarray((both / (-rates * np.expm1(-2 * np.pi * rates))).real)


def _low_block(modes: Modes) -> Reals:
    m, scales = modes.low_numbers, modes.low_scales
    own, opposite = (np.diag(scales**2 * _across(modes, np.array([x]))) for x in (0, np.pi))
    facing = np.block([[own, -opposite], [-opposite, own]])
    meeting = np.outer(*[scales * modes.low_ends] * 2) / (m[:, None] ** 2 + m**2 - modes.k**2)
    # At the far end a mode has the sign (-1)^m, and the flux leaves the leaf.
    turned = np.full(modes.low, -1.0), (-1.0) ** m
    corners = np.block([[meeting * np.outer(t, s) for t in turned] for s in turned])
    return np.block([[facing, corners], [corners.T, facing]])


def _smooth_periodic(k: float, x: Reals) -> Reals:
    """Return the Green function of period 2π, less Re g, on the grid x by x, by Ewald's split."""
    # The short part must not reach the next image, nor the long one grow with k.
    time = min(np.pi**2 / (4 * _ALL_FOLDS), 1 / k**2)
    m = np.arange(math.sqrt(_ALL_FOLDS / time + k * k) + 1)
    squares = m[:, None] ** 2 + m**2 - k * k
    cosines = np.cos(np.outer(x, m)) * np.where(m, 2, 1) / (2 * np.pi)
    total = cosines @ (np.exp(-time * squares) / squares) @ cosines.T
    rows, columns = np.triu_indices(len(x))
    distances = np.hypot(x[rows], x[columns])
    rest = special.y0(k * distances) / 4
    near = distances**2 < 4 * time * _ALL_FOLDS
    rest[near] += short_part(2, k, 0.5 / math.sqrt(time), distances[near], _ALL_FOLDS)
    total[rows, columns] += rest
    total[columns, rows] = total[rows, columns]
    return np.asarray(total)


def _surface(values_on_grid: Callable[[Reals], Reals], wavenumber: float) -> Reals:
    cells, nodes = math.ceil(np.pi * wavenumber / _PHASE_PER_CELL), chebyshev.chebpts1(_TERMS)
    x = ((np.arange(cells)[:, None] + (1 + nodes) / 2) * (np.pi / cells)).ravel()
    table = values_on_grid(x).reshape(cells, _TERMS, cells, _TERMS).swapaxes(1, 2)
    # In two steps: one matrix from values to powers would round a thousand times as much.
    fit, powers = np.linalg.inv(chebyshev.chebvander(nodes, _TERMS - 1)), np.zeros((_TERMS, _TERMS))
    for degree, series in enumerate(np.eye(_TERMS)):
        powers[: degree + 1, degree] = chebyshev.cheb2poly(series)
    series = fit @ table @ fit.T
    # A square's far corner of terms, by blocks of four, is too small to be worth its reading.
    blocks = np.arange(_TERMS) // 4
    series *= blocks[:, None] + blocks < 3
    terms = powers @ series @ powers.T
    parts = [terms[..., : _TERMS - v, v : v + 4].reshape(cells, cells, -1) for v in (0, 4, 8)]
    return aligned(np.concatenate(parts, axis=-1))
