"""A sweep's statistics against k, or against N where it has more sizes than wavenumbers."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from fmmgas import theory
from fmmgas.ensemble import tables
from fmmgas.ensemble.store import Store
from fmmgas.plot import labels
from fmmgas.plot.panels import make_logarithmic

Table = dict[str, np.ndarray]

# A scan of up to so many gases has a curve for each, and a legend up to so many entries.
MOST_NAMED = 8
# An axis whose values span this factor is logarithmic.
_WIDE = 12
# Past so many points a curve has no markers, and its error bars become a band.
_MOST_MARKED = 40
# The paper's theory is for this gas.
_PAPERS = {"shape": "ball", "aspect": 1, "pair_exclusion": 0, "source_exclusion": 0}


class Curves:
    def __init__(self, store: Store, summary: Table) -> None:
        self._store, self._summary = store, summary
        self._named = store.is_scan and len(store.names()) <= MOST_NAMED
        by_size = len(set(summary["n"])) > len(set(summary["k"]))
        self._x, self._other = ("n", "k") if by_size else ("k", "n")
        self._named &= not by_size
        self.k_symbol = "$k$" if store.is_scan else r"$k\varsigma$"

    def draw(self, name: str, label: str, axes: Axes) -> None:
        means = self._draw_gases(name, axes) if self._named else self._draw_means(name, axes)
        x, means = self._summary[self._x], means[np.isfinite(means)]
        if x.min() > 0 and (x.max() > _WIDE * x.min() or self._x == "n"):
            axes.set_xlim(x.min() / 1.3, x.max() * 1.3)
            make_logarithmic(axes, "x")
        if means.min() > 0 and means.max() > _WIDE * means.min():
            # Else a tail would lie flat on the axis.
            axes.set_ylim(means.min() / 3, means.max() * 3)
            make_logarithmic(axes, "y")
        k_label = self.k_symbol + " (per length unit)" * self._store.is_scan
        axes.set(xlabel="$N$" if self._x == "n" else k_label, ylabel=label)
        if name == "w2":
            self._draw_theory(axes)
        axes.legend(fontsize="small")

    def _draw_gases(self, name: str, axes: Axes) -> np.ndarray:
        rows = tables.columns(self._store)
        for gas in self._store.names().values():
            k, values = (rows[key][rows["gas"] == gas] for key in ("k", name))
            if np.isfinite(values).any():
                marker = "o" * (len(k) <= _MOST_MARKED)
                axes.plot(k, values, marker=marker, markersize=3, label=labels.literal(gas))
        return rows[name]

    def _groups(self) -> list[tuple[float, Any]]:
        """The values of the other variable, each with its colour."""
        values = np.unique(self._summary[self._other]).tolist()
        if len(values) <= MOST_NAMED:
            return [(value, f"C{index}") for index, value in enumerate(values)]
        return list(
            zip(values, colormaps["viridis"](np.linspace(0, 0.9, len(values))), strict=True)
        )

    def _draw_means(self, name: str, axes: Axes) -> np.ndarray:
        table, groups = self._summary, self._groups()
        for index, (value, colour) in enumerate(groups):
            rows = {key: column[table[self._other] == value] for key, column in table.items()}
            x, mean, error = rows[self._x], rows[f"{name}_mean"], rows[f"{name}_stderr"]
            if not np.isfinite(mean).any():
                continue
            label = f"$N$ = {value:,}" if self._other == "n" else f"{self.k_symbol} = {value:.4g}"
            listed = index % -(-len(groups) // MOST_NAMED) == 0
            marker = "o" * (len(x) <= _MOST_MARKED)
            axes.plot(x, mean, marker=marker, markersize=3, color=colour, label=label * listed)
            axes.vlines(x, mean - error, mean + error, color=colour, alpha=1 if marker else 0.3)
            if f"{name}_q1" in rows and np.isfinite(error).any():
                axes.fill_between(
                    x, rows[f"{name}_q1"], rows[f"{name}_q3"], color=colour, alpha=0.15, linewidth=0
                )
        if np.isfinite(table[f"{name}_stderr"]).any():
            axes.set_title(
                "Mean and standard error" + "; band: quartiles" * (f"{name}_q1" in table)
            )
        return table[f"{name}_mean"]

    def _draw_theory(self, axes: Axes) -> None:
        settings, x = self._store.settings, self._summary[self._x]
        dim = settings["dim"]
        papers = _PAPERS | {"model": {"name": "maximal"}, "source": {"position": [0] * dim}}
        if not papers.items() <= settings.items() or x.min() == x.max():
            return
        grid, limits = np.geomspace(max(x.min(), self._x == "n"), x.max(), 200), axes.get_ylim()
        shown = set()
        for value, colour in self._groups():
            n, k = (grid, value) if self._x == "n" else (max(value, 1), grid)
            radius, path = theory.ball_radius(n, dim), theory.mean_free_path(k, dim=dim)
            kr, kl = np.broadcast_arrays(k * radius, k * path)
            if (holds := kl > kr).any():
                ballistic = theory.ballistic_w2(kr[holds], kl[holds], dim)
                axes.plot(grid[holds], ballistic, ":", color=colour)
                shown.add((":", "ballistic theory"))
            if dim == 2:
                axes.plot(grid, theory.random_w2(k * radius), "--", color=colour, linewidth=1)
                shown.add(("--", "random model"))
        for style, label in sorted(shown):
            axes.plot([], [], style, color="0.3", label=label)
        axes.set_ylim(limits if axes.get_yscale() == "log" else (0, limits[1]))
