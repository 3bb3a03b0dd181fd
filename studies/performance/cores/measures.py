"""What would more cores give?  python -m studies.performance.cores PART ...

A part is a method and N, as in dissection=1e6. The methods are dissection, relay, squares, cubes
and patches. Each solve is traced once on one core, with its work cut as for 32 threads, and the
trace is replayed for 2 to 64 cores. With +clock after N, the solve is also timed on one thread, on
two, and as two solves at once that share nothing, which is all that two cores can give.

The rows are kept in results/cores.json. It needs Linux and a C compiler.
"""

import functools
import json
import sys
import time
from pathlib import Path

import fmmgas as fg
from studies.performance.cores.replay import replayed
from studies.performance.cores.trace import traced
from studies.processor import in_fresh_processes, processor

RESULTS = Path(__file__).parent / "results/cores.json"
TRACED_THREADS, CORES = 32, (2, 4, 8, 16, 32, 64)
# The dimension, kς and the choices.
METHODS = {
    "dissection": (2, 2.0, {"method": "dissection"}),
    "relay": (2, 2.0, {"method": "relay"}),
    "squares": (2, 20.0, {"preconditioner": "thinned"}),
    "cubes": (3, 2.3, {"preconditioner": "thinned"}),
    "patches": (3, 6.0, {"preconditioner": "patches", "tol": 1e-3}),
}
_WARM_UP, _LISTED = 3000, 12


def solver(method: str, n: int) -> functools.partial:
    """Return the solve, as a function of its threads. A small one has done the imports."""
    dim, k, choices = METHODS[method]
    fg.solve(fg.Gas.random(_WARM_UP, dim, 1), k, **choices)
    return functools.partial(_solve, fg.Gas.random(n, dim, 1), k, choices)


def _solve(gas: fg.Gas, k: float, choices: dict, threads: int) -> float:
    started = time.perf_counter()
    fg.solve(gas, k, threads=threads, **choices)
    return time.perf_counter() - started


def predicted(method: str, n: int) -> dict:
    trace = traced(solver(method, n), TRACED_THREADS)
    one, profiles = replayed(trace, 1).total(), {x: replayed(trace, x) for x in CORES}
    return {
        "traced_seconds": one,
        "waking_seconds": trace.waking,
        "predicted_gains": {cores: one / own.total() for cores, own in profiles.items()},
        "seconds_on_32": dict(profiles[32].most_common(_LISTED)),
    }


def timed(method: str, n: int, threads: int) -> float:
    return solver(method, n)(threads)


def clocked(method: str, n: int) -> dict:
    pair = sum(in_fresh_processes(timed, method, n, 1, count=2)) / 2
    (two,), (one,) = (in_fresh_processes(timed, method, n, threads) for threads in (2, 1))
    return {"one": one, "two": two, "gain": one / two, "ceiling": 2 * one / pair}


def main() -> None:
    if {"-h", "--help"} & set(sys.argv):
        print(__doc__)
        return
    asked = [word.partition("=") for word in sys.argv[1:]]
    if not asked or any(method not in METHODS or not size for method, _, size in asked):
        sys.exit(__doc__)
    for method, _, size in asked:
        n = int(float(size.removesuffix("+clock")))
        row = clocked(method, n) if size.endswith("+clock") else {}
        row |= in_fresh_processes(predicted, method, n)[0] | {"processor": processor()}
        print(method, n, json.dumps(row, indent=1), flush=True)
        kept = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
        RESULTS.write_text(json.dumps(kept | {f"{method} {n}": row}, indent=1) + "\n")
