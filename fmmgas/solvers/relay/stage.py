"""One stage's solve of the whole gas, continued until its far field is good or noise stops it."""

import logging
import math

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Reals, norm
from fmmgas.solvers.krylov.refinement import LEAST_GOAL, probes_of
from fmmgas.solvers.outcome import Obstacle
from fmmgas.solvers.relay.handover import Start
from fmmgas.solvers.system import Inverse, System, random_phases
from fmmgas.sums.emitters import Emitters

logger = logging.getLogger(__name__)

# So many directions give the size of a far field to about a tenth.
_DIRECTIONS = 48
# The probe that earlier stages handed on needs a residual under the fault, and aims at this share.
_PROBE_SHARE = 0.3
# A residual within this factor of the noise has met it.
_AT_NOISE = 10


class StageSolve:
    """`charges` are the answer's. `guess` may be anything, since its residual is checked."""

    def __init__(
        self,
        problem: Problem,
        system: System,
        inverse: Inverse,
        start: Start,
        guess: Complexes | None,
    ) -> None:
        self._problem, self._system, self._inverse, self.start = problem, system, inverse, start
        self._load, self.iterations, self._is_stuck = start.loads[0], 0, False
        self.size = norm(self._load) or 1.0
        """The norm of its load."""
        if start.cut:
            self._rounding = system.phase_rounding(problem.radius) * np.abs(self._load)
            if outside := abs(start.outside_weight(problem)) * problem.emission:
                self._rounding += outside * problem.regular_rounding() * ~start.cut.done
            self._feed = math.hypot(norm(start.screen.strengths[0].ravel()), norm(start.kept[0]))
        else:
            self._rounding, self._feed = problem.rounding(self._load), 0.0
        self._probe, self._probe_residual = np.zeros_like(self._load), start.loads[1]
        if guess is not None:
            self._take(guess, system.products([guess])[0])
        if guess is None or not self.left < self.size:
            self._take(zeros := np.zeros_like(self._load), zeros)

    def _take(self, charges: Complexes, product: Complexes) -> None:
        self.charges, self._residual, system = charges, self._load - product, self._system
        total = math.hypot(norm(charges), self._feed)
        self._noise = system.noise(charges, self._rounding, self._problem.radius, total)
        coarser = max(self.start.sum_error - system.sum.error, 0)
        self._noise += self._feed * system.spread(coarser, self._problem.radius)
        self.left, self.unseen = norm(self._residual), norm(self._noise)

    def converge(self, goal: float) -> bool:
        """Bring the residual's norm to `goal` or the noise. Return whether that took a step."""
        inverse, began = self._inverse, self.iterations
        while self.left > max(goal, self.unseen) and not self._is_stuck:
            target, before = max(goal, self.unseen, LEAST_GOAL * self.size) / 2, self.left
            # The inherited probe goes along, since a block costs less than its columns.
            loads = [self._residual, self._probe_residual]
            targets = [target, _PROBE_SHARE * target][: 1 + (norm(loads[1]) > target)]
            steps, counts = inverse.solve(loads[: len(targets)], targets)
            self.iterations += counts[0]
            pairs = zip((self.charges, self._probe), steps, strict=False)
            totals = [old + step if np.isfinite(step).all() else old for old, step in pairs]
            products = self._system.products(totals)
            self._take(totals[0], products[0])
            if len(totals) > 1:
                self._probe, self._probe_residual = totals[1], self.start.loads[1] - products[1]
            logger.debug(
                "residual %.1e, noise %.1e", self.left / self.size, self.unseen / self.size
            )
            if self.is_at_noise or self.iterations >= inverse.limit:
                self._is_stuck = True
            elif not self.left < max(0.5 * before, goal):
                self._is_stuck = not inverse.strengthen()
        return self.iterations > began

    @property
    def is_at_noise(self) -> bool:
        return self.left < _AT_NOISE * self.unseen

    @property
    def obstacle(self) -> Obstacle:
        if self.is_at_noise:
            return Obstacle.FLOOR
        if self._inverse.out_of_memory:
            return Obstacle.MEMORY
        return Obstacle.LIMIT if self.iterations >= self._inverse.limit else Obstacle.STALL

    def fault(self, seed: int) -> Complexes:
        """Return the residual, with a random sample of the noise that it cannot show."""
        return np.asarray(self._residual + self._noise * random_phases(len(self._noise), seed))

    def inherited_probe(self, share: float = 1.0) -> Complexes:
        """Return the error that the earlier stages leave, up to that `share` of this one's own."""
        goal, before = share * math.hypot(self.left, self.unseen), math.inf
        while goal < (left := norm(self._probe_residual)) < 0.5 * before:
            (step,), _ = self._inverse.solve([self._probe_residual], [_PROBE_SHARE * goal])
            self._probe, before = self._probe + step, left
            self._probe_residual = self.start.loads[1] - self._system.products([self._probe])[0]
        return np.asarray(self._probe)

    def probe(self, fault: Complexes) -> Complexes:
        return probes_of(self._system, self._inverse, [fault])[0]

    def emitters(self, index: int, charges: Complexes) -> Emitters:
        """Return all that make the far field of the answer (0) or of the probe (1)."""
        start = self.start
        seen = start.kept[index] + charges
        return start.screen.only(index).with_charges(self._problem.points, seen[None])

    def far_size(self, emitters: Emitters) -> float:
        """Return about the root mean square of their far field."""
        problem = self._problem
        values = emitters.far_values(
            few_directions(problem.dim), problem.origin, problem.k, self._system.threads
        )
        return norm(values) / math.sqrt(_DIRECTIONS)


def few_directions(dim: int) -> Reals:
    vectors = np.random.default_rng(0).normal(size=(_DIRECTIONS, dim))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
