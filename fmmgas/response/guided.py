"""The scattering matrix of a gas in a guide."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.incident.guided import GuideWave
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.problem.space.guide import Guide
from fmmgas.response.delays import Delays
from fmmgas.response.scattering import ScatteringMatrix
from fmmgas.runtime.arrays import LEAST_LOG_SCALE, Complexes, Indices, Reals, norm
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.errors import AccuracyError, warn
from fmmgas.runtime.forking import cached
from fmmgas.solution.guided.response import Response
from fmmgas.solvers.driver import verdict
from fmmgas.solvers.driver.answerer import Responder
from fmmgas.solvers.guided.passes import Query
from fmmgas.solvers.method import Choices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class GuideScattering(ScatteringMatrix):
    """The scattering matrix of a gas in a `Guide`, with its transmission and its conductance.

    `Medium.scattering_matrix` makes it. A *channel* is a mode that travels, χ(y) exp(±iκx)/√κ, with
    its phase taken at x = 0. All channels carry equal flux.

    Attributes
    ----------
    matrix : complex ndarray
        S = [[t, r_back], [r, t_back]]. Its rows are the channels that leave and its columns those
        that come in, each first towards +x and then towards -x. It is 1 for an empty guide.
    error_estimate : float
        A bound on the error of the outgoing amplitudes, for any incoming ones of unit norm. It also
        bounds the relative errors of t, of t_back and of the conductance, however small they are.

    Examples
    --------
    What one point does not let through, it reflects.

    >>> import fmmgas as fg
    >>> guide = fg.Guide(2, walls="dirichlet")
    >>> found = fg.Medium(fg.Gas([[0, 0]]), k=2.0, guide=guide).scattering_matrix()
    >>> print(found.channels, f"{abs(found.t[0, 0]) ** 2 + abs(found.r[0, 0]) ** 2:.6f}")
    [1] 1.000000
    """

    def __init__(self, problem: Matrix, response: Response, error: float, choices: Choices) -> None:
        self._problem, self._response, self._choices = problem, response, choices
        self.matrix, self.error_estimate = response.matrix(), error
        self.matrix.flags.writeable = False

    @property
    def guide(self) -> Guide:
        assert self._problem.space.guide
        return self._problem.space.guide

    @property
    def channels(self) -> Indices:
        """The number m of each open channel in 2D, and a row of two numbers for each in 3D.

        Along each width W, χ is exp(i(bloch + 2πm/W)y) between periodic walls. It is the sine of
        mπ(y/W + 1/2) between Dirichlet walls, and its cosine between Neumann walls. Its norm is 1.
        """
        numbers = self._problem.space.channels(self.k).numbers[: self._response.channels].copy()
        return numbers[:, 0] if self.guide.dim == 2 else numbers

    @property
    def t(self) -> Complexes:
        """The transmission towards +x, with a row for each channel that leaves."""
        return self._block(0, 0)

    @property
    def r(self) -> Complexes:
        """The reflection of a wave that comes from -x."""
        return self._block(1, 0)

    @property
    def t_back(self) -> Complexes:
        """The transmission towards -x."""
        return self._block(1, 1)

    @property
    def r_back(self) -> Complexes:
        """The reflection of a wave that comes from +x."""
        return self._block(0, 1)

    @property
    def transmission_eigenvalues(self) -> Reals:
        """The eigenvalues T of t†t, in descending order.

        The error of √T is under `error_estimate` times √g. One under its error is given as 0.
        """
        values = self._singular[0]
        known = np.where(values > self.error_estimate * norm(values), values, 0)
        return np.asarray(known**2 * self._scale(2 * self._response.block(0, 0).log_scale))

    @property
    def conductance(self) -> float:
        """g, the sum of the transmission eigenvalues."""
        return self._scale(2 * self._response.block(0, 0).log_norm)

    @property
    def log10_conductance(self) -> float:
        """log10 g, which cannot underflow. It is -inf if no channel is open."""
        return self._response.log10_conductance

    def eigenchannel(self, place: int) -> Source:
        """The wave from -x that has one of the transmission eigenvalues.

        Parameters
        ----------
        place : int
            Its place in `transmission_eigenvalues`. The most open is at 0.

        Returns
        -------
        incident wave
            Its amplitudes have unit norm. Waves whose eigenvalues differ by less than their errors
            may be mixed.

        Examples
        --------
        >>> import numpy as np
        >>> import fmmgas as fg
        >>> guide = fg.Guide(10)
        >>> medium = fg.Medium(fg.Gas.random(50, seed=1, guide=guide), k=6.0, guide=guide)
        >>> found = medium.scattering_matrix()
        >>> onward, back = medium.solve(found.eigenchannel(0)).outgoing
        >>> np.allclose(np.sum(abs(onward) ** 2), found.transmission_eigenvalues[0])
        True
        """
        count = self._response.channels
        if (place := checks.whole("place", place, -count)) >= count:
            raise ValueError(f"there is no eigenchannel {place} among {count}, counted from 0")
        return self.wave(self._singular[1][place].conj())

    def wave(self, amplitudes: ArrayLike) -> Source:
        """The incident wave with given amplitudes in the channels, as a source for `solve`.

        Parameters
        ----------
        amplitudes : array_like
            One for each column of `matrix`; or one for each of `channels`, for a wave from -x.

        Returns
        -------
        incident wave

        Examples
        --------
        >>> import fmmgas as fg
        >>> guide = fg.Guide(4)
        >>> medium = fg.Medium(fg.Gas([[0, 0]]), k=2.0, guide=guide)
        >>> found = medium.scattering_matrix()
        >>> medium.solve(found.wave(found.channels == 0)).outgoing.shape
        (2, 3)
        """
        if np.shape(amplitudes) == (count := self._response.channels,):
            amplitudes = np.append(amplitudes, np.zeros(count))
        return GuideWave(self.guide, tuple(self._checked(amplitudes).tolist()))

    def incoming(self, source: Source) -> Complexes:
        """The amplitudes of a wave of this guide's channels, for the columns of `matrix`.

        Parameters
        ----------
        source : incident wave
            From `wave` or `eigenchannel`, or a sum of those.

        Returns
        -------
        complex ndarray

        Examples
        --------
        >>> import fmmgas as fg
        >>> found = fg.Medium(fg.Gas([[0, 0]]), k=1.0, guide=fg.Guide(4)).scattering_matrix()
        >>> print(found.incoming(2 * found.wave([1])).real)
        [2. 0.]
        """
        places, (weights,) = Query.of([Problem(self._problem, source)])
        if len(places):
            raise ValueError(
                "a point source is no wave of the channels: solve for it, and see outgoing"
            )
        return weights

    def plot(self, panel: str | None = None, ax: Axes | None = None) -> Figure:
        """Draw the transmission.

        Parameters
        ----------
        panel : {"eigenvalues", "transmission"}, optional
            The default is both: the eigenvalues beside the bimodal law, and a map of |t|².
        ax : matplotlib.axes.Axes, optional
            Your own axes, for one panel.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import fmmgas as fg
        >>> guide = fg.Guide(10)
        >>> gas = fg.Gas.random(50, seed=1, guide=guide)
        >>> fg.Medium(gas, k=6.0, guide=guide).scattering_matrix().plot().savefig("t.png")
        """
        from fmmgas.plot import transmission

        t = self._response.block(0, 0)
        return transmission.draw(self, t, lambda: self._singular[0], panel, ax)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        from fmmgas.io import scattering_file

        found = self._response, self.error_estimate
        scattering_file.write_guided(self._problem, *found, self._choices, path, overwrite)

    def __repr__(self) -> str:
        return (
            f"<ScatteringMatrix of {self._response.channels} channels each way, for "
            f"{len(self.gas)} scatterers at k = {self.k:g} in {self.guide!r}: log10 g = "
            f"{self.log10_conductance:.4f}, error {self.error_estimate:.1e}>"
        )

    @cached
    def _singular(self) -> tuple[Reals, Complexes]:
        """The singular values of t over its scale, and the rows of the incoming waves."""
        with serial_blas():
            return np.linalg.svd(self._response.block(0, 0).values)[1:]

    def _block(self, out: int, into: int) -> Complexes:
        values, log_scale = self._response.block(out, into)
        return values * self._scale(log_scale) if values.any() else values

    def _scale(self, logarithm: float) -> float:
        if self._response.channels and logarithm < LEAST_LOG_SCALE:
            warn(
                "some values are too small for double precision; use log10_conductance",
                RuntimeWarning,
            )
        return math.exp(logarithm)

    def _known_delays(self) -> Delays:
        raise ValueError("the delays are for open space, and are not offered in a guide")


def guide_scattering(matrix: Matrix, responder: Responder, choices: Choices) -> GuideScattering:
    assert matrix.space.guide
    if not (count := matrix.space.channels(matrix.k).count):
        nothing = Response(
            np.zeros((2, 0, 0), complex), np.zeros((2, 0)), np.zeros((0, 0), complex)
        )
        return GuideScattering(matrix, nothing, 0.0, choices)
    # The outcome of no wave at all has the error of S for any wave.
    (solved,) = responder.elastic().solved([GuideWave(matrix.space.guide, (0j,) * 2 * count)])
    outcome = solved.outcome
    if not outcome.error <= choices.tol:
        failure = verdict.failure(solved, verdict.solution_of(solved, choices), choices)
        raise AccuracyError(f"the scattering matrix is refused, since {failure}")
    assert outcome.response
    return GuideScattering(matrix, outcome.response, outcome.error, choices)
