"""The solved wave, held so that no scale underflows.

A wave is a list of shells. Each has charges on some of the scatterers, and a feed: a few points
whose field, from the front `start` outwards, is that of the source and of all earlier shells.
A plain solve has one shell, fed by the source itself. A dissection has one with no scatterers,
whose feed gives the wave outside its grid, and an interior for the rest.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fmmgas.problem import checks, green
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Indices, Reals, distances, norm
from fmmgas.runtime.blas import own_threads
from fmmgas.solution import front
from fmmgas.solution.tiling import Interior
from fmmgas.sums.engines import make_sum
from fmmgas.sums.far_field import FarField

# A coarser sum would hardly be faster, and far from the gas its error would show.
_FIELD_EPS = 1e-11
_UNIT, _CENTRE = np.ones(1, dtype=np.complex128), np.zeros(1)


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
    def whole(cls, problem: Problem, amplitudes: Complexes, noise: Reals) -> "Shell":
        members = np.arange(problem.n)
        return cls(_CENTRE, 0.0, members, amplitudes, *source_feed(problem), noise, 0.0)

    @classmethod
    def of_feed(cls, log_scale: float, points: Reals, charges: Complexes) -> "Shell":
        """With no scatterers."""
        nobody = np.zeros(0, dtype=np.intp)
        return cls(_CENTRE, log_scale, nobody, _UNIT[:0], points, charges, _CENTRE[:0], 0.0)

    def emitters(self, problem: Problem) -> tuple[Reals, Complexes]:
        """The points and charges that make the field outside this shell's `start`."""
        points = np.concatenate([self.feed_points, problem.points.take(self.members, axis=0)])
        return points, np.concatenate([self.feed_charges, self.charges])


class Wave(NamedTuple):
    problem: Problem
    shells: list[Shell]
    floor: float
    """The rms noise in an amplitude, if all lie on one scale; 0 if each depth has its own."""
    tol: float
    """As it was asked for; NaN where that was not kept."""
    interior: Interior | None = None
    probe: Complexes | None = None
    """With finite scatterers: a sample of the charges' error."""
    threads: int | None = None
    """As the solve had them; None for a wave from a file."""

    @contextlib.contextmanager
    def on_threads(self) -> Iterator[int]:
        """For an observable. It may be asked for on another machine, with fewer cores."""
        with own_threads(threads := checks.thread_count(self.threads)):
            yield threads


def source_feed(problem: Problem) -> tuple[Reals, Complexes]:
    """A point source as a unit charge; nothing for a plane wave."""
    if problem.direction is None:
        return problem.origin[None], _UNIT
    return problem.origin[None][:0], _UNIT[:0]


def far_field_of(problem: Problem, points: Reals, threads: int) -> FarField:
    return FarField(points, problem.origin, problem.radius, problem.k, threads)


def scaled_amplitudes(wave: Wave) -> tuple[Complexes, Reals]:
    """Values and logarithms of scales: a = value exp(logarithm)."""
    n = wave.problem.n
    if wave.interior:
        return wave.interior.tilings[0].amplitudes, np.zeros(n)
    if wave.problem.bodies:
        return wave.problem.diagonal.amplitudes(wave.shells[0].charges), np.zeros(
            len(wave.problem.gas)
        )
    values, scales = np.zeros(n, dtype=np.complex128), np.full(n, np.nan)
    for shell in wave.shells:
        own = scales[shell.members]
        own[np.isnan(own)] = shell.log_scale
        scales[shell.members] = own
        values[shell.members] += shell.charges * np.exp(shell.log_scale - own)
    return values, scales


def scaled_field(wave: Wave, points: Reals, threads: int) -> tuple[Complexes, Reals]:
    """The same for ψ, which is infinite on a scatterer and on the source."""
    problem, values, scales = wave.problem, np.zeros(len(points), complex), np.zeros(len(points))
    if problem.bodies:
        from fmmgas.solution import finite

        values = finite.field(problem, wave.shells[0].charges, points, threads)
        values[
            _among(points, np.concatenate([source_feed(problem)[0], finite.lone_points(problem)]))
        ] = np.inf
        return values, scales
    inside = np.zeros(len(points), dtype=bool)
    if wave.interior and (inside := wave.interior.tilings[0].holds(points)).any():
        values[inside] = wave.interior.field(points[inside])
    values[~inside], scales[~inside] = _field_of_shells(wave, points[~inside], threads)
    values[_among(points, np.concatenate([source_feed(problem)[0], problem.points]))] = np.inf
    return values, scales


def _field_of_shells(wave: Wave, points: Reals, threads: int) -> tuple[Complexes, Reals]:
    problem, shells = wave.problem, wave.shells
    radii, turns = distances(points, problem.origin), front.turns_of(points - problem.origin)
    zones = np.zeros(len(points), dtype=np.intp)
    for shell in shells[1:]:
        zones += radii >= front.radii_at(shell.start, turns)
    values = np.zeros(len(points), dtype=np.complex128)
    for zone in np.unique(zones):
        shell, inside = shells[zone], zones == zone
        parts = [shell.emitters(problem)]
        # Later shells correct this one as far in as their scatterers reach, and by less than
        # the solve's error further in.
        for later in shells[zone + 1 :]:
            if not np.isin(later.members, shell.members).any():
                break
            weight = math.exp(later.log_scale - shell.log_scale)
            parts.append((problem.points[later.members], weight * later.charges))
        sources, charges = (np.concatenate(part) for part in zip(*parts, strict=True))
        field = make_sum("auto", sources, points[inside], problem.k, _field_eps(wave), threads)(
            charges
        )
        values[inside] = -problem.emission * field
    if problem.direction is not None:
        values += problem.plane_wave(points)
    return values, np.array([shell.log_scale for shell in shells])[zones]


def _field_eps(wave: Wave) -> float:
    """In 3D, the error of a sum that hides under the amplitudes' own noise. 0 asks for the best."""
    problem = wave.problem
    if problem.dim == 2 or not wave.floor:
        return 0.0
    entry = green.magnitude(3, problem.k * problem.extent.bulk_radius)
    return min(wave.floor / (entry * norm(wave.shells[0].charges) or 1), _FIELD_EPS)


def logarithm(values: Complexes, log_scales: Reals) -> Complexes:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values) + log_scales)


def _among(points: Reals, others: Reals) -> Indices:
    others = others[np.isin(others[:, 0], points[:, 0])]
    taken = set(map(tuple, others.tolist()))
    suspects = np.flatnonzero(np.isin(points[:, 0], others[:, 0]))
    return np.array([i for i in suspects if tuple(points[i].tolist()) in taken], dtype=np.intp)
