"""Positions in text, as people and spreadsheets save them."""

import codecs
import csv
import json
import math
import re
from collections.abc import Callable

import numpy as np

from fmmgas.io.columns import asked_columns, named_axes, pick_columns
from fmmgas.runtime.arrays import Reals

# A spreadsheet's error in the first cell also starts with #.
_COMMENT = re.compile(r'[ \t"]*(#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t])|%|!|//)')
_NUMBER = re.compile(r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)", re.I)
_NOTE = re.compile(r"(?<=\s)#.*")
_LORENT = re.compile(r"^Positions of the atoms\s*:(.*)$", re.M)
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\x1a": None})
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

Line = tuple[int, str]


def parse(data: bytes, columns: str | None) -> Reals:
    text = _decode(data)
    if saved := _LORENT.search(text):
        return _lorent_positions(saved[1])
    stripped = enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1)
    lines = [(number, line) for number, line in stripped if line.strip(' \t,;|"')]
    content = [line for line in lines if not _COMMENT.match(line[1])]
    delimiter = _delimiter([line.partition("#")[0] for _, line in content[-20:]])

    def split(line: str) -> list[str]:
        if '"' in line:
            cells = next(
                csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True)
            )
        else:
            cells = _NOTE.sub("", line).split(delimiter)
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    try:
        first = next((i for i, line in enumerate(content) if _is_data(split(line[1]))), None)
        if first is None:
            raise ValueError("it has no row of two or more numbers")
        rows = content[first:]
        _refuse_numbered_header(rows, split)
        above = [
            line for line in lines[: first + len(lines) - len(content)] if line[0] < rows[0][0]
        ]
        header = _header(above, split, len(split(rows[0][1])))
        return _table(rows, split, header, columns)
    except csv.Error as error:
        raise ValueError(f"it is not a table: {error}") from None


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Numbers are the same in every code page; a byte that is not UTF-8 can only spoil a label.
    text = data.decode(encoding, errors="replace")
    if "\0" in text.rstrip("\0"):
        raise ValueError("it is not a text, NPY, NPZ or MATLAB file")
    text = text.rstrip("\0\x1a")
    return text if text.isascii() else text.translate(_PLAIN)


def _lorent_positions(listing: str) -> Reals:
    """The save file of Balorent/multi_scattering_2022-2023 holds the printed form of a list."""
    try:
        rows = json.loads(re.sub(r"np\.float64\(([^()]*)\)", r"\1", listing))
        return np.array(rows, dtype=np.float64)
    except (ValueError, TypeError, RecursionError, OverflowError):
        raise ValueError(
            "the line 'Positions of the atoms' is not a list of pairs of numbers"
        ) from None


def _delimiter(sample: list[str]) -> str | None:
    """None stands for spaces."""
    for mark in ";\t|":
        if 2 * sum(mark in line.strip() for line in sample) >= len(sample):
            return mark
    # In "1,5 2,5" the commas are decimal.
    spaced = sum(bool(re.search(r"[\d.] +[-+\d.]", line)) for line in sample)
    commas = sum("," in line for line in sample)
    return "," if 2 * commas >= len(sample) and spaced < commas / 2 + 0.25 else None


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def _is_data(cells: list[str]) -> bool:
    numbers = sum(map(_is_number, cells))
    return numbers >= 2 and 3 * numbers >= len(cells)


def _header(above: list[Line], split: Callable[[str], list[str]], width: int) -> list[str] | None:
    """The column names, which may stand in a comment. What is above them is a title."""
    unnamed = None
    for number, line in reversed(above):
        commented = _COMMENT.match(line)
        cells = split(line.lstrip("#%!/ ") if commented else line)
        if named_axes(cells) and (len(cells) >= width or not commented):
            return cells
        if commented or not 1 < len(cells) <= width or "=" in line:
            continue
        # To skip a damaged first row as a title would lose a scatterer.
        if _is_number(cells[0]) or (len(cells) == width and any(map(_is_number, cells))):
            raise ValueError(
                f"line {number}: {line.strip()[:40]!r} is neither a header nor a row of numbers; "
                "if it is a title, start it with #"
            )
        if len(cells) == width:
            unnamed = unnamed or cells
    return unnamed


def _refuse_numbered_header(rows: list[Line], split: Callable[[str], list[str]]) -> None:
    """pandas names the columns of a bare array 0, 1 and 2."""
    numbered = split(rows[0][1]) in (["0", "1"], ["0", "1", "2"])
    if numbered and len(rows) > 1 and all("." in cell for cell in split(rows[1][1])):
        raise ValueError(
            f"line {rows[0][0]}: {rows[0][1]!r} could be a header or a position; "
            "change it to x,y for a header, or write it with decimal points"
        )


def _table(
    rows: list[Line],
    split: Callable[[str], list[str]],
    header: list[str] | None,
    columns: str | None,
) -> Reals:
    width = len(split(rows[0][1]))
    named = header and named_axes(header)
    if columns is not None:
        named = asked_columns(columns, header, max(width, len(header or [])))
    wanted = named or list(range(width))
    least, most = max(wanted) + 1, max(width, len(header or [])) if named else width
    values: list[float] = []
    marks: dict[str, int] = {}
    for number, line in rows:
        cells = split(line)
        if not least <= len(cells) <= most:
            raise ValueError(
                f"line {number} has {len(cells)} values, not {most}: {line.strip()[:60]!r}"
            )
        values += [_number(cells[column], number, marks) for column in wanted]
    if len(marks) == 2:
        raise ValueError(
            f"line {marks[',']} has a decimal comma and line {marks['.']} a decimal point; "
            "save the numbers with one of them, and without thousands separators"
        )
    table = np.array(values).reshape(len(rows), len(wanted))
    return table if named else table[:, pick_columns(table, header, None, f"line {rows[0][0]}")]


def _number(cell: str, line: int, marks: dict[str, int]) -> float:
    try:
        value = float(cell if "_" not in cell else "")
    except ValueError:
        if not _is_number(cell):
            raise ValueError(f"line {line}: {cell.strip()[:40]!r} is not a number") from None
        value = float(cell.lower().replace("d", "e").replace(",", "."))
        if "," in cell:
            marks.setdefault(",", line)
    if "." in cell:
        marks.setdefault(".", line)
    if not math.isfinite(value):
        raise ValueError(f"line {line}: {cell.strip()[:40]} is not a finite number")
    return value
