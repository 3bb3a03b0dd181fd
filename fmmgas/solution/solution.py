"""A solved problem and its observables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks, green
from fmmgas.problem.gas import Gas
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.models.base import Model
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import LEAST_LOG_SCALE, Complexes, Flags, Reals
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import warn
from fmmgas.runtime.forking import cached
from fmmgas.solution import profile, radiation, rim, summary
from fmmgas.solution.following import Follower
from fmmgas.solution.noise import NO_DIGIT
from fmmgas.solution.report import Report
from fmmgas.solution.waves.protocol import Scaled, Wave, free_flux

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fmmgas.problem.space.guide import Guide
    from fmmgas.solution.gradient import Gradient

_DEFAULT_TOL, _NAN = 1e-6, complex(math.nan, math.nan)


class Solution:
    """The wave that `solve` has found, and its observables.

    A wave with a point source in it has a `directionality` and a `log10_flux`. A wave from outside
    alone, such as a plane wave or a beam, has a `cross_section`. The observables of the other kind
    of wave raise `ValueError`.

    With `TwoLevel` atoms, the flux, the cross section, `w` and their distributions over the
    directions count every wave that leaves. The amplitudes and the fields are the elastic wave's.

    Attributes
    ----------
    report : Report
        The main figures, with `error_estimate`, `method`, `seconds` and the other keys that the
        command line prints as JSON.

    Examples
    --------
    >>> import fmmgas as fg
    >>> solution = fg.solve(fg.Gas.random(100, seed=1), k=2.0)
    >>> print(f"w² = {solution.report.w2:.4f}, at the flux 10^{solution.log10_flux:.3f}")
    w² = 0.5468, at the flux 10^-1.343
    >>> solution.amplitudes.shape
    (100,)
    """

    __module__ = "fmmgas"

    def __init__(self, solved: Wave, report: Report) -> None:
        self._wave, self._problem, self.report = solved, solved.problem, report
        self._values, self._gradients = Follower(solved), dict[str, "Gradient"]()

    @property
    def gas(self) -> Gas:
        return self._problem.matrix.gas

    @property
    def k(self) -> float:
        return self._problem.k

    @property
    def model(self) -> Model:
        return self._problem.matrix.model

    @property
    def source(self) -> Source:
        return self._problem.source

    @property
    def guide(self) -> Guide | None:
        return self._problem.matrix.space.guide

    @property
    def outgoing(self) -> Complexes:
        """The amplitudes that leave by a guide's channels, in a row towards +x and one towards -x.

        They include what passes unscattered. Their error is relative to the norm of both rows.
        """
        values = self._known(self._wave.outgoing()).reshape(2, -1)
        return _unscaled(values, self._wave.log_scale, "log10_flux")

    @property
    def directionality(self) -> Reals:
        """w, the mean direction in which the wave leaves."""
        self._needs_point_source("directionality", "cross_section")
        return np.array(self._known(np.array(self.report.w)))

    @property
    def log10_flux(self) -> float:
        """log10 μ/μ0, where μ is the flux that leaves, and μ0 the same source's in empty space."""
        self._needs_point_source("log10_flux", "cross_section")
        assert self.report.log10_flux is not None
        return float(self._known(self.report.log10_flux))

    @property
    def cross_section(self) -> float:
        """The scattered power σ, over the flux of a plane wave of unit amplitude.

        It is a length in 2D, and an area in 3D.
        """
        self._needs_plane_wave()
        assert self.report.cross_section is not None
        return float(self._known(self.report.cross_section))

    @property
    def absorption_cross_section(self) -> float:
        """The cross section for absorption. Its error is relative to the extinction."""
        self._needs_plane_wave()
        return float(self._known(self.report.absorption_cross_section or 0.0))

    @property
    def extinction_cross_section(self) -> float:
        """The sum of the cross sections for scattering and for absorption."""
        return self.cross_section + self.absorption_cross_section

    @property
    def absorbed_share(self) -> float:
        """The share of a point source's power that the gas absorbs. The rest leaves it."""
        self._needs_point_source("absorbed_share", "absorption_cross_section")
        return float(self._known(self.report.absorbed_share or 0.0))

    @property
    def ldos(self) -> float:
        """The power that a point source gives, over that in empty space.

        It is the local density of states at the source, relative to that of empty space. What the
        gas absorbs counts too.
        """
        self._needs_point_source("ldos", "cross_section")
        if self._problem.regular:
            raise ValueError("ldos is for point sources alone, with no wave from outside")
        absorbed = self._absorbed() / free_flux(self._problem)[0]
        if not absorbed and self.log10_flux * math.log(10) < LEAST_LOG_SCALE:
            warn("ldos is too small for double precision; use log10_flux", RuntimeWarning)
        return float(10**self.log10_flux + absorbed)

    @cached
    def amplitudes(self) -> Complexes:
        """a, in the order of `gas.positions`. Read-only. For a finite scatterer, its monopole.

        One whose noise leaves it no digit is NaN, with a warning.
        """
        values = _unscaled(*resolved_amplitudes(self), "log_amplitudes")
        values.flags.writeable = False
        return values

    @property
    def log_amplitudes(self) -> Complexes:
        """ln a = ln |a| + i arg a, which cannot underflow."""
        return resolved_amplitudes(self).logarithm()

    @property
    def amplitude_noise(self) -> Reals:
        """For each amplitude, a size that its error is very unlikely to pass."""
        return np.exp(self._values.amplitude_levels())

    def field(self, points: ArrayLike, scattered: bool = False) -> Complexes:
        """The whole wave ψ, incident and scattered.

        Parameters
        ----------
        points : array_like, shape (..., dim)
        scattered : bool, optional
            Whether to leave out the incident wave. What remains is finite on the source.

        Returns
        -------
        complex ndarray, shape (...)
            It is infinite on a point scatterer and on the source. It is NaN where its noise leaves
            no digit. A `RuntimeWarning` says so, and also if values are too small for a double.

        Examples
        --------
        By reciprocity, the source and the observer can change places.

        >>> import numpy as np
        >>> import fmmgas as fg
        >>> medium = fg.Medium(fg.Gas.random(100, seed=1), k=2.0)
        >>> there = medium.solve(fg.PointSource([0, 0])).field([3, 1])
        >>> back = medium.solve(fg.PointSource([3, 1])).field([0, 0])
        >>> np.allclose(there, back)
        True
        """
        return _unscaled(*self._checked_field(points, bool(scattered)), "log_field")

    def current(self, points: ArrayLike) -> Reals:
        """The current Im(ψ* ∇ψ) of the whole wave.

        Parameters
        ----------
        points : array_like, shape (..., dim)

        Returns
        -------
        ndarray, shape (..., dim)
            It is NaN on a point scatterer and on the source. It is NaN too, with a warning, where
            `current_noise` leaves it no digit, as deep in a localized gas.

        Examples
        --------
        What flows through a circle around the gas is the flux. A free source gives 1/4.

        >>> import numpy as np
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(100, seed=1), k=2.0)
        >>> angles = np.radians(np.arange(360))
        >>> normals = np.column_stack([np.cos(angles), np.sin(angles)])
        >>> outwards = np.sum(solution.current(10 * normals) * normals, axis=1)
        >>> np.allclose(2 * np.pi * 10 * outwards.mean(), 10**solution.log10_flux / 4)
        True
        """
        values, _, log_scales, lost = self._values.current(points)
        self._remark_on_noise(lost, lost, "values of the current", "current_noise")
        values[lost] = np.nan
        return _unscaled(values.astype(complex), log_scales[..., None], "log_field").real

    def current_noise(self, points: ArrayLike) -> Reals:
        """For the current at each point, a size that its error is very unlikely to pass.

        Parameters
        ----------
        points : array_like, shape (..., dim)

        Returns
        -------
        ndarray, shape (...)

        Examples
        --------
        >>> import numpy as np
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(100, seed=1), k=2.0)
        >>> print(solution.current_noise([3, 1]) < 1e-6 * np.hypot(*solution.current([3, 1])))
        True
        """
        sample = self._values.current(points)
        return np.asarray(sample.levels * np.exp(sample.log_scales))

    def log_field(self, points: ArrayLike) -> Complexes:
        """The logarithm ln |ψ| + i arg ψ, which cannot underflow in a deeply localized gas.

        Parameters
        ----------
        points : array_like, shape (..., dim)

        Returns
        -------
        complex ndarray, shape (...)

        Examples
        --------
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(100, seed=1), k=2.0)
        >>> print(solution.log_field([[1, 0], [5, 0]]).real.round(2))
        [-3.45 -2.47]
        """
        return self._checked_field(points).logarithm()

    def field_noise(self, points: ArrayLike) -> Reals:
        """For ψ at each point, a size that its error is very unlikely to pass.

        Parameters
        ----------
        points : array_like, shape (..., dim)

        Returns
        -------
        ndarray, shape (...)

        Examples
        --------
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(100, seed=1), k=2.0)
        >>> print(solution.field_noise([3, 1]) < 1e-6 * abs(solution.field([3, 1])))
        True
        """
        return np.exp(self._values.field(points).log_noise)

    def far_field(self, directions: ArrayLike) -> Complexes:
        """The amplitude with which the wave leaves in each direction Ω.

        For a point source at x0 it is A(Ω) = 1 + Σ a_j exp(-ik Ω·(x_j - x0)). For a plane wave, a
        beam or a function it is T(Ω) = Σ a_j exp(-ik Ω·x_j), which has the scattered wave alone.
        In a sum, each point source joins the scatterers with its weight as its amplitude, and x0
        is the first of them.

        Parameters
        ----------
        directions : array_like
            Unit vectors, of shape (..., dim). In 2D a flat array is taken as angles.

        Returns
        -------
        complex ndarray

        Examples
        --------
        The flux is the mean of |A|².

        >>> import numpy as np
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(100, seed=1), k=2.0)
        >>> far = solution.far_field(np.radians(np.arange(360)))
        >>> np.allclose(np.mean(abs(far) ** 2), 10**solution.log10_flux)
        True
        """
        scale = self._wave.log_scale
        return _unscaled(self._scaled_far_field(directions), scale, "angular_pdf")

    def angular_pdf(self, directions: ArrayLike) -> Reals:
        """The probability density dP/dΩ of the direction in which a point source's wave leaves.

        Parameters
        ----------
        directions : array_like
            As for `far_field`.

        Returns
        -------
        ndarray
            It integrates to 1 over the directions.

        Examples
        --------
        The directionality is the mean direction under this density.

        >>> import numpy as np
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(100, seed=1), k=2.0)
        >>> angles = np.radians(np.arange(360))
        >>> along_x = 2 * np.pi * np.mean(np.cos(angles) * solution.angular_pdf(angles))
        >>> np.allclose(along_x, solution.directionality[0])
        True
        """
        self._needs_point_source("angular_pdf", "differential_cross_section")
        return self._far_power(directions, log_flux_of(self)) / green.sphere_area(self.gas.dim)

    def rim_pdf(self, directions: ArrayLike) -> Reals:
        """Where on the gas's rim a point source's wave leaves.

        The rim is the circle or the sphere around the middle of the gas's bounding box that reaches
        every scatterer and the source.

        Parameters
        ----------
        directions : array_like
            The places on the rim, as seen from its centre. They are unit vectors, of shape
            (..., dim), or in 2D angles in radians.

        Returns
        -------
        ndarray
            The share of the flux per radian, or per steradian. It omits the near field, so it is
            never negative, and resolves half a wavelength.

        Examples
        --------
        >>> import numpy as np
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(100, seed=1), k=2.0)
        >>> shares = solution.rim_pdf(np.radians(np.arange(360)))
        >>> print(f"The brightest place is at {shares.argmax()} degrees.")
        The brightest place is at 24 degrees.
        """
        self._needs_point_source("rim_pdf", "differential_cross_section")
        self._needs_one_wave("rim_pdf")
        self._problem.matrix.space.refuse_walls("rim_pdf")
        if self.gas.dim == 3:
            vectors = radiation.unit_vectors(directions, 3)
            return np.asarray(self._known(rim.on_sphere(self._wave, vectors)))
        places = checks.real_array("directions", directions)
        # An array of angles may have any shape, so only pairs of unit length count as vectors.
        if places.ndim > 1 and places.shape[-1] == 2 and np.allclose(np.hypot(*places.T), 1):
            places = np.arctan2(places[..., 1], places[..., 0])
        return np.asarray(self._known(rim.on_circle(self._wave, places)))

    def differential_cross_section(self, directions: ArrayLike) -> Reals:
        """The differential cross section dσ/dΩ, for a wave from outside.

        Parameters
        ----------
        directions : array_like
            As for `far_field`.

        Returns
        -------
        ndarray
            It integrates to `cross_section` over the directions.

        Examples
        --------
        >>> import numpy as np
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(100, seed=1), 2.0, source=fg.PlaneWave([1, 0]))
        >>> forward, backward = solution.differential_cross_section([0, np.pi])
        >>> print(f"{forward:.2f} {backward:.2f}")
        46.27 3.46
        """
        self._needs_plane_wave("; see angular_pdf")
        factor = self._problem.emission / (self.k * green.sphere_area(self.gas.dim))
        return factor * self._far_power(directions, log_unit=0)

    def gradient(self, quantity: str = "w2") -> Reals:
        """The gradient of one of the answers, with respect to every scatterer's position.

        It takes about one more solve, or ten in a deep gas, and is then kept. The sources stay
        where they are. The scatterers must be points, and not `TwoLevel` atoms.

        Parameters
        ----------
        quantity : {"w2", "log10_flux", "cross_section"}, optional
            The first two are for a point source, and the last for a wave from outside.

        Returns
        -------
        ndarray, shape (N, dim)
            Each row's error is under 100 `tol` of the largest row, or too small to change the
            quantity by `tol` over a spacing. A `RuntimeWarning` names any exceptions, and those
            that have no digit are NaN.

        Examples
        --------
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(20, seed=1), k=2.0)
        >>> print(solution.gradient("w2")[0].round(6))
        [-0.040366 -0.044246]
        """
        values, _, noisy, lost = self._gradient(quantity)
        self._remark_on_noise(noisy, lost, "rows of the gradient", "gradient_noise")
        return np.where(lost[:, None], np.nan, values)

    def gradient_noise(self, quantity: str = "w2") -> Reals:
        """For each row of the `gradient`, a size that its error is very unlikely to pass.

        Parameters
        ----------
        quantity : {"w2", "log10_flux", "cross_section"}, optional

        Returns
        -------
        ndarray, shape (N,)

        Examples
        --------
        >>> import fmmgas as fg
        >>> print(fg.solve(fg.Gas.random(20, seed=1), k=2.0).gradient_noise("w2").max() < 1e-9)
        True
        """
        return self._gradient(quantity).levels.copy()

    @property
    def excitation_probabilities(self) -> Reals:
        """For each scatterer, the probability that the particle excites it.

        Only a `TwoLevel` atom can be excited. For a wave from outside, these are shares of the
        extinction. Their errors add up to less than the error estimate.
        """
        return self._excitation_probabilities()

    def given_excited(self, atom: int | None) -> Solution:
        """The wave that leaves with one `TwoLevel` atom excited, or with none.

        Parameters
        ----------
        atom : int or None
            The atom's place in the gas, counted from 0. None gives the elastic wave, for which an
            excitation counts as absorption.

        Returns
        -------
        Solution
            An atom's wave takes one more solve. It has the slower wavenumber, that atom as its
            source, and the other scatterers as its gas. Its flux is relative to that of the
            original source in empty space; or to the extinction, for a wave from outside.

        Examples
        --------
        The fluxes of all the waves add up to the whole.

        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(5, seed=1), 2.0, fg.TwoLevel(2.5, 0.6))
        >>> waves = [solution.given_excited(atom) for atom in (None, 0, 1, 2, 3, 4)]
        >>> print(f"{sum(10**wave.log10_flux for wave in waves) / 10**solution.log10_flux:.6f}")
        1.000000
        """
        if atom is not None and (atom := checks.whole("atom", atom)) >= len(self.gas):
            raise ValueError(f"there is no atom {atom} among {len(self.gas)}, counted from 0")
        return self._given_excited(atom)

    @cached
    def radial_profile(self) -> tuple[Reals, Reals]:
        """Radii from the source, and the mean there of ln |ψ|² for the wave a/F on the scatterers.

        It ends where the amplitudes sink into their noise.
        """
        self._needs_point_source("radial_profile", "field")
        self._problem.matrix.space.refuse_walls("radial_profile")
        if not self._problem.is_centred:
            raise ValueError("radial_profile is for one point source alone; for a sum see field")
        return profile.whole_profile(self._wave, self._wave.noise.judged_amplitudes()[1])

    @cached
    def localization_length(self) -> float:
        """ξ of |ψ| ~ exp(-r/ξ), fitted to the profile; NaN unless the gas is over 3ξ deep.

        It is NaN too in a guide, for a sum of waves, and if the gas absorbs: a profile cannot tell
        that decay from localization. It belongs to one gas, and has no error estimate.
        """
        self._needs_point_source("localization_length", "field")
        absorbs = self._problem.matrix.diagonal.has_loss
        return math.nan if absorbs else profile.decay_length(self._wave)

    def plot(
        self, panel: str | None = None, ax: Axes | None = None, *, extent: ArrayLike | None = None
    ) -> Figure:
        """Draw the wave.

        Parameters
        ----------
        panel : {"map", "angular", "excitations", "profile", "gradient"}, optional
            The default is every panel that applies, but for the last. That shows the scatterers
            whose moves change w² most, or the cross section for a wave from outside.
        ax : matplotlib.axes.Axes, optional
            Your own axes, for one panel. That is the map if none is named.
        extent : array_like, optional
            The map's (left, right, bottom, top), or half of its width. The default covers the gas.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(30, seed=1), k=2.0)
        >>> solution.plot("angular").savefig("angular.png")
        """
        from fmmgas.plot import solution

        return solution.draw(self, panel, ax, extent)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write an HDF5 file, whole or not at all. Every later release can open it.

        Parameters
        ----------
        path : path
        overwrite : bool, optional
            Whether a file that exists may be replaced.

        Examples
        --------
        >>> import fmmgas as fg
        >>> fg.solve(fg.Gas.random(100, seed=1), k=2.0).save("run.h5")
        """
        from fmmgas.io import solution_file

        solution_file.write(self, path, overwrite)

    def save_csv(
        self, path: PathLike, table: str, *, samples: int | None = None, overwrite: bool = False
    ) -> None:
        """Write one table, as comma-separated text.

        Parameters
        ----------
        path : path
        table : {"positions", "amplitudes", "angular", "field"}
        samples : int, optional
            The number of angles in a turn, or of points along a side of the field's map.
        overwrite : bool, optional
            Whether a file that exists may be replaced.

        Examples
        --------
        >>> import fmmgas as fg
        >>> solution = fg.solve(fg.Gas.random(100, seed=1), k=2.0)
        >>> solution.save_csv("angular.csv", "angular", samples=360)
        """
        from fmmgas.io import solution_csv

        solution_csv.write(self, path, table, samples, overwrite)

    @staticmethod
    def load(path: PathLike) -> Solution:
        """Read what `save` has written, in this release or an earlier one.

        Parameters
        ----------
        path : path

        Returns
        -------
        Solution

        Examples
        --------
        >>> import fmmgas as fg
        >>> fg.solve(fg.Gas.random(100, seed=1), k=2.0).save("run.h5")
        >>> fg.Solution.load("run.h5").report.n
        100
        """
        from fmmgas.io import solution_file

        return solution_file.read(path)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it without what is cached."""
        return Solution, (self._wave, self.report)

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

    def _repr_html_(self) -> str:
        return wording.html_table(
            summary.rows(self.report, self.model, self.source, guide=self.guide)
        )

    def _gradient(self, quantity: str) -> Gradient:
        from fmmgas.solution import gradient

        if checks.choice("quantity", quantity, gradient.QUANTITIES) == "cross_section":
            self._needs_plane_wave()
        else:
            self._needs_point_source(f"the gradient of {quantity}", "cross_section")
        gradient.check(self._problem)
        if quantity not in self._gradients:
            found = gradient.gradient_of(self._wave, self.report, log_flux_of(self), quantity)
            self._gradients[quantity] = found
        return self._gradients[quantity]

    def _absorbed(self) -> float:
        return self._wave.absorbed

    def _far_power(self, directions: ArrayLike, log_unit: float) -> Reals:
        """Return |A|² in those directions, over exp(log_unit)."""
        scale = math.exp(2 * self._wave.log_scale - log_unit)
        return np.asarray(scale * np.abs(self._scaled_far_field(directions)) ** 2)

    def _excitation_probabilities(self) -> Reals:
        return np.zeros(len(self.gas))

    def _given_excited(self, atom: int | None) -> Solution:
        if atom is not None:
            raise ValueError(f"scatterer {atom} is never excited in this wave; see TwoLevel")
        return self

    def _needs_one_wave(self, name: str) -> None:
        """Raise ValueError, which names the observable, if excited atoms make many waves."""

    def _needs_plane_wave(self, advice: str = "") -> None:
        if self._problem.emits:
            raise ValueError(
                "a cross section needs a PlaneWave, or another wave from outside alone, and this "
                f"solution has a PointSource{advice}"
            )

    def _needs_point_source(self, name: str, instead: str) -> None:
        if not self._problem.emits:
            raise ValueError(
                f"{name} needs a PointSource; for a PlaneWave, or another wave from outside, see "
                + instead
            )

    def _known(self, values: Any) -> Any:
        """Return what follows from the far field, or NaN if a refused solve left it no digit."""
        if not self.report.error_estimate > max(NO_DIGIT, self._wave.standing.tol):
            return values
        warn("this solve missed its tol, and its far field has no digit: it is NaN", RuntimeWarning)
        return values * math.nan

    def _checked_field(self, points: ArrayLike, scattered: bool = False) -> Scaled:
        sample = self._values.field(points, scattered)
        is_blurred = sample.blur > self._wave.standing.tol
        if is_blurred:
            warn(
                f"a point is so far away that rounding blurs its phase by {sample.blur:.0e}; "
                "see far_field",
                RuntimeWarning,
            )
        noisy = sample.lost if is_blurred else sample.noisy
        self._remark_on_noise(noisy, sample.lost, "values of the field", "field_noise")
        return sample.field._replace(values=np.where(sample.lost, _NAN, sample.field.values))

    def _remark_on_noise(self, noisy: Flags, lost: Flags, what: str, levels: str) -> None:
        """Warn of the `noisy` values, or of those among them that are `lost`, with no digit."""
        if lost.any():
            finding = f"{lost.sum():,} of {lost.size:,} {what} are lost in noise, and so are NaN"
        elif noisy.any():
            finding = (
                f"{noisy.sum():,} of {noisy.size:,} {what} are noisier than the manual promises, "
                "though each has a digit"
            )
        else:
            return
        warn(f"{finding}. `{levels}` gives each one's noise", RuntimeWarning)

    def _scaled_far_field(self, directions: ArrayLike) -> Complexes:
        vectors = radiation.unit_vectors(directions, self._problem.dim)
        return np.asarray(self._known(radiation.scaled_far_field(self._wave, vectors)))


def wave_of(solution: Solution) -> Wave:
    return solution._wave


def resolved_amplitudes(solution: Solution) -> Scaled:
    """Return them with NaN for those that have no digit, and warn of any that are noisy."""
    amplitudes, noisy, lost = solution._values.amplitudes()
    solution._remark_on_noise(noisy, lost, "amplitudes", "amplitude_noise")
    return amplitudes._replace(values=np.where(lost, _NAN, amplitudes.values))


def log_flux_of(solution: Solution) -> float:
    """Return ln of the mean of |A|²."""
    problem, report = wave_of(solution).problem, solution.report
    if report.log10_flux is not None:
        return report.log10_flux * math.log(10) + math.log(free_flux(problem)[0] or 1)
    return math.log((report.cross_section or 1e-300) * problem.k / problem.emission)


def remark_on_miss(solution: Solution) -> None:
    """Warn if the solution missed its tol, since an export may not show the error estimate."""
    error, tol = solution.report.error_estimate, solution._wave.standing.tol
    if error > tol:
        warn(f"this solution missed its tol of {tol:g}: its error is about {error:.1e}")
    elif math.isnan(tol) and error > _DEFAULT_TOL:
        warn(f"this solution's error is about {error:.1e}, and its file does not record tol")


def _unscaled(values: Complexes, log_scales: Reals | float, instead: str) -> Complexes:
    if np.min(log_scales, initial=0) < LEAST_LOG_SCALE:
        warn(f"some values are too small for double precision; use {instead}", RuntimeWarning)
    # Part by part, so that an infinite value does not turn into NaN.
    scales = np.exp(log_scales)
    return np.asarray(values.real * scales + 1j * (values.imag * scales))
