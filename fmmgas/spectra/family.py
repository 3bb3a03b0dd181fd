"""M as an analytic function of k, for Re k > 0."""

import math

import numpy as np
from scipy import special

from fmmgas.problem import detuning
from fmmgas.problem.gas import Gas, geometry_of
from fmmgas.problem.matrix import check_lengths, check_phase, refuse_levels, remark_on_overlap
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.models import Model, Parameter
from fmmgas.runtime import rates, wording
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.solvers.method import shortage
from fmmgas.spectra import green

# Under the real axis G grows with the distance. After so many e-folds across the gas, its rounding
# leaves the nearest pairs seven digits.
DEEPEST = 20.0
# A wave may grow or fall by so many e-folds, and still be a double.
MOST_FOLDS = 600.0
# Under so many scatterers, threads would only wait for each other.
_FEWEST_FOR_THREADS = 120
# The matrices that one thread holds at once.
_COPIES = 5


class Family:
    def __init__(self, gas: Gas, model: Model, threads: int, purpose: str) -> None:
        """`purpose` names what is asked for, in a refusal."""
        if not isinstance(gas, Gas):
            raise ValueError(f"gas must be a Gas, such as Gas(positions), not {type(gas).__name__}")
        self.gas, self.mixture = gas, Mixture.of(model)
        self.mixture.check_count(len(gas))
        refuse_levels(self.mixture, purpose)
        if self.mixture.widest:
            raise ValueError(f"{purpose} is for point scatterers, and these are finite")
        geometry = geometry_of(gas)
        self.points, (self.n, self.dim) = geometry.points, geometry.points.shape
        if flaw := shortage(memory := 16.0 * _COPIES * threads * self.n**2):
            raise CapacityError(
                f"{purpose} takes dense matrices, of {wording.size(memory)} for N = {self.n}, and "
                f"{flaw}. Take N up to a few thousand"
            )
        self.span = (geometry.closest, 2 * geometry.extent.radius) if self.n > 1 else (1.0, 1.0)
        widths = [
            2 * np.max(own["alpha"], initial=0)
            for name, _, own in self.mixture.by_kind()
            if name == "hard-sphere"
        ]
        self._widest = float(max(widths, default=0))
        self.diameter = max(float(2 * geometry.extent.radius), self._widest)
        """The longest way that a wave takes in one step."""
        self.seconds = (
            8 / 3 * self.n**3 * rates.FLOP + rates.COMPLEX_ENTRY * self.n**2 + rates.COMPLEX_CALL
        )
        """For one factorization."""
        remark_on_overlap(gas, self.mixture)

    def useful(self, threads: int) -> int:
        return threads if self.n >= _FEWEST_FOR_THREADS else 1

    def check(self, k: Complexes) -> None:
        if not k.size:
            return
        if (least := k.real.min()) <= 0:
            raise ValueError(
                f"Re k must be positive, not {least:g}: past 0 the Green function has other sheets"
            )
        for size in (np.abs(k).min(), np.abs(k).max()):
            check_lengths(geometry_of(self.gas), size)
            check_phase("the gas's size", size * (self.diameter or 1 / size))
        detuning.check_sphere(np.abs(k).max() * self._widest / 2)
        if k.imag.max() * self._widest > MOST_FOLDS:
            raise AccuracyError(
                f"at Im k = {k.imag.max():g} a hard sphere's 1/F underflows: keep to Im k ≤ "
                f"{0.99 * MOST_FOLDS / self._widest:.3g}"
            )
        if -k.imag.min() * self.diameter > DEEPEST:
            raise AccuracyError(
                f"Im k = {k.imag.min():g} is too deep for double precision, since G grows as "
                f"exp(|Im k| r). For this gas, keep to Im k ≥ {-0.99 * DEEPEST / self.diameter:.3g}"
            )

    def emission(self, k: complex) -> complex:
        return 0.25 if self.dim == 2 else k / (4 * math.pi)

    def matrix(self, k: complex, slope: bool = False, threads: int = 1) -> Complexes:
        """M, or dM/dk."""
        entries = green.between(self.points, self.points, k, self.span, slope, threads)
        diagonal = np.empty(self.n, dtype=complex)
        for name, members, columns in self.mixture.by_kind():
            value, rise = _inverse_amplitude(name, columns, self.dim, k)
            value = value + 1j * columns.get("loss", 0)
            diagonal[members] = self.emission(k) * (
                rise + value * (self.dim - 2) / k if slope else value
            )
        np.fill_diagonal(entries, diagonal)
        return entries

    def log_det(self, k: complex, threads: int = 1) -> complex:
        sign, size = np.linalg.slogdet(self.matrix(k, threads=threads).T)
        return complex(size, np.angle(sign))

    def regular_log_det(self, k: complex) -> complex:
        """Times the factors that cancel the poles of 1/F, which leaves only det M's zeros."""
        total = self.log_det(k)
        for name, members, columns in self.mixture.by_kind():
            if name == "hard-sphere":
                z = np.broadcast_to(k * columns["alpha"], len(self.points[members]))
                total += np.sum(np.log(special.jve(self.dim / 2 - 1, z)) + np.abs(z.imag))
        return total

    def own_poles(self) -> Complexes:
        """The zeros of the scatterers' 1/F. Each has a pole of the gas nearby, if it is narrow."""
        return np.broadcast_to(self.mixture.columns.get("pole", 0j), self.n)

    def losses(self) -> Reals:
        return np.broadcast_to(self.mixture.columns.get("loss", 0.0), self.n)


def _inverse_amplitude(
    name: str, columns: dict[str, Parameter], dim: int, k: complex
) -> tuple[Parameter, Parameter]:
    """1/(F I0) without the loss, and its derivative."""
    if name == "maximal":
        return 1j, 0
    if name == "detuned":
        return columns["detuning"] + 1j, 0
    if name == "resonant":
        return (columns["pole"] - k) / columns["pole"].imag, -1 / columns["pole"].imag
    z = k * columns["alpha"]
    if name == "soft-sphere":
        return (
            (1j + 1 / z, -1 / (k * z))
            if dim == 3
            else (1j - 2 / np.pi * np.log(z), -2 / (np.pi * k))
        )
    # The spherical waves are those of order 1/2. The derivative follows from their Wronskian.
    regular, shrink = special.jve(dim / 2 - 1, z), np.exp(-np.abs(z.imag))
    value = 1j * special.hankel1(dim / 2 - 1, z) * shrink / regular
    return value, -2 / (np.pi * k) * (shrink / regular) ** 2
