"""What a sweep and a scan share: price the work, find what the store lacks, and have it solved."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from numpy.typing import ArrayLike

from fmmgas.ensemble import executors
from fmmgas.ensemble.correlation import correlation_seconds
from fmmgas.ensemble.dispatch import Dispatcher
from fmmgas.ensemble.settings import Settings
from fmmgas.ensemble.store import Store
from fmmgas.ensemble.worker import Task
from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.problem import Matrix, Problem, remark_on_overlap
from fmmgas.problem.sources import PlaneWave
from fmmgas.runtime import machine
from fmmgas.solution.solution import check_series
from fmmgas.solvers.method import Job
from fmmgas.solvers.planning.plan import BASE_MEMORY, Plan, quickest
from fmmgas.solvers.planning.planner import Planner

# Seconds to draw a gas and to store its row.
_ROW_SECONDS = 3e-4
# A quicker plain solve is not worth a look at the wave's decay, which takes about a second.
_WORTH_SCOUTING = 60
# Workers are counted so that each has this much more than its predicted memory.
_HEADROOM = 1.3


class Series(NamedTuple):
    """Gases of one size: those of some seeds, or the user's own one under its number."""

    n: int
    seeds: range
    gas: Gas | None = None


class _Cost(NamedTuple):
    seconds: float
    memory: float


class Campaign:
    def __init__(
        self, settings: Settings, k: ArrayLike, workers: int | None, scheduler: str | None
    ) -> None:
        self.settings, self._scheduler = settings, scheduler
        self._wavenumbers = sorted(set(checks.positive_array("k", k).ravel().tolist()))
        if not self._wavenumbers:
            raise ValueError("k needs at least one value")
        if workers is not None and scheduler is not None:
            raise ValueError("give workers or a scheduler, not both")
        if settings.correlation and isinstance(settings.source, PlaneWave):
            raise ValueError("the angular correlation is for a point source")
        if settings.far_field and isinstance(settings.source, PlaneWave):
            raise ValueError("far fields are kept for a point source")
        self._workers = machine.cores() if workers is None else checks.whole("workers", workers, 1)
        self._costs: dict[int, list[_Cost]] = {}

    def check(self, gas: Gas) -> None:
        """Bad input, and a size that this machine cannot solve, stop the work before it starts.

        The first gas of a size is priced for all of that size.
        """
        problems = (self._problem(gas, k) for k in self._wavenumbers)
        if len(gas) in self._costs:
            for k in (self._wavenumbers[0], self._wavenumbers[-1]):
                self._planner(self._problem(gas, k))
        else:
            self._costs[len(gas)] = [self._cost(problem) for problem in problems]

    def remark(self, gas: Gas) -> None:
        remark_on_overlap(gas, Mixture.of(self.settings.model))

    def run(self, store: Store, all_series: list[Series]) -> None:
        work = [(series, self._lacking(store, series)) for series in all_series]
        lacking = [(cost, count) for _, points in work for _, cost, count in points]
        if not lacking:
            return
        if self._scheduler is not None:
            pool: executors.Pool = executors.Cluster(self._scheduler)
        else:
            each = _HEADROOM * max(cost.memory for cost, _ in lacking) + BASE_MEMORY
            fit = int(machine.available_memory() / each)
            pool = executors.Local(max(min(self._workers, machine.cores(), fit), 1))

        def tasks() -> Iterator[Task]:
            for (n, seeds, gas), points in work:
                for k, cost, count in points:
                    missing = seeds if count == len(seeds) else store.missing(n, k, seeds)
                    yield from (Task(n, k, seed, cost.seconds, gas) for seed in missing)

        with contextlib.closing(pool):
            seconds = sum(cost.seconds * count for cost, count in lacking)
            Dispatcher(pool, self.settings, store).run(tasks(), seconds)

    def _lacking(self, store: Store, series: Series) -> list[tuple[float, _Cost, int]]:
        """Each wavenumber at which solves are missing, with the cost of one and their count."""
        done = store.counts_done(series.n, series.seeds)
        stored = zip(store.as_stored(series.n, self._wavenumbers), self._wavenumbers, strict=True)
        points = zip((old or new for old, new in stored), self._costs[series.n], strict=True)
        counted = ((k, cost, len(series.seeds) - done.get(k, 0)) for k, cost in points)
        return [point for point in counted if point[2]]

    def _problem(self, gas: Gas, k: float) -> Problem:
        return Problem(Matrix(gas, k, self.settings.model, self.settings.tol), self.settings.source)

    def _planner(self, problem: Problem) -> Planner:
        settings = self.settings
        return Planner(Job(problem, settings.engine, settings.tol, threads=1), settings.method)

    def _cost(self, problem: Problem) -> _Cost:
        if self.settings.far_field:
            check_series(problem.dim, problem.k * problem.radius)
        extra = correlation_seconds(problem) if self.settings.correlation else 0
        plan = self._plan(self._planner(problem))
        return _Cost(plan.seconds + _ROW_SECONDS + extra, plan.memory)

    def _plan(self, planner: Planner) -> Plan:
        plan = quickest(planner.shallow_candidates())
        if plan and plan.seconds < _WORTH_SCOUTING:
            return plan
        plans = planner.candidates()
        # A cluster's workers have memories of their own.
        return min(plans, key=lambda plan: plan.seconds) if self._scheduler else planner.best(plans)
