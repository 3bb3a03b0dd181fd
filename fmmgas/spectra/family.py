"""M as an analytic function of k, for Re k > 0."""

import math

import numpy as np

from fmmgas.problem.gas import Gas, geometry_of
from fmmgas.problem.matrix import (
    check_lengths,
    check_phase,
    refuse_finite,
    refuse_levels,
    remark_on_overlap,
)
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.hard_sphere import check_sphere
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
        """Check the gas and the model. `purpose` names what is asked for, in a refusal."""
        if not isinstance(gas, Gas):
            raise ValueError(f"gas must be a Gas, such as Gas(positions), not {type(gas).__name__}")
        self.gas, self.mixture = gas, Mixture.of(model)
        self.mixture.check_count(len(gas))
        refuse_levels(self.mixture, purpose)
        refuse_finite(self.mixture, purpose)
        geometry = geometry_of(gas)
        self.points, (self.n, self.dim) = geometry.points, geometry.points.shape
        if refusal := shortage(memory := 16.0 * _COPIES * threads * self.n**2):
            raise CapacityError(
                f"{purpose} takes dense matrices, of {wording.size(memory)} for N = {self.n}, and "
                f"{refusal}. Take N up to a few thousand"
            )
        self.span = (geometry.closest, 2 * geometry.extent.radius) if self.n > 1 else (1.0, 1.0)
        self._widest = 2 * float(np.max(self.mixture.hard_radii, initial=0))
        self.diameter = max(float(2 * geometry.extent.radius), self._widest)
        """The longest way that a wave takes in one step."""
        factoring = 8 / 3 * self.n**3 * rates.FLOP
        self.seconds = factoring + rates.COMPLEX_ENTRY * self.n**2 + rates.COMPLEX_CALL
        """The predicted time of one factorization."""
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
        check_sphere(np.abs(k).max() * self._widest / 2)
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
        """Return M at k, or with `slope` dM/dk."""
        entries = green.between(self.points, self.points, k, self.span, slope, threads)
        diagonal = np.empty(self.n, dtype=complex)
        for kind, members, values in self.mixture.points():
            value, rise = kind.inverse_amplitude(self.dim, k, *values)
            value = value + 1j * self.losses()[members]
            own = rise + value * (self.dim - 2) / k if slope else value
            diagonal[members] = self.emission(k) * own
        np.fill_diagonal(entries, diagonal)
        return entries

    def log_det(self, k: complex, threads: int = 1) -> complex:
        sign, size = np.linalg.slogdet(self.matrix(k, threads=threads).T)
        return complex(size, np.angle(sign))

    def regular_log_det(self, k: complex) -> complex:
        """Return the log of det M times the factors that cancel the poles of 1/F."""
        total = self.log_det(k)
        for kind, members, values in self.mixture.points():
            own = kind.log_regulator(self.dim, k, *values)
            total += np.broadcast_to(own, len(self.points[members])).sum()
        return total

    def own_poles(self) -> Complexes:
        """Return the zeros of the scatterers' 1/F. A narrow one has a pole of the gas nearby."""
        return np.broadcast_to(self.mixture.columns.get("pole", 0j), self.n)

    def losses(self) -> Reals:
        return np.broadcast_to(self.mixture.columns.get("loss", 0.0), self.n)
