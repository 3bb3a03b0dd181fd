"""A sweep: its statistics against one variable, and the distributions at one point."""

import functools
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas.ensemble import samples, tables
from fmmgas.ensemble.statistics import Ensemble, store_of
from fmmgas.ensemble.store import Store
from fmmgas.plot import labels
from fmmgas.plot.curves import Curves, Table, selected
from fmmgas.plot.panels import Panel, figure_of
from fmmgas.problem.space.guide import Guide
from fmmgas.runtime.arrays import Reals

# Fewer gases make no distribution, and more make no better cloud of points.
_FEWEST, _MOST_POINTS = 10, 5000
_MOST_CURVES = 20
_FLUX = r"$\log_{10}\mu/\mu_0$"


def draw(
    ensemble: Ensemble,
    panel: str | None,
    axes: Axes | None,
    against: str | None,
    asked: dict[str, Any],
) -> Figure:
    store, table = store_of(ensemble), ensemble.summary()
    if not table or not table["solved"].any():
        raise ValueError("the sweep has no finished solve to draw")
    samples.matching(store, asked)
    asked, emits = samples.selection(store, asked), store.settings["emits"]
    if emits:
        # Where only a few gases are deep enough for a fit, their mean ξ is far too low.
        shallow = 2 * table["localized"] < table["solved"]
        for name in ("localization_length_mean", "localization_length_stderr"):
            table[name][shallow] = np.nan
    curves = Curves(store, table, against, asked)
    unit = "length units" if store.is_scan else r"$\varsigma$"
    area = f"{unit}$^2$" if store.settings["dim"] == 3 else unit
    length = rf"$\xi$ ({unit}), of the gases over $3\xi$ deep"
    listed = {
        "w2": ("w2", "$w^2$"),
        "cross_section": ("cross_section", rf"$\sigma$ ({area})"),
        "flux": ("log10_flux", _FLUX),
        "localization_length": ("localization_length", length),
        "conductance": ("conductance", "$g$"),
        "log10_conductance": ("log10_conductance", r"$\log_{10} g$"),
        "excited_share": ("excited_share", "probability of an excitation"),
    } | {name: (name, labels.literal(name)) for name in store.scalars()}
    panels = {
        key: Panel(functools.partial(curves.draw, name, label))
        for key, (name, label) in listed.items()
        if curves.has(name)
    }
    point, solved = _best(store, selected(table, asked))
    title = ", ".join(curves.label(name, value) for name, value in point.items())
    if emits and solved:
        is_free = len(selected(table, asked)["n"]) > 1
        heading = f"At the largest mean $w^2$: {title}" if is_free else title
        panels |= _distributions(ensemble, point, heading, panel is not None or solved >= _FEWEST)
    for name in store.settings["observe"]:
        if name not in panels and solved:
            panels[name] = Panel(functools.partial(_draw_array, store, name, point, title))
    if not panels:
        raise ValueError("the sweep has no finished solve to draw there")
    title = _title(store)
    if failed := table["failed"].sum():
        title += f"\n{failed} failed solves are missing from these statistics"
    return figure_of(panels, title, panel, axes)


def _best(store: Store, table: Table) -> tuple[dict[str, Any], int]:
    """Return the point with the largest mean among those with enough gases, and how many it has."""
    enough = table["solved"] >= min(_FEWEST, table["solved"].max())
    means = np.nan_to_num(table[f"{tables.main_name(store)}_mean"], nan=-1)
    best = np.argmax(np.where(enough, means, -2))
    point = {name: table[name].tolist()[best] for name in samples.variables(store)}
    return point, int(table["solved"][best])


def _title(store: Store) -> str:
    settings = store.settings
    if store.is_scan:
        count = len(store.names())
        gases = f"{count} given {'gas' if count == 1 else 'gases'}"
    elif settings["gas"]:
        gases = "Gases from a function,"
    else:
        aspect = f" of aspect {settings['aspect']:g}" if settings["aspect"] != 1 else ""
        jitter = f" with jitter {settings['jitter']:g}" if settings["jitter"] else ""
        is_fixed = "shape" not in settings["parameters"]
        shape = (
            f" {settings['shape']}{aspect}{jitter}," if is_fixed and not settings["guide"] else ""
        )
        gases = rf"Random gases,{shape} of mean spacing $\varsigma$,"
    physics = labels.of_recorded_model(settings["model"]), labels.of_source(settings["source"])
    guide = settings["guide"]
    space = labels.of_guide(Guide(**guide)) if guide else f"{settings['dim']}D"
    return f"{gases} in {space}\n{'; '.join(physics)}"


def _draw_array(store: Store, name: str, point: dict[str, Any], title: str, axes: Axes) -> None:
    """Draw the mean of a user's observable. One of more than two dimensions is flattened."""
    group = samples.group_of(store, point)
    try:
        found = samples.Mean(name, store.observations(name, group))
    except samples.Uneven:
        _draw_each(name, store.observations(name, group), title, axes)
        return
    title += "\n" + labels.counted(found.total - found.missing, found.total)
    mean, label = found.value, f"mean of {labels.literal(name)}"
    if np.iscomplexobj(mean):
        mean, label = np.abs(mean), f"|{label}|"
    if mean.ndim == 2 and mean.size:
        image = axes.imshow(mean, origin="lower", aspect="auto")
        axes.figure.colorbar(image, ax=axes, label=label)
        axes.set(xlabel="column", ylabel="row", title=title)
        return
    mean, error, places = mean.ravel(), found.error.ravel(), np.arange(mean.size)
    axes.plot(places, mean, marker="o" if mean.size == 1 else "")
    axes.fill_between(places, mean - error, mean + error, alpha=0.3)
    axes.set(xlabel="index", ylabel=label, title=title)


def _draw_each(name: str, arrays: Iterable[np.ndarray | None], title: str, axes: Axes) -> None:
    """Draw the first gases one by one, since an observable whose shape varies has no mean."""
    shown = list(itertools.islice((x for x in arrays if x is not None), _MOST_CURVES))
    is_complex, label = any(map(np.iscomplexobj, shown)), labels.literal(name)
    for array in shown:
        axes.plot((np.abs(array) if is_complex else array).ravel(), ".-", linewidth=0.5)
    title += f"\nthe first {len(shown)} gases"
    axes.set(xlabel="index", ylabel=f"|{label}|" if is_complex else label, title=title)


def _distributions(
    ensemble: Ensemble, point: dict[str, Any], title: str, many: bool
) -> dict[str, Panel]:
    def histogram(values: Reals, label: str, axes: Axes) -> None:
        axes.hist(values[~np.isnan(values)], bins="sqrt", density=True)
        axes.set(xlabel=label, ylabel="probability density", title=title)

    def correlation(axes: Axes) -> None:
        tau, mean, error = ensemble.correlation(**point, skip_missing=True)
        axes.plot(tau, mean)
        axes.fill_between(tau, mean - error, mean + error, alpha=0.3)
        axes.set(xlabel=r"$\tau$ (rad)", ylabel=r"$C(\tau)$", title=title, xlim=(0, np.pi))

    def directions(axes: Axes) -> None:
        x, y = (ensemble.samples(name, **point)[:_MOST_POINTS] for name in ("w_x", "w_y"))
        turn = np.linspace(0, 2 * np.pi, 200)
        axes.plot(np.cos(turn), np.sin(turn), color="0.6", linewidth=0.8)
        axes.plot(x, y, ".", markersize=3)
        axes.set(xlabel="$w_x$", ylabel="$w_y$", aspect="equal", title=title)

    panels = {}
    if many:
        w, flux = np.sqrt(ensemble.samples("w2", **point)), ensemble.samples("log10_flux", **point)
        panels["w_distribution"] = Panel(functools.partial(histogram, w, "$|w|$"))
        panels["flux_distribution"] = Panel(functools.partial(histogram, flux, _FLUX))
        panels["directions"] = Panel(directions)
    if store_of(ensemble).settings["correlation"]:
        panels["correlation"] = Panel(correlation)
    return panels
