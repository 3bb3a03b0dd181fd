"""A plain solver whose factors serve the relay too, for each source that needs it."""

import dataclasses
from collections.abc import Callable

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Block, Complexes
from fmmgas.runtime.errors import CapacityError
from fmmgas.solution.waves.stages import StagedWave
from fmmgas.solvers.krylov.plain import PlainSolver
from fmmgas.solvers.method import Job, ReusableSolver
from fmmgas.solvers.outcome import Obstacle, Outcome
from fmmgas.solvers.relay import truncation
from fmmgas.solvers.relay.checkpoint import StageCheckpoint
from fmmgas.solvers.relay.march import March, relay


class RelaySolver(ReusableSolver):
    """`prepare` factors another job's matrix. `is_deep` says that this job will need stages."""

    def __init__(
        self, job: Job, plain: PlainSolver, prepare: Callable[[Job], PlainSolver], is_deep: bool
    ) -> None:
        self._job, self._plain, self._prepare, self._is_deep = job, plain, prepare, is_deep
        self.bytes_per_source = plain.bytes_per_source

    def precondition(self, vectors: Block) -> Block:
        return self._plain.precondition(vectors)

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

    def everywhere(self, problem: Problem) -> StagedWave:
        """Return the problem's wave, with every amplitude that stages can resolve."""
        job = self._job
        job = job if problem is job.problem else dataclasses.replace(job, problem=problem)
        wave = _everywhere(job, self._plain)
        truncation.add_to_noise(job, wave, lambda other: _everywhere(other, self._prepare(other)))
        return wave

    def _relayed(self, problem: Problem, guess: Complexes | None) -> Outcome:
        tol, folder = self._job.tol, self._job.checkpoint if problem is self._job.problem else None
        checkpoint = StageCheckpoint.claimed(folder, problem, tol)
        tol *= problem.matrix.diagonal.solve_share
        job = dataclasses.replace(self._job, problem=problem, tol=tol)

        def again(other: Job) -> Outcome:
            return relay(other, self._prepare(other), checkpoint._replace(n=other.problem.n), None)

        return truncation.judged(job, relay(job, self._plain, checkpoint, guess), again)


def _everywhere(job: Job, plain: PlainSolver) -> StagedWave:
    with plain.at_its_finest():
        return March(job, plain, StageCheckpoint()).everywhere()
