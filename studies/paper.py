"""Draw figures 2 to 5 of arXiv:2603.12432:  python studies/paper.py [--quick] [FOLDER]

At the paper's sizes this takes about an hour on 2 cores. It keeps its sweeps in FOLDER, so it can
be interrupted and repeated.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

import fmmgas as fg
from fmmgas import theory

ANGLES = np.linspace(0, 2 * np.pi, 1441)


def draw_map(axes: Axes, solution: fg.Solution, half: float, pixels: int) -> np.ndarray:
    line = np.linspace(-half, half, pixels)
    grid = np.stack(np.meshgrid(line, line), axis=-1)
    decades = 2 * np.log10(np.abs(solution.field(grid)))
    low, high = np.percentile(decades, [1, 99.9])
    image = axes.pcolormesh(
        line, line, decades, cmap="inferno", vmin=low, vmax=high, rasterized=True
    )
    axes.figure.colorbar(image, ax=axes, label=r"$\log_{10}|\psi|^2$")
    axes.plot(0, 0, "w*", markeredgecolor="k")
    axes.set_aspect("equal")
    return grid


def figure_2(pixels: int) -> Figure:
    figure = Figure(figsize=(13, 10), layout="constrained")
    polar = {"def": {"projection": "polar"}}
    panels = figure.subplot_mosaic("AAA;abc;def", per_subplot_kw=polar)
    ks, one = np.linspace(0.01, 16, 800), fg.Gas([[1, 0]])
    panels["A"].plot(ks, theory.single_directionality(ks), "k", label="closed form")
    panels["A"].plot(
        ks[::16], [fg.solve(one, k).directionality[0] for k in ks[::16]], "g.", label="solver"
    )
    panels["A"].plot(special.yn_zeros(0, 5), np.zeros(5), "ro", fillstyle="none", label="$Y_0 = 0$")
    panels["A"].plot(special.jn_zeros(1, 4), np.zeros(4), "bo", fillstyle="none", label="$J_1 = 0$")
    panels["A"].set(xlabel="$ks$", ylabel="$w_x$")
    panels["A"].legend()
    for k, above, below in zip((0.55, 1.75, 14.9), "abc", "def", strict=True):
        solution = fg.solve(one, k)
        x, y = draw_map(panels[above], solution, 5, pixels).transpose(2, 0, 1)
        for order, level in enumerate(theory.single_fringes(k)):
            path = np.hypot(x, y) - np.hypot(x - 1, y)
            panels[above].contour(
                x, y, path, [level], colors="c", linestyles=[":", "--"][order % 2], linewidths=0.7
            )
        panels[above].plot(1, 0, "k.")
        panels[above].set(title=f"$ks$ = {k}", xlabel="$x/s$", ylabel="$y/s$")
        panels[below].plot(ANGLES, solution.angular_pdf(ANGLES))
        panels[below].set_ylim(0)
    return figure


def figure_3(ensemble: fg.Ensemble) -> Figure:
    figure, table = Figure(figsize=(7, 9), layout="constrained"), ensemble.summary()
    for axes, n in zip(figure.subplots(3, sharex=True), np.unique(table["n"]), strict=True):
        rows = {name: column[table["n"] == n] for name, column in table.items()}
        k, radius = np.geomspace(rows["k"][0], rows["k"][-1], 300), theory.ball_radius(n)
        axes.fill_between(rows["k"], rows["w2_min"], rows["w2_max"], color="0.9", label="range")
        axes.fill_between(rows["k"], rows["w2_q1"], rows["w2_q3"], color="0.7", label="quartiles")
        axes.errorbar(rows["k"], rows["w2_mean"], rows["w2_stderr"], fmt="k.-", label="mean")
        axes.plot(k, theory.random_w2(k * radius), "r--", label="random model")
        k = k[theory.mean_free_path(k) > radius / 4]
        axes.plot(
            k,
            theory.ballistic_w2(k * radius, k * theory.mean_free_path(k)),
            "b:",
            label="ballistic",
        )
        axes.axvline(2, color="k", linewidth=0.5)
        title = f"N = {n}: {rows['solved'].min()} gases a point, {rows['failed'].sum()} failed"
        axes.set(xscale="log", ylim=(0, 1), ylabel="$w^2$", title=title)
    axes.set_xlabel(r"$k\varsigma$")
    axes.legend()
    return figure


def figure_4(ensemble: fg.Ensemble, n: int, pixels: int) -> Figure:
    """Of the sweep's gas whose w² at kς = 1 is nearest to the 0.83 of the paper's picked one."""
    seed = int(np.nanargmin(np.abs(ensemble.samples("w2", n, 1) - 0.83)))
    figure, gas = Figure(figsize=(9, 11), layout="constrained"), fg.Gas.random(n, seed=seed)
    figure.suptitle(f"N = {n}, seed {seed}")
    for row, k in enumerate((1e-3, 1, 6)):
        solution, axes = fg.solve(gas, k), figure.add_subplot(3, 2, 2 * row + 1)
        draw_map(axes, solution, 1.4 * float(theory.ball_radius(n)), pixels)
        axes.set(title=rf"$k\varsigma$ = {k:g}", xlabel=r"$x/\varsigma$", ylabel=r"$y/\varsigma$")
        axes = figure.add_subplot(3, 2, 2 * row + 2, projection="polar")
        axes.plot(ANGLES, solution.angular_pdf(ANGLES), linewidth=0.8)
        axes.set(title=f"$w^2$ = {solution.report.w2:.3f}", ylim=(0, None))
    return figure


def figure_5(folder: Path, n: int, counts: tuple[int, ...]) -> Figure:
    figure = Figure(figsize=(13, 4), layout="constrained")
    for axes, k, count in zip(figure.subplots(1, 3), (2, 50, 2000), counts, strict=True):
        ensemble = fg.sweep(n, k, count, folder / "correlation.db", correlation=True)
        tau, mean, error = ensemble.correlation(n, k)
        kr = k * theory.ball_radius(n)
        axes.plot(tau, mean, "k", label=f"{count} gases")
        axes.fill_between(tau, mean - error, mean + error, color="0.8")
        axes.plot(tau, theory.random_correlation(tau, kr), "r--", label="random model")
        if k == 2000:
            axes.plot(
                tau,
                theory.ballistic_correlation(tau, kr, k * theory.mean_free_path(k)),
                "b:",
                label="ballistic",
            )
            axes.set_ylim(0.97, 1.12)
        axes.set(xlim=(0, np.pi if k == 2 else 30 / kr), xlabel=r"$\tau$", ylabel=r"$C(\tau)$")
        axes.set_title(rf"N = {n}, $k\varsigma$ = {k}")
        axes.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "work")
    parser.add_argument("--quick", action="store_true", help="a few small gases")
    options = parser.parse_args()
    folder, quick = options.folder, options.quick
    folder.mkdir(exist_ok=True)
    sizes, pixels = ([5, 10, 30], 40) if quick else ([10, 100, 1000], 400)
    wavenumbers = [m * 10.0**e for e in range(-3, 3) for m in (1, 2, 5)] + [1000, 0.7, 1.4, 3]
    ensemble = fg.sweep(sizes, wavenumbers, 5 if quick else 5000, folder / "w2.db")
    figure_2(pixels).savefig(folder / "figure-2.png")
    figure_3(ensemble).savefig(folder / "figure-3.png")
    figure_4(ensemble, sizes[-1], pixels).savefig(folder / "figure-4.png")
    figure_5(folder, sizes[-1], (4, 4, 2) if quick else (2000, 800, 40)).savefig(
        folder / "figure-5.png"
    )


if __name__ == "__main__":
    main()
