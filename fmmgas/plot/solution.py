"""One solution: the map of |ψ|², the angular distribution, and the radial profile."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas.runtime.arrays import Reals
from fmmgas.solution import grids
from fmmgas.solution.solution import Solution

_PIXELS = 480


def draw(solution: Solution) -> Figure:
    report = solution.report
    localized = report.w is not None and math.isfinite(solution.localization_length)
    figure = Figure(figsize=(15.5 if localized else 11, 5), dpi=110, layout="constrained")
    grid = figure.add_gridspec(1, 2 + localized, width_ratios=[1.2, 1, 1][: 2 + localized])
    _draw_map(figure, figure.add_subplot(grid[0]), solution)
    if report.dim == 2:
        _draw_angles(figure.add_subplot(grid[1], projection="polar"), solution)
    else:
        _draw_sky(figure, figure.add_subplot(grid[1], projection="hammer"), solution)
    if localized:
        _draw_profile(figure.add_subplot(grid[2]), solution)
    seed = "" if report.seed is None else f", seed {report.seed}"
    figure.suptitle(f"N = {report.n:,}, k = {report.k:g}{seed}; error {report.error_estimate:.0e}")
    return figure


def _draw_map(figure: Figure, axes: Axes, solution: Solution) -> None:
    problem = solution._problem
    points = grids.plane(problem, _PIXELS)
    centre = problem.origin + problem.anchor
    across, up = grids.plane_axes(problem)
    half = (centre[across] - points[0, 0, across]) * _PIXELS / (_PIXELS - 1)
    decades = solution.log_field(points).real * (2 / math.log(10))
    low, high = np.percentile(decades[np.isfinite(decades)], [0.5, 99.99])
    noise = 2 * math.log10(10 * solution._floor * problem.emission or 1e-300)
    clipped = solution._floor > 0 and noise > low
    x, y = centre[across], centre[up]
    image = axes.imshow(
        decades,
        origin="lower",
        extent=(x - half, x + half, y - half, y + half),
        cmap="inferno",
        vmin=min(noise, high) if clipped else low,
        vmax=high,
    )
    label = r"$\log_{10}|\psi|^2$" + (" (black: under the solve's noise)" if clipped else "")
    figure.colorbar(image, ax=axes, label=label, shrink=0.9)
    if problem.n <= 300 and problem.dim == 2:
        axes.plot(*solution.gas.positions.T, ".", color="cyan", markersize=4)
    if problem.direction is None:
        axes.plot(x, y, "*", color="white", markeredgecolor="black", markersize=9)
    normal = 3 - across - up
    plane = f" in the plane {'xyz'[normal]} = {centre[normal]:.3g}" if problem.dim == 3 else ""
    axes.set(xlabel="xyz"[across], ylabel="xyz"[up], title=f"Intensity{plane}")


def _angular_law(solution: Solution, directions: Reals) -> tuple[Reals, str]:
    """The values to draw, and their title. A forward peak takes a logarithmic scale."""
    report = solution.report
    if report.w is not None:
        return solution.angular_pdf(directions), rf"$dP/d\Omega$ and $w$; $w^2$ = {report.w2:.3f}"
    values = np.log10(solution.differential_cross_section(directions) + 1e-300)
    title = rf"$\log_{{10}} d\sigma/d\Omega$; $\sigma$ = {report.cross_section:.5g}"
    return np.maximum(values, values.max() - 6), title


def _draw_angles(axes: Axes, solution: Solution) -> None:
    named, directions = grids.sky(solution._problem)
    values, title = _angular_law(solution, directions)
    angles, values = np.append(named["theta"], 2 * np.pi), np.append(values, values[0])
    axes.plot(angles, values, linewidth=0.8)
    if (w := solution.report.w) is None:
        axes.set_title(title)
        return
    axes.fill(angles, values, alpha=0.3, linewidth=0)
    rim = 1.05 * values.max()
    tip = math.atan2(w[1], w[0]), rim * math.hypot(*w)
    arrow = {"arrowstyle": "-|>", "color": "crimson", "linewidth": 2.2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tip, (0, 0), arrowprops=arrow)
    axes.set(ylim=(0, rim), title=f"{title} (rim: $|w| = 1$)")


def _draw_sky(figure: Figure, axes: Axes, solution: Solution) -> None:
    """In an equal-area projection, with +x at the centre and +z at the top."""
    directions = grids.sky(solution._problem)[1]
    values, title = _angular_law(solution, directions)
    rings, count = values.shape
    longitudes = np.clip((np.arange(count + 2) - 0.5) * 2 * np.pi / count - np.pi, -np.pi, np.pi)
    values = values[:, (np.arange(count + 1) + count // 2) % count]
    latitudes = np.linspace(np.pi / 2, -np.pi / 2, rings + 1)
    image = axes.pcolormesh(longitudes, latitudes, values, cmap="inferno", rasterized=True)
    figure.colorbar(image, ax=axes, location="bottom", shrink=0.7)
    if w := solution.report.w:
        place = math.atan2(w[1], w[0]), math.atan2(w[2], math.hypot(*w[:2]))
        axes.plot(*place, "+", color="cyan", markersize=14, markeredgewidth=2)
    axes.set(xticklabels=[], yticks=np.radians([-60, -30, 0, 30, 60]))
    axes.set_title(f"{title}\n+x at the centre, +y to its right, +z at the top", pad=14)


def _draw_profile(axes: Axes, solution: Solution) -> None:
    radii, profile = solution.radial_profile
    length = solution.localization_length
    middle = slice(len(radii) // 6, len(radii) * 5 // 6)
    intercept = np.mean(profile[middle] + 2 * radii[middle] / length)
    axes.plot(radii, profile, label="mean over a ring")
    axes.plot(
        radii, intercept - 2 * radii / length, "--", label=rf"$-2r/\xi$, $\xi$ = {length:.3g}"
    )
    axes.set(xlabel="distance from the source", ylabel=r"$\ln|\psi|^2$", title="Radial profile")
    axes.legend()
