"""Large 3D gases:  python -m studies.performance.cubes PART ...

million   N = 1e6 at kς = 2.3, checked by plain NumPy sums. By seed.
reach     Other sizes and wavenumbers, as N:k or N:k:tol, with some rows checked by NumPy.
rivals    N = 1e5 against another preconditioner, as k:preconditioner.
sources   32 sources against one, at N = 1e5.
threads   Two threads against one, at N = 1e5.
product   One product against fmm3dpy's, on one thread.
truth     60 gases of all models and outlines, at kς from 0.001 to 13, against the dense solver.

A part takes its cases after an equals sign, as in million=1,2,3 or reach=1e6:0.3,1e5:4.5.
The rows are kept in results/cubes.json. Those of the first two parts also have their time in
fmm2dpy products over a million points in 2D.
"""

import json
import logging
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import fmmgas as fg
from fmmgas.runtime.blas import serial_blas
from fmmgas.sums.engines import make_sum
from studies.processor import in_fresh_processes, processor
from studies.validation import truths

RESULTS, THRESHOLD = Path(__file__).parent / "results/cubes.json", 2.3


def timed(work: Callable[[], object]) -> tuple[float, object]:
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def solved_by(gas: fg.Gas, k: float, **options: object) -> fg.Solution:
    """Return the solution on two threads, even if it is refused."""
    try:
        return fg.solve(gas, k, threads=2, **options)
    except fg.AccuracyError as refusal:
        if refusal.solution is None:
            raise
        return refusal.solution


def figures(solution: fg.Solution) -> dict:
    names = "w", "log10_flux", "error_estimate", "iterations", "seconds", "peak_memory_bytes"
    return {name: getattr(solution.report, name) for name in names}


def row_checks(solution: fg.Solution, rows: int = 50) -> dict:
    """Some rows of the system, and the flux by the optical theorem."""
    x, k, a = solution.gas.positions, solution.k, solution.amplitudes
    radii, worst = np.linalg.norm(x, axis=1), 0.0
    incident = -np.exp(1j * k * radii) / (k * radii)
    for row in np.random.default_rng(0).choice(len(x), rows, replace=False):
        z = k * cdist(x[row, None], x)[0]
        z[row] = 1
        entries = np.exp(1j * z) / z
        entries[row] = 1j
        worst = max(worst, abs(entries @ a - incident[row]))
    flux = 1 - (incident @ a).imag
    return {"worst_row": worst, "flux_by_the_source": abs(flux / 10**solution.log10_flux - 1)}


def far_field_checks(solution: fg.Solution) -> dict:
    """The flux and w by a quadrature."""
    x, k, a = solution.gas.positions, solution.k, solution.amplitudes
    radii = np.linalg.norm(x, axis=1)
    # Plane waves factor by axis, so the far field is quick once the charges lie on a grid.
    order = int(k * radii.max() + 10 * np.cbrt(k * radii.max()))
    heights, weights = np.polynomial.legendre.leggauss(order + 1)
    angles = np.linspace(0, 2 * np.pi, 2 * order + 2, endpoint=False)
    nodes, grid = gridded(x, a, k)
    moments = np.zeros(4)
    planes = np.tensordot(np.exp(-1j * k * np.outer(heights, nodes)), grid, (1, 2))
    for height, weight, plane in zip(heights, weights, planes, strict=True):
        rays = np.stack([np.cos(angles), np.sin(angles), 0 * angles]) * np.sqrt(1 - height**2)
        rays[2] = height
        across, along = (np.exp(-1j * k * np.outer(rays[axis], nodes)) for axis in (0, 1))
        far = 1 + np.sum(across @ plane * along, axis=1)
        moments += (
            weight * np.vstack([np.ones(len(angles)), rays]) @ abs(far) ** 2 / (2 * len(angles))
        )
    return {
        "flux_by_the_far_field": abs(moments[0] / 10**solution.log10_flux - 1),
        "w_by_the_far_field": abs(moments[1:] / moments[0] - solution.directionality).max(),
    }


def gridded(x: np.ndarray, a: np.ndarray, k: float, width: int = 5, count: int = 26) -> tuple:
    """Charges with the same far field, on Chebyshev's nodes in cells of that width."""
    cells, inside = np.divmod(x - (low := x.min()), width)
    side, unit = int(cells.max()) + 1, np.polynomial.chebyshev.chebpts1(count)
    inverse = np.linalg.inv(np.polynomial.chebyshev.chebvander(unit, count - 1))
    keys = (cells @ [side**2, side, 1]).astype(int)
    order, grid = np.argsort(keys), np.zeros((side, count) * 3, dtype=complex)
    present, starts = np.unique(keys[order], return_index=True)
    for key, own in zip(present, np.split(order, starts[1:]), strict=True):
        u, v, w = (
            np.polynomial.chebyshev.chebvander(2 * inside[own].T / width - 1, count - 1) @ inverse
        )
        i, j, m = np.unravel_index(key, (side,) * 3)
        pairs = (v[:, :, None] * w[:, None]).reshape(len(own), -1)
        grid[i, :, j, :, m] = ((u.T * a[own]) @ pairs).reshape((count,) * 3)
    nodes = low + width * (np.arange(side)[:, None] + (unit + 1) / 2)
    return nodes.ravel(), grid.reshape((side * count,) * 3)


def unit() -> float:
    flat = np.array(fg.Gas.random(10**6, seed=1).positions)
    return timed(lambda: make_sum("fmm2d", flat, flat, 2, 1e-9, 2)(np.ones(len(flat), complex)))[0]


def million(seed: str = "1") -> dict:
    solution = fg.solve(fg.Gas.random(10**6, 3, int(seed)), THRESHOLD)
    print(row := figures(solution), flush=True)
    return row | row_checks(solution) | far_field_checks(solution)


def reach(case: str) -> dict:
    n, k, tol, *_ = *map(float, case.split(":")), 1e-6
    solution = fg.solve(fg.Gas.random(n, 3, 1), k, tol=tol)
    print(row := figures(solution), flush=True)
    return row | {"preconditioner": solution.report.preconditioner} | row_checks(solution)


def rivals(case: str = "2.3:skeleton") -> dict:
    (k, name), gas = case.split(":"), fg.Gas.random(10**5, 3, 1)
    ours = figures(fg.solve(gas, float(k)))
    print(ours, flush=True)
    seconds, rival = timed(
        lambda: solved_by(gas, float(k), method="iterative", preconditioner=name)
    )
    apart = abs(np.subtract(rival.report.w, ours["w"])).max()
    return ours | {"rival_seconds": seconds, "ratio": seconds / ours["seconds"], "apart": apart}


def single(threads: int = 2) -> dict:
    return figures(fg.solve(fg.Gas.random(10**5, 3, 1), THRESHOLD, threads=threads))


def quickest(rows: list[dict]) -> dict:
    """A process's first solve is slow, since a virtual machine must fetch its pages."""
    return min(rows, key=lambda row: row["seconds"])


def sources(_: str = "") -> dict:
    gas, before = fg.Gas.random(10**5, 3, 1), single()
    places = np.random.default_rng(0).uniform(-10, 10, (32, 3))
    seconds, _ = timed(
        lambda: list(fg.Medium(gas, THRESHOLD).solve_many(map(fg.PointSource, places)))
    )
    one = quickest([before, single()])
    return one | {"all_seconds": seconds, "solves": seconds / one["seconds"]}


def threads(_: str = "") -> dict:
    rows = [single(count) for count in (2, 1, 2, 1)]
    two, one = quickest(rows[::2]), quickest(rows[1::2])
    return two | {"ratio": one["seconds"] / two["seconds"]}


def product(_: str = "") -> dict:
    x = np.array(fg.Gas.random(10**5, 3, 1).positions)
    charges = np.exp(2j * np.pi * np.random.default_rng(0).random(len(x)))
    with serial_blas():
        ours, theirs = (make_sum(name, x, x, THRESHOLD, 1e-9, 1) for name in ("native", "fmm3d"))
        seconds, field = min(
            (timed(lambda: ours(charges)) for _ in range(3)), key=lambda one: one[0]
        )
        rival, other = timed(lambda: theirs(charges))
    apart = np.linalg.norm(field - other) / np.linalg.norm(field)
    return {"seconds": seconds, "rival_seconds": rival, "ratio": rival / seconds, "apart": apart}


def any_gas(seed: int) -> tuple[fg.Gas, float, dict]:
    rng = np.random.default_rng(seed)
    n, k = (
        int(3000 * (8 / 3) ** rng.random() ** 2),
        rng.choice([0.3 * 15 ** rng.random(), 0.3 / 300 ** rng.random(), 4.5 * 3 ** rng.random()]),
    )
    shape, aspect = [("ball", 1), ("cube", 0.15), ("cube", 12), ("lattice", 1), ("gaussian", 1)][
        seed % 5
    ]
    points = fg.Gas.random(n, 3, seed, shape, aspect=aspect).positions
    if seed % 15 == 0:
        points = points + rng.choice([-14, 14], (n, 1)) * np.array([1, 0, 0.3])
    loss = fg.Lossy(fg.Maximal(), 10 ** rng.uniform(-4, 0))
    models = [
        fg.Maximal(),
        fg.HardSphere(0.1),
        fg.SoftSphere(2),
        fg.Resonant(k + 0.05 - 0.1j),
        loss,
    ]
    mixture = [models[kind] for kind in rng.integers(len(models), size=n)]
    source = (
        fg.PlaneWave(rng.normal(size=3)) if seed % 4 == 0 else fg.PointSource(rng.normal(size=3))
    )
    return fg.Gas(points), k, {"model": [*models, mixture][seed // 5 % 6], "source": source}


def truth(count: str = "60") -> dict:
    rows = []
    for seed in range(int(count)):
        gas, k, physics = any_gas(seed)
        try:
            ours = solved_by(gas, k, preconditioner="patches" if k > 4.5 else "thinned", **physics)
        except ValueError:
            # Near its resonance, a gas may scatter too strongly for patches.
            ours = solved_by(gas, k, method="iterative", **physics)
        dense = solved_by(gas, k, method="dense", **physics)
        errors = ours.report.error_estimate, dense.report.error_estimate
        rows.append([len(gas), k, ours.report.iterations, *errors, truths.truth.gap(ours, dense)])
        print(seed, *(f"{x:.3g}" for x in rows[-1]), flush=True)
    _, _, iterations, ours, dense, apart = np.transpose(rows)
    return {
        "gases": len(rows),
        "refused": int(np.sum(ours > 1e-6)),
        "refused_by_dense": int(np.sum(dense > 1e-6)),
        "worst_over_estimates": np.max(apart / (ours + dense)),
        "median_iterations": np.median(iterations),
        "most_iterations": iterations.max(),
    }


PARTS = {part.__name__: part for part in (million, reach, rivals, sources, threads, product, truth)}


def run(name: str, *case: str) -> dict:
    warnings.filterwarnings("ignore", "hard spheres overlap")
    logging.basicConfig(
        level="WARNING" if name == "truth" else "INFO", format="%(relativeCreated)8d %(message)s"
    )
    return PARTS[name](*case) | {"processor": processor()}


def main() -> None:
    if {"-h", "--help"} & set(sys.argv):
        print(__doc__)
        return
    asked = [word.partition("=") for word in sys.argv[1:]]
    if not asked or any(name not in PARTS for name, _, _ in asked):
        sys.exit(__doc__)
    seconds = (
        in_fresh_processes(unit)[0] if {"million", "reach"} & {name for name, _, _ in asked} else 0
    )
    for name, _, cases in asked:
        for case in cases.split(","):
            (row,) = in_fresh_processes(run, name, *filter(None, [case]))
            if name in ("million", "reach"):
                row |= {"unit": seconds, "products": row["seconds"] / seconds}
            print(name, case, row, flush=True)
            kept = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
            RESULTS.write_text(json.dumps(kept | {f"{name} {case}".strip(): row}, indent=1) + "\n")
