"""Poles in the complex k plane, their density over many gases, and a mode's map."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas.plot.modes import WIDE_RANGE, draw_map, scatter_widths, title_of
from fmmgas.plot.panels import Panel, figure_of
from fmmgas.spectra.resonances import Resonances

_REAL, _IMAGINARY = "Re $k$ (1/length unit)", "Im $k$ (1/length unit)"


def draw(found: Resonances, mode: int | None, axes: Axes | None) -> Figure:
    work = partial(_poles, [found]) if mode is None else partial(_mode, found, mode)
    return figure_of({"only": Panel(work)}, _title(found, 1), None, axes)


def draw_many(gases: Sequence[Resonances]) -> Figure:
    panels = {"poles": Panel(partial(_poles, gases)), "density": Panel(partial(_density, gases))}
    return figure_of(panels, _title(gases[0], len(gases)), None, None)


def _title(found: Resonances, count: int) -> str:
    gases = f"{count} gases of " if count > 1 else ""
    return gases + title_of(found)


def _poles(gases: Sequence[Resonances], axes: Axes) -> None:
    k, ratios, errors = (
        np.concatenate([getattr(one, name) for one in gases])
        for name in ("k", "participation_ratio", "width_error_estimate")
    )
    low, high = gases[0].low, gases[0].high
    heights = scatter_widths(k, -errors, ratios, len(gases[0].gas), axes)
    if len(k) and high.imag == 0 and WIDE_RANGE * heights.max() > low.imag and heights.max() < 0:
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
    k = found.k[index]
    width = f" {k.imag:+.2g}i" if np.isfinite(k) else ""
    title = f"Mode at $k$ = {k.real:.6g}{width}"
    draw_map(found, index, k.real, partial(found.field, index), title, axes)
