"""A plain solver whose factors serve the relay too, for each source that needs it."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Block, Complexes, norm
from fmmgas.runtime.errors import CapacityError
from fmmgas.solution.waves.protocol import Wave
from fmmgas.solution.waves.stages import StagedWave
from fmmgas.solvers.method import Job, ReusableSolver
from fmmgas.solvers.outcome import Obstacle, Outcome
from fmmgas.solvers.plain.method import PlainSolver
from fmmgas.solvers.plain.refinement import TRUNCATION_SAFETY
from fmmgas.solvers.relay.checkpoint import Checkpoint
from fmmgas.solvers.relay.march import March, relay
from fmmgas.solvers.relay.stage import few_directions

# Finite scatterers are solved again with the orders that would mend a miss by this factor.
_FINER = 10


class RelaySolver(ReusableSolver):
    """`prepare` factors another job's matrix. `is_deep`: the job's own source will need stages."""

    def __init__(
        self,
        job: Job,
        plain: PlainSolver,
        prepare: Callable[[Job], PlainSolver],
        is_deep: bool,
    ) -> None:
        self._job, self._plain, self._prepare, self._is_deep = job, plain, prepare, is_deep
        self.bytes_per_source = plain.bytes_per_source

    def precondition(self, vectors: Block, transposed: bool) -> Block:
        return self._plain.precondition(vectors, transposed)

    def solve(self, problems: list[Problem]) -> list[Outcome]:
        if self._is_deep and problems[0] is self._job.problem:
            return [self._relayed(problems[0], None)]
        return list(map(self.improved, self._plain.solve(problems)))

    def improved(self, outcome: Outcome) -> Outcome:
        # With no point source, the bright region is at the rim, where no screen would hide it.
        problem = outcome.wave.problem
        if not outcome.is_lost(self._job.tol) or not problem.emits:
            return outcome
        try:
            found = self._relayed(problem, outcome.wave.unscaled_charges)
        except CapacityError:
            return outcome
        found = found._replace(iterations=found.iterations + outcome.iterations)
        return found if found.error < outcome.error or found.obstacle is Obstacle.ORDER else outcome

    def everywhere(self) -> StagedWave:
        """Return the job's wave, with every amplitude that stages can resolve."""
        wave = _everywhere(self._job, self._plain)
        if wave.problem.matrix.bodies:
            job = self._finer(self._job, wave)
            _count_truncation(wave, _everywhere(job, self._prepare(job)))
        return wave

    def _relayed(self, problem: Problem, guess: Complexes | None) -> Outcome:
        job = self._job
        folder = job.checkpoint if problem is job.problem else None
        checkpoint = Checkpoint.claimed(folder, problem, job.tol)
        if not problem.matrix.bodies:
            return relay(dataclasses.replace(job, problem=problem), self._plain, checkpoint, guess)
        # Half of tol is left for the truncation.
        job = dataclasses.replace(job, problem=problem, tol=job.tol / 2, checkpoint=None)
        found = relay(job, self._plain, checkpoint, guess)
        if not found.error < 1:
            return found
        try:
            finer = self._finer(job, found.wave)
            check = relay(finer, self._prepare(finer), checkpoint._replace(n=finer.problem.n), None)
        except CapacityError:
            return found._replace(error=math.inf, obstacle=Obstacle.ORDER)
        assert isinstance(found.wave, StagedWave)
        assert isinstance(check.wave, StagedWave)
        error = TRUNCATION_SAFETY * _count_truncation(found.wave, check.wave)
        charges = found.wave.totals
        error += problem.matrix.diagonal.unsampled(charges, 0 * charges)
        obstacle = Obstacle.ORDER if found.error < min(error, 2 * job.tol) else found.obstacle
        return found._replace(error=found.error + error, obstacle=obstacle)

    @staticmethod
    def _finer(job: Job, wave: Wave) -> Job:
        """The same with higher orders. No sample of a truncation would pass through the screens."""
        matrix = job.problem.matrix
        if (finer := matrix.raised([(wave.unscaled_charges, _FINER)])) is matrix:
            raise CapacityError("these scatterers have the highest order, and none can check it")
        return dataclasses.replace(job, problem=Problem(finer, job.problem.source))


def _everywhere(job: Job, plain: PlainSolver) -> StagedWave:
    with plain.at_its_finest():
        return March(job, plain, Checkpoint()).everywhere()


def _count_truncation(wave: StagedWave, finer: StagedWave) -> float:
    """Add their difference to the first one's errors, and return that of their answers."""
    (own, own_scales), (other, other_scales) = wave.amplitudes(), finer.amplitudes()
    wave.rows.errors[:] += np.abs(own - other * np.exp(other_scales - own_scales))
    first, second = (one.far_values(few_directions(wave.problem.dim), 1) for one in (wave, finer))
    far = norm(first - second * math.exp(finer.log_scale - wave.log_scale)) / (norm(first) or 1)
    supplied = wave.absorbed + np.mean(np.abs(first) ** 2) * math.exp(2 * wave.log_scale)
    return max(far, wave.absorbed and abs(wave.absorbed - finer.absorbed) / (2 * supplied))
