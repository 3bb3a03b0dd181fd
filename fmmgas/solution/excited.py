"""A solution whose atoms can be excited: the elastic wave, and a slow wave for each atom."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.harmonics.basis import Basis
from fmmgas.problem import checks
from fmmgas.problem.incident.atom import ExcitedAtom
from fmmgas.runtime.arrays import Complexes, Flags, Reals
from fmmgas.runtime.errors import AccuracyError, warn
from fmmgas.solution import radiation
from fmmgas.solution.report import Report
from fmmgas.solution.solution import Solution, log_flux_of, wave_of
from fmmgas.solution.waves.protocol import Wave, free_flux

# An atom is in the dark if the error of the wave on it passes this share.
_DARK = 1e-3

# From the elastic wave, an atom and the source that it has become: the slow wave's solution.
SolveSlow = Callable[[Wave, int, ExcitedAtom], Solution]


class SlowWaves(NamedTuple):
    """Each array has a row for each atom with a coupling, and describes the wave of a unit push."""

    basis: Basis
    diagonal: Complexes
    """The pushed atom's own amplitude."""
    doubts: Reals
    """Its error."""
    series: Complexes
    """The far field around the gas's centre, of unit norm."""
    log_fluxes: Reals
    errors: Reals
    """The far field's error estimate."""


class Excitations(NamedTuple):
    waves: SlowWaves
    amplitudes: Complexes
    """The elastic wave's amplitudes on those atoms."""
    errors: Reals
    """Bounds on their errors."""


class ExcitedSolution(Solution):
    """All powers here are in the unit of the elastic wave's mean |A|²."""

    def __init__(self, elastic: Solution, excitations: Excitations, solve_slow: SolveSlow) -> None:
        self._solve_slow = solve_slow
        wave, waves = wave_of(elastic), excitations.waves
        super().__init__(wave, elastic.report)
        levels = wave.problem.matrix.levels
        assert levels
        self.elastic, self.excitations, self._levels = elastic, excitations, levels
        drives = levels.couplings * np.abs(excitations.amplitudes)
        with np.errstate(divide="ignore"):
            logs = np.append(2 * np.log(drives) + waves.log_fluxes, log_flux_of(elastic))
        self._log_flux = float(np.logaddexp.reduce(logs))
        self._shares = np.exp(logs - self._log_flux)
        """The shares of the flux that leaves: each atom's, and then the elastic wave's."""
        self._is_lossy = np.any(wave.problem.matrix.mixture.columns.get("loss", 0))
        self._probabilities, self._lost = self._shares[:-1], 0.0
        if self._is_lossy:
            taken = drives**2 * np.maximum(-waves.diagonal.imag, 0)
            supplied = math.exp(logs[-1]) + wave.absorbed
            self._probabilities = taken / supplied
            self._lost = max(supplied - math.exp(self._log_flux), 0)
        self._values = elastic._values
        self.report = self._whole(elastic.report)

    def _whole(self, elastic: Report) -> Report:
        problem, waves, flux = self._wave.problem, self.excitations.waves, math.exp(self._log_flux)
        found: dict[str, Any] = {"error_estimate": self._error(elastic.error_estimate)}
        if elastic.w is None:
            area = problem.emission / problem.k
            found["cross_section"] = area * flux
            found["absorption_cross_section"] = area * self._lost if self._is_lossy else None
        else:
            w = self._shares @ np.vstack([waves.basis.moments(waves.series.T), elastic.w])
            found |= {"w": tuple(w.tolist()), "w2": float(w @ w)}
            found["log10_flux"] = self._log_flux / math.log(10) - math.log10(free_flux(problem)[0])
            found["absorbed_share"] = self._lost / (self._lost + flux) if self._is_lossy else None
        share, is_dark = self._probabilities.sum(), self._dark_atoms
        if self._probabilities[is_dark].sum() > _DARK * share:
            share = self._resolved_probabilities().sum()
        return dataclasses.replace(elastic, excited_share=float(share), **found)

    @property
    def _dark_atoms(self) -> Flags:
        return np.asarray(self.excitations.errors > _DARK * np.abs(self.excitations.amplitudes))

    def _on_atoms(self, noisy: Flags) -> tuple[Complexes, Reals]:
        """Return the elastic amplitudes and their errors, with those resolved that are `noisy`."""
        _, amplitudes, errors = self.excitations
        if not noisy.any():
            return amplitudes, errors
        (values, log_scales), _, lost = self._values.amplitudes()
        found = np.where(lost, np.nan, values * np.exp(log_scales))[self._levels.atoms]
        levels = np.exp(self._values.amplitude_levels())[self._levels.atoms]
        taken = noisy & ((levels < errors) | self._dark_atoms)
        return np.where(taken, found, amplitudes), np.where(taken, levels, errors)

    def _resolved_probabilities(self) -> Reals:
        solved, found = self.excitations.amplitudes, self._on_atoms(self._dark_atoms)[0]
        if lost := np.isnan(found).sum():
            message = f"the wave on {lost} atoms is lost in noise, so their probabilities are NaN"
            warn(message, RuntimeWarning)
        return np.asarray(self._probabilities * np.abs(found / np.where(solved, solved, 1)) ** 2)

    def _error(self, elastic: float) -> float:
        """Return the error estimate. Each wave counts by its share, as uncertain as its drive."""
        (waves, amplitudes, errors), couplings = self.excitations, self._levels.couplings
        with np.errstate(divide="ignore"):
            log_errors = np.log(couplings * errors) + (waves.log_fluxes - self._log_flux) / 2
        drive_errors = np.exp(log_errors)
        error = self._shares @ np.append(waves.errors, elastic)
        error += drive_errors @ (np.sqrt(self._shares[:-1]) + drive_errors)
        if self._is_lossy:
            # The probabilities then come from the diagonal, and not from the far fields.
            sizes = np.abs(amplitudes)
            off = sizes * (errors * np.abs(waves.diagonal.imag) + sizes * waves.doubts)
            error += elastic + couplings**2 @ off / (self._lost + math.exp(self._log_flux))
        return float(error) if math.isfinite(error) else math.inf

    def _absorbed(self) -> float:
        return self._lost

    def _far_power(self, directions: ArrayLike, log_unit: float) -> Reals:
        waves, vectors = self.excitations.waves, radiation.unit_vectors(directions, self.gas.dim)
        flat = vectors.reshape(-1, self.gas.dim)
        power = waves.basis.powers(waves.series, self._shares[:-1], flat)
        power = power.reshape(vectors.shape[:-1]) * math.exp(self._log_flux - log_unit)
        return power + super()._far_power(directions, log_unit)

    def _needs_one_wave(self, name: str) -> None:
        raise ValueError(f"{name} is for one wave, and excited atoms make many: see given_excited")

    def _excitation_probabilities(self) -> Reals:
        found = np.zeros(len(self.gas))
        found[self._levels.atoms] = self._resolved_probabilities()
        return found

    def _given_excited(self, atom: int | None) -> Solution:
        standing, error = self._wave.standing, self.elastic.report.error_estimate
        if atom is None:
            if error > standing.tol:
                raise AccuracyError(
                    f"the elastic wave alone has an error of about {error:.1e}, and tol is "
                    f"{standing.tol:g}: solve again with a smaller tol",
                    self.elastic,
                )
            return self.elastic
        if atom not in self._levels.atoms:
            return super()._given_excited(atom)
        return self._solve_slow(self._wave, atom, self._source_at(atom))

    def _source_at(self, atom: int) -> ExcitedAtom:
        problem, place = self._wave.problem, int(np.searchsorted(self._levels.atoms, atom))
        waves, solved, doubts = self.excitations
        is_noisy = doubts > self._wave.standing.tol * np.abs(solved)
        amplitudes, errors = self._on_atoms(is_noisy & (self._levels.atoms == atom))
        # I0 grows as k in 3D.
        slower = (self._levels.slow_k / problem.k) ** (problem.dim - 2)
        own = -self._levels.couplings[place] * amplitudes[place] * waves.diagonal[place]
        if not abs(own) >= 1 / checks.LARGEST:
            raise AccuracyError(f"the wave on atom {atom} is too faint for double precision")
        supplied = self._lost + math.exp(self._log_flux), self.report.error_estimate
        free, doubt = free_flux(problem) if problem.emits else supplied
        doubt += errors[place] / abs(amplitudes[place])
        doubt += 2 * waves.doubts[place] / abs(waves.diagonal[place])
        position = tuple(self.gas.positions[atom].tolist())
        return ExcitedAtom(position, complex(own) / math.sqrt(slower), free / slower, float(doubt))

    def __reduce__(self) -> tuple[Any, ...]:
        return ExcitedSolution, (self.elastic, self.excitations, self._solve_slow)
