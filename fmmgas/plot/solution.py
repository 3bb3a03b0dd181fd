"""One solution: the map of |ψ|², the angular distribution, and the radial profile."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas.runtime.arrays import unit_circle
from fmmgas.solution.solution import Solution

_PIXELS = 480
_ANGLES = 1440


def draw(solution: Solution) -> Figure:
    report = solution.report
    localized = report.w is not None and math.isfinite(solution.localization_length)
    figure = Figure(figsize=(15.5 if localized else 11, 5), dpi=110, layout="constrained")
    grid = figure.add_gridspec(1, 2 + localized, width_ratios=[1.2, 1, 1][: 2 + localized])
    _draw_map(figure, figure.add_subplot(grid[0]), solution)
    _draw_angles(figure.add_subplot(grid[1], projection="polar"), solution)
    if localized:
        _draw_profile(figure.add_subplot(grid[2]), solution)
    seed = "" if report.seed is None else f", seed {report.seed}"
    figure.suptitle(f"N = {report.n:,}, k = {report.k:g}{seed}; error {report.error_estimate:.0e}")
    return figure


def _draw_map(figure: Figure, axes: Axes, solution: Solution) -> None:
    problem = solution._problem
    half = 1.15 * problem.radius if problem.n > 10 else max(2 * problem.radius, 6 / problem.k)
    centre = problem.origin + problem.anchor
    offsets = ((np.arange(_PIXELS) + 0.5) / _PIXELS * 2 - 1) * half
    points = np.zeros((_PIXELS, _PIXELS, problem.dim)) + centre
    points[..., 0] += offsets
    points[..., 1] += offsets[:, None]
    decades = solution.log_field(points).real * (2 / math.log(10))
    low, high = np.percentile(decades[np.isfinite(decades)], [0.5, 99.99])
    noise = 2 * math.log10(10 * solution._floor * problem.emission or 1e-300)
    clipped = solution._floor > 0 and noise > low
    x, y = centre[:2]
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
    plane = f" in the plane z = {centre[2]:.3g}" if problem.dim == 3 else ""
    axes.set(xlabel="x", ylabel="y", title=f"Intensity{plane}")


def _draw_angles(axes: Axes, solution: Solution) -> None:
    problem, report = solution._problem, solution.report
    count = _ANGLES * int(np.clip(math.ceil(8 * problem.k * problem.radius / _ANGLES), 1, 16))
    angles = np.linspace(0, 2 * np.pi, count + 1)
    directions = np.zeros((count + 1, problem.dim))
    directions[:, :2] = unit_circle(angles)
    plane = " in the plane" if problem.dim == 3 else ""
    if report.w is None:
        values = np.log10(solution.differential_cross_section(directions) + 1e-300)
        axes.plot(angles, np.maximum(values, values.max() - 6), linewidth=0.8)
        axes.set_title(
            rf"$\log_{{10}} d\sigma/d\Omega${plane}; $\sigma$ = {report.cross_section:.5g}"
        )
        return
    values = solution.angular_pdf(directions)
    axes.fill(angles, values, alpha=0.3, linewidth=0)
    axes.plot(angles, values, linewidth=0.8)
    rim = 1.05 * values.max()
    tip = math.atan2(report.w[1], report.w[0]), rim * math.hypot(*report.w[:2])
    arrow = {"arrowstyle": "-|>", "color": "crimson", "linewidth": 2.2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", tip, (0, 0), arrowprops=arrow)
    axes.set_ylim(0, rim)
    axes.set_title(rf"$dP/d\Omega${plane}, and $w$ (rim: $|w| = 1$); $w^2$ = {report.w2:.3f}")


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
