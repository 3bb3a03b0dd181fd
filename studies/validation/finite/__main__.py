"""Does the error estimate hold in 200 mixed gases, against solves of higher orders?

    python -m studies.validation.finite [--quick FOLDER]

It fails if the error passes the estimate in over 1% of them.
"""

import sys
from pathlib import Path

import numpy as np

import fmmgas as fg
from studies.common import Folders, make_parser, stacked


def mixed_gas(seed: int) -> tuple[fg.Gas, list]:
    """Each scatterer is set beside an earlier one, at a gap from a twentieth of a radius up."""
    rng, dim = np.random.default_rng(seed), 2 + (seed % 25 == 7)
    count = rng.integers(2, 20) if dim == 2 else rng.integers(2, 4)
    centres, radii, models = [np.zeros(dim)], [0.0], []
    while len(models) < count:
        radius = rng.uniform(0.2, 0.5) * (rng.random() > 0.15 or not models)
        beside, ray = rng.integers(len(centres)), rng.standard_normal(dim)
        gap = max(radius, radii[beside], 0.2) / 20 * max(1, 10 ** rng.uniform(-0.5, 2))
        centre = centres[beside] + ray / np.linalg.norm(ray) * (radius + radii[beside] + gap)
        gaps = np.linalg.norm(centres - centre, axis=1) - radii - radius
        if (gaps >= np.maximum(radii, radius) / 20.001).all():
            index = complex(rng.uniform(0.5, 3.5), rng.choice([0, 0, 0.01, 0.5]))
            kinds = [fg.Maximal(), fg.Lossy(fg.SoftSphere(0.1), 0.3)]
            if radius:
                kinds = [fg.Dirichlet(radius), fg.Neumann(radius), fg.Penetrable(radius, index)]
                kinds.append(fg.Penetrable(radius, index, 10 ** rng.uniform(-1, 1)))
            centres.append(centre), radii.append(radius), models.append(rng.choice(kinds))
    return fg.Gas(centres[1:]), models


def answer(solution: fg.Solution, truth: fg.Solution) -> np.ndarray:
    """The numbers whose differences tol bounds."""
    if solution.report.w is None:
        absorbed = solution.absorption_cross_section / truth.extinction_cross_section
        return np.array([np.log(solution.cross_section), absorbed])
    return np.array(
        [*solution.directionality, solution.log10_flux * np.log(10), solution.absorbed_share]
    )


def accuracy(folders: Folders) -> bool:
    rows = []
    for seed in range(3 if folders.quick else 200):
        (gas, models), rng = mixed_gas(seed), np.random.default_rng(seed + 1000)
        k, tol = 10 ** rng.uniform(-1, 1), 10.0 ** -rng.integers(2, 8 if gas.dim == 2 else 4)
        source = fg.PlaneWave(rng.standard_normal(gas.dim)) if seed % 3 == 0 else fg.PointSource()
        row = {"seed": seed, "dim": gas.dim, "n": len(gas), "k": k, "tol": tol}
        try:
            found = fg.solve(gas, k, models, source, tol=tol)
        except fg.AccuracyError:
            rows.append(row | dict.fromkeys(("estimate", "error", "truth_estimate"), np.nan))
            continue
        try:
            truth = fg.solve(gas, k, models, source, tol=found.report.error_estimate / 100)
        except fg.AccuracyError as error:
            truth = error.solution
        error = np.abs(answer(found, truth) - answer(truth, truth)).max()
        rows.append(
            row
            | {
                "estimate": found.report.error_estimate,
                "error": error,
                "truth_estimate": truth.report.error_estimate,
            }
        )
        print(*rows[-1].values(), flush=True)
    folders.keep("finite-accuracy", table := stacked(rows))
    ratios = table["error"] / table["estimate"]
    print(
        f"refused: {np.isnan(ratios).sum()}; over the estimate: {np.sum(ratios > 1)}; worst: "
        f"{np.nanmax(ratios):.2g}"
    )
    return bool(np.mean(ratios > 1) <= 0.01)


if __name__ == "__main__":
    sys.exit(
        not accuracy(Folders.chosen(Path(__file__).parent, make_parser(__doc__).parse_args().quick))
    )
