"""From one stage to the next: which points are done and hidden, and the loads that follow.

The next load is the screen's wave on the points that are left, and on those that are done it
cancels the wave of the others. Its solution is the true charges on the first, and a small
correction on the second. Every array here has two sets: the answer's, and the probe's.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime import machine
from fmmgas.runtime.arrays import Complexes, Flags, Reals, norm
from fmmgas.solution.waves.region import Region
from fmmgas.solvers.relay import screen
from fmmgas.solvers.system import System, random_phases
from fmmgas.sums.emitters import Emitters
from fmmgas.sums.engines import make_sum
from fmmgas.sums.protocol import Sum

# A sum that serves only the probe is so many times as accurate as the error that it is to show.
_FINER = 10
# No such sum is rougher than this, since a rougher one is no quicker.
_ROUGHEST = 1e-5


class Cut(NamedTuple):
    """A body, and how it divides the points. No finite scatterer is divided."""

    body: Region
    done: Flags
    hidden: Flags
    is_inward: bool
    """Whether the body holds the space outside the gas, and with it any wave from outside."""


class Start(NamedTuple):
    """What a stage starts from."""

    log_scale: float
    cut: Cut | None
    screen: Emitters
    kept: Complexes
    """The charges that are done, and that the screen does not stand for."""
    loads: Complexes
    sum_error: float = 0.0
    """That of the sum which took the screen's wave to the points."""

    @classmethod
    def first(cls, problem: Problem) -> "Start":
        sources = Emitters.of(problem.places, np.outer([1, 0], problem.charges))
        kept = np.zeros((2, problem.n), dtype=complex)
        return cls(0.0, None, sources, kept, np.outer([1, 0], problem.load()))

    def outside_weight(self, problem: Problem) -> float:
        """Return the factor with which the wave from outside joins a sum of emitters' waves.

        It is 0 once a screen stands for that wave.
        """
        if not problem.regular or (self.cut and self.cut.is_inward):
            return 0.0
        return -math.exp(-self.log_scale) / problem.emission


class Sums(NamedTuple):
    """The gas's own sum, and the engine and the accuracy of those that a handover plans."""

    system: System
    engine: str
    eps: float

    def between(self, emitters: Emitters, targets: Reals, eps: float = 0.0) -> Sum:
        """Plan the sum from those emitters to the targets. It may have the larger error `eps`."""
        k, threads = self.system.matrix.k, self.system.threads
        return make_sum(self.engine, emitters.points, targets, k, max(eps, self.eps), threads)

    def waves(
        self, emitters: Emitters, targets: Reals, gradient: bool = False
    ) -> tuple[Complexes, float]:
        """Return the waves of the answer and of the probe, and the error of the answer's sum.

        The probe is far smaller, so a rough sum adds no more to it than the finest to the answer.
        """
        finest, (answer, probe) = self.between(emitters, targets), emitters.strengths
        if not finest.error or not probe.any():
            return finest.waves(emitters.strengths, gradient), finest.error
        waves, error = [finest.waves(answer[None], gradient)], finest.error
        del finest
        eps = min(error * norm(answer.ravel()) / norm(probe.ravel()) / _FINER, _ROUGHEST)
        waves.append(self.between(emitters, targets, eps).waves(probe[None], gradient))
        return np.concatenate(waves), error


def cut_after(
    problem: Problem, start: Start, charges: Complexes, threshold: float, inward: bool, threads: int
) -> Cut | None:
    """Return the next cut, from the answer's charges. None if it would leave no point."""
    whole, points, old = problem.matrix.diagonal.whole_scatterers, problem.points, start.cut
    sizes = np.abs(start.kept[0] + charges)
    bright = whole(sizes > threshold)
    left = ~bright & ~old.done if old else ~bright
    if not left.any() or not bright.any():
        return None
    side = old.body.side if old else screen.cell_side(problem, sizes, threshold, inward)
    sources = np.concatenate([problem.places, points[bright]])

    def is_lit(places: Reals) -> Flags:
        emitters = start.screen.only(0).with_charges(points, start.kept[:1] + charges)
        waves = emitters.waves(places, problem.k, threads)[0, 0]
        if outside := start.outside_weight(problem):
            waves += outside * problem.regular_field(places)
        return np.asarray(np.abs(waves) > threshold * np.median(problem.matrix.diagonal.magnitudes))

    if inward:
        core = screen.inward_core(sources, points[left], old and old.body, side, is_lit)
    else:
        core = screen.outward_core(sources, old and old.body, side)
    if not core:
        return None
    body = screen.body_around(core, points[left])
    done, hidden = whole(body.grown().holds(points)), ~whole((~body).grown().holds(points))
    return None if done.all() else Cut(body, done, hidden, inward)


def hand_over(
    problem: Problem, sums: Sums, start: Start, charges: Complexes, cut: Cut, error: float
) -> Start:
    """Return the next stage's start. The screen's quadrature may have that relative `error`."""
    points, system, left, shown = problem.points, sums.system, ~cut.done, cut.done & ~cut.hidden
    checked, charged = left & cut.body.grown(2).holds(points), start.kept + charges
    surface, true = _screen_of(problem, sums, start, charged, cut, checked, error)
    missed = _add_own_error(sums, surface, points[checked], true, error)
    machine.release_memory()
    fields = np.zeros_like(charges)
    waves, sum_error = sums.waves(
        surface.with_charges(points[shown], charged[:, shown]), points[left]
    )
    fields[:, left] = -waves[:, 0]
    if (outside := start.outside_weight(problem)) and not cut.is_inward:
        fields[0, left] -= outside * problem.regular_field(points[left])
    fields[1, checked] += missed
    loads = np.array([*map(system.diagonal.weighted, fields)])
    loads[:, cut.done] = np.array(system.products([*(charges * left)]))[:, cut.done]
    scale = float(np.abs(loads[0]).max()) or 1
    surface.strengths[:] /= scale
    log_scale = start.log_scale + math.log(scale)
    return Start(log_scale, cut, surface, charged * (shown / scale), loads / scale, sum_error)


def _screen_of(
    problem: Problem,
    sums: Sums,
    start: Start,
    charged: Complexes,
    cut: Cut,
    checked: Flags,
    error: float,
) -> tuple[Emitters, Complexes]:
    """Return the screen for all that is hidden, and its true wave on the points `checked`."""
    points, faces = problem.points, screen.faces_of(cut.body, problem.k, error)
    targets, count = np.concatenate([faces.points, points[checked]]), len(faces.points)
    hidden = start.screen.with_charges(points[cut.hidden], charged[:, cut.hidden])
    machine.release_memory()
    waves, _ = sums.waves(hidden, targets, gradient=True)
    values, slopes = waves[:, 0], waves[:, 1 + faces.axes, np.arange(count)]
    if (outside := start.outside_weight(problem)) and cut.is_inward:
        values[0] += outside * problem.regular_field(targets)
        slopes[0] += outside * screen.regular_slopes(problem, faces, cut.body.side)
    return screen.huygens(faces, values[:, :count], slopes, problem), values[0, count:].copy()


def _add_own_error(
    sums: Sums, surface: Emitters, nearest: Reals, true: Complexes, error: float
) -> Complexes:
    """Return the screen's error on the `nearest` points, and add a sample of it to the probe.

    A cavity has no points, so the probe's emitters get random errors that are as large there.
    """
    measure = sums.between(surface, nearest, error / _FINER)
    jitter = surface.strengths[0] * random_phases(len(surface.points))
    sent, jittered = measure.waves(np.array([surface.strengths[0], jitter]))[:, 0]
    jitter *= norm(sent - true) / norm(jittered) if jittered.any() else error
    surface.strengths[1] += jitter
    return np.asarray(sent - true)
