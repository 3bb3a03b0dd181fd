"""Is the error estimate earned?  python -m studies.validation.accuracy [GASES]

Solves random problems by every method, and compares each answer, accepted or refused, with LU
refined in 113-bit arithmetic. Writes results/accuracy.csv, and fails if an estimate does.
"""

import csv
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import fmmgas as fg
from studies.validation.truths import extended, truth

WAYS = [("dense", "direct"), ("iterative", "native"), ("dissection", "direct")]


def check(seed: int) -> list[dict[str, object]]:
    threadpool_limits(1)
    warnings.filterwarnings("ignore", "hard spheres overlap")
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    n, alpha = int(between(200, 700)), between(0.04, 0.3)
    k = between(1e-3, 30) if seed % 5 == 0 else between(0.2, 2.5)
    models = [fg.HardSphere(alpha), fg.SoftSphere(alpha), fg.Resonant(k - between(0.3, 3) - 1j)]
    model = [*models, fg.HardSphere(alpha), fg.Maximal(), *models][seed % 8]
    gas = fg.Gas.random(n, seed=seed, shape="cube" if seed % 7 == 0 else "ball")
    origin = rng.uniform(-2, 2, 2) * (seed % 3 == 0)
    tol = float(rng.choice([1e-3, 1e-6, 1e-6, 1e-8]))
    expected, amplitudes = extended.solve(gas, k, model, origin)
    rows = []
    for method, engine in WAYS:
        try:
            solution = fg.solve(
                gas, k, model, fg.PointSource(origin), method, engine, tol, threads=1
            )
        except fg.AccuracyError as error:
            solution = error.solution
        row = {"seed": seed, "n": n, "k": f"{k:.4g}", "model": type(model).__name__, "tol": tol}
        row |= {"log10_flux": f"{expected[2] / np.log(10):.1f}", "method": method, "engine": engine}
        row["estimate"] = f"{solution.report.error_estimate:.2e}"
        row["error"] = f"{np.abs(truth.answer(solution) - expected).max():.2e}"
        with warnings.catch_warnings(record=True, action="always") as remarks:
            over = np.nan_to_num(
                np.abs(solution.amplitudes - amplitudes) / solution.amplitude_noise
            )
        row |= {"noise_median": f"{np.median(over):.1e}", "noise_worst": f"{over.max():.1e}"}
        rows.append(row | {"warned": int(bool(remarks))})
    return rows


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    with ProcessPoolExecutor() as pool:
        rows = [row for part in pool.map(check, range(count)) for row in part]
    with (Path(__file__).parent / "results/accuracy.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    print("method engine | accepted | over the estimate | error/estimate: median, worst | over tol")
    sound = True
    for way in WAYS:
        chosen = [row for row in rows if (row["method"], row["engine"]) == way]
        error, estimate, tol = (
            np.array([float(r[key]) for r in chosen]) for key in ("error", "estimate", "tol")
        )
        # An estimate of 1 or more says "no digit", and cannot be exceeded.
        ratio = (error / estimate)[estimate < 1]
        missed = (error > tol) & (estimate <= tol)
        figures = f"{(ratio > 1).sum()} of {len(ratio)} | {np.median(ratio):.2g}, {ratio.max():.2g}"
        print(*way, f"| {(estimate <= tol).sum()} | {figures} | {missed.sum()}")
        median, worst, warned = (
            np.array([float(r[key]) for r in chosen])[estimate <= tol]
            for key in ("noise_median", "noise_worst", "warned")
        )
        print(
            f"  amplitudes' error/noise: median {np.median(median):.2g}, worst {worst.max():.2g};",
            f"over 1 in {(worst > 1).sum()} gases; {warned.sum():.0f} warned",
        )
        sound &= worst.max() <= 10 and (worst > 1).mean() <= 0.05
        sound &= (
            (ratio > 1).mean() <= 0.01
            and ratio.max() <= 10
            and not (error > 10 * tol)[missed].any()
        )
    sys.exit(not sound)
