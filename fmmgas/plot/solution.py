"""One solution: the map of |ψ|², the angular distribution, and the radial profile."""

import functools
import math

import numpy as np
from matplotlib import colormaps, patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from fmmgas.plot import labels
from fmmgas.plot.marks import MOST_MARKED, mark_scatterers, mark_sources
from fmmgas.plot.panels import Panel, figure_of
from fmmgas.problem.gas import geometry_of
from fmmgas.runtime.arrays import Reals
from fmmgas.solution import grids
from fmmgas.solution.profile import decay_length
from fmmgas.solution.sampling import sample_field
from fmmgas.solution.solution import Solution, remark_on_miss, wave_of

_PIXELS = 480
# A guide's map is widened if it is over so many times as long as wide.
_LONGEST = 3
# Of a differential cross section, under its forward peak.
_DECADES_SHOWN = 6
_W_COLOUR = "crimson"
# So many scatterers get an arrow; and past so many dots, a PDF holds them as pixels.
_ARROWS, _MOST_VECTOR_DOTS = 10, 5000


def draw(
    solution: Solution, panel: str | None, axes: Axes | None, extent: ArrayLike | None
) -> Figure:
    remark_on_miss(solution)
    wave = wave_of(solution)
    bounds = grids.bounds(wave.problem, extent)
    report, spacing = solution.report, geometry_of(solution.gas).layout.spacing
    angular, projection = (_draw_angles, "polar") if report.dim == 2 else (_draw_sky, "hammer")
    panels = {
        "map": Panel(functools.partial(_draw_map, solution, bounds)),
        "angular": Panel(functools.partial(angular, solution), projection),
    }
    if solution.guide:
        panels["angular"] = Panel(functools.partial(_draw_channels, solution))
    if report.excited_share is not None:
        panels["excitations"] = Panel(functools.partial(_draw_excitations, solution, bounds))
    if wave.problem.is_centred and (panel == "profile" or math.isfinite(decay_length(wave))):
        panels["profile"] = Panel(functools.partial(_draw_profile, solution))
    if panel == "gradient":
        panels["gradient"] = Panel(functools.partial(_draw_gradient, solution, bounds))
    seed = "" if report.seed is None else f", seed {report.seed}"
    mean = rf" (mean spacing $\varsigma \approx$ {spacing:.2g})" if report.n > MOST_MARKED else ""
    space = labels.of_guide(solution.guide) if solution.guide else f"{report.dim}D"
    title = (
        f"$N$ = {report.n:,} in {space}{seed}; {labels.of_model(solution.model)}\n"
        f"$k$ = {report.k:g} per length unit{mean}; error estimate {report.error_estimate:.0e}"
    )
    return figure_of(panels, title, panel, axes)


def _draw_map(solution: Solution, bounds: Reals, axes: Axes) -> None:
    wave = wave_of(solution)
    problem, (left, right, bottom, top) = wave.problem, bounds
    points, centre = grids.plane(problem, _PIXELS, bounds), problem.position
    across, up = grids.plane_axes(problem)
    hidden = np.zeros(points.shape[:2], dtype=bool)
    if problem.is_known:
        sample = sample_field(wave, points)
    else:
        # Inside a body, even the scattered wave needs the function that the file has lost.
        hidden = wave.within_bodies(points.reshape(-1, problem.dim)).reshape(hidden.shape)
        points[hidden] = centre + 2 * (problem.radius + problem.matrix.mixture.widest)
        sample = sample_field(wave, points, scattered=True)
    decades = sample.field.logarithm().real * (2 / math.log(10))
    # The source is the brightest place, not a missing one.
    decades = np.minimum(decades, decades[np.isfinite(decades)].max())
    lost = sample.lost & ~sample.lost.all()
    low, high = np.percentile(decades[np.isfinite(decades) & ~lost], [0.5, 99.99])
    image = axes.imshow(
        np.ma.masked_where(lost | hidden, np.maximum(decades, low)),
        origin="lower",
        extent=(left, right, bottom, top),
        cmap=colormaps["inferno"].with_extremes(bad="0.6"),
        vmin=low,
        vmax=high,
        aspect="auto" if solution.guide and right - left > _LONGEST * (top - bottom) else "equal",
    )
    label = r"$\log_{10}|\psi|^2$" + (" (grey: under the solve's noise)" if lost.any() else "")
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.9)
    mark_scatterers(problem, axes)
    mark_sources(problem, axes)
    axes.set(xlim=(left, right), ylim=(bottom, top))
    normal = 3 - across - up
    plane = f" in the plane ${'xyz'[normal]}$ = {centre[normal]:.3g}" if problem.dim == 3 else ""
    xlabel, ylabel = (f"${'xyz'[axis]}$ (length units)" for axis in (across, up))
    title = "Intensity" if problem.is_known else "Scattered intensity"
    title += " of the elastic wave" if solution.report.excited_share is not None else ""
    axes.set(xlabel=xlabel, ylabel=ylabel, title=title + plane)


def _draw_excitations(solution: Solution, bounds: Reals, axes: Axes) -> None:
    shares = solution.excitation_probabilities
    _draw_shares(solution, shares, "the probability", bounds, axes)
    axes.set_title(f"Excitations: {shares.sum():.3f} in all")


def _draw_gradient(solution: Solution, bounds: Reals, axes: Axes) -> None:
    """Draw each scatterer's share of the squared gradient, and the best moves of the first few."""
    name, symbol = ("cross_section", r"\sigma") if solution.report.w is None else ("w2", "w^2")
    rows, noise = np.nan_to_num(solution.gradient(name)), solution.gradient_noise(name)
    squares = np.sum(rows**2, axis=1)
    squares[squares <= noise**2] = 0
    shares = squares / (squares.sum() or 1)
    _draw_shares(solution, shares, rf"the share of $|\nabla {symbol}|^2$", bounds, axes)
    if not shares.any():
        axes.set_title(f"The gradient of ${symbol}$ is 0, within its noise")
        return
    first, shown = np.argsort(shares)[-_ARROWS:], list(grids.plane_axes(wave_of(solution).problem))
    moves = rows[first][:, shown] / math.sqrt(squares.max())
    axes.quiver(*solution.gas.positions[first][:, shown].T, *moves.T, color=_W_COLOUR, scale=8)
    count = 1 / np.sum(shares**2)
    axes.set_title(
        rf"$|\nabla {symbol}|$ = {math.sqrt(squares.sum()):.3g}, from about {count:.0f} scatterers"
    )


def _draw_shares(solution: Solution, shares: Reals, what: str, bounds: Reals, axes: Axes) -> None:
    """Draw each scatterer's share. In 3D they are projected, with the largest in front."""
    problem = wave_of(solution).problem
    order, shown = np.argsort(shares)[np.sum(shares == 0) :], list(grids.plane_axes(problem))
    decades = np.log10(shares[order])
    top = decades.max(initial=math.log10(np.finfo(float).tiny))
    dots = axes.scatter(
        solution.gas.positions[order, shown[0]],
        solution.gas.positions[order, shown[1]],
        c=decades,
        s=np.clip(2e4 / (len(order) + 1), 2, 60),
        vmin=max(decades.min(initial=top - 1), top - _DECADES_SHOWN),
        vmax=top,
        rasterized=len(order) > _MOST_VECTOR_DOTS,
    )
    axes.figure.colorbar(dots, ax=axes, label=rf"$\log_{{10}}$ of {what}", shrink=0.9)
    mark_sources(problem, axes)
    xlabel, ylabel = (f"${'xyz'[axis]}$ (length units)" for axis in shown)
    axes.set(xlim=bounds[:2], ylim=bounds[2:], aspect="equal", xlabel=xlabel, ylabel=ylabel)


def _angular_law(solution: Solution, directions: Reals) -> tuple[Reals, str, str]:
    """Return the values to draw, their label, and the answer. A forward peak takes a logarithm."""
    report, angle = solution.report, "rad" if solution.report.dim == 2 else "sr"
    if report.w2 is not None:
        answer = f"$|w|$ = {math.sqrt(report.w2):.3f}, $w^2$ = {report.w2:.3f}"
        return solution.angular_pdf(directions), rf"$dP/d\Omega$ (1/{angle})", answer
    values = np.log10(solution.differential_cross_section(directions) + 1e-300)
    unit = "length units$^2$" if report.dim == 3 else "length units"
    label = rf"$\log_{{10}} d\sigma/d\Omega$ ({unit}/{angle})"
    answer = rf"$\sigma$ = {report.cross_section:.5g} {unit}"
    return np.maximum(values, values.max() - _DECADES_SHOWN), label, answer


def _draw_angles(solution: Solution, axes: Axes) -> None:
    named, directions = grids.sky(wave_of(solution).problem)
    values, label, answer = _angular_law(solution, directions)
    angles, values = np.append(named["theta"], 2 * np.pi), np.append(values, values[0])
    polar, w = axes.name == "polar", solution.report.w
    scale = 1 if polar else 180 / np.pi
    axes.plot(scale * angles, values, linewidth=0.8)
    axes.set_title(f"{label}\n{answer}" if polar else answer)
    if not polar:
        ticks = range(0, 361, 90)
        axes.set(xlabel=r"$\theta$ (degrees)", ylabel=label, xlim=(0, 360), xticks=ticks)
    axes.yaxis.set_major_locator(ticker.MaxNLocator(4, prune="upper" if polar else None))
    if w is None:
        for x, y in wave_of(solution).problem.directions[:1]:
            bearing = scale * (math.atan2(y, x) % (2 * np.pi))
            axes.axvline(bearing, color="0.3", linestyle=":", label="incident direction")
            _legend(axes)
        return
    axes.fill_between(scale * angles, values, alpha=0.3, linewidth=0)
    axes.set_ylim(0, 1.05 * values.max())
    if math.hypot(*w) <= solution.report.error_estimate:
        return
    # A line across the whole scale shows a direction, and no length that could be read on it.
    bearing = math.atan2(w[1], w[0]) % (2 * np.pi)
    axes.axvline(scale * bearing, color=_W_COLOUR, linestyle="--", label="direction of $w$")
    if polar:
        # Away from the beam, and between two spokes.
        axes.set_rlabel_position((math.degrees(bearing) + 180) // 45 * 45 + 22.5)  # type: ignore[attr-defined]
    _legend(axes)


def _legend(axes: Axes) -> None:
    if axes.name == "polar":
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), frameon=False)
    else:
        axes.legend()


def _draw_sky(solution: Solution, axes: Axes) -> None:
    """Draw the 3D pattern by longitude and latitude; on axes of our own, at equal areas."""
    values, label, answer = _angular_law(solution, grids.sky(wave_of(solution).problem)[1])
    (rings, count), plain = values.shape, axes.name == "rectilinear"
    scale = 180 / np.pi if plain else 1
    longitudes = np.clip((np.arange(count + 2) - 0.5) * 2 * np.pi / count - np.pi, -np.pi, np.pi)
    values = values[:, (np.arange(count + 1) + count // 2) % count]
    latitudes = np.linspace(np.pi / 2, -np.pi / 2, rings + 1)
    image = axes.pcolormesh(
        scale * longitudes, scale * latitudes, values, cmap="viridis", rasterized=True
    )
    axes.figure.colorbar(image, ax=axes, location="bottom", shrink=0.7, label=label)
    incident = [tuple(one) for one in wave_of(solution).problem.directions[:1]]
    if w := solution.report.w or next(iter(incident), None):
        place = scale * math.atan2(w[1], w[0]), scale * math.atan2(w[2], math.hypot(*w[:2]))
        axes.plot(*place, "+", color=_W_COLOUR, markersize=14, markeredgewidth=2.5)
        answer += f"; the cross is {'its' if solution.report.w else 'the incident'} direction"
    axes.set_xticks(scale * np.radians([-120, -60, 0, 60, 120]))
    axes.set_yticks(scale * np.radians([-60, -30, 0, 30, 60]))
    axes.grid(color="white", alpha=0.4, linewidth=0.5)
    if not plain:
        outline = [patheffects.withStroke(linewidth=2, foreground="k")]
        for tick in axes.get_xticklabels():
            tick.set(color="white", path_effects=outline)
    axes.set(xlabel="longitude from $+x$ towards $+y$", ylabel="latitude towards $+z$")
    axes.set_title(answer, pad=14)


def _draw_channels(solution: Solution, axes: Axes) -> None:
    powers = np.abs(wave_of(solution).outgoing()).reshape(2, -1) ** 2
    for own, way in zip(powers / (powers.sum() or 1), "+-", strict=True):
        axes.plot(own, ".-", linewidth=0.8, label=f"towards ${way}x$: {own.sum():.3f}")
    axes.set(xlabel="channel, counted from 0", ylabel="share of the flux that leaves")
    w2 = solution.report.w2
    axes.set_title("Channels" if w2 is None else f"$|w|$ = {math.sqrt(w2):.3f}, $w^2$ = {w2:.3f}")
    axes.legend()


def _draw_profile(solution: Solution, axes: Axes) -> None:
    radii, profile = solution.radial_profile
    decades, length = profile / math.log(10), decay_length(wave_of(solution))
    axes.plot(radii, decades, label="mean over a ring of scatterers")
    if math.isfinite(length):
        slope, middle = -2 / (length * math.log(10)), slice(len(radii) // 6, len(radii) * 5 // 6)
        fit = np.mean(decades[middle] - slope * radii[middle]) + slope * radii
        label = rf"$e^{{-2r/\xi}}$, $\xi$ = {length:.3g}"
        if solution.absorbed_share:
            label = f"$e^{{-2r/L}}$, $L$ = {length:.3g}, with absorption"
        axes.plot(radii, fit, "--", label=label)
    axes.set(xlabel="$r$ from the source (length units)", ylabel=r"$\log_{10}|\psi|^2$")
    axes.set_title("Radial profile")
    axes.legend()
