"""Writing CSV. A value that does not exist is an empty cell."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from fmmgas.runtime.atomic import PathLike, replacing

_ROWS_AT_ONCE = 50_000
_NOT_TEXT = re.compile(
    r"\s*[=+\-@\t\r]|[-+\d\s.,:/e%]*$|(?:nan|inf|na|null|none|true|false)$", re.I
)


def as_text(name: str) -> str:
    """Return the name, after an apostrophe if a spreadsheet would see a formula or a number."""
    return ("'" if _NOT_TEXT.match(name) else "") + name.replace("\r", "\\r")


def rows_of(columns: Mapping[str, np.ndarray]) -> Iterator[Sequence[object]]:
    """Yield the header, and then each row of the columns."""
    yield list(columns)
    for top in range(0, max(map(len, columns.values()), default=0), _ROWS_AT_ONCE):
        parts = (column[top : top + _ROWS_AT_ONCE].tolist() for column in columns.values())
        yield from zip(*parts, strict=True)


def write(rows: Iterable[Sequence[object]], path: PathLike) -> None:
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]
            for row in rows
        )
