"""Positions in text, as people and spreadsheets save them."""

import json
import math
import re

import numpy as np

from fmmgas.io import text_header, text_lines
from fmmgas.io.columns import Columns, asked_columns, header_columns, pick_columns
from fmmgas.io.text_lines import Line, is_number, quote, split
from fmmgas.runtime.arrays import Reals

_LORENT = re.compile(r"^Positions of the atoms\s*:(.*)$", re.M)
_SUMMARY = re.compile(
    r"\s*(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|min|max|std|stdev|count):?\s*", re.I
)


def parse(data: bytes, columns: Columns | None) -> Reals:
    text = text_lines.decode(data)
    if saved := _LORENT.search(text):
        return _lorent_positions(saved[1])
    lines = text_lines.filled_lines(text)
    sample = [line for _, line in lines[-2000:] if not text_lines.is_comment(line)]
    delimiter = text_lines.delimiter_of(sample[-20:])
    header, rows = text_header.divide(lines, delimiter, columns is not None)
    if not rows:
        raise ValueError("it has no row under its header")
    top, where = split(rows[0][1], delimiter), f"line {rows[0][0]}"
    width = max(len(top), len(header or []))
    if columns is not None:
        return _numbers(rows, delimiter, asked_columns(columns, header, width), width)
    if header and (named := header_columns(header)):
        return _numbers(rows, delimiter, named, width)
    if len(top) > 2 and not is_number(top[0]):
        rest = ",".join(map(str, range(2, min(len(top), 4) + 1)))
        raise ValueError(
            f"{quote(rows[0])} does not start with a number. If the first column is a label, "
            f"say which are the coordinates, as in --columns {rest}"
        )
    table = _numbers(rows, delimiter, list(range(len(top))), len(top))
    return table[:, pick_columns(table, header, None, where)]


def _lorent_positions(listing: str) -> Reals:
    """The save file of Balorent/multi_scattering_2022-2023 holds the printed form of a list."""
    try:
        rows = json.loads(re.sub(r"np\.float64\(([^()]*)\)", r"\1", listing))
        return np.array(rows, dtype=np.float64)
    except (ValueError, TypeError, RecursionError, OverflowError):
        raise ValueError(
            "the line 'Positions of the atoms' is not a list of pairs of numbers"
        ) from None


def _numbers(rows: list[Line], delimiter: str | None, wanted: list[int], width: int) -> Reals:
    values: list[float] = []
    marks: dict[str, int] = {}
    # Between spaces, a missing value would shift the later ones.
    least = max(wanted) + 1 if delimiter else width
    for number, line in rows:
        cells = split(line, delimiter)
        if not least <= len(cells) <= width:
            raise ValueError(
                f"line {number} has {len(cells)} values, not {width}: {line.strip()[:60]!r}"
            )
        if len(cells) > len(wanted) and any(map(_SUMMARY.fullmatch, cells)):
            raise ValueError(
                f"{quote((number, line))} looks like a summary, not a scatterer; start it with #"
            )
        values += [_number(cells[column], number, marks) for column in wanted]
    if len(marks) == 2:
        raise ValueError(
            f"line {marks[',']} has a decimal comma and line {marks['.']} a decimal point; "
            "save the numbers with one of them, and without thousands separators"
        )
    return np.array(values).reshape(len(rows), len(wanted))


def _number(cell: str, line: int, marks: dict[str, int]) -> float:
    try:
        value = float(cell if "_" not in cell else "")
    except ValueError:
        if not is_number(cell):
            raise ValueError(f"line {line}: {cell.strip()[:40]!r} is not a number") from None
        value = float(cell.lower().replace("d", "e").replace(",", "."))
        if "," in cell:
            marks.setdefault(",", line)
    if "." in cell:
        marks.setdefault(".", line)
    if not math.isfinite(value):
        raise ValueError(f"line {line}: {cell.strip()[:40]} is not a finite number")
    return value
