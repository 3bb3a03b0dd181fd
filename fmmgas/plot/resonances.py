"""Poles in the complex k plane, their density over many gases, and a mode's map."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas.plot import labels
from fmmgas.plot.panels import Panel, figure_of
from fmmgas.problem.gas import geometry_of
from fmmgas.spectra.resonances import Resonances

_PIXELS, _MOST_MARKED = 320, 300
# Under so many decades of intensity a mode is rounding.
_DECADES = 26
# Widths that span more than this factor are drawn on a logarithmic axis.
_WIDE_RANGE = 300
_REAL, _IMAGINARY = "Re $k$ (1/length unit)", "Im $k$ (1/length unit)"


def draw(found: Resonances, mode: int | None, axes: Axes | None) -> Figure:
    work = partial(_poles, [found]) if mode is None else partial(_mode, found, mode)
    return figure_of({"only": Panel(work)}, _title(found, 1), None, axes)


def draw_many(gases: Sequence[Resonances]) -> Figure:
    panels = {"poles": Panel(partial(_poles, gases)), "density": Panel(partial(_density, gases))}
    return figure_of(panels, _title(gases[0], len(gases)), None, None)


def _title(found: Resonances, count: int) -> str:
    gases = f"{count} gases of " if count > 1 else ""
    return f"{gases}$N$ = {len(found.gas):,} in {found.gas.dim}D; {labels.of_model(found.model)}"


def _poles(gases: Sequence[Resonances], axes: Axes) -> None:
    k, ratios, errors = (
        np.concatenate([getattr(one, name) for one in gases])
        for name in ("k", "participation_ratio", "width_error_estimate")
    )
    low, high, scale = gases[0].low, gases[0].high, colors.LogNorm(1, max(len(gases[0].gas), 2))
    # A width with no digit is drawn at its bound.
    lost = np.isnan(k.imag)
    heights, size = np.where(lost, -errors, k.imag), float(np.clip(4000 / (len(k) or 1), 2, 24))
    scatter = partial(axes.scatter, s=size, norm=scale)
    dots = scatter(k.real[~lost], heights[~lost], c=ratios[~lost], clip_on=False)
    if lost.any():
        scatter(k.real[lost], heights[lost], c=ratios[lost], marker="^", label="narrower than this")
        axes.legend()
    axes.figure.colorbar(dots, ax=axes, label="participation ratio (scatterers)")
    if len(k) and high.imag == 0 and _WIDE_RANGE * heights.max() > low.imag and heights.max() < 0:
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(-heights.max())))
    axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag))
    axes.set(xlabel=_REAL, ylabel=_IMAGINARY, title=f"{len(k):,} resonances")


def _density(gases: Sequence[Resonances], axes: Axes) -> None:
    k, low, high = np.concatenate([one.k for one in gases]), gases[0].low, gases[0].high
    bins = int(np.clip(np.sqrt(len(k) / 8), 4, 100))
    ranges = [(low.real, high.real), (low.imag, high.imag)]
    real, imaginary = np.clip(k.real, *ranges[0]), np.clip(np.nan_to_num(k.imag), *ranges[1])
    counts, x, y = np.histogram2d(real, imaginary, bins, ranges)
    density = counts.T / (len(gases) * (x[1] - x[0]) * (y[1] - y[0]))
    image = axes.pcolormesh(x, y, density, cmap="magma")
    axes.figure.colorbar(image, ax=axes, label="resonances of a gas, for a unit area of $k$")
    axes.set(xlabel=_REAL, ylabel=_IMAGINARY, title="Density")


def _mode(found: Resonances, index: int, axes: Axes) -> None:
    gas, k, extent = found.gas, found.k[index], geometry_of(found.gas).extent
    half, centre = 1.15 * extent.radius + 2 / k.real, extent.centre.copy()
    # In 3D, the plane through the brightest scatterer.
    centre[2:] = gas.positions[np.abs(found.modes[index]).argmax(), 2:]
    offsets = ((np.arange(_PIXELS) + 0.5) / _PIXELS * 2 - 1) * half
    points = np.zeros((_PIXELS, _PIXELS, gas.dim)) + centre
    points[..., 0] += offsets
    points[..., 1] += offsets[:, None]
    decades = 2 * np.log10(np.abs(found.field(index, points)) + 1e-300)
    low, high = np.percentile(decades[np.isfinite(decades)], [0.5, 99.99])
    sides = (centre[0] - half, centre[0] + half, centre[1] - half, centre[1] + half)
    clipped, low = np.minimum(decades, high), max(low, high - _DECADES)
    image = axes.imshow(clipped, origin="lower", extent=sides, cmap="inferno", vmin=low, vmax=high)
    axes.figure.colorbar(image, ax=axes, label=r"$\log_{10}|\psi|^2$", shrink=0.9)
    if len(gas) <= _MOST_MARKED and gas.dim == 2:
        axes.plot(*gas.positions.T, ".", color="cyan", markersize=4)
    plane = "".join(f", in the plane $z$ = {z:.3g}" for z in centre[2:])
    width = f" {k.imag:+.2g}i" if np.isfinite(k) else ""
    title = f"Mode at $k$ = {k.real:.6g}{width}{plane}"
    axes.set(xlabel="$x$ (length units)", ylabel="$y$ (length units)", title=title)
