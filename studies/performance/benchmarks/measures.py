"""The measurements. Each section yields rows, and each ratio is taken within one run."""

import contextlib
import functools
import io
import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from operator import call
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy import special
from scipy.sparse.linalg import gmres
from scipy.spatial.transform import Rotation

import fmmgas as fg
from fmmgas.cli.main import main as command
from studies.performance.benchmarks import baselines

Row = dict[str, Any]


def seconds(work: Callable[[], object], budget: float = 1.5) -> float:
    """The median of as many runs as fit the budget."""
    times: list[float] = []
    while sum(times) < budget:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def in_turns(works: list[Callable[[], object]], rounds: int) -> list[float]:
    """Each one's time in its best round. A shared machine's speed drifts within seconds."""
    times = []
    for work in works * rounds:
        times.append(seconds(work, 0.3))
        # Idle BLAS threads spin for a while.
        time.sleep(0.2)
    return np.reshape(times, (rounds, -1)).min(axis=0).tolist()


@functools.cache
def product(engine: str, n: int, k: float) -> float:
    matrix = fg.operator(fg.Gas.random(n, seed=1), k, engine=engine, tol=1e-9)
    charges = np.random.default_rng(0).standard_normal((n, 2)) @ [1, 1j]
    if engine == "native":
        # The first product also makes the translation operators.
        matrix @ charges
    return seconds(lambda: matrix @ charges)


def predicted(flags: str, seed: str = "--seed 1") -> Row | None:
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        refused = command(f"solve {seed} --json --dry-run {flags}".split())
    return None if refused else json.loads(out.getvalue())


def solved(flags: str, seed: str = "--seed 1") -> Row:
    """In a process of its own, so that the peak memory is this solve's."""
    line = [sys.executable, "-m", "fmmgas", "solve", "--json", *f"{seed} {flags}".split()]
    done = subprocess.run(line, capture_output=True, text=True)
    if done.returncode:
        return {"flags": flags, "refused": done.stderr.split("fmmgas: ")[-1].strip()}
    return {"flags": flags, **json.loads(done.stdout), "predicted": predicted(flags, seed)}


def in_products(flags: str) -> Row:
    row = solved(flags)
    if "refused" in row:
        return row
    unit = product("fmm2d", row["n"], 2.0)
    return row | {"unit": unit, "products": row["seconds"] / unit}


def products() -> Iterator[Row]:
    for n, k in [*((10**5, k) for k in (1e-3, 2.0, 6.0, 50.0)), (10**4, 500.0), (10**6, 2.0)]:
        ours, theirs = product("auto" if n < 10**5 else "native", n, k), product("fmm2d", n, k)
        yield {"n": n, "k": k, "seconds": ours, "baseline": theirs, "speedup": theirs / ours}


def small() -> Iterator[Row]:
    for n, k in [*((n, k) for n in (100, 1000) for k in (0.1, 2.0, 50.0)), (10**4, 2.0)]:
        gas = fg.Gas.random(n, seed=1)
        solution = fg.solve(gas, k)
        solve = functools.partial(fg.solve, gas, k)
        baseline = functools.partial(baselines.dense, gas.positions, k)
        if n <= 1000:
            assert np.allclose(baseline(), solution.directionality, atol=1e-6)
            ours, theirs = in_turns([solve, baseline], 4)
        else:
            before, theirs, after = seconds(solve), seconds(baseline), seconds(solve)
            ours = (before + after) / 2
        row = {"n": n, "k": k, "method": solution.report.method, "seconds": ours}
        yield row | {"baseline": theirs, "speedup": theirs / ours}


def krylov() -> Iterator[Row]:
    gas = fg.Gas.random(2000, seed=1)
    for multigrid in (False, True):
        started = time.perf_counter()
        residual = baselines.gmres_residual(gas, 2.0, multigrid, 100)
        yield {
            "n": 2000,
            "multigrid": multigrid,
            "residual": residual,
            "seconds": time.perf_counter() - started,
        }


def threads() -> Iterator[Row]:
    """The ceiling is what the cores give to two solves that share nothing."""
    gas, wave = fg.Gas.random(10**5, seed=1), fg.PlaneWave([1, 0])
    solves = [
        functools.partial(fg.solve, gas, 2, source=wave, method="iterative", threads=t)
        for t in (1, 2)
    ]
    with ThreadPoolExecutor(2) as pool:
        one, two, pair = in_turns([*solves, lambda: list(pool.map(call, solves[:1] * 2))], 3)
    yield {"n": len(gas), "one": one, "two": two, "speedup": one / two, "ceiling": 2 * one / pair}


def large() -> Iterator[Row]:
    yield in_products("-n 1e5 -k 2 --plane-wave 1,0 --method iterative")
    yield in_products("-n 1e5 -k 2 --plane-wave 1,0 --engine fmm2d")
    yield in_products("-n 1e6 -k 2 --plane-wave 1,0 --method iterative")
    yield in_products("-n 1e6 -k 0.001 --method iterative")


def against_the_relay(flags: str) -> Row:
    ours, theirs = (solved(f"{flags} --method {name}") for name in ("dissection", "relay"))
    apart = np.abs(np.subtract(ours["w"], theirs["w"])).max()
    return ours | {"relay": theirs, "speedup": theirs["seconds"] / ours["seconds"], "apart": apart}


def localized() -> Iterator[Row]:
    yield against_the_relay("-n 1e5 -k 2")
    yield against_the_relay("-n 1e6 -k 2")


def deep_3d() -> Iterator[Row]:
    row = solved("-n 1e5 --dim 3 -k 1.5 --detuning 1.8")
    yield row | {"products": row["seconds"] / product("fmm2d", 10**6, 2)}


def deep_million() -> Iterator[Row]:
    """The first million of the study of localized gases, turned by a random rotation."""
    seed, turn = 3 * 10**9, Rotation.random(random_state=0).as_matrix()
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "gas.npy"), fg.Gas.random(10**6, 3, seed).positions @ turn)
        row = solved(f"--positions {path} -k 1.88 --detuning 1.25 --tol 1e-3", seed="")
    row |= {"flags": row["flags"].replace(str(path), "turned.npy"), "positions": "turned.npy"}
    unit = product("fmm2d", 10**6, 2)
    yield row | {"unit": unit, "products": row["seconds"] / unit, "w_back": [*turn @ row["w"]]}


def localized_loosely() -> Iterator[Row]:
    for seed in range(1, 6):
        yield against_the_relay(f"-n 1e6 -k 2 --tol 1e-2 --seed {seed}")


def dissection_threads() -> Iterator[Row]:
    gas = fg.Gas.random(2 * 10**5, seed=2)
    solves = [functools.partial(fg.solve, gas, 2, method="dissection", threads=t) for t in (1, 2)]
    one, two = in_turns([*solves], 2)
    yield {"n": len(gas), "one": one, "two": two, "speedup": one / two}


def localized_in_products() -> Iterator[Row]:
    for tol in (1e-6, 1e-2):
        yield in_products(f"-n 1e6 -k 2 --tol {tol}")


def ten_million() -> Iterator[Row]:
    for n in (1e6, 1e7):
        yield solved(f"-n {n:.0f} -k 2 --tol 1e-3")


def diffusive() -> Iterator[Row]:
    for flags in ("-n 5e4 -k 20", "-n 5e4 -k 50", "-n 1e6 -k 20"):
        yield solved(flags)


def benchmarked(flags: str) -> Row:
    """By `fmmgas benchmark`, for one size."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        command(f"benchmark --json {flags}".split())
    return {"flags": flags, **json.loads(out.getvalue())["rows"][0]}


def reach() -> Iterator[Row]:
    for k in (1e-3, 0.1, 1, 6, 200, 2000, 1e4):
        yield benchmarked(f"-n 5e4 -k {k} --method iterative")
    yield benchmarked("-n 1e6 -k 4 --method iterative")


def sources() -> Iterator[Row]:
    """Many sources through one medium, and SciPy's GMRES with its preconditioner."""
    gas = fg.Gas.random(10**5, seed=1)
    many = [fg.PointSource(x) for x in np.random.default_rng(0).uniform(-120, 120, (32, 2))]
    one = seconds(lambda: fg.solve(gas, 4, source=many[0], method="iterative"))
    started = time.perf_counter()
    errors = [
        solution.report.error_estimate
        for solution in fg.Medium(gas, 4, method="iterative").solve_many(many)
    ]
    whole = time.perf_counter() - started
    yield {"n": len(gas), "one": one, "seconds": whole, "solves": whole / one, "error": max(errors)}
    medium, steps = fg.Medium(fg.Gas.random(10**4, seed=1), 2), []
    rhs = -0.25j * special.hankel1(0, 2 * np.hypot(*medium.gas.positions.T))
    counting = {"callback": steps.append, "callback_type": "pr_norm"}
    found = gmres(medium.operator, rhs, M=medium.preconditioner, rtol=1e-9, **counting)[0]
    residual = np.linalg.norm(medium.operator @ found - rhs) / np.linalg.norm(rhs)
    yield {"n": len(rhs), "iterations": len(steps), "residual": residual}


def start() -> Iterator[Row]:
    lines = ["-m", "fmmgas", "solve", "-n", "1000", "-k", "2"], ["-c", "import scipy.linalg"]
    run = functools.partial(subprocess.run, capture_output=True, check=True)
    ours, theirs = in_turns([functools.partial(run, [sys.executable, *x]) for x in lines], 8)
    yield {"seconds": ours, "baseline": theirs, "ratio": ours / theirs}


def sweep() -> Iterator[Row]:
    """Against a plain SciPy loop, with threaded BLAS or with a process on each core."""
    with tempfile.TemporaryDirectory() as folder:
        ours = seconds(lambda: fg.sweep(1000, 2, 3000, Path(folder, "a.db")), 1e-9) / 3000
        loops = {
            "threads": seconds(lambda: baselines.dense_loop(range(12))) / 12,
            "processes": baselines.dense_loop_on_each_core(20),
        }
        yield {"n": 1000, "seconds": ours, **loops, "speedup": min(loops.values()) / ours}
        count = 20_000
        whole = seconds(lambda: fg.sweep(10, 2, count, Path(folder, "b.db"), workers=1), 1e-9)
        bare = seconds(lambda: fg.solve(fg.Gas.random(10, seed=1), 2, threads=1))
        yield {"n": 10, "seconds": whole / count, "overhead": whole / count - bare}


def wavenumbers() -> Iterator[Row]:
    """A sweep over 2000 wavenumbers, against one over 2000 gases."""

    def whole(k: np.ndarray | float, configs: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            fg.sweep(100, k, configs, Path(folder, "a.db")).summary()

    over_k, over_gases = in_turns(
        [lambda: whole(np.linspace(1, 3, 2000), 1), lambda: whole(2, 2000)], 3
    )
    yield {"n": 100, "seconds": over_k, "baseline": over_gases, "ratio": over_k / over_gases}


def rows() -> Iterator[Row]:
    """The memory of a sweep's processes while its store grows to a million rows."""
    with tempfile.TemporaryDirectory() as folder:
        line = f"-m fmmgas sweep -n 2 -k 2 --configs 1e6 --out {folder}/a.db"
        sweeping, sizes = psutil.Popen([sys.executable, *line.split()]), []
        while sweeping.poll() is None:
            with contextlib.suppress(psutil.Error):
                sizes.append(sum(p.memory_info().rss for p in [sweeping, *sweeping.children()]))
            time.sleep(0.5)
        assert sweeping.returncode == 0
    yield {"peak_bytes_by_tenth": [int(part.max()) for part in np.array_split(sizes, 10)]}


def plane(dim: int = 2) -> Iterator[Row]:
    """The planner's predictions over the (N, kς) plane."""
    for n in (10, 30, 100, 300, 1000, 3000, 10**4, 3 * 10**4, 10**5, 3 * 10**5, 10**6):
        for k in (1e-3, 0.01, 0.1, 0.5, 2, 4, 10, 30, 100, 300, 1000, 3000, 1e4):
            yield {"n": n, "k": k, "predicted": predicted(f"-n {n} -k {k} --dim {dim}")}


def plane_3d() -> Iterator[Row]:
    return plane(3)


def dense_3d() -> Iterator[Row]:
    gas = fg.Gas.random(20_000, 3, seed=1)
    theirs = seconds(lambda: baselines.dense_3d(gas.positions, 1.0))
    for k in (1.0, 6.0):
        report = fg.solve(gas, k).report
        row = {"n": len(gas), "k": k, "method": report.method, "seconds": report.seconds}
        yield row | {"baseline": theirs, "speedup": theirs / report.seconds}


def loading() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path, points = Path(folder, "gas.csv"), fg.Gas.random(10**6, 3, seed=1).positions
        np.savetxt(path, points, delimiter=",", header="x,y,z", comments="")
        row = {"rows": len(points), "seconds": seconds(lambda: fg.Gas.load(path))}
        tracemalloc.start()
        fg.Gas.load(path)
        yield row | {"bytes_per_row": tracemalloc.get_traced_memory()[1] / len(points)}
        tracemalloc.stop()


_ONE_GAS = products, small, start, sources, krylov, threads, large, reach, plane
_DEEP = (
    deep_3d,
    deep_million,
    localized,
    localized_in_products,
    localized_loosely,
    ten_million,
    dissection_threads,
)
_REST = diffusive, sweep, wavenumbers, rows, plane_3d, dense_3d, loading
SECTIONS = {f.__name__: f for f in (*_ONE_GAS, *_DEEP, *_REST)}
