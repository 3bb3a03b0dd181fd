"""Time and memory against N, each solve in a fresh process so that the peak memory is its own."""

import importlib
import math
import pickle
import subprocess
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

from fmmgas.ensemble.settings import Settings
from fmmgas.medium import solve
from fmmgas.runtime.blas import thread_pools
from fmmgas.runtime.errors import AccuracyError
from fmmgas.solvers.planning.plan import BASE_MEMORY

# A solve loads these when it first needs them, which would pass for a small gas's time.
_LOADED_LATE = ("fmmgas.sums.multipole", "fmmgas.sums.mesh", "scipy.spatial", "psutil")
# These fields of a `Timing` come from the solve's report, under the same names.
_REPORTED = (
    *("engine", "preconditioner", "iterations", "error_estimate"),
    *("seconds", "peak_memory_bytes"),
)


class Timing(NamedTuple):
    method: str
    """The method that was asked for."""
    n: int
    used_method: str | None = None
    engine: str | None = None
    seconds: float | None = None
    peak_memory_bytes: int | None = None
    iterations: int | None = None
    error_estimate: float | None = None
    predicted_seconds: float | None = None
    predicted_memory_bytes: int | None = None
    failure: str | None = None
    preconditioner: str | None = None


def measure(settings: Settings, n: int, k: float, seed: int, threads: int) -> Timing:
    request = pickle.dumps((settings, n, k, seed, threads))
    # -P keeps the working folder off the child's import path.
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__], input=request, capture_output=True
    )
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        killed = "its process was killed, most likely for lack of memory"
        return Timing(settings.method, n, failure=said if child.returncode > 0 else killed)
    return Timing(**pickle.loads(child.stdout))


def exponent(timings: list[Timing]) -> float:
    """Return the least-squares exponent of the time in N, or NaN without two solved sizes."""
    solved = [(timing.n, timing.seconds) for timing in timings if timing.seconds and timing.n]
    if len({n for n, _ in solved}) < 2:
        return math.nan
    sizes, seconds = np.log(solved).T
    return float(np.polyfit(sizes, seconds, 1)[0])


def _here(settings: Settings, n: int, k: float, seed: int, threads: int) -> Timing:
    for name in _LOADED_LATE:
        importlib.import_module(name)
    thread_pools()
    timing = Timing(settings.method, n)
    try:
        case = settings.case(n, k, seed, {})
        plan = settings.planner(case, threads).choose()
        memory = round(plan.memory + BASE_MEMORY)
        timing = timing._replace(predicted_seconds=plan.seconds, predicted_memory_bytes=memory)
        del plan
        report = solve(*case, **settings.choices(threads)._asdict()).report
    except (AccuracyError, ValueError) as error:
        return timing._replace(failure=" ".join(str(error).split()))
    figures: dict[str, Any] = {name: getattr(report, name) for name in _REPORTED}
    return timing._replace(used_method=report.method, **figures)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.stdout.buffer.write(pickle.dumps(_here(*pickle.loads(sys.stdin.buffer.read()))._asdict()))
