"""Draw figures 2 to 5 of arXiv:2603.12432.

python -m studies.physics.paper [--quick FOLDER]
"""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

import fmmgas as fg
from fmmgas import theory
from studies.common import Folders, Table, make_parser, of_size

ANGLES = np.linspace(0, 2 * np.pi, 1441)
WAVENUMBERS = [1e-3, 0.01, 0.03, 0.1, 0.3, 0.7, 1, 1.4, 2, 3, 5, 10, 50, 1000]
SMALL_GASES_ALSO = [0.003, 0.05, 0.2, 0.5, 20, 100, 300]


# The paper draws the ballistic theory past its range too, to show where it fails.
warnings.filterwarnings("ignore", "the ballistic theory")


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


def draw_pdf(axes: Axes, solution: fg.Solution) -> None:
    axes.plot(ANGLES, solution.angular_pdf(ANGLES), linewidth=0.8)
    axes.set(title=rf"$dP/d\theta$, $w^2$ = {solution.report.w2:.2g}", ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(3))


def figure_2(pixels: int) -> Figure:
    figure = Figure(figsize=(14, 10), layout="constrained")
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
        panels[above].set(title=f"$ks$ = {k}", xlabel="$x/s$")
        draw_pdf(panels[below], solution)
    panels["a"].set_ylabel("$y/s$")
    return figure


def draw_w2(axes: Axes, rows: Table) -> None:
    n = rows["n"][0]
    k, radius = np.geomspace(rows["k"][0], rows["k"][-1], 300), theory.ball_radius(n)
    axes.fill_between(rows["k"], rows["w2_min"], rows["w2_max"], color="0.9", label="range")
    axes.fill_between(rows["k"], rows["w2_q1"], rows["w2_q3"], color="0.7", label="quartiles")
    axes.errorbar(rows["k"], rows["w2_mean"], rows["w2_stderr"], fmt="k.-", label="mean")
    axes.plot(k, theory.random_w2(k * radius), "r--", label="random model")
    k = k[theory.mean_free_path(k) > radius / 4]
    ballistic = theory.ballistic_w2(k * radius, k * theory.mean_free_path(k))
    axes.plot(k, ballistic, "b:", label="ballistic")
    axes.axvline(2, color="k", linewidth=0.5)
    title = f"N = {n}: {rows['solved'].min()} gases a point, {rows['failed'].sum()} failed"
    axes.set(xscale="log", ylabel="$w^2$", title=title)


def figure_3(ensemble: fg.Ensemble) -> Figure:
    figure = Figure(figsize=(12, 9), layout="constrained")
    panels = figure.subplots(3, 2, sharex=True)
    for (linear, logarithmic), n in zip(panels, np.unique(ensemble.summary()["n"]), strict=True):
        for axes in (linear, logarithmic):
            draw_w2(axes, of_size(ensemble, n))
        linear.set_ylim(0, 1)
        logarithmic.set(yscale="log", ylim=(1e-6, 1), title="The same, on a logarithmic scale")
    for axes in panels[-1]:
        axes.set_xlabel(r"$k\varsigma$")
    panels[0, 0].legend()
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
        draw_pdf(figure.add_subplot(3, 2, 2 * row + 2, projection="polar"), solution)
    return figure


def figure_5(folders: Folders, n: int, counts: tuple[int, ...]) -> Figure:
    figure, curves = Figure(figsize=(13, 4), layout="constrained"), []
    for axes, k, count in zip(figure.subplots(1, 3), (2, 50, 2000), counts, strict=True):
        ensemble = fg.sweep(n, k, count, folders.work / "correlation.db", correlation=True)
        tau, mean, error = ensemble.correlation(n, k)
        kr = k * theory.ball_radius(n)
        random = theory.random_correlation(tau, kr)
        ballistic = theory.ballistic_correlation(tau, kr, k * theory.mean_free_path(k))
        axes.plot(tau, mean, "k", label=f"{count} gases")
        axes.fill_between(tau, mean - error, mean + error, color="0.8")
        axes.plot(tau, random, "r--", label="random model")
        if k == 2000:
            axes.plot(tau, ballistic, "b:", label="ballistic")
            axes.set_ylim(0.99, 1.09)
        axes.set(xlim=(0, np.pi if k == 2 else 30 / kr), xlabel=r"$\tau$ (rad)")
        axes.set(ylabel=r"$C(\tau)$", title=rf"N = {n}, $k\varsigma$ = {k}")
        axes.ticklabel_format(axis="x", scilimits=(-2, 3), useMathText=True)
        axes.legend()
        curves.append(np.array([0 * tau + k, tau, mean, error, random, ballistic])[:, ::10])
    names = ("k", "tau", "correlation", "stderr", "random_model", "ballistic")
    folders.keep("paper-correlation", dict(zip(names, np.hstack(curves), strict=True)))
    return figure


def effective_wavelength(n: int, k: float, count: int) -> dict[str, list[float]]:
    """From the peak of the wave's power spectrum inside the gas."""
    radius = float(theory.ball_radius(n))
    line = np.linspace(-radius, radius, 96)
    grid = np.stack(np.meshgrid(line, line), axis=-1)
    radii = np.hypot(*grid.T)
    window = np.cos(np.pi / 2 * np.minimum(radii / radius, 1)) ** 2
    wavenumbers = 2 * np.pi * np.fft.fftfreq(256, line[1] - line[0])
    rings = np.rint(np.hypot(*np.meshgrid(wavenumbers, wavenumbers)) / wavenumbers[1]).astype(int)
    members, spectra = np.bincount(rings.ravel()), []
    for seed in range(count):
        wave = window * fg.solve(fg.Gas.random(n, seed=seed), k).field(grid)
        power = np.abs(np.fft.fft2(wave / np.linalg.norm(wave), (256, 256))) ** 2
        spectra.append(np.bincount(rings.ravel(), power.ravel()) / members)

    def peak(spectrum: np.ndarray) -> float:
        top = 1 + np.argmax(spectrum[1:-1])
        low, middle, high = spectrum[top - 1 : top + 2]
        return 2 * np.pi / (wavenumbers[1] * (top + (high - low) / (4 * middle - 2 * (high + low))))

    resamples = np.random.default_rng(0).choice(spectra, (200, count)).mean(axis=1)
    return {
        "wavelength": [peak(np.mean(spectra, axis=0))],
        "stderr": [np.std([peak(spectrum) for spectrum in resamples])],
        "formula": [float(2 * np.pi / theory.effective_wavenumber(k))],
    }


def main() -> None:
    folders = Folders.chosen(Path(__file__).parent, make_parser(__doc__).parse_args().quick)
    quick = folders.quick
    sizes, pixels = ([5, 10, 30], 40) if quick else ([10, 100, 1000], 400)
    store, count = folders.work / "w2.db", 5 if quick else 5000
    # Errors of 1e-4 are far under the statistical ones.
    fg.sweep(sizes[:2], WAVENUMBERS + SMALL_GASES_ALSO, count, store, tol=1e-4)
    ensemble = fg.sweep(sizes[2], WAVENUMBERS, count, store, tol=1e-4)
    folders.keep("paper-w2", ensemble.summary())
    folders.keep("paper-wavelength", effective_wavelength(sizes[2], 1e-3, 3 if quick else 200))
    figures = {
        2: figure_2(pixels),
        3: figure_3(ensemble),
        4: figure_4(ensemble, sizes[2], pixels),
        5: figure_5(folders, sizes[2], (4, 4, 2) if quick else (2000, 800, 40)),
    }
    for number, figure in figures.items():
        figure.savefig(folders.figures / f"paper-{number}.png", dpi=85)


if __name__ == "__main__":
    main()
