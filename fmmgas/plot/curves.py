"""A sweep's statistics against one of its variables, with a curve for each value of the others."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from fmmgas import theory
from fmmgas.ensemble import samples, tables
from fmmgas.ensemble.store import Store
from fmmgas.plot import labels
from fmmgas.plot.panels import make_logarithmic
from fmmgas.problem import checks
from fmmgas.runtime.errors import collecting

Table = dict[str, np.ndarray]

# A scan of up to so many gases has a curve for each, and a legend up to so many entries.
MOST_NAMED = 8
# An axis whose values span this factor is logarithmic.
_WIDE = 12
# Past so many points a curve has no markers, and its error bars become a band.
_MOST_MARKED = 40
# The paper's theory is for this gas.
_PAPERS = {"shape": "ball", "aspect": 1, "pair_exclusion": 0, "source_exclusion": 0}
_PAPERS |= {"guide": None}
# The diffusive law is drawn where kℓ and R/ℓ are both over this.
_DIFFUSIVE = 3


def selected(table: Table, values: dict[str, Any]) -> Table:
    kept = np.ones(len(table["n"]), dtype=bool)
    for name, value in values.items():
        kept &= np.array([samples.is_same(x, value) for x in table[name].tolist()], dtype=bool)
    return {name: column[kept] for name, column in table.items()}


class Curves:
    """A sweep's curves at the values in `asked`, of which the horizontal one's is not heeded."""

    def __init__(
        self, store: Store, summary: Table, against: str | None, asked: dict[str, Any]
    ) -> None:
        names = ["k", "n", *store.settings["parameters"]]
        counts = {name: len(set(summary[name].tolist())) for name in names}
        default = max(names, key=lambda name: (counts[name] > 1, name not in asked, counts[name]))
        self._x = default if against is None else checks.choice("against", against, names)
        self._others = [x for x in names if x != self._x and (counts[x] > 1 or x in ("n", "k"))]
        self._asked = {name: value for name, value in asked.items() if name != self._x}
        self._store, self._summary = store, selected(summary, self._asked)
        self._named = store.is_scan and len(store.names()) <= MOST_NAMED and self._x == "k"
        self._named &= self._others == ["n"]
        self._symbols = {"n": "$N$", "k": "$k$" if store.is_scan else r"$k\varsigma$"}

    def label(self, name: str, value: Any) -> str:
        text = f"{value:.4g}" if isinstance(value, float) else labels.literal(str(value))
        symbol = self._symbols.get(name, labels.literal(name))
        return f"{symbol} = {value:,}" if name == "n" else f"{symbol} = {text}"

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self._summary.get(f"{name}_mean", [])).any())

    def draw(self, name: str, label: str, axes: Axes) -> None:
        means = self._draw_gases(name, axes) if self._named else self._draw_means(name, axes)
        x, means = self._summary[self._x], means[np.isfinite(means)]
        if x.dtype != object and x.min() > 0 and (x.max() > _WIDE * x.min() or self._x == "n"):
            axes.set_xlim(x.min() / 1.3, x.max() * 1.3)
            make_logarithmic(axes, "x")
        if means.min() > 0 and means.max() > _WIDE * means.min():
            # Else a tail would lie flat on the axis.
            axes.set_ylim(means.min() / 3, means.max() * 3)
            make_logarithmic(axes, "y")
        unit = " (per length unit)" if self._store.is_scan and self._x == "k" else ""
        axes.set(xlabel=self._symbols.get(self._x, labels.literal(self._x)) + unit, ylabel=label)
        if name == "w2":
            self._draw_theory(axes)
        axes.legend(fontsize="small")

    def _draw_gases(self, name: str, axes: Axes) -> np.ndarray:
        rows = selected(tables.columns(self._store), self._asked)
        for gas in self._store.names().values():
            k, values = (rows[key][rows["gas"] == gas] for key in ("k", name))
            if np.isfinite(values).any():
                marker = "o" if len(k) <= _MOST_MARKED else ""
                axes.plot(k, values, marker=marker, markersize=3, label=labels.literal(gas))
        return rows[name]

    def _groups(self) -> list[tuple[dict[str, Any], Any]]:
        """Return the values of the other variables, each with its colour."""
        columns = (self._summary[name].tolist() for name in self._others)
        distinct = set(zip(*columns, strict=True))
        ordered = sorted(distinct, key=lambda one: [(isinstance(x, str), x) for x in one])
        values = [dict(zip(self._others, one, strict=True)) for one in ordered]
        if len(values) <= MOST_NAMED:
            return [(value, f"C{index}") for index, value in enumerate(values)]
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(values)))
        return list(zip(values, colours, strict=True))

    def _draw_means(self, name: str, axes: Axes) -> np.ndarray:
        table, groups = self._summary, self._groups()
        for index, (values, colour) in enumerate(groups):
            kept = np.flatnonzero(np.all([table[x] == values[x] for x in values], axis=0))
            if table[self._x].dtype != object:
                kept = kept[np.argsort(table[self._x][kept])]
            rows = {key: column[kept] for key, column in table.items()}
            x, mean, error = rows[self._x], rows[f"{name}_mean"], rows[f"{name}_stderr"]
            if not np.isfinite(mean).any():
                continue
            x = np.array([labels.literal(str(one)) for one in x]) if x.dtype == object else x
            listed = index % -(-len(groups) // MOST_NAMED) == 0
            label = ", ".join(self.label(*pair) for pair in values.items()) if listed else ""
            marker = "o" if len(x) <= _MOST_MARKED else ""
            axes.plot(x, mean, marker=marker, markersize=3, color=colour, label=label)
            axes.vlines(x, mean - error, mean + error, color=colour, alpha=1 if marker else 0.3)
            if f"{name}_q1" in rows and np.isfinite(error).any():
                low, high = rows[f"{name}_q1"], rows[f"{name}_q3"]
                axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        title = "Mean and standard error" + ("; band: quartiles" if f"{name}_q1" in table else "")
        lines = [title] if np.isfinite(table[f"{name}_stderr"]).any() else []
        total = (table["solved"] + table["failed"]).sum()
        axes.set_title("\n".join([*lines, labels.counted(table[f"{name}_count"].sum(), total)]))
        return table[f"{name}_mean"]

    def _draw_theory(self, axes: Axes) -> None:
        settings, x = self._store.settings, self._summary[self._x]
        dim = settings["dim"]
        papers = _PAPERS | {"model": {"name": "maximal"}, "source": {"position": [0] * dim}}
        if settings["parameters"] or not papers.items() <= settings.items() or x.min() == x.max():
            return
        grid = np.geomspace(max(x.min(), 1) if self._x == "n" else x.min(), x.max(), 200)
        limits, shown = axes.get_ylim(), set()
        for values, colour in self._groups():
            n, k = (grid, values["k"]) if self._x == "n" else (max(values["n"], 1), grid)
            radius, path = theory.ball_radius(n, dim), theory.mean_free_path(k, dim=dim)
            kr, kl = np.broadcast_arrays(k * radius, k * path)
            if (holds := kl > kr).any():
                with collecting():
                    ballistic = theory.ballistic_w2(kr[holds], kl[holds], dim)
                axes.plot(grid[holds], ballistic, ":", color=colour)
                shown.add((":", "ballistic theory"))
            if (holds := (kl > _DIFFUSIVE) & (kr > _DIFFUSIVE * kl)).any():
                diffusive = theory.diffusive_w2(kr[holds], kl[holds], dim)
                axes.plot(grid[holds], diffusive, "-.", color=colour, linewidth=1)
                shown.add(("-.", "diffusive theory"))
            if dim == 2:
                axes.plot(grid, theory.random_w2(k * radius), "--", color=colour, linewidth=1)
                shown.add(("--", "random model"))
        for style, label in sorted(shown):
            axes.plot([], [], style, color="0.3", label=label)
        axes.set_ylim(limits if axes.get_yscale() == "log" else (0, limits[1]))
