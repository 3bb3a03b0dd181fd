"""Positions from a table in memory: an array, or named columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fmmgas.problem import checks, columns
from fmmgas.problem.columns import Columns
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Reals


def named_columns(table: Any) -> list[tuple[str, Any]] | None:
    """Return the names and columns of a mapping, a structured array or a data frame, or None."""
    if isinstance(table, Mapping):
        names = list(table)
    elif fields := getattr(getattr(table, "dtype", None), "names", None):
        names = list(fields)
    else:
        # A data frame of Arrow has the first, and one of pandas or Polars the second.
        names = list(getattr(table, "column_names", getattr(table, "columns", ())))
        if names == list(range(len(names))):
            # pandas numbers the columns of a bare array.
            return None
    if len(set(names)) < len(names):
        raise ValueError("two of its columns have the same name: rename one")
    return [(str(name), table[name]) for name in names]


def refuse_indexed_frames(table: Any) -> None:
    """Raise ValueError if a level of a data frame's index counts several frames."""
    levels = [str(name) for name in getattr(getattr(table, "index", None), "names", ())]
    for place in columns.frame_columns(levels):
        columns.refuse_frames(levels[place], table.index.get_level_values(place))


def from_named(named: list[tuple[str, Any]], asked: Columns | None) -> tuple[Reals, list[int]]:
    """Return the positions, by the rules for a file's header, and the columns they came from."""
    header = [name for name, _ in named]
    shapes = {np.shape(values) for _, values in named}
    if len(shapes) != 1 or len(shapes.pop()) != 1:
        listed = wording.cut(", ".join(header))
        raise ValueError(f"its columns ({listed}) must be vectors of one length")
    for place in columns.frame_columns(header):
        columns.refuse_frames(*named[place])
    chosen = columns.header_columns(header) if asked is None else None
    if chosen is None:
        sample = np.column_stack([_first_numbers(values) for _, values in named])
        chosen = columns.pick_columns(sample, header, asked, "in its header")
    parts = [checks.real_array(f"column {header[i]!r}", named[i][1]) for i in chosen]
    return np.column_stack(parts), chosen


def _first_numbers(values: Any) -> Reals:
    first = np.asarray(values)[: columns.SAMPLE_ROWS]
    return first.astype(float) if first.dtype.kind in "iuf" else np.full(len(first), np.nan)
