"""The figures of the study of conductance."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fmmgas as fg
from fmmgas import theory
from studies.common import Table, rows_of
from studies.physics.conductance.fits import WIDTHS, fitted, plane_terms
from studies.physics.conductance.runs import THRESHOLD

W2 = r"$\langle w^2\rangle$"
# The least density that localizes, in 1/k³, by Skipetrov and Sokolov (arXiv:1803.11479).
PUBLISHED_DENSITY = 0.08


def _each(table: Table, name: str) -> Iterator[tuple[float, Table, str]]:
    """Each value of that column, its rows, and a colour."""
    for index, value in enumerate(np.unique(table[name])):
        yield value, {key: x[table[name] == value] for key, x in table.items()}, f"C{index}"


def _against(axes: Axes, table: Table, x: str, y: str, error: str | None) -> None:
    for n, rows, colour in _each(table, "n"):
        errors = rows[error] if error else None
        axes.errorbar(rows[x], rows[y], errors, fmt="o-", ms=4, color=colour, label=f"N = {n:,}")
    axes.legend()


def _ticks(axes: Axes, places: list[float]) -> None:
    axes.set_xticks(places, map(str, places))
    axes.set_xticks([], minor=True)


def _law(k: np.ndarray, radius: np.ndarray) -> np.ndarray:
    return theory.diffusive_w2(k * radius, k * theory.mean_free_path(k, dim=3), 3)


def plane(tables: dict[str, Table]) -> Figure:
    figure = Figure(figsize=(6.5, 4.4), layout="constrained")
    axes, terms = figure.subplots(), [row["value"] for row in fitted(tables["fits"], "plane")]
    for kl, rows, colour in _each(tables["plane-points"], "kl"):
        ratios = rows["w2"] / rows["law"], rows["error"] / rows["law"]
        axes.errorbar(rows["depth"], *ratios, fmt="o", color=colour, label=f"kℓ = {kl:.0f}")
        depths = np.geomspace(rows["depth"].min(), rows["depth"].max())
        axes.plot(depths, 1 + np.dot(terms, plane_terms(kl, depths)), color=colour, linewidth=1)
    axes.axhline(1, linestyle=":", color="black")
    axes.set(xscale="log", xlabel="R/ℓ", ylabel=f"{W2} over the law")
    _ticks(axes, [3, 5, 10, 20, 50])
    axes.legend()
    return figure


def space(tables: dict[str, Table], correlations: fg.Ensemble) -> Figure:
    figure = Figure(figsize=(14, 4.4), layout="constrained")
    (sizes, curves, angles), table = figure.subplots(1, 3), tables["maximal"]
    own = {name: column[table["k"] == THRESHOLD] for name, column in table.items()}
    exponent, level = fitted(tables["fits"], "threshold")
    sizes.errorbar(own["n"], own["w2"], own["error"], fmt="o")
    label = f"$R^{{{exponent['value']:.2f} \\pm {exponent['error']:.2f}}}$"
    sizes.plot(own["n"], np.exp(level["value"]) * own["radius"] ** exponent["value"], label=label)
    sizes.plot(own["n"], _law(THRESHOLD, own["radius"]), "k:", label="diffusive law")
    sizes.set(xscale="log", yscale="log", xlabel="N", ylabel=W2, title=f"kς = {THRESHOLD}")
    sizes.legend()
    swept = np.isin(table["n"], table["n"][table["k"] != THRESHOLD])
    swept = {name: column[swept] for name, column in table.items()}
    curves.plot([], [], "k:", label="diffusive law")
    _against(curves, swept, "k", "w2", "error")
    for _, rows, colour in _each(swept, "n"):
        k = np.linspace(THRESHOLD, max(rows["k"].max(), THRESHOLD))
        curves.plot(k, _law(k, rows["radius"][0]), ":", color=colour)
    curves.set(xscale="log", yscale="log", xlabel="kς", ylabel=W2)
    _ticks(curves, [0.3, 0.6, 1, 1.6, 2.3, 3.2, 4.5])
    for row in rows_of(correlations.summary()):
        tau, mean, error = correlations.correlation(row["n"], THRESHOLD)
        angles.plot(np.degrees(tau), mean, label=f"N = {row['n']:,}: {row['solved']} gases")
        angles.fill_between(np.degrees(tau), mean - error, mean + error, alpha=0.3)
    angles.axhline(1, linestyle=":", color="black")
    angles.set(xlabel="τ (degrees)", ylabel="C(τ)", ylim=(0.85, 1.3), title=f"kς = {THRESHOLD}")
    angles.legend()
    return figure


def detuned(tables: dict[str, Table]) -> Figure:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    (w2, growth), (flux, states) = figure.subplots(2, 2, sharex=True)
    _against(w2, tables["detuned"], "c", "w2", "error")
    _against(flux, tables["detuned"], "c", "log10_flux", None)
    _against(states, tables["thouless"], "c", "density", "density_error")
    labels = {"growth": W2} | {f"{x}-growth": f"1/g of {words}" for x, words in WIDTHS.items()}
    for name, label in labels.items():
        rows = tables[name]
        growth.errorbar(rows["c"], rows["exponent"], rows["error"], fmt="o-", ms=4, label=label)
    growth.axhline(0, linestyle=":", color="black")
    growth.set(ylabel="exponent in R")
    growth.legend()
    w2.set(yscale="log", ylabel=W2)
    flux.set(xlabel="detuning c", ylabel=r"$\langle\log_{10}\mu/\mu_0\rangle$")
    states.set(xlabel="detuning c", ylabel="states for a scatterer and a unit of c", ylim=(0, None))
    return figure


def densities(tables: dict[str, Table]) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    (w2, growth), rows = figure.subplots(1, 2), tables["densities-growth"]
    _against(w2, tables["densities"], "density", "w2", "error")
    growth.errorbar(rows["density"], rows["exponent"], rows["error"], fmt="o-", ms=4, label=W2)
    growth.axhline(0, linestyle=":", color="black")
    growth.axvline(PUBLISHED_DENSITY, linestyle="--", color="C3", label="published least density")
    growth.legend()
    w2.set(yscale="log", xlabel="scatterers in 1/k³", ylabel=W2)
    growth.set(xlabel="scatterers in 1/k³", ylabel="exponent in R")
    return figure
