"""The public `ScatteringMatrix`."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.incident.channels import ChannelWave
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.models.base import Model
from fmmgas.problem.problem import Problem
from fmmgas.response.delays import Delays, delays_of
from fmmgas.response.expansion import expanded
from fmmgas.response.scattering_solve import Scattering
from fmmgas.runtime import bars
from fmmgas.runtime.arrays import Complexes, Indices, Reals
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.blas import serial_blas
from fmmgas.solution.radiation import unit_vectors
from fmmgas.solvers.method import Choices


class ScatteringMatrix:
    """The matrix S between the waves that fall on a gas and the waves that leave it.

    `Medium.scattering_matrix` makes it. A *channel* is a cylindrical or a spherical wave around the
    gas's `centre`. All channels carry equal flux, and S is 1 for empty space.

    Attributes
    ----------
    matrix : complex ndarray
        S, with a row for each outgoing channel and a column for each incoming one. Read-only.
    error_estimate : float
        A bound on the error of the outgoing amplitudes, for any incoming ones of unit norm.

    Examples
    --------
    A maximal point at the centre turns the sign of the round wave, and leaves the others alone.

    >>> import fmmgas as fg
    >>> found = fg.Medium(fg.Gas([[0, 0]]), k=2.0).scattering_matrix()
    >>> print(found.matrix.diagonal()[abs(found.channels) <= 1].real.round(6))
    [ 1. -1.  1.]
    """

    __module__ = "fmmgas"

    def __init__(
        self, problem: Matrix, found: Scattering, choices: Choices, delays: Delays | None = None
    ) -> None:
        self._problem, self._choices, self._delays = problem, choices, delays
        self._basis, self.matrix, self.error_estimate = found
        self.matrix.flags.writeable = False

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
    def centre(self) -> Reals:
        """The point around which the channels are taken."""
        return np.array(self._problem.centre)

    @property
    def radius(self) -> float:
        """The distance from `centre` within which every scatterer lies."""
        return self._problem.reach

    @property
    def channels(self) -> Indices:
        """The order m of each channel in 2D, and a row (l, m) for each in 3D."""
        basis = self._basis
        return (
            basis.azimuthal if basis.dim == 2 else np.column_stack([basis.degrees, basis.azimuthal])
        )

    @property
    def delays(self) -> Reals:
        """The eigenvalues of the Wigner-Smith matrix -i S† dS/dk, in ascending order.

        They are lengths: a time is that over the wave's speed. They count from the passage through
        empty space, and so may be negative. One that is under `delay_error` is given as 0. Their
        first use takes five or more matrices like S. A gas that absorbs has none.
        """
        return self._known_delays().lengths.copy()

    @property
    def delay_error(self) -> float:
        """A bound on each delay's error, under `tol` times the longest delay.

        If it is larger, the radius stands in for that delay, times the norm of S - 1 up to 1.
        """
        return self._known_delays().error

    def delay_wave(self, place: int) -> Source:
        """The incident wave that has one of the delays.

        Parameters
        ----------
        place : int
            Its place in `delays`. The longest is at -1.

        Returns
        -------
        incident wave
            Its amplitudes have unit norm. Waves whose delays differ by less than `delay_error` may
            be mixed.

        Examples
        --------
        The wave that stays longest builds up inside.

        >>> import fmmgas as fg
        >>> medium = fg.Medium(fg.Gas.random(30, seed=1), k=2.0)
        >>> found = medium.scattering_matrix()
        >>> quick, slow = (medium.solve(found.delay_wave(place)) for place in (0, -1))
        >>> print(sum(abs(slow.amplitudes) ** 2) > sum(abs(quick.amplitudes) ** 2))
        True
        """
        count = len(self.matrix)
        if (place := checks.whole("place", place, -count)) >= count:
            raise ValueError(f"there is no delay {place} among {count}, counted from 0")
        return self.wave(self._known_delays().vectors[:, place])

    def wave(self, amplitudes: ArrayLike) -> Source:
        """The incident wave with given amplitudes in the channels, as a source for `solve`.

        Parameters
        ----------
        amplitudes : array_like
            One for each channel.

        Returns
        -------
        incident wave

        Examples
        --------
        >>> import fmmgas as fg
        >>> medium = fg.Medium(fg.Gas([[0, 0]]), k=2.0)
        >>> found = medium.scattering_matrix()
        >>> round(medium.solve(found.wave(found.channels == 0)).cross_section, 6)
        2.0
        """
        return ChannelWave(tuple(self.centre.tolist()), tuple(self._checked(amplitudes).tolist()))

    def incoming(self, source: Source) -> Complexes:
        """The amplitudes of an incident wave in the channels.

        Parameters
        ----------
        source : incident wave
            Any that `solve` takes. A point source must lie well outside `radius`.

        Returns
        -------
        complex ndarray
            A channel that hardly reaches the gas has few digits, or is left at 0.

        Raises
        ------
        AccuracyError
            If the channels do not hold the wave on the gas to `tol`.

        Examples
        --------
        >>> import fmmgas as fg
        >>> found = fg.Medium(fg.Gas.random(30, seed=1), k=2.0).scattering_matrix()
        >>> print(abs(found.incoming(fg.PlaneWave([1, 0]))[abs(found.channels) <= 1]).round(6))
        [1. 1. 1.]
        """
        return expanded(Problem(self._problem, source), self._basis, self._choices.tol)

    def apply(self, source: Source) -> Complexes:
        """The amplitudes of the wave that leaves: `matrix` times `incoming(source)`.

        Parameters
        ----------
        source : incident wave
            As for `incoming`.

        Returns
        -------
        complex ndarray

        Examples
        --------
        What differs from the incoming wave has been scattered.

        >>> import numpy as np
        >>> import fmmgas as fg
        >>> found = fg.Medium(fg.Gas.random(100, seed=1), k=2.0).scattering_matrix()
        >>> wave = fg.PlaneWave([1, 0])
        >>> print(f"{np.sum(abs(found.apply(wave) - found.incoming(wave)) ** 2) / found.k:.3f}")
        23.947
        """
        return np.asarray(self.matrix @ self.incoming(source))

    def far_field(self, source: Source, directions: ArrayLike) -> Complexes:
        """The scattered wave's far field T(Ω) = Σ a_j exp(-ik Ω·x_j), with no further solve.

        Parameters
        ----------
        source : incident wave
            As for `incoming`.
        directions : array_like
            As for `Solution.far_field`.

        Returns
        -------
        complex ndarray

        Examples
        --------
        >>> import numpy as np
        >>> import fmmgas as fg
        >>> medium, beam = fg.Medium(fg.Gas.random(100, seed=1), 2.0), fg.GaussianBeam([1, 0], 3)
        >>> far = medium.scattering_matrix().far_field(beam, [0.5, 2])
        >>> np.allclose(far, medium.solve(beam).far_field([0.5, 2]))
        True
        """
        self._problem.space.refuse_walls("a far field")
        vectors, incoming = unit_vectors(directions, self.gas.dim), self.incoming(source)
        series = 0.5j / self._problem.emission * (self.matrix @ incoming - incoming)
        flat = vectors.reshape(-1, self.gas.dim)
        values = np.exp(-1j * self.k * (flat @ self.centre))
        for part in self._basis.parts(len(flat)):
            values[part] *= self._basis.harmonics(flat[part]) @ series
        return np.asarray(values.reshape(vectors.shape[:-1]))

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write an HDF5 file, with the gas, and with the delays if they have been found.

        Parameters
        ----------
        path : path
        overwrite : bool, optional
            Whether a file that exists may be replaced.

        Examples
        --------
        >>> import fmmgas as fg
        >>> fg.Medium(fg.Gas.random(30, seed=1), k=2.0).scattering_matrix().save("s.h5")
        """
        from fmmgas.io import scattering_file

        found = Scattering(self._basis, self.matrix, self.error_estimate)
        scattering_file.write(self._problem, found, self._choices, self._delays, path, overwrite)

    @staticmethod
    def load(path: PathLike) -> ScatteringMatrix:
        """Read what `save` has written.

        Parameters
        ----------
        path : path

        Returns
        -------
        ScatteringMatrix

        Examples
        --------
        >>> import fmmgas as fg
        >>> fg.Medium(fg.Gas.random(30, seed=1), k=2.0).scattering_matrix().save("s.h5")
        >>> len(fg.ScatteringMatrix.load("s.h5").gas)
        30
        """
        from fmmgas.io import scattering_file

        return scattering_file.read(path)

    def __repr__(self) -> str:
        return (
            f"<ScatteringMatrix of {len(self.matrix)} channels, for {len(self.gas)} scatterers at "
            f"k = {self.k:g}, error {self.error_estimate:.1e}>"
        )

    def _known_delays(self) -> Delays:
        if self._delays is None:
            with bars.as_asked(self._choices.progress), serial_blas():
                self._delays = delays_of(self._problem, self._basis, self._choices)
        return self._delays

    def _checked(self, amplitudes: ArrayLike) -> Complexes:
        given = np.asarray(amplitudes) + 0 if np.asarray(amplitudes).dtype == bool else amplitudes
        array = checks.complex_array("amplitudes", given)
        if array.shape != (len(self.matrix),) or not np.abs(array).max() > 1 / checks.LARGEST:
            raise ValueError(
                f"amplitudes must have a value for each of the {len(self.matrix)} channels, and "
                f"not all 0, but have the shape {array.shape}"
            )
        return array
