"""What stands behind a `Medium`: it plans, prepares once, and answers each source."""

import abc
import dataclasses
import logging
import time
from typing import NamedTuple

from fmmgas.problem.incident.plane import PlaneWave
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.runtime import machine
from fmmgas.runtime.arrays import NOBODY, Indices
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.solution.solution import Solution
from fmmgas.solvers import fallback, orders, verdict
from fmmgas.solvers.method import Job, ReusableSolver
from fmmgas.solvers.outcome import Obstacle, Outcome
from fmmgas.solvers.planning.plan import Plan
from fmmgas.solvers.planning.planner import Planner

logger = logging.getLogger(__name__)

# A block of sources takes at most this share of the free memory.
_BLOCK_SHARE = 0.5
# A preconditioner is planned as for so many sources, which favours real factors.
_MANY = 1000
# So many point sources in one dissection widen its boxes by about as much as a wall does.
WIDEST_BLOCK = 256

Answer = Solution | AccuracyError


class Choices(NamedTuple):
    """The user's, checked."""

    method: str
    engine: str
    tol: float
    threads: int
    progress: bool | None = None


class Solved(NamedTuple):
    """One source's outcome, which may miss tol."""

    planner: Planner
    plan: Plan
    outcome: Outcome
    seconds: float


class Responder(abc.ABC):
    """Turns sources into solutions."""

    @abc.abstractmethod
    def check(self, source: Source) -> None:
        """Raises ValueError if it cannot take that one."""

    @abc.abstractmethod
    def foresee(self, sources: list[Source]) -> None:
        """Before those are answered."""

    @abc.abstractmethod
    def answers(self, sources: list[Source], checkpoint: PathLike | None = None) -> list[Answer]:
        """For the first, and for as many of the next as go along with it."""

    @abc.abstractmethod
    def elastic(self) -> "Answerer":
        """That of the wave which keeps its wavenumber."""

    @property
    def title(self) -> str:
        """Of the method whose factors it holds."""
        return ""


class _Kept(NamedTuple):
    plan: Plan
    solver: ReusableSolver


class Answerer(Responder):
    """`watched` are scatterers whose amplitudes each outcome has, as in a `Job`."""

    def __init__(self, matrix: Matrix, choices: Choices, watched: Indices = NOBODY) -> None:
        self.matrix, self.choices, self._watched = matrix, choices, watched
        self._kept: _Kept | None = None

    @property
    def title(self) -> str:
        return self._kept.plan.method.title if self._kept else ""

    def elastic(self) -> "Answerer":
        return self

    def planner(
        self, source: Source, count: int = 1, checkpoint: PathLike | None = None
    ) -> Planner:
        """`count` sources are still to be solved."""
        method, engine, tol, threads, _ = self.choices
        job = Job(
            Problem(self.matrix, source),
            engine,
            tol,
            threads,
            count,
            checkpoint,
            False,
            self._watched,
        )
        return Planner(job, method)

    def check(self, source: Source) -> None:
        self.planner(source)

    def foresee(self, sources: list[Source]) -> None:
        """Factors are given up for higher orders only after a miss."""
        if not self._kept:
            self._take(orders.foreseen(self.matrix, sources))

    def reusable(self) -> ReusableSolver:
        if not self._kept:
            # Any source gives the same factors, and a plane wave is never on a scatterer.
            try:
                job = self.planner(PlaneWave((1, 0, 0)[: self.matrix.dim]), _MANY).job
                plan = Planner(
                    dataclasses.replace(job, needs_factors=True), self.choices.method
                ).choose()
            except ValueError:
                raise ValueError(
                    f"the {self.choices.method} method keeps no factors, and so has no "
                    "preconditioner; use method auto"
                ) from None
            solver = plan.prepare()
            assert isinstance(solver, ReusableSolver)
            self._kept = _Kept(plan, solver)
        return self._kept.solver

    def answers(self, sources: list[Source], checkpoint: PathLike | None = None) -> list[Answer]:
        return list(map(self.judged, self.solved(sources, checkpoint)))

    def judged(self, solved: Solved) -> Answer:
        planner, plan, outcome, seconds = solved
        solution = verdict.solution_of(
            planner.job, outcome, plan.method.name, seconds, self.choices.progress
        )
        if solution.report.error_estimate <= self.choices.tol:
            return solution
        return verdict.failure(planner, outcome, solution, self.choices.method != "auto")

    def solved(
        self, sources: list[Source], checkpoint: PathLike | None = None, widest: int = WIDEST_BLOCK
    ) -> list[Solved]:
        """For the first source, and for as many of the next as go along with it."""
        started, count = time.perf_counter(), len(sources)
        sources = sources[: self._kept.solver.widest_block if self._kept else widest]
        planners = [self.planner(source, count, checkpoint) for source in sources]
        if checkpoint is not None:
            planners[0].resume()
        plan, outcomes = self._first_try(planners)
        for _ in range(orders.MOST_RAISES if self.matrix.bodies else 0):
            lower = self.matrix
            try:
                if not self._take(orders.raised(lower, outcomes)):
                    break
                finer = [self.planner(source, count) for source in sources]
                (plan, outcomes), planners = self._first_try(finer), finer
            except (CapacityError, MemoryError):
                self._take(lower)
                break
        each = (time.perf_counter() - started) / len(outcomes)
        pairs = zip(planners, outcomes, strict=False)
        return [self._rescued(planner, plan, outcome, each) for planner, outcome in pairs]

    def _take(self, matrix: Matrix) -> bool:
        """Whether that is a new one, of other orders."""
        if is_new := matrix is not self.matrix:
            self.matrix, self._kept = matrix, None
        return is_new

    def _first_try(self, planners: list[Planner]) -> tuple[Plan, list[Outcome]]:
        job = planners[0].job
        if not self._kept or job.checkpoint is not None:
            plan = planners[0].choose()
            logger.info("plan: %s", plan)
            if job.checkpoint is not None and not plan.method.keeps_checkpoint:
                logger.warning(
                    "trying the %s method first, as the quickest; "
                    "only dissection, the relay, the cubes and the squares keep a checkpoint",
                    plan.method.name,
                )
            if not self._kept or plan.method.keeps_checkpoint:
                if not isinstance(solver := plan.prepare(), ReusableSolver):
                    problems = [planner.job.problem for planner in planners[: solver.widest_block]]
                    return plan, solver.solve(problems)
                self._kept = _Kept(plan, solver)
        plan, kept = self._kept
        if len(planners) > 1:
            room = _BLOCK_SHARE * machine.available_memory() / (kept.bytes_per_source or 1)
            planners = planners[: min(max(int(room), 1), kept.widest_block)]
        outcomes = kept.solve([planner.job.problem for planner in planners])
        is_lost = any(outcome.is_lost(job.tol) for outcome in outcomes)
        if is_lost and (onward := planners[0].onward(plan, kept)):
            logger.info("the far field is lost in rounding; going on with the same factors")
            better = list(map(onward[1].improved, outcomes))
            if any(new is not old for new, old in zip(better, outcomes, strict=True)):
                self._kept = _Kept(*onward)
                return onward[0], better
        return plan, outcomes

    def _rescued(self, planner: Planner, plan: Plan, outcome: Outcome, seconds: float) -> Solved:
        if outcome.error > self.choices.tol and outcome.obstacle is not Obstacle.ORDER:
            started = time.perf_counter()
            if planner.job.sources == 1 and planner.has_other_methods():
                # The factors have failed their only source, and the next method may need the room.
                self._kept = None
            for better in fallback.improvements(planner, plan, outcome):
                plan, solver, outcome = better
                if isinstance(solver, ReusableSolver):
                    self._kept = _Kept(plan, solver)
            seconds += time.perf_counter() - started
        if not outcome.engine:
            outcome = outcome._replace(engine=plan.engine)
        return Solved(planner, plan, outcome, seconds)
