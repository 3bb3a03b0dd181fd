"""Resonances:  python studies/poles.py [counts] [widths] [--quick FOLDER]

counts  In 100 random gases and rectangles: the count against plain sampling of SciPy's determinant,
        and each pole's distance from a zero of it.
widths  How the widths near kς = 2 narrow as the gas grows.
"""

import sys

import numpy as np
from common import ROOT, Folders, Table, chosen_parts, stacked
from matplotlib.figure import Figure

import fmmgas as fg

LOW, HIGH = 1.9 - 0.02j, 2.1


def counts(folders: Folders) -> bool:
    sys.path.append(str(ROOT / "tests"))
    import winding

    rows = []
    for seed in range(100, 102 if folders.quick else 200):
        gas, model, low, high = winding.random_case(seed, 12 if folders.quick else 50)
        found = fg.resonances(gas, low, high, model)
        apart = np.array([winding.distance_to_a_zero(gas.positions, model, k) for k in found.k])
        row = {"seed": seed, "dim": gas.dim, "n": len(gas), "found": len(found)}
        row |= {"counted": winding.count(gas.positions, model, low, high)}
        rows.append(
            row
            | {
                "distance": apart.max(initial=0),
                "over_estimate": np.max(apart / found.error_estimate, initial=0),
            }
        )
    folders.keep("poles-counts", table := stacked(rows))
    return bool((table["found"] == table["counted"]).all() and table["over_estimate"].max() < 1)


def widths(folders: Folders) -> Table:
    rows = []
    for n, gases in ({60: 2, 100: 2} if folders.quick else {100: 40, 300: 12, 1000: 2}).items():
        for seed in range(gases):
            found = fg.resonances(fg.Gas.random(n, seed=seed), LOW, HIGH)
            poles = zip(found.k, found.participation_ratio, strict=True)
            rows += [
                {
                    "n": n,
                    "gases": gases,
                    "seed": seed,
                    "k": k.real,
                    "width": -k.imag,
                    "participation": ratio,
                }
                for k, ratio in poles
            ]
    folders.keep("poles-widths", table := stacked(rows))
    return table


def draw(table: Table) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    shares, sizes = figure.subplots(1, 2, sharex=True)
    for n in np.unique(table["n"]):
        own = table["n"] == n
        narrower = np.arange(1, own.sum() + 1) / (n * table["gases"][own])
        shares.loglog(
            np.sort(table["width"][own]), narrower, drawstyle="steps-post", label=f"$N$ = {n}"
        )
        sizes.loglog(table["width"][own], table["participation"][own], ".", markersize=4)
    shares.set(ylabel="narrower poles, for each scatterer")
    sizes.set(ylabel="participation ratio")
    figure.supxlabel(r"$-\varsigma\,$Im $k$")
    shares.legend()
    return figure


def main() -> None:
    folders, parts = chosen_parts(__doc__, ["counts", "widths"])
    if "widths" in parts:
        draw(widths(folders)).savefig(folders.figures / "widths.png")
    sys.exit("counts" in parts and not counts(folders))


if __name__ == "__main__":
    main()
