"""A solved problem and its observables."""

import functools
import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks, green
from fmmgas.problem.gas import Gas
from fmmgas.problem.models import Model
from fmmgas.problem.problem import LARGEST_PHASE, Problem
from fmmgas.problem.sources import Source
from fmmgas.runtime.arrays import Complexes, Reals, distances, unit_circle
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.machine import default_threads
from fmmgas.solution import profile, wave
from fmmgas.solution.report import Report


class Solution:
    """What `solve` returns. `report` holds its figures and its error estimate."""

    __module__ = "fmmgas"

    def __init__(
        self, problem: Problem, shells: list[wave.Shell], floor: float, report: Report
    ) -> None:
        self._problem, self._shells = problem, shells
        # The noise in an amplitude. A relay has none that is the same at every radius: 0.
        self._floor = floor
        self.report = report

    @property
    def gas(self) -> Gas:
        return self._problem.gas

    @property
    def k(self) -> float:
        return self._problem.k

    @property
    def model(self) -> Model:
        return self._problem.model

    @property
    def source(self) -> Source:
        return self._problem.source

    @property
    def directionality(self) -> Reals:
        """w, the mean direction in which the wave leaves."""
        self._needs_point_source("directionality", "cross_section")
        return np.array(self.report.w)

    @property
    def log10_flux(self) -> float:
        """log10 μ/μ0: the flux that leaves the gas, over that of the free source."""
        self._needs_point_source("log10_flux", "cross_section")
        assert self.report.log10_flux is not None
        return self.report.log10_flux

    @property
    def cross_section(self) -> float:
        """σ: a length in 2D, an area in 3D."""
        if self.report.cross_section is None:
            raise ValueError("a cross section needs a PlaneWave; this solution has a PointSource")
        return self.report.cross_section

    @functools.cached_property
    def amplitudes(self) -> Complexes:
        """a, in the order of `gas.positions`. Read-only."""
        values = _unscaled(*wave.scaled_amplitudes(self._shells, len(self.gas)), "log_amplitudes")
        values.flags.writeable = False
        return values

    @property
    def log_amplitudes(self) -> Complexes:
        """ln a = ln |a| + i arg a, which cannot underflow."""
        return _logarithm(*wave.scaled_amplitudes(self._shells, len(self.gas)))

    def field(self, points: ArrayLike) -> Complexes:
        """ψ at `points`, of shape (..., dim). It is infinite on a scatterer and on the source."""
        return _unscaled(*self._scaled_field(points), "log_field")

    def log_field(self, points: ArrayLike) -> Complexes:
        """ln ψ = ln |ψ| + i arg ψ, which cannot underflow."""
        return _logarithm(*self._scaled_field(points))

    def far_field(self, directions: ArrayLike) -> Complexes:
        """A(Ω), or T(Ω) for a plane wave, at unit vectors (..., dim) or, in 2D, at angles (m,)."""
        return _unscaled(
            self._scaled_far_field(directions), self._shells[-1].log_scale, "angular_pdf"
        )

    def angular_pdf(self, directions: ArrayLike) -> Reals:
        """dP/dΩ, which integrates to 1 over the directions."""
        self._needs_point_source("angular_pdf", "differential_cross_section")
        flux = math.exp(self.log10_flux * math.log(10) - 2 * self._shells[-1].log_scale)
        power = np.abs(self._scaled_far_field(directions)) ** 2
        return np.asarray(power / (green.sphere_area(self.gas.dim) * flux))

    def differential_cross_section(self, directions: ArrayLike) -> Reals:
        """dσ/dΩ, which integrates to `cross_section`."""
        if self._problem.direction is None:
            raise ValueError("a cross section needs a PlaneWave; for a PointSource see angular_pdf")
        factor = self._problem.emission / (self.k * green.sphere_area(self.gas.dim))
        return np.asarray(factor * np.abs(self._scaled_far_field(directions)) ** 2)

    @functools.cached_property
    def radial_profile(self) -> tuple[Reals, Reals]:
        """Radii from the source, and the mean there of ln |ψ|² for the wave a/F on the scatterers.

        It ends where a plain solve's amplitudes sink into their noise.
        """
        self._needs_point_source("radial_profile", "field")
        problem, logarithms = self._problem, np.maximum(self.log_amplitudes.real, -1e300)
        radii, means = profile.radial_means(distances(problem.points, problem.origin), logarithms)
        resolved = np.logical_and.accumulate(np.exp(means) >= 10 * self._floor)
        inverse_f = problem.emission * math.hypot(problem.detuning, 1)
        return radii[resolved], 2 * (means[resolved] + math.log(inverse_f))

    @functools.cached_property
    def localization_length(self) -> float:
        """ξ of |ψ| ~ exp(-r/ξ), fitted to the profile; NaN unless the gas is over 3ξ deep."""
        radii, log_intensity = self.radial_profile
        points, origin = self._problem.points, self._problem.origin
        reach = profile.enclosed_radius(points - origin, distances(points, origin))
        reach = min(reach, radii.max(initial=0))
        if self.gas.dim == 3:
            # The 1/r of a free wave would pass for a decay.
            log_intensity = log_intensity + 2 * np.log(radii)
        rate = profile.decay_rate(radii, log_intensity, reach)
        return 1 / rate if rate * reach > 3 else math.nan

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write an HDF5 file, whole or not at all."""
        from fmmgas.io import solution_file

        solution_file.write(self, path, overwrite)

    def save_csv(
        self, path: PathLike, table: str, *, samples: int | None = None, overwrite: bool = False
    ) -> None:
        """Write a `table`: positions, amplitudes, angular or field.

        `samples` is the number of angles in a turn, or of points along a side of the map.
        """
        from fmmgas.io import solution_csv

        solution_csv.write(self, path, table, samples, overwrite)

    @staticmethod
    def load(path: PathLike) -> "Solution":
        """Read what `save` wrote."""
        from fmmgas.io import solution_file

        return solution_file.read(path)

    def __repr__(self) -> str:
        report = self.report
        if report.w is None:
            answer = f"cross section {report.cross_section:.6g}"
        else:
            answer = "w = (" + ", ".join(f"{x:.6f}" for x in report.w) + ")"
        return (
            f"<Solution for {report.n} scatterers at k = {report.k:g}: {answer}, "
            f"error {report.error_estimate:.1e}, by {report.method}>"
        )

    def _needs_point_source(self, name: str, instead: str) -> None:
        if self._problem.direction is not None:
            raise ValueError(f"{name} needs a PointSource; for a PlaneWave see {instead}")

    def _scaled_field(self, points: ArrayLike) -> tuple[Complexes, Reals]:
        array, dim = checks.real_array("points", points), self.gas.dim
        if array.shape[-1:] != (dim,):
            raise ValueError(f"points must have the shape (..., {dim}), not {array.shape}")
        array -= self._problem.anchor
        if self.k * np.abs(array - self._problem.origin).max(initial=0) > LARGEST_PHASE:
            raise ValueError("a point is so far away that rounding hides its phase; see far_field")
        values, scales = wave.scaled_field(
            self._problem, self._shells, array.reshape(-1, dim), default_threads()
        )
        return values.reshape(array.shape[:-1]), scales.reshape(array.shape[:-1])

    def _scaled_far_field(self, directions: ArrayLike) -> Complexes:
        problem, array = self._problem, checks.real_array("directions", directions)
        if problem.dim == 2 and array.ndim < 2:
            array = unit_circle(array.ravel()).reshape(*array.shape, 2)
        if array.shape[-1:] != (problem.dim,):
            angles = ", or angles of shape (m,)" if problem.dim == 2 else ""
            raise ValueError(
                f"directions must have the shape (m, {problem.dim}){angles}, not {array.shape}"
            )
        vectors = array.reshape(-1, problem.dim)
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        if (np.abs(lengths - 1) > 1e-5).any():
            raise ValueError("directions must be unit vectors: divide each by its length")
        vectors = vectors / lengths
        points, charges = self._shells[-1].emitters(problem)
        values = wave.far_field_of(problem, points, default_threads()).values(charges, vectors)
        if problem.direction is not None:
            values *= np.exp(-1j * self.k * (vectors @ problem.origin))
        return values.reshape(array.shape[:-1])


def _unscaled(values: Complexes, log_scales: Reals | float, instead: str) -> Complexes:
    if np.min(log_scales, initial=0) < -650:
        message = f"some values are too small for double precision; use {instead}"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    # Part by part, so that an infinite value does not turn into NaN.
    scales = np.exp(log_scales)
    return np.asarray(values.real * scales + 1j * (values.imag * scales))


def _logarithm(values: Complexes, log_scales: Reals) -> Complexes:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values) + log_scales)
