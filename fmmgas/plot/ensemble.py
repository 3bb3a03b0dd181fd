"""A sweep: the statistics against k, and the distributions at its most directional point."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas import theory
from fmmgas.ensemble.statistics import Ensemble


def draw(ensemble: Ensemble) -> Figure:
    table = ensemble.summary()
    if not table or not table["solved"].any():
        raise ValueError("the sweep has no finished solve to draw")
    plane, settings = ensemble._plane_wave, ensemble._store.settings
    figure = Figure(figsize=(7, 4.5) if plane else (13, 8), dpi=110, layout="constrained")
    if failed := table["failed"].sum():
        figure.suptitle(
            f"{failed} failed solves are missing from these statistics", color="crimson"
        )
    if plane:
        _draw_curves(figure.subplots(), table, "cross_section", r"$\sigma$")
        return figure
    panels = figure.subplot_mosaic("AAB;CDE")
    _draw_curves(panels["A"], table, "w2", "$w^2$")
    papers = {
        "shape": "ball",
        "pair_exclusion": 0,
        "source_exclusion": 0,
        "model": {"name": "maximal"},
        "source": {"position": [0] * settings["dim"]},
    }
    if papers.items() <= settings.items():
        _draw_theory(panels["A"], table, settings["dim"])
    _draw_curves(
        panels["B"], table, "localization_length", r"$\xi$, where the gas is over $3\xi$ deep"
    )
    if not table["localized"].any():
        note = "no gas is that deep"
        panels["B"].text(0.5, 0.5, note, ha="center", transform=panels["B"].transAxes)
    best = np.nanargmax(table["w2_mean"])
    n, k = int(table["n"][best]), float(table["k"][best])
    for key, values, label in (
        ("C", np.sqrt(ensemble.samples("w2", n, k)), "$|w|$"),
        ("D", math.log(10) * ensemble.samples("log10_flux", n, k), r"$\ln \mu/\mu_0$"),
    ):
        panels[key].hist(values[~np.isnan(values)], bins="sqrt", density=True)
        panels[key].set(xlabel=label, ylabel="density", title=f"N = {n:,}, k = {k:.3g}")
    if settings["correlation"]:
        tau, mean, error = ensemble.correlation(n, k)
        panels["E"].plot(tau, mean)
        panels["E"].fill_between(tau, mean - error, mean + error, alpha=0.3)
        panels["E"].set(xlabel=r"$\tau$", ylabel=r"$C(\tau)$", title=f"N = {n:,}, k = {k:.3g}")
    else:
        panels["E"].plot(
            ensemble.samples("w_x", n, k)[:5000],
            ensemble.samples("w_y", n, k)[:5000],
            ".",
            markersize=3,
        )
        panels["E"].set(xlabel="$w_x$", ylabel="$w_y$", xlim=(-1, 1), ylim=(-1, 1), aspect="equal")
    return figure


def _draw_curves(axes: Axes, table: dict[str, np.ndarray], name: str, label: str) -> None:
    for index, n in enumerate(np.unique(table["n"])):
        rows = {key: column[table["n"] == n] for key, column in table.items()}
        style = {"color": f"C{index}", "marker": "o", "markersize": 3, "label": f"N = {n:,}"}
        axes.errorbar(rows["k"], rows[f"{name}_mean"], rows[f"{name}_stderr"], **style)  # type: ignore[arg-type]
        if f"{name}_q1" in rows:
            axes.fill_between(
                rows["k"], rows[f"{name}_q1"], rows[f"{name}_q3"], color=f"C{index}", alpha=0.15
            )
            axes.set_title("Mean with its standard error, and quartiles")
    axes.set_xlim(table["k"].min() / 1.3, table["k"].max() * 1.3)
    axes.set(xscale="log", xlabel=r"$k\varsigma$", ylabel=label)
    axes.legend()


def _draw_theory(axes: Axes, table: dict[str, np.ndarray], dim: int) -> None:
    k, limits = np.geomspace(*axes.get_xlim(), 200), axes.get_ylim()
    path = theory.mean_free_path(k, dim=dim)
    for index, n in enumerate(np.unique(table["n"])):
        radius = theory.ball_radius(max(n, 1), dim)
        if dim == 2:
            axes.plot(k, theory.random_w2(k * radius), "--", color=f"C{index}", linewidth=1)
        ballistic = theory.ballistic_w2(k * radius, k * path, dim)
        axes.plot(k, np.where(path > radius / 2, ballistic, np.nan), ":", color=f"C{index}")
    axes.set_ylim(limits)
    key = "; dashed: random model" * (dim == 2) + "; dotted: ballistic theory"
    axes.set_title(axes.get_title() + key)
