"""A benchmark: time, memory and iterations against N."""

import functools
import math

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas.ensemble.scaling import Timing, exponent
from fmmgas.ensemble.settings import Settings
from fmmgas.plot import labels
from fmmgas.plot.panels import Panel, figure_of, make_logarithmic


def draw(series: dict[str, list[Timing]], settings: Settings, k: float, threads: int) -> Figure:
    def curves(measured: str, predicted: str | None, unit: float, label: str, axes: Axes) -> None:
        for index, (method, timings) in enumerate(series.items()):
            if not (solved := [timing for timing in timings if timing.seconds]):
                continue
            power = exponent(solved) if measured == "seconds" else math.nan
            name = method + ("" if math.isnan(power) else f": $N^{{{power:.2f}}}$")
            for field, style, text in (measured, "o-", name), (predicted, "x:", None):
                if field:
                    values = [getattr(timing, field) / unit for timing in solved]
                    axes.plot([x.n for x in solved], values, style, color=f"C{index}", label=text)
        if predicted:
            axes.plot([], [], "x:", color="0.3", label="predicted")
            make_logarithmic(axes, "y")
        else:
            axes.set_ylim(-0.5, axes.get_ylim()[1] + 0.5)
            axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        make_logarithmic(axes, "x")
        axes.set(xlabel="$N$", ylabel=label)
        axes.legend()

    quantities = {
        "time": ("seconds", "predicted_seconds", 1, "time (s)"),
        "memory": ("peak_memory_bytes", "predicted_memory_bytes", 1e6, "peak memory (MB)"),
    }
    if any(timing.iterations for timings in series.values() for timing in timings):
        quantities["iterations"] = ("iterations", "", 1, "iterations")
    panels = {name: Panel(functools.partial(curves, *rest)) for name, rest in quantities.items()}
    recorded = settings.recorded()
    model = labels.of_recorded_model(recorded["model"])
    source = labels.of_source(recorded["source"])
    title = (
        rf"Random {settings.shape} in {settings.dim}D at $k\varsigma$ = {k:g}; "
        f"{model}; {source}; tol = {settings.tol:g}; threads: {threads}"
    )
    return figure_of(panels, title, None, None)
