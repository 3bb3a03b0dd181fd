"""Figures made of panels, any one of which can be drawn on the user's own axes."""

import io
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmmgas.problem import checks

_INCHES, _DPI, _MOST_COLUMNS = (5.4, 4.7), 110, 3


class Panel(NamedTuple):
    draw: Callable[[Axes], None]
    projection: str | None = None
    """The projection that it prefers. It must draw on plain axes too."""


class _Picture(Figure):
    def _repr_png_(self) -> bytes:
        """Return a PNG, so that a notebook shows the figure even without pyplot."""
        stream = io.BytesIO()
        self.savefig(stream, format="png")
        return stream.getvalue()


def make_logarithmic(axes: Axes, name: str) -> None:
    """Make axis x or y logarithmic, once it has data. Under two decades, tick 1, 2 and 5."""
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    low, high = axis.get_view_interval()
    axis.set_minor_formatter(ticker.NullFormatter())
    if high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def figure_of(
    panels: Mapping[str, Panel], title: str, name: str | None, axes: Axes | None
) -> Figure:
    """Return a figure of all the panels, or of the one named, or of the first on given `axes`."""
    if axes is not None and not isinstance(axes, Axes):
        raise ValueError(f"ax must be a matplotlib Axes, not {type(axes).__name__}")
    if name is not None:
        panels = {name: panels[checks.choice("panel", name, panels)]}
    if axes is not None:
        next(iter(panels.values())).draw(axes)
        owner: Any = axes.figure
        return owner.figure  # type: ignore[no-any-return]
    rows = math.ceil(len(panels) / _MOST_COLUMNS)
    columns = math.ceil(len(panels) / rows)
    size = _INCHES[0] * max(columns, 1.3), _INCHES[1] * rows + 0.5
    figure = _Picture(figsize=size, dpi=_DPI, layout="constrained")
    figure.get_layout_engine().set(w_pad=0.1, h_pad=0.1)  # type: ignore[union-attr, call-arg]
    grid, spare = figure.add_gridspec(rows, columns), rows * columns - len(panels)
    for index, panel in enumerate(panels.values()):
        # The first panel takes any cell that would stay empty.
        cells = grid[0, : spare + 1] if index == 0 else grid[divmod(index + spare, columns)]
        panel.draw(figure.add_subplot(cells, projection=panel.projection))
    figure.suptitle(title, fontsize="large" if columns > 1 else "medium")
    return figure
