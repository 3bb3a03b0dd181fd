"""⟨w²⟩ against kς for Dirichlet and dielectric disks, and against the loss of points.

python -m studies.physics.finite [--quick FOLDER]
"""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fmmgas as fg
from studies.common import Folders, Table, make_parser, of_size, rows_of, stacked

TOL = 1e-2
# Disks are at least this many radii apart, and half of it from the source.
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
    folders = Folders.chosen(Path(__file__).parent, make_parser(__doc__).parse_args().quick)
    folders.keep("finite-peak", table := stacked(list(curves(folders))))
    draw(table).savefig(folders.figures / "finite.png")


if __name__ == "__main__":
    main()
