"""A guide's transmission: its eigenvalues, and its matrix."""

import functools
import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas.plot import labels
from fmmgas.plot.panels import Panel, figure_of
from fmmgas.response.guided import GuideScattering
from fmmgas.runtime.arrays import Reals
from fmmgas.solution.guided.response import Amplitudes

# The bimodal law is drawn for a conductance over this, and under this share of the channels.
_LEAST_DIFFUSIVE, _MOST_DIFFUSIVE = 1.0, 0.5
_DECADES_SHOWN = 6


def draw(
    found: GuideScattering,
    t: Amplitudes,
    singular: Callable[[], Reals],
    panel: str | None,
    axes: Axes | None,
) -> Figure:
    """Draw t. `singular` returns its singular values over its scale, which one panel needs."""
    if not len(t.values):
        raise ValueError("no channel is open, so there is no transmission to draw")
    panels = {
        "eigenvalues": Panel(functools.partial(_draw_eigenvalues, found, t, singular)),
        "transmission": Panel(functools.partial(_draw_matrix, t)),
    }
    title = (
        f"$N$ = {len(found.gas):,} in {labels.of_guide(found.guide)}\n"
        f"{labels.of_model(found.model)}; $k$ = {found.k:g} per length unit; "
        f"error estimate {found.error_estimate:.0e}"
    )
    return figure_of(panels, title, panel, axes)


def _draw_eigenvalues(
    found: GuideScattering, t: Amplitudes, singular: Callable[[], Reals], axes: Axes
) -> None:
    count, log_g = len(t.values), found.log10_conductance
    axes.set_xlabel("eigenchannel")
    if log_g < math.log10(_LEAST_DIFFUSIVE):
        roots = singular()
        known = roots[roots > found.error_estimate * np.linalg.norm(roots)]
        axes.plot(2 * (np.log10(known) + t.log_scale / math.log(10)), "o")
        axes.set(
            ylabel=r"$\log_{10} T$, where it has a digit", title=rf"$\log_{{10}} g$ = {log_g:.4f}"
        )
        return
    axes.plot(found.transmission_eigenvalues, ".", label="this gas")
    if (g := found.conductance) < _MOST_DIFFUSIVE * count:
        places = np.linspace(-0.5, count - 1, 400)
        axes.plot(
            places, np.cosh(np.minimum((places + 0.5) / g, 100)) ** -2.0, "--", label="bimodal law"
        )
    axes.set(ylabel="$T$", title=f"$g$ = {g:.4f}, from {count} channels")
    axes.legend()


def _draw_matrix(t: Amplitudes, axes: Axes) -> None:
    decades = 2 * (np.log10(np.abs(t.values) + 1e-300) + t.log_scale / math.log(10))
    image = axes.imshow(decades, vmin=max(decades.min(), decades.max() - _DECADES_SHOWN))
    axes.figure.colorbar(image, ax=axes, label=r"$\log_{10}|t|^2$", shrink=0.9)
    axes.set(xlabel="channel that comes in", ylabel="channel that leaves", title="Transmission")
