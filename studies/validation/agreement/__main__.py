"""Iterative against dense at N = 5000, over kς, models and sources.

python -m studies.validation.agreement
"""

import itertools
import sys

import fmmgas as fg
from studies.validation.truths import truth


def main() -> None:
    gas, worst = fg.Gas.random(5000, seed=1), 0.0
    models = [fg.Maximal(), fg.HardSphere(0.1), fg.SoftSphere(2.0), fg.Resonant(1.5 - 1j)]
    sources = [fg.PointSource(), fg.PlaneWave([1, 0])]
    for (i, k), (j, source) in itertools.product(
        enumerate([1e-3, 0.5, 2, 10, 100, 2000]), enumerate(sources)
    ):
        model, solutions, met = models[(i + 2 * j) % 4], [], []
        for method in ("dense", "iterative"):
            try:
                solutions.append(fg.solve(gas, k, model, source, method))
            except fg.AccuracyError as error:
                solutions.append(error.solution)
            met.append(solutions[-1].report.error_estimate <= 1e-6)
        gap = truth.gap(*solutions)
        worst = max(worst, gap * all(met))
        print(
            f"k = {k:g}, {model}, {type(source).__name__}: accepted {met}, apart by {gap:.1e}",
            flush=True,
        )
    sys.exit(bool(worst > 1e-6))


if __name__ == "__main__":
    main()
