"""The Wigner-Smith matrix Q = -i S† dS/dk, from S at five wavenumbers.

The step is as small as the noise of S allows, so that a narrow resonance is unlikely to lie within
it. The fourth difference is the error estimate: it shows the noise, the truncation, and a resonance
between the wavenumbers, unless that is within a sixth of a step from k itself.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.problem.matrix import Matrix, refuse_acausal
from fmmgas.response.scattering_solve import Scattering, in_basis
from fmmgas.runtime.arrays import Complexes, Reals, norm
from fmmgas.runtime.errors import AccuracyError
from fmmgas.solvers.method import Choices

_STEPS = (-2, -1, 1, 2)
_SLOPE, _FOURTH = np.array([1, -8, 8, -1]) / 12, np.array([1, -4, -4, 1])
# A difference loses digits, so its solves aim at this share of tol. Rounding ends them at the next.
_FINER, _LEAST_TOL = 1e-3, 1e-10
# The fourth difference magnifies the noise of S by this factor.
_NOISE_GAIN = math.sqrt(70)
# So many steps are tried. Each goes past what the last miss asks for, by one of these margins.
_TRIES, _LONGER, _SHORTER = 6, 4, 0.5


class Delays(NamedTuple):
    lengths: Reals
    vectors: Complexes
    error: float


def _scale(lengths: Reals, matrix: Matrix, strength: float) -> float:
    """Return the length to which the delays' error is relative."""
    return max(float(np.abs(lengths).max()), strength * matrix.reach)


def are_resolved(delays: Delays, matrix: Matrix, values: Complexes, tol: float) -> bool:
    """Return whether stored delays meet tol. Release 0.3 let their error grow as the wavelength."""
    strength = min(norm((values - np.eye(len(values))).ravel()), 1)
    return delays.error <= tol * _scale(delays.lengths, matrix, strength)


def delays_of(matrix: Matrix, basis: Basis, choices: Choices) -> Delays:
    if matrix.diagonal.has_loss or (matrix.levels and len(matrix.levels.atoms)):
        raise ValueError("delays are for a gas that neither absorbs nor has atoms to excite")
    refuse_acausal(matrix.mixture, "a delay")
    tol, crossing = choices.tol, matrix.reach + 1 / matrix.k
    finer = choices._replace(tol=min(tol, max(_FINER * tol, _LEAST_TOL)))

    def at(k: float) -> Scattering:
        return in_basis(Matrix(matrix.gas, k, matrix.model, finer.tol), basis, finer)

    _, middle, noise = at(matrix.k)
    # A gas that hardly scatters has delays far under its size, and they need their own digits.
    strength = min(norm(middle.ravel()), 1) or 1
    step = min(noise / strength / tol, math.cbrt(tol) / _NOISE_GAIN) / crossing
    tried: dict[float, float] = {}
    while len(tried) < _TRIES:
        # A power of two is added to k without rounding.
        step = 2.0 ** math.floor(math.log2(min(max(step, 4 * math.ulp(matrix.k)), matrix.k / 4)))
        if step in tried:
            break
        slope, fourth = np.zeros((2, *middle.shape), dtype=complex)
        for place, count in enumerate(_STEPS):
            change = at(matrix.k + count * step).values - middle
            slope += _SLOPE[place] / step * change
            fourth += _FOURTH[place] * change
        delays = -1j * (slope + middle.conj().T @ slope)
        lengths, vectors = np.linalg.eigh((delays + delays.conj().T) / 2)
        # Q is Hermitian, so the rest is error too.
        error = norm(fourth.ravel()) / step + norm((delays - delays.conj().T).ravel())
        tried[step] = error and error / (_scale(lengths, matrix, strength) or error)
        if tried[step] <= tol:
            return Delays(np.where(np.abs(lengths) > error, lengths, 0), vectors, error)
        # The truncation grows as the step's cube, and the noise as its inverse.
        if norm(fourth.ravel()) < _NOISE_GAIN * noise:
            step *= _LONGER * tried[step] / tol
        else:
            step *= _SHORTER * min(math.cbrt(tol / tried[step]), 1)
    raise AccuracyError(
        f"the delays have a relative error of about {min(tried.values(), default=1):.1e}, and tol "
        f"is {tol:g}: k lies on a narrow resonance, or tol is too near the noise of S. What to "
        "try: accept a larger tol, or move k a little."
    )
