"""Disks and lossy points:  python studies/finite.py [accuracy] [peak] [--quick FOLDER]

accuracy  The error estimate in 200 mixed gases, against a solve of higher orders.
peak      ⟨w²⟩ against kς for Dirichlet and dielectric disks, and against the loss of points.
"""

import itertools
import sys
from collections.abc import Iterator

import numpy as np
from common import Folders, Table, chosen_parts, of_size, rows_of, stacked
from matplotlib.figure import Figure

import fmmgas as fg

TOL = 1e-2
# In the peak's study, disks are at least this many radii apart, and half of it from the source.
APART = 2.2
WAVENUMBERS = [0.5, 1, 1.5, 2, 2.5, 3, 4, 6]
LOSSES = [0, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1]
# A rod of index 3.4, as of silicon, and radius 0.15 ς has its first resonance near kς = 2.
# Beside each model are the wavenumbers around its peak, to which the largest gases are kept.
DISKS = {
    "Dirichlet, radius 0.01": (fg.Dirichlet(0.01), [1, 1.5, 2]),
    "Dirichlet, radius 0.05": (fg.Dirichlet(0.05), [1.5, 2, 2.5]),
    "Dirichlet, radius 0.15": (fg.Dirichlet(0.15), [2.5, 3, 4]),
    "index 3.4, radius 0.1": (fg.Penetrable(0.1, 3.4), [3, 4]),
    "index 3.4, radius 0.15": (fg.Penetrable(0.15, 3.4), [2, 2.5, 3]),
    "index 3.4, radius 0.25": (fg.Penetrable(0.25, 3.4), [1.5, 1.75, 2.5]),
    "index 1.5, radius 0.25": (fg.Penetrable(0.25, 1.5), [2, 3]),
}
# By N, the gases of disks at each wavenumber. Points are quicker, and get five times as many.
GASES = {100: 100, 1000: 30, 10**4: 8}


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


def curves(folders: Folders) -> Iterator[dict]:
    counts = {20: 2} if folders.quick else GASES
    names = ("n", "k", "solved", "failed", "w2_mean", "w2_stderr", "log10_flux_mean")
    for (n, count), (place, (name, (model, around))) in itertools.product(
        counts.items(), enumerate(DISKS.items())
    ):
        wavenumbers = around if n == max(counts) else WAVENUMBERS
        clear = {
            "pair_exclusion": APART * model.radius,
            "source_exclusion": APART * model.radius / 2,
        }
        ensemble = fg.sweep(
            n, wavenumbers, count, folders.work / f"disks-{place}.db", model=model, tol=TOL, **clear
        )
        for row in rows_of(of_size(ensemble, n)):
            yield {"model": name.replace(",", ""), "loss": 0.0} | {key: row[key] for key in names}
    for (n, count), loss in itertools.product(
        counts.items(), LOSSES[::3] if folders.quick else LOSSES
    ):
        model = fg.Lossy(fg.Maximal(), loss)
        ensemble = fg.sweep(n, 2, 5 * count, folders.work / f"loss-{loss}.db", model=model, tol=TOL)
        (row,) = rows_of(of_size(ensemble, n))
        yield {"model": "points", "loss": float(loss)} | {key: row[key] for key in names}


def draw(table: Table) -> Figure:
    figure = Figure(figsize=(14, 7), layout="constrained")
    for axes, name in zip(figure.subplots(2, 4, sharey=True).flat, [*DISKS, "points"], strict=True):
        x = "loss" if name == "points" else "k"
        for n in np.unique(table["n"]):
            # Where gases were refused, the rest are a biased sample.
            own = (
                (table["model"] == name.replace(",", ""))
                & (table["n"] == n)
                & (table["failed"] == 0)
            )
            axes.errorbar(
                *(table[key][own] for key in (x, "w2_mean", "w2_stderr")),
                marker="o",
                markersize=4,
                capsize=2,
                linestyle="none" if x == "k" and n == max(GASES) else "-",
                label=f"$N$ = {n:,}",
            )
        axes.set(xlabel=r"$k\varsigma$", ylim=(0, 0.8), title=rf"{name}$\varsigma$")
    axes.set_xscale("symlog", linthresh=LOSSES[1])
    axes.set(xlim=(-LOSSES[1] / 3, 2), xticks=[0, 1e-5, 1e-3, 0.1])
    axes.set(xlabel="loss", title=r"maximal points, $k\varsigma$ = 2")
    axes.legend()
    figure.supylabel(r"$\langle w^2\rangle$")
    return figure


def main() -> None:
    folders, parts = chosen_parts(__doc__, ["accuracy", "peak"])
    if "peak" in parts:
        folders.keep("finite-peak", table := stacked(list(curves(folders))))
        draw(table).savefig(folders.figures / "finite.png")
    sys.exit("accuracy" in parts and not accuracy(folders))


if __name__ == "__main__":
    main()
