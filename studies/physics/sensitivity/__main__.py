"""How far may the atoms move before w changes, how many decide it, and where do they lie?

python -m studies.physics.sensitivity [PART ... | all] [--quick FOLDER]

It redraws its figure and tables from its store. Parts that are named are solved first, as far as
the store lacks them.
"""

import functools
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fmmgas as fg
from studies.common import Folders, Table, run_parts, stacked
from studies.physics.sensitivity.measures import NAMES, TOL, ZONES, measured

WAVENUMBERS, FITTED_FROM = (2.0, 6.0), 1600
FULL = {100: 200, 400: 200, 1600: 100, 6400: 40, 25_000: 16, 100_000: 8}
QUICK = {20: 4, 40: 4}


def parts(folders: Folders) -> dict:
    def solve(n: int, count: int) -> None:
        for k in WAVENUMBERS:
            named = {"seed": int(1000 * (n + k)), "tol": TOL, "observe": {"found": measured}}
            fg.sweep(n, k, count, folders.results / "gases.db", **named)

    sizes = QUICK if folders.quick else FULL
    return {str(n): functools.partial(solve, n, count) for n, count in sizes.items()}


def means(gases: fg.Ensemble) -> Table:
    rows, summary = [], gases.summary()
    for n, k in zip(summary["n"], summary["k"], strict=True):
        samples = gases.samples("found", n=n, k=k)
        has_failed = np.isnan(samples).any(axis=1)
        found = dict(zip(NAMES, samples[~has_failed].T, strict=True))
        row = {"n": n, "k": k, "gases": len(found["change"]), "failed": has_failed.sum()}
        for name in NAMES[:-3]:
            error = found[name].std(ddof=1) / np.sqrt(row["gases"])
            row |= {name: found[name].mean(), f"{name}_error": error}
        row["first_order_miss"] = np.median(np.abs(found["change"] - found["predicted"]))
        rows.append(row | {"median_change_of_w": np.median(found["change_of_w"])})
    return stacked(rows)


def slopes(table: Table, smallest: int) -> Table:
    rows = []
    for k in WAVENUMBERS:
        own = (table["k"] == k) & (table["n"] >= smallest)
        for name in ("log_leeway", "log_count"):
            x, y, errors = np.log(table["n"][own]), table[name][own], table[f"{name}_error"][own]
            line, covariance = np.polyfit(x, y, 1, w=1 / errors, cov="unscaled")
            row = {"k": k, "quantity": name, "slope": line[0], "error": covariance[0, 0] ** 0.5}
            rows.append(row | {"chi2": np.sum(((np.polyval(line, x) - y) / errors) ** 2)})
    return stacked(rows)


def drawn(table: Table) -> Figure:
    figure = Figure(figsize=(9, 7), dpi=110, layout="constrained")
    (leeway, count), places = figure.subplots(2, 2)
    for k, shares in zip(WAVENUMBERS, places, strict=True):
        own, label = {x: table[x][table["k"] == k] for x in table}, rf"$k\varsigma$ = {k:g}"
        for axes, name in (leeway, "log_leeway"), (count, "log_count"):
            values = np.exp(own[name])
            axes.errorbar(own["n"], values, values * own[f"{name}_error"], fmt="o-", label=label)
        for index, zone in enumerate(ZONES):
            style = {"color": f"C{index + 2}", "label": zone}
            shares.errorbar(own["n"], own[zone], own[f"{zone}_error"], fmt="o-", ms=4, **style)
            shares.plot(own["n"], own[f"atoms_{zone}"], ":", color=style["color"])
        shares.set(xscale="log", xlabel="$N$", ylabel=r"share of $|\nabla w^2|^2$", ylim=(0, 1))
        shares.set_title(f"{label}; dotted: share of the atoms")
    leeway.set(xscale="log", yscale="log", xlabel="$N$", ylabel=r"leeway ($\varsigma$)")
    count.set(xscale="log", yscale="log", xlabel="$N$", ylabel="atoms that matter")
    leeway.legend()
    places[0].legend(ncols=4, fontsize=8)
    return figure


def main() -> None:
    folders = run_parts(Path(__file__).parent, __doc__, parts, "100 or 25000")
    folders.keep("means", table := means(fg.Ensemble(folders.results / "gases.db")))
    folders.keep("slopes", slopes(table, 0 if folders.quick else FITTED_FROM))
    drawn(table).savefig(folders.figures / "sensitivity.png")


if __name__ == "__main__":
    main()
