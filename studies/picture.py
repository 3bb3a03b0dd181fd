"""The manual's pictures of single solves:  python studies/picture.py"""

import numpy as np
from common import ROOT
from matplotlib.figure import Figure

import fmmgas as fg
from fmmgas.solution.solution import wave_of

FIGURES = ROOT / "docs/figures"


def density_of_states() -> Figure:
    """The tutorial's map, on a finer grid."""
    medium, axis = fg.Medium(fg.Gas.random(300, seed=1), k=2), np.linspace(-12, 12, 160)
    sources = [fg.PointSource([x, y]) for y in axis for x in axis]
    values = [solution.log10_flux for solution in medium.solve_many(sources)]
    figure = Figure(figsize=(6, 5), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel=r"$x/\varsigma$", ylabel=r"$y/\varsigma$")
    image = axes.pcolormesh(
        axis, axis, np.reshape(values, (len(axis), -1)), cmap="RdBu_r", vmin=-2.5, vmax=2.5
    )
    axes.plot(*medium.gas.positions.T, "k.", markersize=2)
    axes.set_title(r"Local density of states; $N$ = 300, $k\varsigma$ = 2, maximal model")
    figure.colorbar(image, label=r"$\log_{10}\mu/\mu_0$", extend="both")
    return figure


def relay_stage() -> Figure:
    """One stage of a real run."""
    gas = fg.Gas.random(2500, seed=3)
    shells = wave_of(fg.solve(gas, 1, fg.HardSphere(0.2), method="relay")).shells
    stage = len(shells) * 2 // 3
    earlier = np.isin(np.arange(len(gas)), np.concatenate([s.members for s in shells[:stage]]))
    own = np.isin(np.arange(len(gas)), shells[stage].members)
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel=r"$x/\varsigma$", ylabel=r"$y/\varsigma$")
    for chosen, colour, label in (
        (earlier & ~own, "0.25", "behind the cut: solved, and left out"),
        (earlier & own, "C0", "the buffer: solved, and corrected again"),
        (~earlier & own, "C1", "new in this stage"),
        (~earlier & ~own, "0.8", "not yet reached"),
    ):
        axes.plot(*gas.positions[chosen].T, ".", color=colour, markersize=4, label=label)
    for shell, colour, label in (
        (shells[stage], "C3", "the contour that feeds this stage"),
        (shells[stage + 1], "C2", "the contour that it hands over"),
    ):
        axes.plot(*shell.feed_points[::5].T, color=colour, linewidth=1.2, label=label)
    axes.plot(0, 0, "k*", markersize=10, markerfacecolor="white", label="the source")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, markerscale=1.5)
    axes.set_title(f"Stage {stage + 1} of {len(shells)}, in a gas of {len(gas)} hard spheres")
    return figure


if __name__ == "__main__":
    fg.solve(fg.Gas.random(20_000, seed=1), 2).plot().savefig(FIGURES / "localized.png")
    density_of_states().savefig(FIGURES / "states.png")
    relay_stage().savefig(FIGURES / "relay.png")
