"""The public `pulse` and `Pulse`."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.harmonics.basis import Basis
from fmmgas.harmonics.quadrature import node_count
from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.incident.point import PointSource
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import (
    Matrix,
    refuse_acausal,
    refuse_levels,
    remark_on_contact,
    remark_on_overlap,
)
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.problem.problem import Problem
from fmmgas.problem.space.protocol import space_of
from fmmgas.response.band import Band, first_edge, half_width
from fmmgas.response.packet import Packet
from fmmgas.response.sampler import Experiment, FarSampler, FieldSampler
from fmmgas.response.spectrum import Piece
from fmmgas.response.totals import emission_at, errors_at, totals_of
from fmmgas.runtime import bars, wording
from fmmgas.runtime.arrays import Complexes, Reals, distances, norm, phase_rounding
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import AccuracyError, collecting, warn
from fmmgas.runtime.remarks import Tally, tallied
from fmmgas.solution.noise import NO_DIGIT
from fmmgas.solution.sampling import among
from fmmgas.solvers.method import Choices, shortage
from fmmgas.solvers.planning.methods import NAMES

# The tol of each solve, over that of the pulse: a fit may magnify their errors.
_SOLVE_SHARE, _LEAST_TOL = 0.01, 1e-12
# A pulse is fitted so many times at most, and no band goes on to where the power would underflow.
_ROUNDS, _FAINTEST_EDGE = 3, 1e-100
# The next round mends the tails, and the fits, if they are over these shares of tol. It aims under
# what their miss asks for by this margin.
_TAILS_SHARE, _FITS_SHARE, _MARGIN = 0.25, 0.5, 4
# Each value of a field is allowed the bytes of three complex doubles.
_BYTES_PER_VALUE = 48.0


def pulse(
    gas: Gas,
    k: float,
    bandwidth: float,
    model: Model = Maximal(),
    source: Source | Callable[[float], Source] = PointSource(),
    *,
    dispersion: str = "wave",
    method: str = "auto",
    tol: float = 1e-6,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
    guide: None = None,
) -> Pulse:
    """Send a Gaussian packet through a gas.

    The packet is ψ(r, t) = ∫ g(q) ψ_q(r) exp(-iωt) dq. There ψ_q is the wave that `solve` finds at
    the wavenumber q, and g is a Gaussian whose integral is 1. The source is strongest at t = 0.

    Parameters
    ----------
    gas, model, method, progress
        As for `solve`. Two-level atoms are not taken.
    k : float
        The mean of g.
    bandwidth : float
        The standard deviation of g. It can be up to about a sixth of k, since q must be positive.
    source : incident wave or callable, optional
        As for `solve`, or a function that takes q and returns the wave. An `Incident` needs that
        form, since its own function holds a wavenumber.
    dispersion : {"wave", "particle"}, optional
        A wave has ω = q, and a particle ω = q²/2.
    tol : float, optional
        The error that is accepted: absolute in the directionality, and relative in the flux.
    workers, scheduler : optional
        As for `sweep`. By default a small pulse runs in this process.
    guide : None, optional
        A pulse is for open space, so any guide is refused.

    Returns
    -------
    Pulse

    Raises
    ------
    AccuracyError
        If `tol` cannot be met, as when a resonance is too narrow for double precision.
    CapacityError
        At once, if the pulse would not fit this machine.

    Examples
    --------
    >>> import fmmgas as fg
    >>> packet = fg.pulse(fg.Gas.random(20, seed=1), k=2.0, bandwidth=0.1)
    >>> print(packet.directionality.round(4))
    [0.0493 0.2981]
    """
    tol, bandwidth = checks.tolerance(tol), checks.positive("bandwidth", bandwidth)
    space_of(guide).refuse_walls("a pulse")
    matrix = Matrix(gas, k, model, tol)
    refuse_levels(matrix.mixture, "each solve of a pulse")
    refuse_acausal(matrix.mixture, "a pulse")
    is_particle = checks.choice("dispersion", dispersion, ("wave", "particle")) == "particle"
    packet = Packet(matrix.k, bandwidth, is_particle)
    _check_band(packet, tol)
    choices = Choices(checks.choice("method", method, NAMES), tol=_solve_tol(tol), threads=1)
    experiment = Experiment(gas, matrix.model, source, choices)
    workers = workers if workers is None else checks.whole("workers", workers, 1)
    band = Band(packet, experiment, tol, workers, scheduler, first_edge(packet, tol))
    with tallied("solves") as tally:
        problem = Problem(matrix, experiment.source_at(matrix.k))
        if not callable(source) and not all(wave.follows_k for _, wave in problem.regular):
            raise ValueError(
                "an Incident has one wavenumber, and a pulse has many: give a function of the "
                "wavenumber, as in source=lambda q: Incident(lambda x: np.cos(q * x[:, 0]))"
            )
        remark_on_overlap(gas, matrix.mixture)
        remark_on_contact(matrix)
        return Pulse(band, problem, progress, tally)


def _solve_tol(tol: float) -> float:
    return max(_SOLVE_SHARE * tol, _LEAST_TOL)


def _check_band(packet: Packet, tol: float) -> None:
    if (half := half_width(packet, first_edge(packet, tol))) >= packet.k:
        raise ValueError(
            f"at tol = {tol:g}, a packet of bandwidth {packet.bandwidth:g} reaches down to k = 0: "
            f"take a bandwidth under {0.99 * packet.bandwidth * packet.k / half:.3g}"
        )
    if packet.bandwidth * tol < math.ulp(packet.k):
        raise ValueError(
            f"a bandwidth of {packet.bandwidth:g} is lost in the rounding of k; use solve"
        )


def _blanked(values: np.ndarray, lost: np.ndarray, name: str, floor: float) -> np.ndarray:
    if lost.any():
        warn(
            f"{lost.sum():,} of {lost.size:,} values of the pulse's {name} are under about "
            f"{floor:.0e}, where its error leaves no digit, and so are NaN. A smaller tol lowers "
            "that floor, and np.nansum adds up the rest",
            RuntimeWarning,
        )
    return np.where(lost, np.nan, values)


class Pulse:
    """A Gaussian packet in a gas, as `pulse` has found it.

    Attributes
    ----------
    error_estimate : float
        Absolute in the directionality, and relative in the flux or the cross section.

    Examples
    --------
    The flux, summed over all times, is that of the whole packet.

    >>> import numpy as np
    >>> import fmmgas as fg
    >>> packet = fg.pulse(fg.Gas([[1, 0]]), k=2.0, bandwidth=0.2)
    >>> np.allclose(packet.flux(np.arange(-18, 24)).sum(), 10**packet.log10_flux)
    True
    """

    __module__ = "fmmgas"

    def __init__(self, band: Band, problem: Problem, progress: bool | None, tally: Tally) -> None:
        self._problem, self._progress = problem, progress
        reach, share = problem.radius + problem.matrix.mixture.widest, 1.0
        # The phase of a wave from outside counts from the origin.
        path = 2 * reach + (norm(problem.position) if problem.regular else 0)
        # A packet in a gap of the spectrum has little flux, and needs finer work and a wider band.
        for _ in range(_ROUNDS):
            phase = (band.packet.k + band.half) * reach
            order = Basis.reaching(problem.dim, phase, band.experiment.choices.tol).order
            sampler = FarSampler(band.experiment, order, problem.emits)
            size = node_count(problem.dim, order)
            with bars.as_asked(progress):
                pieces = band.resolved(sampler, size, path, "pulse", tally, share)
            self._band, self._pieces = band, pieces
            self._totals = totals = totals_of(band.packet, self._pieces, problem, order)
            self.error_estimate = totals.error + totals.tails
            if self.error_estimate <= band.tol:
                return
            tried = band.half, share
            if totals.tails > _TAILS_SHARE * band.tol:
                edge = band.edge * math.sqrt(band.tol / totals.tails) / _MARGIN
                band = band._replace(edge=max(edge, _FAINTEST_EDGE))
            if totals.error > _FITS_SHARE * band.tol:
                share = min(share, band.share_met(self._pieces))
                share = max(share * band.tol / totals.error / _MARGIN, _LEAST_TOL / band.tol)
                # No fit is finer than its solves.
                finer = band.experiment.choices._replace(tol=_solve_tol(share * band.tol))
                band = band._replace(experiment=band.experiment._replace(choices=finer))
            if (band.half, share) == tried:
                break
        raise self._miss("the pulse", self.error_estimate)

    @property
    def directionality(self) -> Reals:
        """w, the mean direction in which all of a point source's packet leaves."""
        self._needs_point_source("directionality")
        return self._totals.direction.copy()

    @property
    def log10_flux(self) -> float:
        """log10 of all that leaves the gas, over what the same source sends into empty space."""
        self._needs_point_source("log10_flux")
        return math.log10(self._totals.flux)

    @property
    def cross_section(self) -> float:
        """The mean of the cross section over the packet's flux, for a wave from outside."""
        if self._problem.emits:
            raise ValueError("a cross section needs a wave from outside alone; see log10_flux")
        return self._totals.flux

    def flux(self, times: ArrayLike) -> Reals:
        """The flux that leaves, against time. It takes no further solve.

        It is measured far away, and each frequency is traced back through empty space to the point
        source, or to the gas's centre for a wave from outside.

        Parameters
        ----------
        times : array_like

        Returns
        -------
        ndarray
            Its integral over all times is `10**log10_flux`, or `cross_section`. Its error is under
            `tol` times the peak of a packet that had all this flux and no delay. Where that leaves
            no digit, as long before and after the packet, it is NaN, with a warning.

        Examples
        --------
        >>> import fmmgas as fg
        >>> packet = fg.pulse(fg.Gas.random(20, seed=1), k=2.0, bandwidth=0.1)
        >>> print(packet.flux([-10, 0, 10]).round(5))
        [0.00066 0.0017  0.00063]
        """
        given, dim = self._times(times), self._problem.dim
        found = np.zeros(given.size)

        def factor(k: Reals) -> Reals:
            return np.sqrt(emission_at(dim, k))

        for part in Basis(2, self._pieces[0].parts[0].shape[1]).parts(given.size):
            far = self._summed(self._pieces, given.ravel()[part], factor)
            found[part] = np.sum(np.abs(far) ** 2, axis=1)
        floor = (self._noise(self._pieces, factor)[0] / NO_DIGIT) ** 2
        found = _blanked(found, found < floor, "flux", floor / self._totals.unit)
        return found.reshape(given.shape) / self._totals.unit

    def field(self, points: ArrayLike, times: ArrayLike, scattered: bool = False) -> Complexes:
        """The wave ψ at points and times.

        Each call solves over the whole band again, so ask for all points and times at once.

        Parameters
        ----------
        points : array_like, shape (..., dim)
        times : array_like
        scattered : bool, optional
            Whether to leave out the incident wave.

        Returns
        -------
        complex ndarray
            It has the axes of `times`, and then those of the points. It is infinite on a point
            scatterer and on the source. Its rms error over the points is under `tol` times the
            rms of ψ_q over the points, averaged over the packet. Where that leaves no digit, it is
            NaN, with a warning.

        Examples
        --------
        The packet takes the time 30 to get that far.

        >>> import fmmgas as fg
        >>> packet = fg.pulse(fg.Gas.random(20, seed=1), k=2.0, bandwidth=0.3)
        >>> print(abs(packet.field([30, 0], [18, 30])).round(4))
        [0.     0.0021]
        """
        problem, given = self._problem, self._times(times)
        array = checks.real_array("points", points)
        if array.shape[-1:] != (problem.dim,):
            raise ValueError(f"points must have the shape (..., {problem.dim}), not {array.shape}")
        flat, matrix = array.reshape(-1, problem.dim), problem.matrix
        if refusal := shortage(memory := _BYTES_PER_VALUE * given.size * len(flat)):
            raise ValueError(f"so many points and times need {wording.size(memory)}, and {refusal}")
        poles = matrix.gas.positions[matrix.radii == 0]
        if not scattered:
            poles = np.concatenate([poles, problem.places + problem.anchor])
        finite = np.delete(np.arange(len(flat)), among(flat, poles))
        found = np.full((given.size, len(flat)), np.inf, dtype=complex)
        if len(finite) and given.size:
            pieces = self._field_pieces(flat[finite], scattered)
            values = self._summed(pieces, given.ravel())
            # A point has its share of the error, or that of the rms point if it is darker.
            sizes = np.linalg.norm(np.vstack([piece.parts[0] for piece in pieces]), axis=0)
            shares = np.maximum(sizes / (norm(sizes) or 1), len(sizes) ** -0.5) * (sizes > 0)
            floors = self._noise(pieces)[0] / NO_DIGIT * shares
            found[:, finite] = _blanked(values, np.abs(values) < floors, "field", floors.max())
        return found.reshape(given.shape + array.shape[:-1])

    def animate(
        self,
        path: PathLike,
        times: ArrayLike,
        *,
        extent: ArrayLike | None = None,
        pixels: int = 120,
        overwrite: bool = False,
    ) -> None:
        """Write a GIF of the map of |ψ|², with a frame for each time.

        Parameters
        ----------
        path : path
        times : array_like
        extent : array_like, optional
            As for `Solution.plot`.
        pixels : int, optional
            Along each side of the map.
        overwrite : bool, optional
            Whether a file that exists may be replaced.

        Examples
        --------
        >>> import fmmgas as fg
        >>> packet = fg.pulse(fg.Gas.random(5, seed=1), k=2.0, bandwidth=0.3, tol=1e-2)
        >>> packet.animate("pulse.gif", [0, 5], pixels=20)
        """
        from fmmgas.plot import animation

        def field(points: Reals, frames: Reals) -> Complexes:
            """Return the field, with 0 for what is under the noise and so the colour scale."""
            with collecting() as remarks:
                values = self.field(points, frames)
            for remark in remarks:
                if remark.category is not RuntimeWarning:
                    warn(*remark)
            return np.where(np.isnan(values), 0, values)

        animation.save(self._problem, field, self._times(times), path, extent, pixels, overwrite)

    def __repr__(self) -> str:
        packet = self._band.packet
        return (
            f"<Pulse in {len(self._problem.matrix.gas)} scatterers at k = {packet.k:g}, of "
            f"bandwidth {packet.bandwidth:g}, error {self.error_estimate:.1e}>"
        )

    def _field_pieces(self, points: Reals, scattered: bool) -> list[Piece]:
        band, problem = self._band, self._problem
        reach = problem.radius + distances(points, problem.position).max()
        with bars.as_asked(self._progress), tallied("solves") as tally:
            sampler = FieldSampler(band.experiment, points, bool(scattered))
            pieces = band.resolved(sampler, len(points), reach, "the pulse's field", tally)
        error, size = self._noise(pieces, with_ends=False)
        if not error <= band.tol * size:
            raise self._miss("the pulse's field", error / size)
        return pieces

    def _noise(
        self,
        pieces: list[Piece],
        factor: Callable[[Reals], Reals] = np.ones_like,
        with_ends: bool = True,
    ) -> tuple[float, float]:
        """Return bounds on the norm of the error of `_summed` at any time, and on its own norm."""
        packet, error, size, typical = self._band.packet, 0.0, 0.0, []
        for piece in pieces:
            panels, mixing = packet.panels(piece), np.asarray(np.linalg.qr(piece.parts[0].T, "r"))
            shares = panels.shares.reshape(-1, len(piece.noise))
            sizes, factors = np.linalg.norm(shares @ mixing.T, axis=1), factor(panels.k).ravel()
            weights = packet.amplitudes(panels).ravel() * factors
            error += weights @ (sizes * errors_at(piece, shares, sizes))
            size += weights @ sizes
            typical.append(np.median(sizes * factors))
        # The band's ends cut off the packet's tails.
        cut = math.erfc(self._band.half / (math.sqrt(2) * packet.bandwidth))
        return (error + cut * max(typical) if with_ends else error), size

    def _summed(
        self, pieces: list[Piece], times: Reals, factor: Callable[[Reals], Reals] = np.ones_like
    ) -> Complexes:
        shares = np.hstack([self._band.packet.in_time(one, times, factor) for one in pieces])
        return np.asarray(shares @ np.vstack([one.parts[0] for one in pieces]))

    def _times(self, times: ArrayLike) -> Reals:
        given, packet = checks.real_array("times", times), self._band.packet
        phase = np.abs(given).max(initial=0) * packet.k * packet.speed(np.array(packet.k))
        if phase_rounding(phase) > self._band.tol:
            raise ValueError("a time is so late that rounding blurs the phase ωt by more than tol")
        return given

    def _needs_point_source(self, name: str) -> None:
        if not self._problem.emits:
            raise ValueError(
                f"{name} needs a PointSource; for a wave from outside see cross_section"
            )

    def _miss(self, name: str, error: float) -> AccuracyError:
        return AccuracyError(
            f"{name} has an error of about {error:.1e}, and tol is {self._band.tol:g}: a resonance "
            "is too narrow, or the wave too faint, for double precision. What to try: accept a "
            "larger tol, or take a smaller gas."
        )
