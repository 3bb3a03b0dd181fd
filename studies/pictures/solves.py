"""The manual's pictures of single solves:  python -m studies.pictures.solves"""

import itertools
import warnings

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import fmmgas as fg
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.solution.solution import wave_of
from fmmgas.solvers.dissection import ascent, recipe, scene, steepness
from fmmgas.solvers.leaves import grid
from fmmgas.solvers.preconditioners.thinned import recipe as cube_recipe
from fmmgas.solvers.preconditioners.thinned.charges import Charges
from studies.common import ROOT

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
    wave = wave_of(fg.solve(gas, 1, fg.HardSphere(0.2), method="relay"))
    stage, (done, hidden, _) = len(wave.stages) // 2, wave.rows
    figure = Figure(figsize=(9, 5.6), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel=r"$x/\varsigma$", ylabel=r"$y/\varsigma$")
    for chosen, colour, label in (
        (hidden < stage, "0.25", "hidden: the screen stands for them"),
        ((done < stage) & (hidden >= stage), "C0", "done, and still sending out their own waves"),
        (done == stage, "C1", "done in this stage"),
        (done > stage, "0.8", "left for later stages"),
    ):
        axes.plot(*gas.positions[chosen].T, ".", color=colour, markersize=4, label=label)
    for own, colour, label in (
        (wave.stages[stage], "C3", "the screen that feeds this stage"),
        (wave.stages[stage + 1], "C2", "the screen that it hands over"),
    ):
        axes.plot(*own.screen.points.T, ".", color=colour, markersize=1.5, label=label)
    axes.plot(0, 0, "k*", markersize=10, markerfacecolor="white", label="the source")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, markerscale=1.5)
    axes.set_title(f"Stage {stage + 1} of {len(wave.stages)}, in a gas of {len(gas)} hard spheres")
    return figure


def dissection_grid() -> Figure:
    """The grid of a real run."""
    problem = Problem(Matrix(fg.Gas.random(9000, seed=1), 2, fg.Maximal()), fg.PointSource())
    where = scene.Scene([problem])
    frame = where.frame(recipe.first_recipe(problem.matrix, steepness.decay_rate(problem), 1e-6))
    leaves, count = grid.Grid(frame, where.points), frame.leaves
    figure = Figure(figsize=(9.6, 6), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel=r"$x/\varsigma$", ylabel=r"$y/\varsigma$")
    axes.plot(*problem.points.T, ".", color="0.45", markersize=1.5, label="scatterers")
    cuts = [{span.start for span in spans} for spans in ascent.halvings(count)]
    kinds: dict[tuple[str, str, float], list[np.ndarray]] = {}
    for axis, vacuum in enumerate(leaves.in_vacuum):
        for place in np.ndindex(vacuum.shape):
            ends = frame.origin + frame.side * np.array([place, place + np.eye(2)[1 - axis]])
            if place[axis] in (0, count):
                kind = "outer walls, which meet the outgoing waves", "C2", 2.5
            elif place[axis] in cuts[1]:
                kind = "the walls that are eliminated last", "C3", 2.5
            elif place[axis] in cuts[2]:
                kind = "the walls that are eliminated before the last", "C1", 1.8
            elif vacuum[place]:
                kind = "other walls in vacuum: one basis for all", "0.8", 0.8
            else:
                kind = "other walls: each has its own basis", "C0", 0.8
            kinds.setdefault(kind, []).append(ends)
    for (label, colour, width), walls in sorted(kinds.items(), key=lambda item: item[0][2]):
        axes.add_collection(LineCollection(walls, colors=colour, linewidths=width, label=label))
    for share in (1.47, 1.52, 1.57):
        axes.add_patch(
            Circle(frame.centre, share * count * frame.side / 2, fill=False, color="C2", alpha=0.5)
        )
    axes.plot(0, 0, "k*", markersize=10, markerfacecolor="white", label="the source")
    axes.autoscale()
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, markerscale=1.5)
    axes.set_title(rf"{count} by {count} leaves, for $N$ = {problem.n} at $k\varsigma$ = 2")
    return figure


def cubes() -> Figure:
    """A cut through the middle of a real gas, with its boxes at three levels."""
    matrix = Matrix(fg.Gas.random(30_000, 3, seed=1), 2.3, fg.Maximal())
    settings = cube_recipe.CubeRecipe.first(matrix)
    charges = Charges(np.array(matrix.points), settings.k, settings.side, settings.gap)
    middle = charges.lows[:, 2] == charges.lows[:, 2].max() // 2
    layer = middle & (abs(charges.scatterers[:, 2] / settings.side % 1 - 0.5) < 0.15)
    keys = np.unique(charges.lows[middle, :2], axis=0)
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    for level, axes in enumerate(figure.subplots(1, 3, sharey=True)):
        walls: dict[str, list] = {"outlet": [], "thinned wall": [], "eliminated": []}
        for key, axis, end in itertools.product(keys, (0, 1), (0, 1)):
            step = np.eye(2, dtype=int)[axis]
            other, start = key + (2 * end - 1) * step, key + end * step
            kind = "eliminated" if (other >> level == key >> level).all() else "thinned wall"
            kind = kind if (keys == other).all(axis=1).any() else "outlet"
            walls[kind].append(settings.side * np.array([start, start + 1 - step]))
        axes.plot(*charges.scatterers[layer, :2].T, ".", color="0.45", markersize=1.5)
        for (kind, own), colour in zip(walls.items(), ("C2", "C3", "0.85"), strict=True):
            axes.add_collection(LineCollection(own, colors=colour, label=kind, linewidths=1.6))
        title = f"boxes of {8**level} leaves" if level else "leaves"
        axes.set(aspect="equal", title=title, xlabel=r"$x/\varsigma$")
    figure.axes[0].set_ylabel(r"$y/\varsigma$")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "hard spheres overlap")
    cubes().savefig(FIGURES / "cubes.png", bbox_inches="tight")
    dissection_grid().savefig(FIGURES / "dissection.png", bbox_inches="tight")
    fg.solve(fg.Gas.random(20_000, seed=1), 2).plot().savefig(FIGURES / "localized.png")
    density_of_states().savefig(FIGURES / "states.png")
    relay_stage().savefig(FIGURES / "relay.png", bbox_inches="tight")
