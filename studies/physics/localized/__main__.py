"""What does ⟨w²⟩ tend to between the mobility edges in 3D?

python -m studies.physics.localized [PART ... | all] [--quick FOLDER]

It redraws its figure and tables from its stores. Parts that are named are solved first, as far as
the stores lack them.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from studies.common import Table, rows_of, run_parts
from studies.physics.localized import fits, runs

# m², for a wave that leaves through one spot of a flat edge.
_ONE_SPOT_W2 = 0.7104**2


def drawn(gases: Table, by_size: Table, limits: Table) -> Figure:
    figure = Figure(figsize=(12, 3.9), dpi=110, layout="constrained")
    growth, spots, each = figure.subplots(1, 3)
    for name, series in runs.FULL.items():
        own = {key: x[by_size["series"] == name] for key, x in by_size.items()}
        label = rf"$k\varsigma$ = {series.k:g}, $c$ = {series.c:g}"
        growth.errorbar(own["depth"], own["w2"], own["w2_error"], fmt="o", ms=4, label=label)
        spots.plot(own["depth"], own["share"], "o-", ms=4)
        chosen = gases["series"] == name
        each.plot(gases["share"][chosen], gases["w2"][chosen], ".", ms=3, alpha=0.6)
    depths = np.geomspace(by_size["depth"].min(), by_size["depth"].max())
    for exponent, row, style in zip(
        fits.EXPONENTS, rows_of(limits), (":", "-", "--"), strict=False
    ):
        fitted = row["w2"] - row["b"] * depths**exponent
        growth.plot(depths, fitted, style, color="grey", lw=1, label=f"fit, exponent {exponent:g}")
    for axes in growth, each:
        axes.axhline(_ONE_SPOT_W2, color="black", lw=1)
    growth.set(xscale="log", xlabel=r"$R/\xi$", ylabel=r"$\langle w^2\rangle$", ylim=(0.2, 0.65))
    growth.legend(fontsize=8, ncols=2)
    share = "share of the flux in the brightest spot"
    spots.set(xscale="log", xlabel=r"$R/\xi$", ylabel=f"mean {share}", ylim=(0, 1))
    for axes in growth, spots:
        axes.set_xticks(ticks := [4, 10, 20, 40], map(str, ticks))
        axes.set_xticks([], minor=True)
    each.set(xlabel=share, ylabel="$w^2$ of each gas")
    return figure


def main() -> None:
    folders = run_parts(Path(__file__).parent, __doc__, runs.parts, "states, A-1000 or B-100000")
    gases = fits.gases(folders)
    by_size = fits.means(gases)
    limits = fits.limits(gases, by_size, folders.quick)
    folders.keep("means", by_size)
    folders.keep("limits", limits)
    drawn(gases, by_size, limits).savefig(folders.figures / "localized-3d.png")


if __name__ == "__main__":
    main()
