"""The pictures of the benchmarks."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from studies.performance.benchmarks.measures import Row

_COLOURS = {
    "dense": "#a6cee3",
    "iterative": "#b2df8a",
    "dissection": "#cab2d6",
    "relay": "#fdbf6f",
    "refused": "#dddddd",
}


def draw_speedups(results: dict[str, list[Row]], path: Path) -> None:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    titles = {
        "products": "One product, against fmm2dpy",
        "small": "Whole solve, against dense SciPy",
    }
    for axes, (name, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        rows = results.get(name, [])
        labels = [f"N = {row['n']:,}, kς = {row['k']:g}" for row in rows]
        axes.bar_label(axes.barh(labels, [row["speedup"] for row in rows]), fmt=" %.1f")
        axes.set(title=title, xlabel="times as fast", xscale="log", xlim=(1, 400))
        axes.invert_yaxis()
    figure.savefig(path)


def _short(seconds: float) -> str:
    for unit, scale in (("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3)):
        if seconds >= scale:
            return f"{seconds / scale:.0f} {unit}"
    return "<1 ms"


def draw_plane(rows: list[Row], shape: str, path: Path) -> None:
    sizes, wavenumbers = (sorted({row[key] for row in rows}) for key in "nk")
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    axes = figure.subplots()
    for row in rows:
        x, y, plan = wavenumbers.index(row["k"]), sizes.index(row["n"]), row["predicted"]
        colour = _COLOURS[plan["method"] if plan else "refused"]
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=colour, edgecolor="white"))
        axes.text(x, y, _short(plan["seconds"]) if plan else "", ha="center", va="center", size=9)
    axes.set_xticks(np.arange(len(wavenumbers)), [f"{k:g}" for k in wavenumbers])
    axes.set_yticks(np.arange(len(sizes)), [f"{n:,}" for n in sizes])
    axes.set(
        xlim=(-0.5, len(wavenumbers) - 0.5), ylim=(-0.5, len(sizes) - 0.5), xlabel="kς", ylabel="N"
    )
    axes.set_title(f"The planner's method and predicted time, for a point source in a {shape}")
    legend = [Patch(color=colour, label=name) for name, colour in _COLOURS.items()]
    figure.legend(handles=legend, loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path)
