"""The eigenvalues of M at a real k, with their widths: the imaginary parts, however small.

A localized mode's width lies far under the rounding of its eigenvalue. But it is also the power
that the mode radiates and absorbs, and that is a sum of squares.
"""

from typing import NamedTuple

import numpy as np

from fmmgas import _core
from fmmgas.harmonics.quadrature import bandwidth, node_count, quadrature
from fmmgas.runtime import rates
from fmmgas.runtime.arrays import ROUNDING, Complexes, Indices, Reals, distances, phase_rounding
from fmmgas.spectra.family import Family

# A width that is so many times the matrix's rounding has its digits as it is.
_AMPLE = 1e7
# An error is taken to be so many times its estimate, as a solve's is.
_SAFETY = 8.0
# The far fields may take so many times as long as one factorization, and so many seconds more.
_PATIENCE, _LEAST_SECONDS = 100, 10.0
_DIRECTIONS_AT_ONCE = 2048


class Spectrum(NamedTuple):
    values: Complexes
    vectors: Complexes
    """A column of the norm 1 for each."""
    errors: Reals
    width_errors: Reals
    vector_errors: Reals


def spectrum(family: Family, k: float, threads: int) -> tuple[Complexes, Reals]:
    """Return the eigenvalues in any order, and the errors of their imaginary parts."""
    matrix = family.matrix(k, threads=threads)
    values, noise = np.asarray(np.linalg.eigvals(matrix)), _noise(family, k, matrix)
    if (values.imag > _AMPLE * noise).all():
        return values, np.full(len(values), noise)
    del matrix
    found = with_modes(family, k, threads)
    return found.values, found.width_errors


def _noise(family: Family, k: float, matrix: Complexes) -> float:
    return phase_rounding(k * family.diameter) * float(
        np.linalg.norm(matrix, axis=0).max(initial=0)
    )


def with_modes(family: Family, k: float, threads: int) -> Spectrum:
    """Return the whole spectrum, in any order."""
    if not family.n:
        return Spectrum(np.zeros(0, complex), np.zeros((0, 0), complex), *np.zeros((3, 0)))
    matrix = family.matrix(k, threads=threads)
    (values, vectors), noise = np.linalg.eig(matrix), _noise(family, k, matrix)
    # Entry (j, i) is how much of mode j the residual of mode i holds, with the matrix's own noise.
    faults = np.abs(np.linalg.solve(vectors, matrix @ vectors - vectors * values))
    del matrix
    faults += noise / np.sqrt(len(values))
    errors, widths = _SAFETY * (faults.diagonal() + noise), values.imag.copy()
    width_errors, narrow = errors.copy(), np.flatnonzero(widths < _AMPLE * noise)
    centre = family.points.mean(axis=0)
    phase = k * float(distances(family.points, centre).max())
    seconds = rates.PLANE_WAVE * family.n * len(narrow) * node_count(family.dim, bandwidth(phase))
    if len(narrow) and seconds < _PATIENCE * family.seconds + _LEAST_SECONDS:
        own = vectors[:, narrow]
        lost = _radiated(family.points - centre, k, phase, own, threads)
        lost = family.emission(k).real * (lost + (family.losses() * own.conj().T) @ own)
        powers, doubts = lost.diagonal().real, _mixed_in(values, vectors, faults, narrow, lost)
        blur = family.emission(k).real * (ROUNDING * (4 + 2 * phase)) ** 2
        doubts = _SAFETY * (doubts + 2 * np.sqrt(powers * blur) + blur)
        better = doubts < errors[narrow]
        widths[narrow[better]], width_errors[narrow[better]] = powers[better], doubts[better]
    shares = faults / np.maximum(np.abs(values[:, None] - values), faults)
    np.fill_diagonal(shares, ROUNDING)
    vector_errors = np.minimum(_SAFETY * np.linalg.norm(shares, axis=0), 1)
    return Spectrum(values.real + 1j * widths, vectors, errors, width_errors, vector_errors)


def _radiated(points: Reals, k: float, phase: float, modes: Complexes, threads: int) -> Complexes:
    """Return the mean products of the columns' far fields."""
    directions, weights = quadrature(points.shape[1], bandwidth(phase))
    products = np.zeros((modes.shape[1],) * 2, dtype=complex)
    for top in range(0, len(weights), _DIRECTIONS_AT_ONCE):
        part = slice(top, top + _DIRECTIONS_AT_ONCE)
        waves = -k * directions[part]
        fields = np.array([_core.wave_sum(points, waves, x.copy(), threads) for x in modes.T])
        products += (weights[part] * fields.conj()) @ fields.T
    return products


def _mixed_in(
    values: Complexes, vectors: Complexes, faults: Reals, narrow: Indices, lost: Complexes
) -> Reals:
    """Return the error of the narrow modes' powers, from the other modes that rounding mixes in.

    A share c of mode j adds c² of its width, and a beat with the mode's own far field. Among the
    narrow modes those beats are known, and their powers are the diagonal of `lost`. With another
    mode, Green's theorem makes it their overlap times the distance between their eigenvalues.
    """
    widths, faults = np.abs(values.imag), faults[:, narrow]
    widths[narrow] = powers = lost.diagonal().real
    gaps = np.maximum(np.abs(values[:, None] - values[narrow]), faults)
    shares, overlaps = faults / gaps, vectors.conj().T @ vectors[:, narrow]
    beats = np.minimum(np.abs(overlaps) * gaps, 2 * np.sqrt(np.outer(widths, powers)))
    beats[narrow] = 2 * np.abs(lost - powers * overlaps[narrow])
    unlike = np.abs(widths[:, None] - powers)
    return np.asarray(np.linalg.norm(shares * beats, axis=0) + np.sum(shares**2 * unlike, axis=0))
