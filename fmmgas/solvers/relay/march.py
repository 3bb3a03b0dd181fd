"""The relay's stages one after another, and the estimate of their error.

A solve errs by the same amount everywhere. The next stage mends that on the points that are left,
so only the fault on those that are done remains. It is solved for as a probe, which goes through
the same screens as the answer, and whose far field is the error in the answer's.
"""

import logging
import math
from typing import NamedTuple

import numpy as np

from fmmgas.runtime import progress
from fmmgas.runtime.arrays import ROUNDING, Complexes, norm
from fmmgas.solution.waves.stages import StagedWave
from fmmgas.solvers.method import Job
from fmmgas.solvers.outcome import SAFETY, Outcome
from fmmgas.solvers.plain.method import PlainSolver
from fmmgas.solvers.relay.checkpoint import Checkpoint
from fmmgas.solvers.relay.handover import Start, cut_after, hand_over
from fmmgas.solvers.relay.ledger import Ledger
from fmmgas.solvers.relay.stage import StageSolve
from fmmgas.sums.emitters import Emitters

logger = logging.getLogger(__name__)

# A charge's error is about so many times the fault in its equation.
GAIN = 10
# A screen's relative error is taken to grow so many times on its way out. If that does not do, the
# run starts again with the miss and the second factor more, up to the third number of times.
GROWTH, _RETREAT, _MOST_RETREATS = 100, 10, 2
# A stage gains at least the first factor, and a screen has at most the second error.
LEAST_GAIN, _WORST_SCREEN = 30, 1e-5
# A fault's far field lies between about these multiples of its norm.
_LEAST_STRAY, _MOST_STRAY = 0.1, 3
# An error comes from the earlier stages if theirs is so many times the last one's own.
_CLEARLY = 3
# No stage follows one whose charges are wrong by this share.
_LOST = 0.1


class _Verdict(NamedTuple):
    outcome: Outcome
    is_inherited: bool
    """Whether most of the error comes from earlier stages, so that no later one can lower it."""


def relay(
    job: Job, solver: PlainSolver, checkpoint: Checkpoint, guess: Complexes | None, power: float
) -> Outcome:
    """Until the far field is good. `guess` may have the charges of a plain solve.

    The errors are expected to grow by that `power` of GROWTH.
    """
    growth, outcomes, iterations = GROWTH**power, [], 0
    for attempt in range(1 + _MOST_RETREATS):
        march = March(job, solver, checkpoint.of_attempt(attempt), growth)
        with solver.at_its_finest():
            outcome, is_inherited = march.outwards(guess)
        guess, iterations = march.first_charges, iterations + march.iterations
        outcomes.append(outcome)
        if outcome.error <= job.tol or not is_inherited or not march.can_tighten:
            break
        logger.info("the error grew to %.1e on the way; starting again", outcome.error)
        growth *= _RETREAT * min(outcome.error, 1) / job.tol
    return min(outcomes, key=lambda one: one.error)._replace(iterations=iterations)


class March:
    def __init__(
        self,
        job: Job,
        solver: PlainSolver,
        checkpoint: Checkpoint,
        growth: float = GROWTH,
    ) -> None:
        self._job, self._solver, self._checkpoint = job, solver, checkpoint
        self._problem = problem = job.problem
        self._screen_error = max(min(job.tol / (SAFETY * growth), _WORST_SCREEN), ROUNDING)
        self._start, self._ledger = Start.first(problem), Ledger(problem)
        self._far = math.inf
        """About the size of the far field, or of the noise that hides it, on the stage's scale."""
        self.iterations, self.can_tighten = 0, False

    def outwards(self, guess: Complexes | None) -> _Verdict:
        """Stages from the sources, until one resolves the far field."""
        tol, verdicts = self._job.tol, []
        while True:
            solve, found = self._solved(guess, tol), None
            inherited, guess = solve.inherited_probe(), None
            if self._far * tol > SAFETY * _LEAST_STRAY * solve.unseen:
                found = self._judged(solve, inherited)
                if found.outcome.error > tol and not found.is_inherited and solve.converge(0):
                    found = self._judged(solve, inherited := solve.inherited_probe())
                verdicts.append(found)
            self.iterations += solve.iterations
            is_over = found and (found.outcome.error <= tol or found.is_inherited)
            if is_over or not self._go_on(solve, inherited, inward=False):
                verdicts.append(found or self._judged(solve, inherited))
                best = min(verdicts, key=lambda one: one.outcome.error)
                return best._replace(is_inherited=verdicts[-1].is_inherited)

    def everywhere(self) -> StagedWave:
        """The same, and then stages into the pockets that are still dark, until none is left."""
        tol, leaving = self._job.tol, None
        while True:
            solve, index = self._solved(None, 0), len(self._ledger.stages)
            inherited = solve.inherited_probe()
            has_left = self._problem.regular or self._far * tol > SAFETY * solve.unseen
            if leaving is None and (has_left or not self._go_on(solve, inherited, inward=False)):
                leaving = index
            if leaving is not None and not self._go_on(solve, inherited, inward=True):
                probe = inherited + solve.probe(solve.fault(index))
                return self._closed(solve, probe).wave(leaving)

    def _solved(self, guess: Complexes | None, tol: float) -> StageSolve:
        """Solve the stage as far as its far field needs for that `tol`."""
        solver, index = self._solver, len(self._ledger.stages)
        saved = self._checkpoint.load(index)
        guess = guess if saved is None else saved
        solve = StageSolve(self._problem, solver.system, solver.inverse, self._start, guess)
        first, share = solver.inverse.first_goal * tol * solve.size, tol / (SAFETY * _MOST_STRAY)
        solve.converge(min(first, share * self._far) if tol else 0)
        while True:
            self._checkpoint.save(index, solve.charges)
            self._far = solve.far_size(solve.emitters(0, solve.charges))
            if not solve.converge(min(first, share * self._far)):
                break
        if not index:
            self.first_charges = solve.charges
        return solve

    def _threshold(self, solve: StageSolve) -> tuple[float, float]:
        """Return the charge that is good to the screen's error, and the most that may be bright."""
        fault = float(np.median(np.abs(solve.fault(0))))
        return GAIN * fault / self._screen_error, float(np.abs(solve.charges).max()) / LEAST_GAIN

    def _go_on(self, solve: StageSolve, inherited: Complexes, inward: bool) -> bool:
        """Hand over to another stage, and return whether there is one."""
        problem, start, number = self._problem, self._start, len(self._ledger.stages) + 1
        wanted, most = self._threshold(solve)
        if not solve.is_at_noise or not norm(inherited) < _LOST * norm(solve.charges):
            return False
        threshold, threads = min(wanted, most), self._job.threads
        if not (cut := cut_after(problem, start, solve.charges, threshold, inward, threads)):
            return False
        self.can_tighten |= wanted < most
        own = solve.probe(solve.fault(number) * cut.done)
        charges = np.array([solve.charges, inherited + own])
        self._ledger = self._ledger.after(start, charges, threshold, cut.done, cut.hidden)
        self._start = hand_over(
            problem, self._solver.system, self._job.engine, start, charges, cut, self._screen_error
        )
        self._far *= math.exp(start.log_scale - self._start.log_scale)
        logger.info(
            "stage %d took %d iterations: %d points are done, behind %d emitters of about 1e%.0f",
            *(number, solve.iterations, cut.done.sum()),
            *(len(self._start.screen.points), self._start.log_scale / math.log(10)),
        )
        progress.report("relaying", float(cut.done.mean()) ** (1 / problem.dim))
        return True

    def _closed(self, solve: StageSolve, probe: Complexes) -> Ledger:
        """With this stage as its last."""
        everything, charges = np.ones(self._problem.n, dtype=bool), np.array([solve.charges, probe])
        threshold = min(self._threshold(solve))
        return self._ledger.after(self._start, charges, threshold, everything, everything)

    def _judged(self, solve: StageSolve, inherited: Complexes) -> _Verdict:
        problem, job, index = self._problem, self._job, len(self._ledger.stages)
        own = solve.probe(solve.fault(index + 1))
        moments = solve.emitters(0, solve.charges).far_moments(
            problem.origin, problem.k, job.threads
        )
        earlier = solve.far_size(solve.emitters(1, inherited))
        stray = solve.far_size(Emitters.of(problem.points, own[None]))
        wave = (ledger := self._closed(solve, inherited + own)).wave(index)
        effect = math.hypot(earlier, stray) / math.sqrt(moments.flux) if moments.flux else math.inf
        if absorbed := wave.absorbed:
            # One random sample of the absorption could be small by chance, so this is its bound.
            supplied = absorbed + moments.flux * math.exp(2 * wave.log_scale)
            effect = max(
                effect, math.sqrt(absorbed) * math.sqrt(ledger.absorbed_by_errors()) / supplied
            )
        error = moments.error + SAFETY * effect
        values, log_scales = wave.amplitudes()
        scales = np.exp(log_scales[job.watched])
        outcome = Outcome(
            wave=wave,
            moments=moments,
            error=error if math.isfinite(error) else math.inf,
            iterations=solve.iterations,
            residual=solve.left / solve.size,
            obstacle=solve.obstacle,
            engine=self._solver.system.sum.name,
            absorbed=absorbed,
            watched=values[job.watched] * scales if len(job.watched) else None,
            watched_errors=wave.rows.errors[job.watched] * scales if len(job.watched) else None,
        )
        # The inherited probe has a residual too, whose far field is up to about this stage's own.
        return _Verdict(
            outcome,
            earlier > _CLEARLY * stray and SAFETY * earlier > job.tol * math.sqrt(moments.flux) / 2,
        )
