"""A sweep: its statistics, and the distributions at its most directional point."""

import functools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas.ensemble.statistics import Ensemble, store_of
from fmmgas.ensemble.store import Store
from fmmgas.plot import labels
from fmmgas.plot.curves import Curves
from fmmgas.plot.panels import Panel, figure_of
from fmmgas.runtime.arrays import Reals

# Fewer gases make no distribution, and more make no better cloud of points.
_FEWEST, _MOST_POINTS = 10, 5000
_FLUX = r"$\log_{10}\mu/\mu_0$"


def draw(ensemble: Ensemble, panel: str | None, axes: Axes | None) -> Figure:
    store, table = store_of(ensemble), ensemble.summary()
    if not table or not table["solved"].any():
        raise ValueError("the sweep has no finished solve to draw")
    if not store.is_plane_wave:
        # Where only a few gases are deep enough for a fit, their mean ξ is far too low.
        shallow = 2 * table["localized"] < table["solved"]
        for name in ("localization_length_mean", "localization_length_stderr"):
            table[name][shallow] = np.nan
    curves, dim = Curves(store, table), store.settings["dim"]
    unit = "length units" if store.is_scan else r"$\varsigma$"

    def curve(name: str, label: str) -> Panel:
        return Panel(functools.partial(curves.draw, name, label))

    if store.is_plane_wave:
        panels = {
            "cross_section": curve("cross_section", rf"$\sigma$ ({unit}{'$^2$' * (dim == 3)})")
        }
    else:
        panels = {"w2": curve("w2", "$w^2$"), "flux": curve("log10_flux", _FLUX)}
        if np.isfinite(table["localization_length_mean"]).any():
            label = rf"$\xi$ ({unit}), of the gases over $3\xi$ deep"
            panels["localization_length"] = curve("localization_length", label)
        enough = table["solved"] >= min(_FEWEST, table["solved"].max())
        best = np.nanargmax(np.where(enough, table["w2_mean"], np.nan))
        n, k = int(table["n"][best]), float(table["k"][best])
        title = f"At the largest mean $w^2$: $N$ = {n:,}, {curves.k_symbol} = {k:.3g}"
        panels |= _at_point(
            ensemble, n, k, title, panel is not None or table["solved"][best] >= _FEWEST
        )
    title = _title(store)
    if failed := table["failed"].sum():
        title += f"\n{failed} failed solves are missing from these statistics"
    return figure_of(panels, title, panel, axes)


def _title(store: Store) -> str:
    settings = store.settings
    if store.is_scan:
        count = len(store.names())
        gases = f"{count} given {'gas' if count == 1 else 'gases'}"
    else:
        aspect = f" of aspect {settings['aspect']:g}" * (settings["aspect"] != 1)
        gases = rf"Random gases, {settings['shape']}{aspect}, of mean spacing $\varsigma$,"
    source = "plane wave" if store.is_plane_wave else "point source"
    return f"{gases} in {settings['dim']}D\n{labels.of_recorded_model(settings['model'])}; {source}"


def _at_point(ensemble: Ensemble, n: int, k: float, title: str, many: bool) -> dict[str, Panel]:
    def histogram(values: Reals, label: str, axes: Axes) -> None:
        axes.hist(values[~np.isnan(values)], bins="sqrt", density=True)
        axes.set(xlabel=label, ylabel="probability density", title=title)

    def correlation(axes: Axes) -> None:
        tau, mean, error = ensemble.correlation(n, k)
        axes.plot(tau, mean)
        axes.fill_between(tau, mean - error, mean + error, alpha=0.3)
        axes.set(xlabel=r"$\tau$ (rad)", ylabel=r"$C(\tau)$", title=title, xlim=(0, np.pi))

    def directions(axes: Axes) -> None:
        x, y = (ensemble.samples(name, n, k)[:_MOST_POINTS] for name in ("w_x", "w_y"))
        turn = np.linspace(0, 2 * np.pi, 200)
        axes.plot(np.cos(turn), np.sin(turn), color="0.6", linewidth=0.8)
        axes.plot(x, y, ".", markersize=3)
        axes.set(xlabel="$w_x$", ylabel="$w_y$", aspect="equal", title=title)

    panels = {}
    if many:
        w, flux = np.sqrt(ensemble.samples("w2", n, k)), ensemble.samples("log10_flux", n, k)
        panels["w_distribution"] = Panel(functools.partial(histogram, w, "$|w|$"))
        panels["flux_distribution"] = Panel(functools.partial(histogram, flux, _FLUX))
        panels["directions"] = Panel(directions)
    if store_of(ensemble).settings["correlation"]:
        panels["correlation"] = Panel(correlation)
    return panels
