"""What every solved wave gives, held so that no scale underflows.

Most waves have a list of shells. Each has charges on some of the scatterers, and a feed: a few
points whose field, from the contour `start` outwards, is that of the sources and of all earlier
shells. The last shell has the far field.
"""

import abc
import contextlib
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import NOBODY, Complexes, Flags, Indices, Reals, norm
from fmmgas.runtime.blas import own_threads
from fmmgas.runtime.forking import cached
from fmmgas.sums.far_field import FarField

if TYPE_CHECKING:
    from fmmgas.solution.noise import Noise

_NO_CHARGES, _CENTRE = np.zeros(0, dtype=np.complex128), np.zeros(1)


class Scaled(NamedTuple):
    """Numbers that are `values` times exp(log_scales)."""

    values: Complexes
    log_scales: Reals

    def logarithm(self) -> Complexes:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.log(self.values) + self.log_scales)


def unscaled(values: Complexes) -> Scaled:
    return Scaled(values, np.zeros(values.shape))


class Shell(NamedTuple):
    start: Reals
    log_scale: float
    """All the shell's charges are to be multiplied by exp(log_scale)."""
    members: Indices
    charges: Complexes
    feed_points: Reals
    feed_charges: Complexes
    noise: Reals
    """One random sample of the size of each charge's error; NaN where that was not kept."""
    spill: float
    """The error that it leaves on the scatterers of earlier shells that are not its members."""

    @classmethod
    def whole(cls, problem: Problem, charges: Complexes, noise: Reals) -> "Shell":
        """Return the shell of all the scatterers, fed by the point sources themselves."""
        members = np.arange(problem.n)
        return cls(_CENTRE, 0.0, members, charges, problem.places, problem.charges, noise, 0.0)

    @classmethod
    def of_feed(cls, log_scale: float, points: Reals, charges: Complexes) -> "Shell":
        """Return a shell that has a feed and no scatterers."""
        return cls(_CENTRE, log_scale, NOBODY, _NO_CHARGES, points, charges, _CENTRE[:0], 0.0)

    def emitters(self, problem: Problem) -> tuple[Reals, Complexes]:
        """Return the points and charges that make the field outside this shell's `start`."""
        points = np.concatenate([self.feed_points, problem.points.take(self.members, axis=0)])
        return points, np.concatenate([self.feed_charges, self.charges])


class Slopes(NamedTuple):
    """∇ψ on each scatterer, without its own wave. A row is `values` times exp(log_scales)."""

    values: Complexes
    log_scales: Reals
    is_open: Flags
    """The rows to which the slopes of the waves from outside are still to be added."""


class Need(NamedTuple):
    """What is asked of a further solve."""

    tol: float
    darkness: float = 1.0
    """The amplitudes must meet tol down to this share of the largest."""
    is_staged: bool = False
    """Whether it must take the relay's stages, since another method left too much noise."""


class Standing(NamedTuple):
    """What a wave learns of its solve once that has ended."""

    tol: float = math.nan
    """The tol that was asked for; NaN where that was not kept."""
    log_far_field_error: float = math.nan
    """ln of the rms error of the far field."""
    absorbed: float | None = None
    """The absorbed power, in the unit of the mean of |A|²; None where that was not kept."""
    threads: int | None = None
    """The solve's threads; None for a wave from a file."""
    progress: bool | None = None
    """Whether the user asked for progress bars."""
    deepen: "Callable[[Wave], Wave | None] | None" = None
    """A function that solves it again, with further stages that resolve its dark parts."""
    solve_anew: "Callable[[Wave, list[Problem], Need], list[Wave]] | None" = None
    """A function that solves other problems in its gas."""


class Wave(abc.ABC):
    floor = 0.0
    """The rms noise in an amplitude, if all lie on one scale; 0 if each depth has its own."""
    standing = Standing()

    def __init__(self, problem: Problem, shells: list[Shell]) -> None:
        self.problem, self.shells = problem, shells

    def with_standing(self, standing: Standing) -> Self:
        """Return a copy that knows how its solve has ended."""
        other = object.__new__(type(self))
        vars(other).update(self.__getstate__(), standing=standing)
        return other

    @abc.abstractmethod
    def amplitudes(self) -> Scaled: ...

    @abc.abstractmethod
    def field(self, points: Reals, homes: Reals, scattered: bool, threads: int) -> Scaled:
        """Return ψ, or ψ - φ. On a point that holds a charge, that charge is left out.

        A wave may be held piece by piece. Each value is from the piece in which its point's home
        lies, so that values with one home can be subtracted from each other.
        """

    def emitted_slopes(self, points: Reals, threads: int) -> Complexes | None:
        """Return ∇ψ without any wave from outside, on ψ's scale, if an engine can give it."""
        return None

    def slopes_on_scatterers(self, threads: int) -> Slopes | None:
        """Return them, if the scatterers are points and its form can give them."""
        return None

    @abc.abstractmethod
    def _noise(self) -> "Noise": ...

    @cached
    def noise(self) -> "Noise":
        return self._noise()

    @property
    def log_scale(self) -> float:
        """ln of the factor by which the far field is to be multiplied."""
        return self.shells[-1].log_scale

    def far_values(self, directions: Reals, threads: int) -> Complexes:
        """Return the far field over its scale, with phases from the problem's origin."""
        points, charges = self.shells[-1].emitters(self.problem)
        return far_field_of(self.problem, points, threads).values(charges, directions)

    def outgoing(self) -> Complexes:
        """Return the amplitudes that leave by a guide's channels, over the far field's scale."""
        raise ValueError("outgoing is for a guide; in open space see far_field")

    @property
    def far_strength(self) -> float:
        """The norm of the terms whose sum is the far field, over its scale."""
        return math.hypot(norm(self.shells[-1].charges), norm(self.shells[-1].feed_charges))

    @property
    def unscaled_charges(self) -> Complexes:
        """The charges, of which each scatterer's may be on a scale of its own."""
        return self.shells[0].charges

    def series_noise(self, points: Reals) -> Reals:
        """Return the error of ψ that comes from cutting off the series of nearby bodies."""
        return np.zeros(len(points))

    @property
    def poles(self) -> Reals:
        """The point scatterers, on which ψ is infinite."""
        return self.problem.points

    @property
    def finest_length(self) -> float:
        """The least length over which ψ changes, away from its poles."""
        return 1 / self.problem.k

    def noise_lengths(self, points: Reals) -> Reals | float:
        """Return the lengths over which the error of ψ changes, where ψ itself is smoother."""
        return math.inf

    @property
    def absorbed(self) -> float:
        """The absorbed power, in the unit of the mean of |A|²."""
        if (known := self.standing.absorbed) is not None:
            return known
        return self.problem.matrix.diagonal.absorbed(self._charges())

    def _charges(self) -> Complexes:
        values, log_scales = self.amplitudes()
        return np.asarray(values * np.exp(log_scales))

    def within_bodies(self, points: Reals) -> Flags:
        """Return whether each point lies inside a finite scatterer."""
        return np.zeros(len(points), dtype=bool)

    def sample(self) -> tuple[Indices, Complexes] | None:
        """Return some scatterers and their amplitudes, if finding all would take another solve."""
        return None

    def stored(self) -> dict[str, Any]:
        """Return what a file keeps besides the shells: arrays by path, attributes as path@name."""
        return {}

    @contextlib.contextmanager
    def on_threads(self) -> Iterator[int]:
        """Yield an observable's threads. It may be asked for on a machine with fewer cores."""
        with own_threads(threads := checks.thread_count(self.standing.threads)):
            yield threads

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "noise"}


def far_field_of(problem: Problem, points: Reals, threads: int) -> FarField:
    return FarField(points, problem.origin, problem.radius, problem.k, threads)


def free_flux(problem: Problem) -> tuple[float, float]:
    """Return the flux of the point sources alone in empty space, and its relative error."""
    if problem.reference:
        return problem.reference
    if len(problem.charges) == 1:
        return abs(complex(problem.charges[0])) ** 2, 0.0
    reach = float(np.linalg.norm(problem.places - problem.origin, axis=1).max())
    far_field = FarField(problem.places, problem.origin, reach, problem.k, threads=1)
    flux, _, error = far_field.moments(problem.charges)
    return flux, error


def log_far_field_error(error: float, log_flux: float) -> float:
    """Return ln of the far field's rms error, from the estimate and ln of the mean of |A|²."""
    return math.log(error or 1e-300) + log_flux / 2
