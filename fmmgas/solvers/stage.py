"""One stage of the relay: add a shell of scatterers to a gas that is already solved.

The wave so far is incident on the new scatterers. They are solved for together with a buffer of
old ones, which carry no incident wave and take only the correction. The buffer stands in for all
the gas within: what leaks through it has decayed once on the way in, and does again on the way out.

Three waves are handed from stage to stage:
  signal  the answer;
  probe   its error: each stage's residual, noise and leak, carried on as the signal is;
  echo    what returns from a unit leak, found while the gas behind the next buffer is still in
          the system. A sharp resonance there makes the echo loud, and the buffer is then widened.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem import green
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import ROUNDING, Complexes, Reals, norm, rms
from fmmgas.solution.wave import Shell, far_field_of
from fmmgas.solvers.iterative import SkeletonInverse
from fmmgas.solvers.ring import Ring
from fmmgas.solvers.scout import Terrain
from fmmgas.solvers.system import System, random_phases
from fmmgas.sums.engines import make_sum
from fmmgas.sums.far_field import Moments
from fmmgas.sums.protocol import Sum

SIGNAL, PROBE, ECHO = range(3)


class Handover(NamedTuple):
    """The three waves outside `edge`, over exp(log_scale)."""

    edge: float
    start: float
    log_scale: float
    feed_points: Reals
    feed_charges: Complexes
    """Of shape (3, points); they make the waves from `start` outwards."""
    near: Complexes
    """Of shape (3, scatterers): the waves on the scatterers between `edge` and `start`."""
    echo: float
    """The echo's size, where the signal's is 1."""

    @classmethod
    def from_source(cls, problem: Problem) -> "Handover":
        charges = np.array([[1], [0], [0]], dtype=np.complex128)
        return cls(0.0, 0.0, 0.0, problem.origin[None], charges, charges[:, :0], 0.0)


class Stage:
    """Solves for the scatterers from the radius `inner` to `outer`, on construction."""

    def __init__(
        self,
        problem: Problem,
        terrain: Terrain,
        given: Handover,
        inner: float,
        outer: float,
        engine: str,
        threads: int,
    ) -> None:
        self._problem, self._terrain, self._given = problem, terrain, given
        self._outer, self._engine, self._threads = outer, engine, threads
        low, new, self._high = np.searchsorted(terrain.radii, [inner, given.edge, outer], "right")
        self._radii = terrain.radii[low : self._high]
        members = terrain.order[low : self._high]
        points = problem.points[members]
        self._system = System(problem, points, self._radii[-1], engine, 0, threads)
        self._inverse = SkeletonInverse(self._system)

        self._incident = np.zeros((3, len(points)), dtype=np.complex128)
        fresh = self._incident[:, new - low :]
        near = min(given.near.shape[1], fresh.shape[1])
        fresh[:, :near] = -given.near[:, :near]
        feed = self._sum(given.feed_points, points[new - low + near :])
        for wave, charges in enumerate(given.feed_charges):
            if charges.any():
                fresh[wave, near:] = -feed(charges)

        rhs = self._incident[SIGNAL]
        self.incident_size = rms(fresh[SIGNAL])
        signal, residual = self._solve(rhs, 1e-14)
        self.iterations = self._inverse.iterations
        self.residual = norm(residual) / norm(rhs)
        self.shell = Shell(
            given.start,
            given.log_scale,
            members,
            signal,
            given.feed_points,
            given.feed_charges[SIGNAL],
        )
        emitters = self.shell.emitters(problem)[1]
        noise = self._system.noise(signal, rhs, norm(emitters))
        self._fault = residual + noise * random_phases(len(points), 1 + int(new) % 60)
        self.noise = rms(self._fault)
        skin = signal[: np.searchsorted(self._radii, inner + 1.5 * problem.extent.spacing) + 8]
        self._leak = math.hypot(problem.detuning, 1) * rms(skin) if low else 0.0
        self.truncation = self._leak * given.echo

    def emit(self, gap: float, accuracy: float) -> float:
        """Finds the signal outside this stage, and returns its size at the edge.

        Within the `gap` its noise is not an outgoing wave, so the gap must not hide much decay.
        """
        problem, terrain = self._problem, self._terrain
        sources, charges = self.shell.emitters(problem)
        if self._outer == math.inf:
            self._far_field = far_field_of(problem, sources, self._threads)
            self._moments = self._far_field.moments(charges)
            self._far_size = math.sqrt(self._moments.flux) or ROUNDING
            self._size = self._far_size * green.magnitude(2, problem.k * self._radii[-1])
            return self._size
        self._ring = ring = Ring(problem.origin, self._outer, gap, problem.k, accuracy)
        near = terrain.order[self._high : np.searchsorted(terrain.radii, ring.start, "right")]
        self._field = self._sum(sources, np.concatenate([ring.samples, problem.points[near]]))
        signal = self._field(charges)
        self._size = ring.size(signal)
        self._waves = np.zeros((3, len(signal)), dtype=np.complex128)
        self._waves[SIGNAL] = signal / self._size
        return self._size

    def listen(self, cut: float, target: float) -> float:
        """Finds the echo from within `cut`, and returns the error of a buffer that ends there."""
        self._waves[ECHO] = 0
        if cut < self._terrain.radii[0]:
            return 0.0
        # Should this stage not reach so far in, its innermost scatterers give a louder echo.
        behind = max(int(np.searchsorted(self._radii, cut, "right")), 8)
        leak = random_phases(len(self._radii)) * (np.arange(len(self._radii)) < behind)
        echo = self._solve(leak, 1e-2 * math.sqrt(target))[0]
        self._waves[ECHO] = self._field(np.concatenate([0 * self.shell.feed_charges, echo]))
        # By reciprocity the signal will leak in as well as the echo gets out.
        return self._ring.size(self._waves[ECHO]) ** 2

    def hand_over(self) -> tuple[Handover, float]:
        """What the next stage needs, and the signal's relative error so far."""
        ring, waves = self._ring, self._waves
        # The ring drops the finest harmonics.
        waves[PROBE] = self._field(self._probe()) / self._size + ring.accuracy * random_phases(
            waves.shape[1]
        )
        handover = Handover(
            self._outer,
            ring.start,
            self._given.log_scale + math.log(self._size),
            ring.points,
            np.array([ring.charges(wave) for wave in waves]),
            waves[:, len(ring.samples) :],
            ring.size(waves[ECHO]),
        )
        return handover, ring.size(waves[PROBE])

    def radiate(self) -> tuple[Moments, float]:
        """For the last stage: the far field's moments, and its relative error."""
        return self._moments, self._far_field.size(self._probe()) / self._far_size

    def _probe(self) -> Complexes:
        """The probe's emitters. It decays as the signal did, and needs a digit at the edge."""
        weights = np.array([0, 1, self._leak])
        goal = min(0.03 * self._size / self.incident_size, 1e-2)
        probe = self._solve(weights @ self._incident + self._fault, max(goal, 1e-13))[0]
        return np.concatenate([weights @ self._given.feed_charges, probe])

    def _sum(self, sources: Reals, targets: Reals) -> Sum:
        engine = "auto" if self._engine == "native" else self._engine
        return make_sum(engine, sources, targets, self._problem.k, 0, self._threads)

    def _solve(self, rhs: Complexes, goal: float) -> tuple[Complexes, Complexes]:
        """To the goal, or to the floor of the product. Returns the solution and its residual."""
        solution, previous, scale = None, math.inf, norm(rhs)
        while True:
            solution = self._inverse.improve(rhs, solution, goal)
            residual = rhs - self._system.product(solution)
            left = norm(residual)
            if left <= max(3 * goal * scale, norm(self._system.noise(solution, rhs))):
                return solution, residual
            stalled = not left < 0.3 * previous
            if self._inverse.exhausted or (
                stalled and (left < 1e-11 * scale or not self._inverse.strengthen())
            ):
                return solution, residual
            previous = math.inf if stalled else left
