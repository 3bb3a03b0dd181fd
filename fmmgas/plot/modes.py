"""The eigenvalues of M in the complex plane, and a mode's map."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas.plot import labels
from fmmgas.plot.marks import MOST_MARKED
from fmmgas.plot.panels import Panel, figure_of
from fmmgas.problem import checks, green
from fmmgas.problem.gas import geometry_of
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.blas import own_threads
from fmmgas.spectra.modes import Modes
from fmmgas.spectra.shapes import Shapes
from fmmgas.sums.engines import make_sum

_PIXELS = 320
# Under so many decades of intensity a mode is rounding.
_DECADES = 26
# Widths that span more than this factor are drawn on a logarithmic axis.
WIDE_RANGE = 300
# A map's sums have this error, which lies under those decades.
_MAP_EPS = 1e-13


def draw(found: Modes, mode: int | None, axes: Axes | None) -> Figure:
    work = partial(_eigenvalues, found) if mode is None else partial(_mode, found, mode)
    title = f"{title_of(found)}; $k$ = {found.k:g} per length unit"
    return figure_of({"only": Panel(work)}, title, None, axes)


def title_of(found: Shapes) -> str:
    return f"$N$ = {len(found.gas):,} in {found.gas.dim}D; {labels.of_model(found.model)}"


def scatter_widths(values: Complexes, bounds: Reals, ratios: Reals, n: int, axes: Axes) -> Reals:
    """Draw complex values by their participation `ratios`, and return their heights.

    An imaginary part that has no digit is drawn at its bound.
    """
    lost = np.isnan(values.imag)
    heights = np.where(lost, bounds, values.imag)
    size = float(np.clip(4000 / (len(values) or 1), 2, 24))
    scatter = partial(axes.scatter, s=size, norm=colors.LogNorm(1, max(n, 2)))
    dots = scatter(values.real[~lost], heights[~lost], c=ratios[~lost], clip_on=False)
    if lost.any():
        label = "narrower than this"
        scatter(values.real[lost], heights[lost], c=ratios[lost], marker="^", label=label)
        axes.legend()
    axes.figure.colorbar(dots, ax=axes, label="participation ratio (scatterers)")
    return heights


def draw_map(
    found: Shapes,
    index: int,
    k: float,
    field: Callable[[Reals], Complexes],
    title: str,
    axes: Axes,
    error: float = 0.0,
) -> None:
    """Draw a mode's `field`, down to its relative `error`."""
    gas, extent = found.gas, geometry_of(found.gas).extent
    half, centre = 1.15 * extent.radius + 2 / k, extent.centre.copy()
    # In 3D, the plane through the brightest scatterer.
    centre[2:] = gas.positions[np.abs(found.modes[index]).argmax(), 2:]
    offsets = ((np.arange(_PIXELS) + 0.5) / _PIXELS * 2 - 1) * half
    points = np.zeros((_PIXELS, _PIXELS, gas.dim)) + centre
    points[..., 0] += offsets
    points[..., 1] += offsets[:, None]
    decades = 2 * np.log10(np.abs(field(points)) + 1e-300)
    low, high = np.percentile(decades[np.isfinite(decades)], [0.5, 99.99])
    sides = (centre[0] - half, centre[0] + half, centre[1] - half, centre[1] + half)
    # Of a multiple eigenvalue's modes any mix is one, so a large error hides nothing.
    depth = min(-2 * np.log10(error), _DECADES) if 0 < error < 0.01 else _DECADES
    clipped, low = np.minimum(decades, high), max(low, high - depth)
    image = axes.imshow(clipped, origin="lower", extent=sides, cmap="inferno", vmin=low, vmax=high)
    axes.figure.colorbar(image, ax=axes, label=r"$\log_{10}|\psi|^2$", shrink=0.9)
    if len(gas) <= MOST_MARKED and gas.dim == 2:
        axes.plot(*gas.positions.T, ".", color="cyan", markersize=4)
    plane = "".join(f", in the plane $z$ = {z:.3g}" for z in centre[2:])
    axes.set(xlabel="$x$ (length units)", ylabel="$y$ (length units)", title=title + plane)


def _eigenvalues(found: Modes, axes: Axes) -> None:
    arrays = found.eigenvalues, found.width_error_estimate, found.participation_ratio
    heights = scatter_widths(*arrays, len(found.gas), axes)
    if len(found) and heights.max() > WIDE_RANGE * heights.min():
        axes.set_yscale("log")
    axes.set(
        xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$", title=f"{len(found):,} eigenvalues of $M$"
    )


def _mode(found: Modes, index: int, axes: Axes) -> None:
    gas, value = found.gas, found.eigenvalues[index]

    def field(points: Reals) -> Complexes:
        flat = points.reshape(-1, gas.dim)
        with own_threads(threads := checks.thread_count(None)):
            waves = make_sum("auto", gas.positions, flat, found.k, _MAP_EPS, threads)
            values = -green.emission(gas.dim, found.k) * waves(found.modes[index])
        return values.reshape(points.shape[:-1])

    width = f" {value.imag:+.2g}i" if np.isfinite(value) else ""
    title = rf"Mode of $\lambda$ = {value.real:.3g}{width}"
    draw_map(found, index, found.k, field, title, axes, found.mode_error_estimate[index])
