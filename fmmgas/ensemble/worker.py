"""A batch of solves, each on one thread so that any worker gives the same bits."""

import math

from fmmgas.ensemble.correlation import angles, correlation
from fmmgas.ensemble.settings import Settings
from fmmgas.ensemble.store import Row
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.runtime.machine import release_memory
from fmmgas.solvers.solve import solve

# A smaller gas has too few rings for a fit.
_FEWEST_FOR_PROFILE = 300
_REPORTED = ("w2", "log10_flux", "cross_section", "error_estimate", "method", "seconds")


def solve_batch(settings: Settings, n: int, k: float, seeds: list[int]) -> list[Row]:
    with serial_blas():
        rows = [_solve_one(settings, n, k, seed) for seed in seeds]
    # Other workers plan by the free memory, and loky takes a worker that has grown for a leak.
    release_memory()
    return rows


def _solve_one(settings: Settings, n: int, k: float, seed: int) -> Row:
    try:
        solution = solve(
            settings.gas(n, seed),
            k,
            settings.model,
            settings.source,
            settings.method,
            settings.engine,
            settings.tol,
            threads=1,
        )
    except (AccuracyError, ValueError) as error:
        cause = " ".join(str(error).split())
        return Row(n, k, seed, failure=cause, retry=isinstance(error, CapacityError))
    report = solution.report
    w_x, w_y, w_z = (*(report.w or ()), None, None, None)[:3]
    length = solution.localization_length if report.w and n >= _FEWEST_FOR_PROFILE else math.nan
    curve = None
    if settings.correlation:
        curve = correlation(solution, angles(n, k, settings.dim)).astype("<f8").tobytes()
    return Row(
        n,
        k,
        seed,
        w_x,
        w_y,
        w_z,
        localization_length=None if math.isnan(length) else length,
        correlation=curve,
        **{name: getattr(report, name) for name in _REPORTED},
    )
