"""How do the widths of the resonances near kς = 2 narrow as the gas grows?

python -m studies.physics.widths [--quick FOLDER]
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fmmgas as fg
from studies.common import Folders, Table, make_parser, stacked

LOW, HIGH = 1.9 - 0.02j, 2.1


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


if __name__ == "__main__":
    chosen = Folders.chosen(Path(__file__).parent, make_parser(__doc__).parse_args().quick)
    draw(widths(chosen)).savefig(chosen.figures / "widths.png")
