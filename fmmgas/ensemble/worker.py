"""A batch of solves, each on one thread so that any worker gives the same bits."""

import gc
import math
import pickle
import sys
import warnings
from typing import NamedTuple

from fmmgas.ensemble.correlation import angles, correlation
from fmmgas.ensemble.settings import Settings
from fmmgas.ensemble.store import Row
from fmmgas.problem.gas import Gas
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.errors import AccuracyError, CapacityError, GasError
from fmmgas.runtime.machine import memory_allowance, release_memory
from fmmgas.solution.solution import far_field_series, wave_of
from fmmgas.solvers.medium import solve

# A smaller gas has too few rings for a fit.
_FEWEST_FOR_PROFILE = 300
_REPORTED = ("w2", "log10_flux", "cross_section", "error_estimate", "method", "seconds")
_SINGLE_DIGITS = 8
# Dask kills a worker at this share of its memory_limit.
_DASK_TERMINATES = 0.95


class Task(NamedTuple):
    n: int
    k: float
    seed: int
    seconds: float
    """As predicted."""
    gas: Gas | None = None
    """The user's own, of which `seed` is the number."""


def solve_batch(payload: bytes) -> list[Row]:
    """`payload` is the settings and the tasks, pickled by the sweep's own process."""
    # That process has made the remarks on the input once already.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        settings, tasks = pickle.loads(payload)
        with serial_blas(), memory_allowance(_dask_limit()):
            rows = [_attempt(settings, task) for task in tasks]
    if any(row.failure for row in rows):
        # An error's traceback holds the solve's arrays in a cycle.
        gc.collect()
    # Other workers plan by the free memory, and loky takes a worker that has grown for a leak.
    release_memory()
    return rows


def _dask_limit() -> float:
    """What this process may hold. The worker's other threads will want their shares of the rest."""
    if "distributed" not in sys.modules:
        return math.inf
    import distributed
    import psutil

    try:
        worker = distributed.get_worker()
    except ValueError:
        return math.inf
    if not (limit := worker.memory_manager.memory_limit):
        return math.inf
    held = psutil.Process().memory_info().rss
    return float(held + (_DASK_TERMINATES * limit - held) / worker.state.nthreads)


def _attempt(settings: Settings, task: Task) -> Row:
    """A failure is final only if it is the gas's own, and so would be the same on any machine."""
    try:
        return _solve(settings, task)
    except Exception as error:
        own = isinstance(error, AccuracyError | GasError) and not isinstance(error, CapacityError)
        kind = "" if isinstance(error, AccuracyError | ValueError) else f"{type(error).__name__}: "
        cause = kind + " ".join(str(error).split())
        return Row(task.n, task.k, task.seed, failure=cause, retry=not own)


def _solve(settings: Settings, task: Task) -> Row:
    n, k, seed, _, gas = task
    solution = solve(
        settings.gas(n, seed) if gas is None else gas,
        k,
        settings.model,
        settings.source,
        settings.method,
        settings.engine,
        settings.tol,
        threads=1,
    )
    report = solution.report
    w_x, w_y, w_z = (*(report.w or ()), None, None, None)[:3]
    length = solution.localization_length if report.w and n >= _FEWEST_FOR_PROFILE else math.nan
    curve = series = None
    if settings.far_field:
        problem = wave_of(solution).problem
        series = (
            far_field_series(solution, problem.origin, k * problem.radius, _SINGLE_DIGITS)
            .astype("<c8")
            .tobytes()
        )
    if settings.correlation:
        curve = (
            correlation(solution, angles(n, k * settings.spacing, settings.dim))
            .astype("<f8")
            .tobytes()
        )
    return Row(
        n,
        k,
        seed,
        w_x,
        w_y,
        w_z,
        localization_length=None if math.isnan(length) else length,
        correlation=curve,
        far_field=series,
        absorbed=report.absorbed_share if report.w else report.absorption_cross_section,
        **{name: getattr(report, name) for name in _REPORTED},
    )
