"""The factors of one matrix, which are made for its first source and kept for the next ones."""

import contextlib
import logging
import time
from collections.abc import Iterator
from typing import NamedTuple

from fmmgas.problem.incident.plane import PlaneWave
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.runtime import machine
from fmmgas.runtime.arrays import Indices
from fmmgas.runtime.atomic import PathLike
from fmmgas.solvers.method import Choices, ReusableSolver
from fmmgas.solvers.outcome import Outcome
from fmmgas.solvers.planning.plan import Plan
from fmmgas.solvers.planning.planner import Planner

logger = logging.getLogger(__name__)

# A block of sources takes at most this share of the free memory.
_BLOCK_SHARE = 0.5
# A preconditioner is planned as for so many sources, which favours real factors.
_MANY = 1000


class Solved(NamedTuple):
    """One source's outcome, which may miss tol."""

    planner: Planner
    plan: Plan
    outcome: Outcome
    seconds: float


class Kept(NamedTuple):
    plan: Plan
    solver: ReusableSolver


class FactorCache:
    """Keeps one matrix's factors. Each outcome has the amplitudes of the `watched` scatterers."""

    def __init__(self, matrix: Matrix, choices: Choices, watched: Indices) -> None:
        self.matrix, self._choices, self._watched = matrix, choices, watched
        self.kept: Kept | None = None
        self._ruled_out: list[object] = []

    @contextlib.contextmanager
    def without(self, methods: list[object]) -> Iterator[None]:
        """Plan without the methods of those identities for a while."""
        self._ruled_out = methods
        try:
            yield
        finally:
            self._ruled_out = []

    def take(self, matrix: Matrix) -> bool:
        """Go over to that matrix, and return whether it is another one."""
        if is_new := matrix is not self.matrix:
            self.matrix, self.kept = matrix, None
        return is_new

    def planner(
        self, source: Source, count: int = 1, checkpoint: PathLike | None = None
    ) -> Planner:
        """Return the planner for that source, which is the first of `count` that are left."""
        problem, choices, watched = Problem(self.matrix, source), self._choices, self._watched
        found = Planner.of(problem, choices, sources=count, checkpoint=checkpoint, watched=watched)
        found.ruled_out = self._ruled_out
        return found

    def reusable(self) -> ReusableSolver:
        """Return the kept factors, which are made first if there are none."""
        if not self.kept:
            # Any source gives the same factors, and a plane wave is never on a scatterer.
            problem = Problem(self.matrix, PlaneWave((1, 0, 0)[: self.matrix.dim]))
            named = {"sources": _MANY, "needs_factors": True, "watched": self._watched}
            plan = Planner.of(problem, self._choices, **named).choose()
            solver = plan.prepare()
            assert isinstance(solver, ReusableSolver)
            self.kept = Kept(plan, solver)
        return self.kept.solver

    def solved(
        self, sources: list[Source], checkpoint: PathLike | None, widest: int
    ) -> list[Solved]:
        """Solve for the first source, and for up to `widest` in all if they go along with it."""
        started, block = time.perf_counter(), self.kept.solver.widest_block if self.kept else widest
        planners = [self.planner(source, len(sources), checkpoint) for source in sources[:block]]
        if checkpoint is not None:
            planners[0].resume()
        plan, outcomes = self._outcomes(planners)
        each = (time.perf_counter() - started) / len(outcomes)
        return [Solved(x, plan, one, each) for x, one in zip(planners, outcomes, strict=False)]

    def _outcomes(self, planners: list[Planner]) -> tuple[Plan, list[Outcome]]:
        job = planners[0].job
        if not self.kept or job.checkpoint is not None:
            plan = planners[0].choose()
            logger.info("plan: %s", plan)
            if job.checkpoint is not None and not plan.method.keeps_checkpoint:
                logger.warning(
                    "trying the %s method first, as the quickest; only dissection, the relay and "
                    "the thinned preconditioner keep a checkpoint",
                    plan.method.name,
                )
            if not self.kept or plan.method.keeps_checkpoint:
                if not isinstance(solver := plan.prepare(), ReusableSolver):
                    problems = [planner.job.problem for planner in planners[: solver.widest_block]]
                    return plan, solver.solve(problems)
                self.kept = Kept(plan, solver)
        plan, kept = self.kept
        if len(planners) > 1:
            room = _BLOCK_SHARE * machine.available_memory() / (kept.bytes_per_source or 1)
            planners = planners[: min(max(int(room), 1), kept.widest_block)]
        outcomes = kept.solve([planner.job.problem for planner in planners])
        is_lost = any(outcome.is_lost(job.tol) for outcome in outcomes)
        if is_lost and (onward := planners[0].onward(plan, kept)):
            logger.info("the far field is lost in rounding; going on with the same factors")
            better = list(map(onward[1].improved, outcomes))
            if any(new is not old for new, old in zip(better, outcomes, strict=True)):
                self.kept = Kept(*onward)
                return onward[0], better
        return plan, outcomes
