"""Newton's method on a zero of det M and its mode, or on a few that all but coincide."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fmmgas.runtime.arrays import ROUNDING, Complexes, Reals, norm
from fmmgas.spectra.family import Family
from fmmgas.spectra.guessing import Guess
from fmmgas.sums.far_field import FarField

# Zeros within this share of |k| are polished together. M is linear over so short a way.
_CLOSE = 1e-9
# Modes that differ by less are one.
_ALIKE = 1e-3
_MOST_STEPS = 8
# An error estimate is this many times a typical rounding error.
_SAFETY = 10.0
# An entry of M, and a pole itself, are taken to carry so many roundings; a far field, so many.
_ROUNDINGS, _FAR_ROUNDINGS = 4, 2
# A width is sought from the flux if it is under so many of the pole's errors.
_NARROW = 1e5
# One sample of a mode's mixing with others could be small by chance.
_BLENDS = 4


class Pole(NamedTuple):
    k: complex
    mode: Complexes
    error: float
    width_error: float


def groups(found: Sequence[Guess | Pole]) -> list[list[int]]:
    """Return the places in `found` of each cluster of zeros that lie close together."""
    k = np.array([one.k for one in found], dtype=complex)
    reach = _CLOSE * np.abs(k) + np.array([getattr(one, "error", 0) for one in found])
    result: list[list[int]] = []
    for place in np.argsort(k.real).tolist():
        for group in reversed(result):
            if abs(k[place] - k[group[0]]) <= reach[place] + reach[group[0]]:
                group.append(place)
                break
            if k[place].real - k[group[0]].real > 2 * reach.max():
                result.append([place])
                break
        else:
            result.append([place])
    return result


def polished(family: Family, group: Sequence[Guess | Pole], leash: float) -> list[Pole]:
    """Return as many poles as the modes span, or none unless they settle within `leash`."""
    first_modes = np.transpose([one.mode / norm(one.mode) for one in group])
    left, values, _ = np.linalg.svd(first_modes, full_matrices=False)
    basis = left[:, values > _ALIKE]
    k = start = complex(np.mean([one.k for one in group]))
    for _ in range(_MOST_STEPS):
        matrix, slope = family.matrix(k), family.matrix(k, slope=True)
        # Each entry carries the rounding of its value, and of its phase.
        blur = ROUNDING * (_ROUNDINGS * np.abs(matrix) + abs(k) * np.abs(slope))
        factors = _factored(matrix, blur)
        basis = np.linalg.qr(linalg.lu_solve(factors, slope @ basis, check_finite=False))[0]
        # M is symmetric, so this quotient is stationary.
        steps, mixes = linalg.eig(-basis.T @ matrix @ basis, basis.T @ slope @ basis)
        if not np.isfinite(steps).all() or abs(k + steps.mean() - start) > leash:
            return []
        modes = basis @ (mixes / np.linalg.norm(mixes, axis=0))
        leverage = np.linalg.norm(np.linalg.pinv(modes.T @ slope @ modes), axis=1)
        powers = np.abs(modes) ** 2
        felt_blur = np.sqrt(np.sum(powers * (blur**2 @ powers), axis=0))
        errors = _SAFETY * felt_blur * leverage + _ROUNDINGS * ROUNDING * abs(k)
        if abs(steps.mean()) <= errors.max():
            errors += np.abs(steps) ** 2 * (family.diameter + 1 / abs(k))
            gains = leverage * (_ROUNDINGS + abs(k) * family.diameter)
            found = zip(steps, modes.T, errors, _blends(matrix, modes, steps, gains), strict=True)
            return [
                _narrowed(family, Pole(k + step, mode, error, error), factors, blur, basis, blend)
                for step, mode, error, blend in found
            ]
        k += steps.mean()
    return []


def _blends(matrix: Complexes, modes: Complexes, steps: Complexes, gains: Reals) -> Complexes:
    """Return for each mode a few samples of what rounding may have mixed in from the others.

    `gains` turn the relative rounding of M's entries into a shift of each pole.
    """
    if (count := len(steps)) == 1:
        return np.zeros((1, 0, len(modes)), dtype=complex)
    powers = np.abs(modes) ** 2
    couplings = _SAFETY * ROUNDING * np.sqrt(powers.T @ np.abs(matrix) ** 2 @ powers) * gains
    shares = couplings / (couplings + np.abs(steps[:, None] - steps) + 1e-300)
    np.fill_diagonal(shares, 0)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((_BLENDS, count)))
    return np.asarray((shares[:, None] * phases) @ modes.T)


def _factored(matrix: Complexes, blur: np.ndarray) -> tuple[Complexes, np.ndarray]:
    lu, pivots, _ = linalg.lapack.zgetrf(matrix.T)
    # On a zero, a pivot may vanish.
    np.fill_diagonal(lu, np.where(lu.diagonal(), lu.diagonal(), blur.max()))
    return lu, pivots


def _narrowed(
    family: Family,
    pole: Pole,
    factors: tuple[Complexes, np.ndarray],
    blur: np.ndarray,
    basis: Complexes,
    blends: Complexes,
) -> Pole:
    """Return the pole with Im k as its mode's lost power over its energy, if that is sharper.

    The far field is found as an amplitude, so its square reaches twice as far down as rounding.
    """
    if abs(pole.k.imag) > _NARROW * pole.error:
        return pole
    k, mode, extent = pole.k.real, pole.mode, family.diameter
    far = FarField(family.points, family.points.mean(axis=0), extent, k, threads=1)
    emission, slope = family.emission(k).real, family.matrix(k, slope=True)
    energy = np.vdot(mode, slope @ mode).real

    def amplitude(charges: Complexes) -> float:
        moments = far.moments(charges)
        return math.sqrt(moments.flux + family.losses() @ np.abs(charges) ** 2)

    # What rounding adds to the mode. The part along the mode itself would swamp the rest.
    rng = np.random.default_rng(0)
    noise = np.sqrt(blur**2 @ np.abs(mode) ** 2) * rng.standard_normal(family.n)
    added = linalg.lu_solve(factors, noise - basis.conj() @ (basis.T @ noise), check_finite=False)
    added -= basis @ (basis.conj().T @ added)
    size = amplitude(mode)
    off = _SAFETY * (amplitude(added) + ROUNDING * (_FAR_ROUNDINGS + k * extent))
    width, length = emission * size**2 / energy, extent + 1 / k
    power_error = off * (2 * size + off) + (width * np.abs(mode).sum()) ** 2 * length**2
    error = emission / abs(energy) * power_error + abs(width) * pole.error * length
    # A mode that is half another one shows half the difference of their widths.
    others = (emission * amplitude(x) ** 2 / np.vdot(x, slope @ x).real for x in mode + blends)
    error += 2 * max((abs(other - width) for other in others), default=0)
    return pole._replace(k=complex(k, -width), width_error=error) if error < pole.error else pole
