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

    @classmethod
    def from_source(cls, problem: Problem) -> "Handover":
        charges = np.array([[1], [0], [0]], dtype=np.complex128)
        return cls(0.0, 0.0, 0.0, problem.origin[None], charges, np.zeros((3, 0), np.complex128))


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
            given.start, given.log_scale, members, signal, given.feed_points, given.feed_charges[SIGNAL]
        )
        emitters = self.shell.emitters(problem)[1]
        noise = self._system.noise(signal, rhs, norm(emitters))
        self._fault = residual + noise * random_phases(len(points), 1 + int(new) % 60)
        self.noise = rms(self._fault)
        # By Cauchy and Schwarz, the leak's norm times the echo bounds what comes back.
        skin = signal[: np.searchsorted(self._radii, inner + 1.5 * problem.extent.spacing) + 8]
        self._leak = math.hypot(problem.detuning, 1) * norm(skin) if low else 0.0
        self.truncation = self._leak * rms(given.feed_charges[ECHO]) / rms(given.feed_charges[SIGNAL])

    def hand_over(self, gap: float, accuracy: float, cut: float) -> tuple[Handover, float, float]:
        """For a next buffer that reaches in to `cut`. Also the signal's size, and its error."""
        problem, terrain = self._problem, self._terrain
        ring = Ring(problem.origin, self._outer, gap, problem.k, accuracy)
        near = terrain.order[self._high : np.searchsorted(terrain.radii, ring.start, "right")]
        sources, charges = self.shell.emitters(problem)
        field = self._sum(sources, np.concatenate([ring.samples, problem.points[near]]))
        count = len(ring.samples)
        waves = np.zeros((3, count + len(near)), dtype=np.complex128)
        waves[SIGNAL] = field(charges)
        size = rms(waves[SIGNAL, :count])
        waves[PROBE] = field(self._probe(size)) / size
        waves[SIGNAL] /= size
        # The ring drops the finest harmonics, and its points are rounded to the origin's digits.
        blur = accuracy + ROUNDING * problem.k * float(np.abs(problem.origin).max())
        waves[PROBE] += blur * random_phases(waves.shape[1])
        if cut > terrain.radii[0]:
            # Should this stage not reach so far in, its innermost scatterers give a louder echo.
            behind = max(np.searchsorted(self._radii, cut, "right"), 8)
            leak = np.zeros(len(self._radii), dtype=np.complex128)
            leak[:behind] = random_phases(len(leak))[:behind]
            echo = self._solve(leak, 1e-2 * math.sqrt(accuracy))[0]
            waves[ECHO] = field(np.concatenate([0 * self.shell.feed_charges, echo]))
        handover = Handover(
            self._outer,
            ring.start,
            self._given.log_scale + math.log(size),
            ring.points,
            np.array([ring.charges(wave[:count]) for wave in waves]),
            waves[:, count:],
        )
        return handover, size, rms(waves[PROBE, :count])

    def radiate(self) -> tuple[Moments, float, float]:
        """For the last stage: the far field's moments, the signal's size at the edge, its error."""
        points, charges = self.shell.emitters(self._problem)
        far_field = far_field_of(self._problem, points, self._threads)
        moments = far_field.moments(charges)
        far = math.sqrt(moments.flux) or ROUNDING
        size = far * green.magnitude(2, self._problem.k * self._radii[-1])
        return moments, size, far_field.size(self._probe(size)) / far

    def _probe(self, size: float) -> Complexes:
        """The probe's emitters. It decays as the signal did, to `size`, and needs a digit there."""
        weights = np.array([0, 1, self._leak])
        goal = min(0.03 * size / self.incident_size, 1e-2)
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
            if self._inverse.exhausted or (stalled and (left < 1e-11 * scale or not self._inverse.strengthen())):
                return solution, residual
            previous = math.inf if stalled else left
