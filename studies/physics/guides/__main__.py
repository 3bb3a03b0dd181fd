"""Do wires obey Ohm's law, and is a ball's ⟨w²⟩ the inverse of a measured conductance?

python -m studies.physics.guides [PART ... | all] [--quick FOLDER]

It redraws its figure and tables from its stores. Parts that are named are solved first, as far as
the stores lack them.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from studies.common import Table, run_parts
from studies.physics.guides import tables
from studies.physics.guides.runs import DENSE, THRESHOLD, parts
from studies.physics.guides.tables import PRODUCTS, part


def draw_wires(means: Axes, variances: Axes, wires: Table) -> None:
    for dim in np.unique(wires["dim"]):
        own = part(wires, wires["dim"] == dim)
        style = {"fmt": "o", "color": f"C{dim - 2}", "label": f"{dim}D"}
        means.errorbar(own["paths"], own["g"], own["error"], **style)
        means.plot(own["paths"], own["law"], "-", color=style["color"])
        variances.errorbar(own["paths"], own["variance"], own["variance_error"], **style)
    variances.axhline(2 / 15, color="k", lw=1)
    means.set(
        xscale="log", yscale="log", ylabel=r"$\langle g\rangle$", title="Wires; lines: Ohm's law"
    )
    variances.set(xscale="log", ylim=(0, 0.2), ylabel="var $g$", title="Wires; line: 2/15")
    for axes in means, variances:
        axes.set_xlabel(r"$L/\ell$")
        axes.set_xticks(ticks := [8, 16, 32, 64], map(str, ticks))
        axes.set_xticks([], minor=True)
    means.legend()


def draw_products(axes: Axes, boxes: Table, dim: int) -> None:
    """A colour for each wavenumber, with a point for each N and detuning."""
    boxes = part(boxes, boxes["dim"] == dim)
    for k in np.unique(boxes["k"]):
        own = part(boxes, boxes["k"] == k)
        label = "detuned" if k == DENSE else rf"$k\varsigma$ = {k:g}"
        excess = own["w2"] - own["speckle"]
        axes.errorbar(own["g"], excess, own["w2_error"], own["error"], "o", ms=4, label=label)
    g = np.geomspace(0.2, 40)
    axes.plot(g, PRODUCTS[dim] / g, "k-", lw=1)
    axes.set(xscale="log", yscale="log", xlim=(1e-3, 50), xlabel=r"$\langle g\rangle$")
    axes.set(
        ylabel=r"$\langle w^2\rangle$ less speckle", title=f"{dim}D; line: {PRODUCTS[dim]:.3f}/$g$"
    )
    axes.legend(fontsize=8)


def draw_growth(axes: Axes, boxes: Table) -> None:
    own = part(boxes, (boxes["dim"] == 3) & (boxes["k"] == THRESHOLD))
    sides = np.cbrt(own["n"])
    axes.errorbar(sides, own["g"], own["error"], fmt="o")
    for power, style in (1, "k-"), (0.65, "k--"):
        axes.plot(
            sides, own["g"][0] * (sides / sides[0]) ** power, style, lw=1, label=f"$L^{{{power}}}$"
        )
    axes.set(xlabel=r"$L/\varsigma$", ylabel=r"$\langle g\rangle$")
    axes.set_title(rf"Cubes at $k\varsigma$ = {THRESHOLD}")
    axes.legend()


def draw_transition(axes: Axes, boxes: Table) -> None:
    dense = part(boxes, boxes["k"] == DENSE)
    for n in np.unique(dense["n"]):
        own = part(dense, dense["n"] == n)
        axes.errorbar(own["c"], own["log_g"], own["log_error"], fmt="o-", ms=3, label=f"$N$ = {n}")
    axes.set(xlabel="detuning $c$", ylabel=r"$\langle\ln g\rangle$", title="Dense cubes")
    axes.legend()


def main() -> None:
    folders = run_parts(Path(__file__).parent, __doc__, parts, "wires or cubes-1000")
    folders.keep("wires", wires := tables.wires(folders))
    folders.keep("boxes", boxes := tables.boxes(folders))
    folders.keep("slopes", betas := tables.slopes(boxes))
    folders.keep("fits", tables.fits(boxes, betas))
    figure = Figure(figsize=(12, 7), dpi=100, layout="constrained")
    (means, flat, growth), (variances, solid, transition) = figure.subplots(2, 3)
    draw_wires(means, variances, wires)
    draw_products(flat, boxes, 2)
    draw_products(solid, boxes, 3)
    draw_growth(growth, boxes)
    draw_transition(transition, boxes)
    figure.savefig(folders.figures / "guides.png")


if __name__ == "__main__":
    main()
