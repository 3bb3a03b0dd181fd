"""The lines of a text, and their cells."""

import csv
import re

import numpy as np

from fmmgas.runtime.arrays import Reals

# A spreadsheet's error in the first cell also starts with #.
_COMMENT = re.compile(r'[ \t"]*(#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t])|%|!|//)')
_NUMBER = re.compile(r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)", re.I)
_UNSIGNED = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?"
_COMPLEX = re.compile(rf"([+-]?{_UNSIGNED}(?=[+-]))?([+-]?{_UNSIGNED})\*?(?:[ij]|im)", re.I)
_NOTE = re.compile(r"(?<=\s)(?:[#%!]|//).*")
_THOUSANDS = re.compile(r"\s*[-+]?\d{1,3}(?: \d{3})+(?:[.,]\d+)?\s*")
_BRACKETED = re.compile(r"\s*[(\[{]+\s*[-+.\d]")
_MATHEMATICA = re.compile(r"\s*([-+]?[\d.]+)(?:``?[\d.]*)?(?:\*\^([-+]?\d+))?\s*")

Line = tuple[int, str]


def filled_lines(text: str, first: int) -> list[Line]:
    """Return the lines that are not empty, numbered from `first`, without a list's brackets."""
    return [
        (number, line.strip("()[]{},; \t") if _BRACKETED.match(line) else line)
        for number, line in enumerate(text.split("\n"), first)
        if line.strip(' \t,;|"[]')
    ]


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain_number(cell).strip()) is not None


def complex_value(cell: str) -> complex | None:
    """Return 1.5+0.01j as Python, pandas, MATLAB, R, Julia or Mathematica write it, or None."""
    if not (parts := _COMPLEX.fullmatch(cell.strip().strip("()").replace(" ", "")[:200])):
        return None
    return complex(value(parts[1] or "0"), value(parts[2]))


def plain_number(cell: str) -> str:
    """Return the cell with Mathematica's 4.*^-3 as 4.e-3, and without a backtick's precision."""
    if ("^" in cell or "`" in cell) and (parts := _MATHEMATICA.fullmatch(cell)):
        return f"{parts[1]}e{parts[2] or 0}"
    return cell


def as_numbers(rows: list[Line], delimiter: str | None) -> Reals:
    """Return the cells of the rows that are as wide as the first, with NaN for text."""
    table = [split(text, delimiter) for _, text in rows]
    full = [cells for cells in table if len(cells) == len(table[0])]
    return np.array([[value(x) if is_number(x) else np.nan for x in cells] for cells in full])


def value(cell: str) -> float:
    """Return the value of a cell that is a number."""
    return float(plain_number(cell).lower().replace("d", "e").replace(",", "."))


def delimiter_of(lines: list[str]) -> str | None:
    """Return the mark that parts the cells of these lines, or None for spaces."""
    sample = [_NOTE.sub("", line).strip().removesuffix(";") for line in lines]
    for mark in ";\t|":
        if 2 * sum(mark in line for line in sample) >= len(sample):
            return mark
    # In "1,5 2,5" the commas are decimal.
    spaced = sum(bool(re.search(r"[\d.] +[-+\d.]", line)) for line in sample)
    commas = sum("," in line for line in sample)
    return "," if 2 * commas >= len(sample) and 2 * spaced <= commas else None


def split(line: str, delimiter: str | None) -> list[str]:
    if '"' in line:
        reader = csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True)
        try:
            cells = next(reader)
        except csv.Error as error:
            raise ValueError(f"it is not a table: {error}") from None
    else:
        cells = _NOTE.sub("", line).rstrip("; ").split(delimiter)
    if delimiter == "\t" and " " in line:
        cells = [part for cell in cells for part in _spaced_numbers(cell)]
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _spaced_numbers(cell: str) -> list[str]:
    """Return the numbers in a cell of a row that mixes tabs and spaces, or else that one cell."""
    parts = cell.split()
    if len(parts) > 1 and all(map(is_number, parts)) and not _THOUSANDS.fullmatch(cell):
        return parts
    return [cell]


def quote(line: Line) -> str:
    return f"line {line[0]}: {line[1].strip()[:40]!r}"
