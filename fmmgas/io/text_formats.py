"""Other programs' text files, which say in their first lines what their columns are."""

import itertools
import json
import re
from typing import NamedTuple

import numpy as np

from fmmgas.io.text_lines import Line, is_number, value
from fmmgas.io.text_rows import TextRows, TextTable, parted
from fmmgas.io.text_stream import Text
from fmmgas.problem.columns import Columns, asked_columns, named_axes
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Reals

_LORENT = re.compile(r"Positions of the atoms\s*:(.*)")
_PROPERTIES = re.compile(r"""Properties\s*=\s*["']?((?:[^\s:"']+:[SRIL]:\d{1,3}:?)+)""", re.I)
_NAT = re.compile(r"\s*(\d+)(?:\s[-+.\deE\s]*)?=\s*NAT")
# Lengths before fractions of the box, and wrapped ones before unwrapped.
_LAMMPS_SUFFIXES = ("", "u", "s", "su")


class _DeclaredTable(NamedTuple):
    table: TextTable
    declared: int
    """The number of rows, as the file gives it."""
    axes: list[int]
    cell: tuple[Reals, Reals] | None = None
    """An origin and a row for each axis, if the coordinates are in those terms."""


def parse(text: Text, columns: Columns | None, name: str) -> tuple[Reals, list[int]] | None:
    """Return the positions and their columns, or None if the text is in no such format."""
    if saved := next(filter(None, (_LORENT.match(line) for _, line in text.head)), None):
        return _lorent_positions(saved[1]), [0, 1]
    found = _lammps(text.head) or _ddscat(text.head, columns) or _xyz(text.head, name)
    if not found:
        return None
    table, count, axes, cell = found
    chosen = axes if columns is None else asked_columns(columns, table.header, table.width)
    if len(chosen) < 2:
        listed = wording.cut(" ".join(table.header or []))
        raise ValueError(f"it has no coordinates among its columns {listed}")
    if cell and set(chosen) <= set(axes):
        origin, sides = cell[0][: len(axes)], cell[1][: len(axes), : len(axes)]
        picked = [axes.index(column) for column in chosen]
        positions = origin[picked] + TextRows(text, table, axes).read() @ sides[:, picked]
    else:
        positions = TextRows(text, table, chosen).read()
    if len(positions) != count:
        raise ValueError(f"it declares {count} rows, but has {len(positions)}")
    return positions, chosen


def _lorent_positions(listing: str) -> Reals:
    """Return the positions in the printed list that Balorent/multi_scattering_2022-2023 saves."""
    try:
        rows = json.loads(re.sub(r"np\.float64\(([^()]*)\)", r"\1", listing))
        return np.array(rows, dtype=np.float64).reshape(len(rows), 2)
    except (ValueError, TypeError, RecursionError, OverflowError):
        raise ValueError(
            "the line 'Positions of the atoms' is not a list of pairs of numbers"
        ) from None


def _leading_numbers(line: str, count: int) -> list[float]:
    cells = line.replace(",", " ").split()[:count]
    if len(cells) < count or not all(map(is_number, cells)):
        raise ValueError(f"its header has {line.strip()[:40]!r} in place of {count} numbers")
    return list(map(value, cells))


def _lammps(head: list[Line]) -> _DeclaredTable | None:
    """Return the table of a LAMMPS dump of the style atom or custom, or None for another text."""
    if not head or not head[0][1].startswith("ITEM:"):
        return None
    lines = [line for _, line in head[:100]]

    def item(title: str, length: int) -> int:
        places = (i for i, line in enumerate(lines[:-length]) if line.startswith(f"ITEM: {title}"))
        if (place := next(places, None)) is None:
            raise ValueError(f"it is a LAMMPS dump with nothing under ITEM: {title}")
        return place

    atoms, count = item("ATOMS", 1), lines[item("NUMBER OF ATOMS", 1) + 1].strip()
    header = lines[atoms].split()[2:]
    # Each axis has a suffix of its own. One that x and y share comes first.
    suffixes = sorted(_LAMMPS_SUFFIXES, key=lambda s: not {"x" + s, "y" + s} <= set(header))
    found = [next((axis + s for s in suffixes if axis + s in header), "") for axis in "xyz"]
    names = list(itertools.takewhile(bool, found))
    axes, scaled = [header.index(name) for name in names], ["s" in name for name in names]
    cell = None
    if any(scaled):
        box = item("BOX BOUNDS", 3)
        cell = _partly_scaled(*_lammps_cell(lines[box], lines[box + 1 : box + 4]), scaled)
    table = TextTable(head[atoms][0] + 1, None, len(header), header)
    return _DeclaredTable(table, int(count) if count.isdecimal() else -1, axes, cell)


def _partly_scaled(origin: Reals, sides: Reals, scaled: list[bool]) -> tuple[Reals, Reals]:
    """Return the cell for rows with fractions of the box on the `scaled` axes, and else lengths."""
    count, lengths = len(scaled), ~np.array(scaled)
    origin, sides, unit = origin[:count], sides[:count, :count], np.eye(count)
    try:
        rows: Reals = np.linalg.solve(np.where(lengths, sides, unit), sides).astype(float)
    except np.linalg.LinAlgError:
        raise ValueError("its box has no volume") from None
    rows[:, lengths] = unit[:, lengths]
    return origin - (lengths * origin) @ rows, rows


def _lammps_cell(title: str, lines: list[str]) -> tuple[Reals, Reals]:
    if "abc" in title:
        rows = np.array([_leading_numbers(line, 4) for line in lines])
        return rows[:, 3], rows[:, :3]
    rows = np.array([_leading_numbers(line, 3 if "xy" in title else 2) for line in lines])
    xy, xz, yz = rows[:, 2] if "xy" in title else (0, 0, 0)
    # A tilted box is given by the bounds of the upright one around it.
    shifts = np.array([[0, xy, xz, xy + xz], [0, 0, 0, yz], [0, 0, 0, 0]])
    low, high = rows[:, 0] - shifts.min(axis=1), rows[:, 1] - shifts.max(axis=1)
    return low, np.diag(high - low) + np.array([[0, 0, 0], [xy, 0, 0], [xz, yz, 0]])


def _ddscat(head: list[Line], columns: Columns | None) -> _DeclaredTable | None:
    """Return the table of a DDSCAT shape file, or None. Its sites are whole numbers of spacings."""
    count = next((i for i, (_, s) in enumerate(head[:2]) if _NAT.match(s)), None)
    if count is None:
        return None
    lines = [line for _, line in head[count:]]
    names = next((i for i, line in enumerate(lines[:7]) if "IX" in line.upper().split()), 0)
    if not names or len(lines) == names + 1:
        return None
    cell = None
    if columns is None and names > 3:
        spacings = np.array(_leading_numbers(lines[3], 3))
        offset = _leading_numbers(lines[4], 3) if names > 4 else [0, 0, 0]
        cell = spacings * offset, np.diag(spacings)
    start, top = head[count + names + 1]
    width = len(parted(top).split())
    table = TextTable(start, None, width, ["ja", "ix", "iy", "iz"], fixed_width=True)
    return _DeclaredTable(table, int(lines[0].partition("=")[0].split()[0]), [1, 2, 3], cell)


def _xyz(head: list[Line], name: str) -> _DeclaredTable | None:
    """Return an XYZ file's table, or None: element, x, y and z, or what its comment line lists."""
    rows = [line for line in head[:3] if line[0] == 3]
    if not rows or head[0][0] != 1 or not head[0][1].strip().isdecimal():
        return None
    comment, top = head[1][1] if head[1][0] == 2 else "", rows[0][1].split()
    header, axes = ["species", "x", "y", "z"], [1, 2, 3]
    if listed := _PROPERTIES.search(comment):
        words, header, axes = listed[1].split(":"), [], []
        for label, size in zip(words[::3], map(int, words[2::3]), strict=False):
            if label.lower() == "pos":
                axes = list(range(len(header), len(header) + min(size, 3)))
                header += [*"xyz"[:size], *[label] * (size - 3)]
            else:
                header += [label] * size
        axes = axes or [header.index(axis) for axis in "xyz" if axis in header]
    elif len(top) < 4 or not all(map(is_number, top[1:4])):
        return None
    elif len(comment.split()) == len(top) and named_axes(comment.split()):
        # That is a header, and decides.
        return None
    elif is_number(top[0]) and not (top[0].isdecimal() and ".xyz" in name.lower()):
        # Only the file's name tells an atomic number from a coordinate.
        return None
    width = len(header) if listed else len(top)
    return _DeclaredTable(TextTable(3, None, width, header), int(head[0][1]), axes)
