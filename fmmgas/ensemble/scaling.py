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


class Point(NamedTuple):
    method: str
    """As it was asked for."""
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


def measure(settings: Settings, n: int, k: float, seed: int, threads: int) -> Point:
    request = pickle.dumps((settings, n, k, seed, threads))
    # -P keeps the working folder off the child's import path.
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__], input=request, capture_output=True
    )
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        killed = "its process was killed, most likely for lack of memory"
        return Point(settings.method, n, failure=said if child.returncode > 0 else killed)
    return Point(**pickle.loads(child.stdout))


def exponent(points: list[Point]) -> float:
    """Of the time in N, by least squares on logarithms. NaN without two solved sizes."""
    solved = [(point.n, point.seconds) for point in points if point.seconds and point.n]
    if len({n for n, _ in solved}) < 2:
        return math.nan
    sizes, seconds = np.log(solved).T
    return float(np.polyfit(sizes, seconds, 1)[0])


def _here(settings: Settings, n: int, k: float, seed: int, threads: int) -> Point:
    for name in _LOADED_LATE:
        importlib.import_module(name)
    thread_pools()
    point = Point(settings.method, n)
    try:
        case = settings.case(n, k, seed, {})
        plan = settings.planner(case, threads).choose()
        memory = round(plan.memory + BASE_MEMORY)
        point = point._replace(predicted_seconds=plan.seconds, predicted_memory_bytes=memory)
        del plan
        report = solve(*case, **settings.choices(threads)._asdict()).report
    except (AccuracyError, ValueError) as error:
        return point._replace(failure=" ".join(str(error).split()))
    names = (
        "engine",
        "preconditioner",
        "seconds",
        "peak_memory_bytes",
        "iterations",
        "error_estimate",
    )
    figures: dict[str, Any] = {name: getattr(report, name) for name in names}
    return point._replace(used_method=report.method, **figures)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.stdout.buffer.write(pickle.dumps(_here(*pickle.loads(sys.stdin.buffer.read()))._asdict()))
