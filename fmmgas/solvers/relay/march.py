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
from fmmgas.solvers.krylov.plain import PlainSolver
from fmmgas.solvers.method import Job
from fmmgas.solvers.outcome import SAFETY, Outcome
from fmmgas.solvers.relay.checkpoint import StageCheckpoint
from fmmgas.solvers.relay.handover import Start, Sums, cut_after, hand_over
from fmmgas.solvers.relay.ledger import Ledger
from fmmgas.solvers.relay.stage import StageSolve
from fmmgas.sums.emitters import Emitters

logger = logging.getLogger(__name__)

# A charge's error is about so many times the fault in its equation.
GAIN = 10
# A screen's relative error is taken to come out of the gas so many times as large, by dimension.
# Measured at N = 1e5 it is up to 200 in 2D, and 4000 behind the coarser cells of 3D.
GROWTH = {2: 300.0, 3: 5000.0}
# In 2D it goes on growing with the way out, to 1700 at a million. So past this N it is taken to
# rise as the radius, up to the factor that it has there.
_RISING_FROM, _MOST_RISE = {2: 22_500, 3: math.inf}, 20 / 3
# The error may reach this share of tol before the last stage. Past it, the last handover is made
# again, for an error that is so many times smaller.
ALLOWANCE, _SPARE = 0.5, 3
# If that fails, the error may grow so many times more before the next step back.
_FURTHER = 1.5
# If tol is missed all the same, the run starts again with screens that are finer by the miss and by
# this factor, up to so many times.
_RETREAT, MOST_RETREATS = 10, 2
# A stage gains at least the first factor, and a screen has at most the second error.
LEAST_GAIN, _WORST_SCREEN = 30, 1e-5
# A fault's far field lies between about these multiples of its norm.
_LEAST_FAR, _MOST_FAR = 0.1, 3
# An error comes from the earlier stages if theirs is so many times the last one's own.
_CLEARLY = 3
# A probe whose residual is this share of the stage's fault shows only what it has inherited.
_CLEAN_PROBE = 0.01
# No stage follows one whose charges are wrong by this share.
_LOST = 0.1


class _Verdict(NamedTuple):
    outcome: Outcome
    is_inherited: bool
    """Whether most of the error comes from earlier stages, so that no later one can lower it."""


class _Ready(NamedTuple):
    """A stage that is ready to hand over, with the stages before it."""

    solve: StageSolve
    inherited: Complexes
    ledger: Ledger
    far: float


def relay(
    job: Job, solver: PlainSolver, checkpoint: StageCheckpoint, guess: Complexes | None
) -> Outcome:
    """Take stages until the far field is good. `guess` may have the charges of a plain solve."""
    margin, outcomes, iterations = 1.0, [], 0
    for attempt in range(1 + MOST_RETREATS):
        march = March(job, solver, checkpoint.of_attempt(attempt), margin)
        with solver.at_its_finest():
            outcome, is_inherited = march.outwards(guess)
        guess, iterations = march.first_charges, iterations + march.iterations
        outcomes.append(outcome)
        if outcome.error <= job.tol or not is_inherited or not march.can_tighten:
            break
        logger.info("the error grew to %.1e on the way; starting again", outcome.error)
        margin *= _RETREAT * min(outcome.error, 1) / job.tol
    return min(outcomes, key=lambda one: one.error)._replace(iterations=iterations)


class March:
    def __init__(
        self, job: Job, solver: PlainSolver, checkpoint: StageCheckpoint, margin: float = 1.0
    ) -> None:
        """Its screens are finer than usual by the factor `margin`."""
        self._job, self._solver, self._checkpoint = job, solver, checkpoint
        self._problem = problem = job.problem
        rise = math.sqrt(max(problem.n / _RISING_FROM[problem.dim], 1))
        growth = margin * GROWTH[problem.dim] * min(rise, _MOST_RISE)
        self._screen_error = max(min(job.tol / (SAFETY * growth), _WORST_SCREEN), ROUNDING)
        self._start, self._ledger = Start.first(problem), Ledger(problem)
        self._far = math.inf
        """About the size of the far field, or of the noise that hides it, on the stage's scale."""
        self.iterations, self.can_tighten, self._solves = 0, False, 0
        self._allowance = ALLOWANCE * job.tol

    def outwards(self, guess: Complexes | None) -> _Verdict:
        """Take stages from the sources, until one resolves the far field."""
        tol, verdicts, before = self._job.tol, [], None
        while True:
            solve, guess = self._solved(guess, tol), None
            found, inherited = self._judged_if_near(solve)
            self.iterations += solve.iterations
            if found and found.outcome.error <= tol:
                return found
            verdicts += [found] if found else []
            if before and self._steps_back(solve, inherited, before):
                before = None
                continue
            if not before and self._start.cut:
                # What one step back could not mend, another would not either.
                self._allowance = max(self._allowance, _FURTHER * self._grown(solve, inherited))
            before = _Ready(solve, inherited, self._ledger, self._far)
            if (found and found.is_inherited) or not self._go_on(solve, inherited, inward=False):
                verdicts.append(found or self._judged(solve, inherited))
                best = min(verdicts, key=lambda one: one.outcome.error)
                return best._replace(is_inherited=verdicts[-1].is_inherited)

    def _judged_if_near(self, solve: StageSolve) -> tuple[_Verdict | None, Complexes]:
        """Return the stage's verdict, unless its noise hides the far field, and its probe."""
        tol, inherited = self._job.tol, solve.inherited_probe()
        if not self._far * tol > SAFETY * _LEAST_FAR * solve.unseen:
            return None, inherited
        found = self._judged(solve, inherited)
        if found.outcome.error > tol and not found.is_inherited and solve.converge(0):
            found = self._judged(solve, inherited := solve.inherited_probe())
        if found.outcome.error > tol and found.is_inherited:
            # The probe's own residual may have passed for an inherited error.
            found = self._judged(solve, inherited := solve.inherited_probe(_CLEAN_PROBE))
        return found, inherited

    def _grown(self, solve: StageSolve, inherited: Complexes) -> float:
        """Return the estimate as it stands, from the probe where the next screen would be."""
        assert self._start.cut
        sizes = np.abs(solve.charges)
        ahead = ~self._start.cut.done & (sizes > min(self._threshold(solve)))
        shares = np.abs(inherited[ahead]) / sizes[ahead]
        return SAFETY * float(np.median(shares)) if len(shares) else 0.0

    def _steps_back(self, solve: StageSolve, inherited: Complexes, before: _Ready) -> bool:
        """If the error has passed its allowance, hand over again from the stage `before`."""
        grown, (wanted, most) = self._grown(solve, inherited), self._threshold(before.solve)
        if not grown > self._allowance or wanted >= most or self._screen_error <= ROUNDING:
            return False
        logger.info("the error grew to %.1e on the way; taking a shorter step", grown)
        ahead = self._start, self._ledger, self._far
        self._screen_error = max(self._screen_error * self._allowance / (_SPARE * grown), ROUNDING)
        self._start, self._ledger, self._far = before.solve.start, before.ledger, before.far
        if not (has_gone := self._go_on(before.solve, before.inherited, inward=False)):
            self._start, self._ledger, self._far = ahead
        return has_gone

    def everywhere(self) -> StagedWave:
        """Take stages outwards, and then into the pockets that are dark, until none is left."""
        tol, leaving = self._job.tol, None
        while True:
            solve, index = self._solved(None, 0), len(self._ledger.stages)
            inherited = solve.inherited_probe()
            has_left = not self._problem.emits or self._far * tol > SAFETY * solve.unseen
            if leaving is None and (has_left or not self._go_on(solve, inherited, inward=False)):
                leaving = index
            if leaving is not None and not self._go_on(solve, inherited, inward=True):
                probe = inherited + solve.probe(solve.fault(index))
                return self._closed(solve, probe).wave(leaving)

    def _solved(self, guess: Complexes | None, tol: float) -> StageSolve:
        """Solve the stage as far as its far field needs for that `tol`."""
        solver, index = self._solver, len(self._ledger.stages)
        saved = self._checkpoint.load(number := self._solves)
        self._solves += 1
        guess = guess if saved is None else saved
        solve = StageSolve(self._problem, solver.system, solver.inverse, self._start, guess)
        first, share = solver.inverse.first_goal * tol * solve.size, tol / (SAFETY * _MOST_FAR)
        solve.converge(min(first, share * self._far) if tol else 0)
        while True:
            self._checkpoint.save(number, solve.charges)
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
        sums = Sums(self._solver.system, self._job.engine, self._job.finest_eps)
        self._start = hand_over(problem, sums, start, charges, cut, self._screen_error)
        self._far *= math.exp(start.log_scale - self._start.log_scale)
        logger.info(
            "stage %d took %d iterations: %d points are done, behind %d emitters of about 1e%.0f",
            *(number, solve.iterations, cut.done.sum()),
            *(len(self._start.screen.points), self._start.log_scale / math.log(10)),
        )
        progress.report("relaying", float(cut.done.mean()) ** (1 / problem.dim))
        return True

    def _closed(self, solve: StageSolve, probe: Complexes) -> Ledger:
        """Return the ledger with this stage as its last."""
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
        latest = solve.far_size(Emitters.of(problem.points, own[None]))
        wave = (ledger := self._closed(solve, inherited + own)).wave(index)
        effect = math.hypot(earlier, latest) / math.sqrt(moments.flux) if moments.flux else math.inf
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
            preconditioner=self._solver.preconditioner,
            absorbed=absorbed,
            watched=values[job.watched] * scales if len(job.watched) else None,
            watched_errors=wave.rows.errors[job.watched] * scales if len(job.watched) else None,
        )
        # The inherited probe has a residual too, whose far field is up to about this stage's own.
        return _Verdict(
            outcome,
            earlier > _CLEARLY * latest
            and SAFETY * earlier > job.tol * math.sqrt(moments.flux) / 2,
        )
