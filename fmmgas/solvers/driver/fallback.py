"""After a method has missed tol: the others that the user allowed, while one may do better."""

import contextlib
import logging
import time
from collections.abc import Callable

from fmmgas.problem.incident.protocol import Source
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import CapacityError
from fmmgas.solvers.driver.cache import FactorCache, Kept, Solved
from fmmgas.solvers.method import ReusableSolver
from fmmgas.solvers.outcome import Obstacle

logger = logging.getLogger(__name__)

Solve = Callable[[list[Source], PathLike | None, int], list[Solved]]


class FallingBack:
    """A wrapper around any way to `solve`. The factors that do better go into the `cache`."""

    def __init__(self, solve: Solve, cache: FactorCache) -> None:
        self._solve, self._cache = solve, cache

    def solved(
        self, sources: list[Source], checkpoint: PathLike | None, widest: int
    ) -> list[Solved]:
        return list(map(self._rescued, self._solve(sources, checkpoint, widest)))

    def _rescued(self, first: Solved) -> Solved:
        (planner, plan, best, seconds), job = first, first.planner.job
        if not best.error > job.tol or best.obstacle is Obstacle.ORDER:
            return first
        started, failed = time.perf_counter(), [plan.method.identity]
        obstacles: list[Obstacle] = [best.obstacle]
        if job.sources == 1 and planner.has_other_methods():
            # The factors have failed their only source, and the next method may need the room.
            self._cache.kept = None
        while best.error > job.tol and (rescue := planner.rescue(failed, obstacles)):
            logger.info("plan: %s", rescue)
            failed.append(rescue.method.identity)
            with contextlib.suppress(CapacityError):
                (outcome,) = (solver := rescue.prepare()).solve([job.problem])
                obstacles.append(outcome.obstacle)
                if outcome.error < best.error:
                    plan, best = rescue, outcome
                    if isinstance(solver, ReusableSolver):
                        self._cache.kept = Kept(plan, solver)
            if best.error > job.tol and obstacles[-1] is Obstacle.ORDER:
                # That method can raise the orders, which takes plans without the failed ones.
                with contextlib.suppress(CapacityError), self._cache.without(failed[:-1]):
                    (raised,) = self._solve([job.problem.source], None, 1)
                    if raised.outcome.error < best.error:
                        planner, plan, best, _ = raised
                break
        return Solved(planner, plan, best, seconds + time.perf_counter() - started)
