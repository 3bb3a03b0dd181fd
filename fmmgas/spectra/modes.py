"""The eigenvalues and eigenvectors of M at one real k."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.incident.plane import PlaneWave
from fmmgas.problem.matrix import Matrix, refuse_finite, refuse_levels, remark_on_overlap
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.problem.problem import Problem
from fmmgas.runtime import bars, wording
from fmmgas.runtime.blas import own_threads
from fmmgas.runtime.errors import AccuracyError, CapacityError, warn
from fmmgas.solution.noise import NO_DIGIT
from fmmgas.solvers.krylov.plain import PlainSolver
from fmmgas.solvers.method import Choices, shortage
from fmmgas.solvers.planning.planner import Planner
from fmmgas.spectra import widths
from fmmgas.spectra.family import Family
from fmmgas.spectra.shapes import Shapes
from fmmgas.spectra.widths import Spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A search holds so many copies of its basis. With a basis of over this share of N, the dense
# spectrum is quicker.
_COPIES, _DENSE_SHARE = 3, 0.4


class Modes(Shapes):
    """What `modes` returns. Each array has an entry for each mode, by its distance from 0.

    Attributes
    ----------
    eigenvalues : complex ndarray
        The imaginary parts are the widths. One whose error leaves it no digit is NaN.
    modes : complex ndarray, shape (count, N)
        A row of amplitudes for each mode, of norm 1, whose largest is positive.
    participation_ratio : ndarray
        1/Σ|a|⁴, which is about the number of scatterers that the mode covers.
    error_estimate, width_error_estimate, mode_error_estimate : ndarray
        The error of each eigenvalue, of its imaginary part alone, and of its row of `modes`. The
        last is about 1 for a multiple eigenvalue, of whose modes any mix is a mode too.

    Examples
    --------
    >>> import fmmgas as fg
    >>> len(fg.modes(fg.Gas.random(30, seed=1), k=2.0))
    30
    """

    def __init__(self, matrix: Matrix, spectrum: Spectrum) -> None:
        super().__init__(matrix.gas, matrix.model, spectrum.vectors.T)
        self.k, self.eigenvalues = matrix.k, spectrum.values.copy()
        self.error_estimate, self.mode_error_estimate = spectrum.errors, spectrum.vector_errors
        self.width_error_estimate = spectrum.width_errors.copy()
        lost = ~(self.width_error_estimate <= NO_DIGIT * spectrum.values.imag)
        self.width_error_estimate[lost] += np.abs(spectrum.values.imag[lost])
        self.eigenvalues.imag[lost] = np.nan

    def __repr__(self) -> str:
        return f"<{len(self)} modes of {len(self.gas)} scatterers at k = {self.k:g}>"

    def plot(self, mode: int | None = None, ax: Axes | None = None) -> Figure:
        """Draw the eigenvalues in the complex plane, or a map of one mode.

        Parameters
        ----------
        mode : int, optional
            The mode's index.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import fmmgas as fg
        >>> fg.modes(fg.Gas.random(30, seed=1), k=2.0).plot(mode=0).savefig("mode.png")
        """
        from fmmgas.plot import modes

        return modes.draw(self, None if mode is None else self._place(mode), ax)


def modes(
    gas: Gas,
    k: float,
    model: Model = Maximal(),
    count: int | None = None,
    *,
    method: str = "auto",
    tol: float = 1e-6,
    threads: int | None = None,
    progress: bool | None = None,
) -> Modes:
    """Find the eigenvalues of the Foldy-Lax matrix M at one wavenumber, with their modes.

    Parameters
    ----------
    gas, k, model, threads, progress
        As for `solve`. The scatterers must be points.
    count : int, optional
        How many of the eigenvalues nearest to 0 are wanted. Those are the modes that a wave of
        this k drives most, and they take some tens of solves in a gas of any size. The default is
        all, which takes dense matrices and so serves up to a few thousand points.
    method : {"auto", "dense", "iterative"}, optional
        How M is factored for a `count`.
    tol : float, optional
        With a `count`, the error that is accepted in each eigenvalue, over the largest of them.

    Returns
    -------
    Modes

    Raises
    ------
    AccuracyError
        If `tol` cannot be met.
    CapacityError
        If the job does not fit this machine.

    Examples
    --------
    In a localized gas, the modes nearest to resonance are narrow, and each covers a small part.

    >>> import fmmgas as fg
    >>> found = fg.modes(fg.Gas.random(500, seed=1), k=2.0, count=5)
    >>> print(found.participation_ratio.round())
    [17.  6.  3. 13.  7.]
    """
    matrix, tol = Matrix(gas, k, model), checks.tolerance(tol)
    refuse_levels(matrix.mixture, "a search for modes")
    refuse_finite(matrix.mixture, "a search for modes")
    method = checks.choice("method", method, ("auto", "dense", "iterative"))
    choices = Choices(method, tol=tol, threads=checks.thread_count(threads))
    if count is not None and (count := checks.whole("count", count, 1)) > matrix.n:
        raise ValueError(f"count is {count}, and this gas has only {matrix.n} modes")
    with own_threads(choices.threads), bars.as_asked(progress):
        spectrum = _spectrum(matrix, count, choices)
    chosen = np.argsort(np.abs(spectrum.values), kind="stable")[:count]
    found = Modes(matrix, Spectrum._make(one[..., chosen] for one in spectrum))
    if count and not (error := found.error_estimate.max()) <= tol * abs(
        spectrum.values[chosen[-1]]
    ):
        raise AccuracyError(
            f"an eigenvalue's error is about {error:.1e}, and the largest of them is "
            f"{abs(spectrum.values[chosen[-1]]):.1e}, with tol = {tol:g}. What to try: accept a "
            "larger tol, or ask for more modes."
        )
    if lost := np.isnan(found.eigenvalues.imag).sum():
        warn(
            f"{lost:,} of {len(found):,} widths have no digit, so those imaginary parts are NaN. "
            "They are only known to be under their width_error_estimate",
            RuntimeWarning,
        )
    return found


def _spectrum(matrix: Matrix, count: int | None, choices: Choices) -> Spectrum:
    from fmmgas.spectra import shift_invert

    if not count or (vectors := shift_invert.basis_size(count)) > _DENSE_SHARE * matrix.n:
        purpose = "a search for so many modes" if count else "a search for modes with no count"
        return widths.with_modes(
            Family(matrix.gas, matrix.model, 1, purpose), matrix.k, choices.threads
        )
    if refusal := shortage(memory := 16.0 * _COPIES * vectors * matrix.n):
        raise CapacityError(
            f"{count} modes need {wording.size(memory)}, and {refusal}: take a smaller count"
        )
    remark_on_overlap(matrix.gas, matrix.mixture)
    values, modes, errors, width_errors, mode_errors = shift_invert.nearest(
        _factored(matrix, choices, vectors, memory), count, choices.tol
    )
    unit = matrix.emission
    return Spectrum(unit * values, modes, unit * errors, unit * width_errors, mode_errors)


def _factored(matrix: Matrix, choices: Choices, solves: int, reserved: float) -> PlainSolver:
    """Return the plain solver that is quickest for so many solves, beside `reserved` bytes."""
    # Any source gives the same factors, and a plane wave is never on a scatterer.
    problem = Problem(matrix, PlaneWave((1, 0, 0)[: matrix.dim]))
    planner = Planner.of(problem, choices, sources=solves, needs_factors=True, reserved=reserved)
    solver = planner.best(planner.shallow_candidates()).prepare()
    assert isinstance(solver, PlainSolver)
    return solver
