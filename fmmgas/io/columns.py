"""Which columns of a table are the coordinates."""

import re

import numpy as np

from fmmgas.runtime.arrays import Reals

_AXIS = re.compile(
    r"(?:(?:pos|position|coord|r)[ _.]?)?([xyz])"
    r"(?:[ _.]?(?:pos|position|coord\w*))?\s*(?:[(\[/].*)?"
)


def named_axes(header: list[str]) -> list[int] | None:
    """The columns named x, y and perhaps z, in any case, with or without a unit."""
    found: dict[str, int] = {}
    for column, name in enumerate(header):
        if match := _AXIS.fullmatch(name.strip().lower()):
            if match[1] in found:
                return None
            found[match[1]] = column
    return [found[axis] for axis in "xyz" if axis in found] if {"x", "y"} <= set(found) else None


def asked_columns(columns: str, header: list[str] | None, width: int) -> list[int]:
    names = [name.strip().lower() for name in header or []]
    chosen = []
    for word in str(columns).lower().replace(" ", "").split(","):
        if word.isdecimal() and 1 <= int(word) <= width:
            chosen.append(int(word) - 1)
        elif word in names:
            chosen.append(names.index(word))
        else:
            raise ValueError(
                f"it has no column {word!r}; columns are named, or counted from 1 to {width}"
            )
    if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
        raise ValueError(f"columns must name 2 or 3 different columns, as in 2,3, not {columns!r}")
    return chosen


def pick_columns(
    table: Reals, header: list[str] | None, columns: str | None, where: str
) -> list[int]:
    width = table.shape[1]
    if columns is not None:
        return asked_columns(columns, header, width)
    if width == 2:
        return [0, 1]
    if width == 3 and header is None:
        steps = np.diff(table[:, 0])
        if len(table) and table[0, 0] in (0, 1) and (steps == 1).all():
            raise ValueError(
                f"{where}: the first of three columns counts up by one. If it is an index, pass "
                "--columns 2,3; if the gas is 3D, pass --columns 1,2,3"
            )
        return [0, 1, 2]
    if width < 2:
        raise ValueError(f"{where}: there is one column, and a position needs 2 or 3")
    raise ValueError(
        f"{where}: there are {width} columns, and none are named x and y. "
        "Say which are the coordinates, as in --columns 2,3"
    )
