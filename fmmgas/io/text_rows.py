"""The numbers in a text table's rows."""

import cmath
import io
import re
from typing import NamedTuple

import numpy as np

from fmmgas.io.text_lines import Line, complex_value, is_comment, is_number, quote, split, value
from fmmgas.io.text_stream import Text, TextBlock
from fmmgas.runtime.arrays import Reals

_SUMMARY = re.compile(
    r"\s*(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|min|max|std|stdev|count):?\s*", re.I
)
_FRAME = re.compile(r"frame|step|time|snapshot|config|\bt\s*=", re.I)
_OTHER_TABLE = re.compile(r"\W*(?:velocit(?:y|ies)|forces?|moment(?:a|um)|displacements?)\b", re.I)
_DIGITS = re.compile(r"[-+]?\d[-+.\deE]*")


class TextTable(NamedTuple):
    start: int
    """The number of its first line."""
    delimiter: str | None
    width: int
    header: list[str] | None = None
    fixed_width: bool = False
    """Whether its whole numbers may run together, where a minus sign fills a field."""


class FramesError(ValueError):
    def __init__(self, line: Line) -> None:
        super().__init__(
            f"it holds several frames, the second from {quote(line)}. A gas is one frame: "
            "save one of them to a file of its own"
        )


class TextRows:
    def __init__(self, text: Text, table: TextTable, wanted: list[int]) -> None:
        self._text, self._table, self._wanted = text, table, wanted
        above = [line for number, line in text.head if number < table.start]
        self._count = text.row_count - sum(not is_comment(line) for line in above)
        self._preamble = set(map(_form, above))
        self._marks: dict[str, int] = {}

    def read(self) -> Reals:
        result: Reals = np.empty((self._count, len(self._wanted)), self._text.kind)
        done, start = 0, self._table.start
        for block in self._text.blocks():
            if self._table.fixed_width:
                block = block._replace(text=parted(block.text))
            part = self._at_once(block) if block.first > start and block.is_regular else None
            if part is None:
                rows = (self._row(line) for line in block.lines() if line[0] >= start)
                part = np.array([row for row in rows if row]).reshape(-1, len(self._wanted))
            result[done : done + len(part)] = part
            done += len(part)
        if len(marks := self._marks) == 2:
            raise ValueError(
                f"line {marks[',']} has a decimal comma and line {marks['.']} a decimal point; "
                "save the numbers with one of them, and without thousands separators"
            )
        return result[:done]

    def _at_once(self, block: TextBlock) -> Reals | None:
        """Read a block by NumPy, ten times as fast. Return None if a row needs a closer look."""
        delimiter, top = self._table.delimiter, block.text.partition("\n")[0]
        numeric = [is_number(cell) for cell in top.split(delimiter)]
        if len(numeric) != self._table.width or not all(numeric[i] for i in self._wanted):
            return None
        fields = np.dtype([("", "f8" if number else "U16") for number in numeric])
        try:
            stream = io.StringIO(block.text)
            rows = np.loadtxt(stream, fields, comments=None, delimiter=delimiter, ndmin=1)
        except ValueError:
            return None
        labels = (rows[f"f{i}"].tolist() for i, number in enumerate(numeric) if not number)
        part = np.column_stack([rows[f"f{i}"] for i in self._wanted])
        if not np.isfinite(part).all() or any(map(_SUMMARY.fullmatch, set().union(*labels))):
            return None
        if (fractional := (part % 1).any(axis=1)).any():
            self._marks.setdefault(".", block.first + int(fractional.argmax()))
        return part

    def _row(self, line: Line) -> list[complex]:
        """Return the wanted numbers of a line, or none for a comment."""
        if is_comment(line[1]):
            if _FRAME.search(line[1]) and _form(line[1]) in self._preamble:
                raise FramesError(line)
            if _OTHER_TABLE.match(line[1]) and line[0] < self._text.tail[-1][0]:
                raise ValueError(
                    f"{quote(line)} starts another table. Save the positions as a file of their own"
                )
            return []
        try:
            return self._numbers(line)
        except ValueError:
            if _form(line[1]) in self._preamble:
                raise FramesError(line) from None
            raise

    def _numbers(self, line: Line) -> list[complex]:
        (number, text), wanted = line, self._wanted
        delimiter, width = self._table.delimiter, self._table.width
        cells = split(text, delimiter)
        # Between spaces, a missing value would shift the later ones.
        if not (max(wanted) + 1 if delimiter else width) <= len(cells) <= width:
            raise ValueError(
                f"line {number} has {len(cells)} values, not {width}: {text.strip()[:60]!r}"
            )
        if len(cells) > len(wanted) and any(map(_SUMMARY.fullmatch, cells)):
            raise ValueError(
                f"{quote(line)} looks like a summary, not a scatterer; start it with #"
            )
        return [self._number(cells[column], number) for column in wanted]

    def _number(self, cell: str, line: int) -> complex:
        number: complex | None
        try:
            number = float(cell if "_" not in cell else "")
        except ValueError:
            number = complex_value(cell) if self._text.kind is complex else None
            if number is None and not is_number(cell):
                raise ValueError(f"line {line}: {cell.strip()[:40]!r} is not a number") from None
            number = value(cell) if number is None else number
            if "," in cell:
                self._marks.setdefault(",", line)
        if "." in cell:
            self._marks.setdefault(".", line)
        if not cmath.isfinite(number):
            raise ValueError(f"line {line}: {cell.strip()[:40]} is not a finite number")
        return number


def parted(text: str) -> str:
    """Return the text with a space before each minus sign."""
    return text.replace("-", " -")


def _form(line: str) -> str:
    """Return what a line shares with its twin in the next frame."""
    return " ".join(_DIGITS.sub("0", line[:200]).split())
