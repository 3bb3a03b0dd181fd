"""Solve many random gases, and keep every result."""

import itertools
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.ensemble import executors
from fmmgas.ensemble.correlation import correlation_seconds
from fmmgas.ensemble.settings import Settings
from fmmgas.ensemble.statistics import Ensemble
from fmmgas.ensemble.store import Row, Store
from fmmgas.ensemble.worker import solve_batch
from fmmgas.problem import checks
from fmmgas.problem.models import Maximal, Model
from fmmgas.problem.problem import Problem
from fmmgas.problem.sources import PlaneWave, PointSource, Source
from fmmgas.runtime import machine, progress
from fmmgas.runtime.atomic import PathLike, check_writable
from fmmgas.solvers.planner import BASE_MEMORY, Planner

# Long enough to hide the cost of sending and storing a batch, and little to lose to a kill.
_BATCH_SECONDS = 0.25


class _Point(NamedTuple):
    n: int
    k: float
    seconds: float
    memory: float


def sweep(
    n: ArrayLike,
    k: ArrayLike,
    configs: int,
    out: PathLike,
    *,
    seed: int = 0,
    dim: int = 2,
    shape: str = "ball",
    pair_exclusion: float = 0.0,
    source_exclusion: float = 0.0,
    model: Model = Maximal(),
    source: Source = PointSource(),
    method: str = "auto",
    engine: str = "auto",
    tol: float = 1e-6,
    correlation: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Ensemble:
    """Solve `configs` gases, of the seeds from `seed` on, for each size in `n` and each `k`.

    Results go into the SQLite file `out`; what it already holds is not solved again. `correlation`
    keeps C(τ) too. Work runs on `workers` local processes, or on the Dask `scheduler`.
    """
    sizes = sorted({checks.whole("n", x) for x in np.array(n, dtype=object).ravel().tolist()})
    wavenumbers = sorted(set(checks.positive_array("k", k).ravel().tolist()))
    if not sizes or not wavenumbers:
        raise ValueError("n and k each need at least one value")
    first = checks.whole("seed", seed)
    seeds = range(first, first + checks.whole("configs", configs, 1))
    if seeds.stop > 2**62:
        raise ValueError("a sweep's seeds must stay under 2^62")
    if workers is not None and scheduler is not None:
        raise ValueError("give workers or a scheduler, not both")
    if correlation and isinstance(source, PlaneWave):
        raise ValueError("the angular correlation is for a point source")
    most_workers = machine.cores() if workers is None else checks.whole("workers", workers, 1)
    settings = Settings(
        checks.dimension(dim),
        shape,
        model,
        source,
        method,
        engine,
        checks.tolerance(tol),
        bool(correlation),
        checks.real("pair_exclusion", pair_exclusion),
        checks.real("source_exclusion", source_exclusion),
    )
    check_writable(out, overwrite=True)
    points = list(_planned(settings, sizes, wavenumbers, first, local=scheduler is None))
    store = Store(out, settings.recorded())
    points = [p._replace(k=store.stored_wavenumber(p.n, p.k) or p.k) for p in points]
    total = sum(p.seconds * store.count_missing(p.n, p.k, seeds) for p in points)
    if total:
        fit = machine.available_memory() / (1.3 * max(p.memory for p in points) + BASE_MEMORY)
        count = max(min(most_workers, machine.cores(), int(fit)), 1)
        with (
            executors.cluster(scheduler) if scheduler else executors.local(count) as (pool, window)
        ):
            _run(pool, window, settings, _batches(store, points, seeds), store, total)
    return Ensemble(out)


def _planned(
    settings: Settings, sizes: list[int], wavenumbers: list[float], seed: int, local: bool
) -> Iterator[_Point]:
    """Bad input, and a point that this machine cannot solve, stop the sweep before it starts."""
    for n in sizes:
        gas = settings.gas(n, seed)
        for k in wavenumbers:
            problem = Problem(gas, k, settings.model, settings.source)
            extra = 3e-4 + (correlation_seconds(problem) if settings.correlation else 0)
            planner = Planner(problem, settings.method, settings.engine, settings.tol, 1)
            plans = planner.candidates()
            plan = planner.choose(plans) if local else min(plans, key=lambda p: p.seconds)
            yield _Point(n, k, plan.seconds + extra, plan.memory)


def _batches(
    store: Store, points: list[_Point], seeds: range
) -> Iterator[tuple[_Point, list[int]]]:
    for point in points:
        missing = store.missing(point.n, point.k, seeds)
        size = int(np.clip(_BATCH_SECONDS / point.seconds, 1, 1000))
        while batch := list(itertools.islice(missing, size)):
            yield point, batch


def _run(
    pool: Executor,
    window: int,
    settings: Settings,
    batches: Iterator[tuple[_Point, list[int]]],
    store: Store,
    total: float,
) -> None:
    """At most `window` batches are under way, so memory does not grow with the sweep."""
    running: dict[Future[list[Row]], float] = {}
    done = 0.0
    while True:
        for point, seeds in itertools.islice(batches, window - len(running)):
            running[pool.submit(solve_batch, settings, point.n, point.k, seeds)] = (
                point.seconds * len(seeds)
            )
        if not running:
            return
        progress.report("sweep", done / total)
        try:
            wait(running, return_when=FIRST_COMPLETED)
        finally:
            # Also on Ctrl-C: what has finished is kept.
            ended = [future for future in running if future.done()]
            good = [future for future in ended if not future.cancelled() and not future.exception()]
            store.add(row for future in good for row in future.result())
        for future in ended:
            future.result()
            done += running.pop(future)
