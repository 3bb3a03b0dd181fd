"""Which columns of a table are the coordinates."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.runtime.arrays import Reals

Columns = str | Sequence[int | str]

# Enough to tell a column of whole numbers from one of coordinates.
SAMPLE_ROWS = 100
UNIT = r"(?:[kcmunpµμ\ufffd]?m|microns?|met(?:er|re)s?|å|angstroms?|px|pixels?|a\.?u\.?)"
_PLACE = r"(?:pos|position|coord[a-z]*|r|centroid|cent(?:er|re)|loc|location)"
_AXIS = re.compile(
    rf"(?:{_PLACE}[-_. ]?)?([xyz])[s0]?(?:[-_. ]?{_PLACE})?(?:[_ ](?:in )?{UNIT})?\s*(?:[(\[/].*)?"
)
_METRIC = re.compile(r"(?<![^\W_])(?:([kcmunpµμ]?)m|(micron)s?|(å))\W*$")
_MAYBE_Z = re.compile(r"(?:z|height|depth|altitude|elevation)(?![a-z]).*")
_WITH_UNIT = re.compile(rf"(?:\s*[(\[].*[)\]]|\s*[_ /]\s*(?:in )?{UNIT})$", re.I)
_FRAME = re.compile(r"(?:frame|time[_ ]?step|snapshot)(?:[_ ]?(?:id|index|no|number))?")
_INDEX = re.compile(r"index|idx|id|n|no\.?|num(?:ber)?|row")
_NOT_X_THEN_Y = re.compile(
    r"(?:.*[^a-z])?y(?![a-z]).*,.*|.*(?<![a-z])(?:theta|phi|angle|θ|φ)(?![a-z]).*"
)


def _bare(name: str) -> str:
    return name.strip().strip("'")


def _plain(name: str) -> str:
    return _bare(name).lower()


def _without_unit(name: str) -> str:
    return _WITH_UNIT.sub("", _bare(name)[:200])


def place_of(word: str, header: Sequence[str]) -> int | None:
    """Return the place of the column of that name, or None. Units, and then case, may differ."""
    for form in (_bare, _without_unit, _plain, lambda name: _without_unit(name).lower()):
        wanted = _bare(word) if form in (_bare, _without_unit) else _plain(word)
        places = [place for place, name in enumerate(header) if form(name) == wanted]
        if len(places) > 1:
            names = " and ".join(repr(header[place].strip()[:40]) for place in places[:4])
            raise ValueError(f"{word!r} could mean {names}: give the exact name, or a number")
        if places:
            return places[0]
    return None


def frame_columns(header: Sequence[str]) -> list[int]:
    """Return the columns that say to which frame of a trajectory a row belongs."""
    return [place for place, name in enumerate(header) if _FRAME.fullmatch(_plain(name))]


def refuse_frames(name: str, values: ArrayLike) -> None:
    """Raise ValueError if the `values` of a column that counts frames are not all the same."""
    if (array := np.ravel(values)).size and (array != array[0]).any():
        raise ValueError(
            f"its column {name.strip()!r} counts several frames. A gas is one frame: "
            "select one of them, or save it to a file of its own"
        )


def flag(columns: Sequence[int]) -> str:
    return "--columns " + ",".join(str(column + 1) for column in columns)


def advice(rows: Reals) -> str:
    """Return advice on the flags that would read a table with these first `rows`. Text is NaN.

    The 3D reading comes first: to drop a coordinate gives a plausible wrong gas.
    """
    numeric = np.flatnonzero(np.isfinite(rows).all(axis=0)).tolist()
    likely = [column for column in numeric if (rows[:, column] % 1).any()]
    if len(likely) < 2:
        # A lattice: all but a first column that counts the rows.
        counts = len(numeric) > 3 and (np.diff(rows[:, numeric[0]]) == 1).all()
        likely = numeric[1:] if counts else numeric
    if len(likely) < 2:
        return "It needs two or three columns of numbers"
    if len(likely) == 2 and (later := [column for column in numeric if column > likely[0]])[1:]:
        # z may hold whole numbers.
        likely = [likely[0], *later]
    if len(likely) == 2:
        return f"Say which are the coordinates, as in {flag(likely)}"
    return (
        f"Say which are the coordinates, as in {flag(likely[:3])} for a 3D gas, "
        f"or {flag(likely[:2])} for a 2D one"
    )


def named_axes(header: list[str]) -> list[int] | None:
    """Return the columns named x, y and perhaps z, in any case, with or without a unit."""
    found: dict[str, int] = {}
    for column, name in enumerate(header):
        # Beside a column z, one named Z is something else, such as the atomic number.
        if (own := _bare(name)) in ("X", "Y", "Z") and own.lower() in map(_bare, header):
            continue
        if match := _AXIS.fullmatch(_plain(name)[:200]):
            if match[1] in found:
                return None
            found[match[1]] = column
    return [found[axis] for axis in "xyz" if axis in found] if {"x", "y"} <= set(found) else None


def names_an_index(header: list[str]) -> bool:
    return any(_INDEX.fullmatch(_plain(name)) for name in header)


def refuse_mixed_units(labels: list[str]) -> None:
    """Raise ValueError if the axes' names, or their cells in a row of units, differ in unit."""
    matches = (_METRIC.search(_plain(label)[-40:]) for label in labels)
    prefixes = {re.sub("micron|µ|μ", "u", "".join(m.groups(""))) for m in matches if m}
    if len(prefixes) > 1:
        listed = ", ".join(repr(label.strip()[:40]) for label in labels)
        raise ValueError(f"its lengths are in different units ({listed}): convert them to one")


def header_columns(header: list[str]) -> list[int] | None:
    """Return the columns that a header names as axes, or None. Refuse names that leave doubt."""
    axes, names = named_axes(header), [_plain(name)[:40] for name in header]
    if axes and len(axes) == 2 and (third := next(filter(_MAYBE_Z.fullmatch, names), None)):
        raise ValueError(
            f"its column {third!r} could be z. Pass {flag([*axes, names.index(third)])} for a 3D "
            f"gas, or {flag(axes)} for a 2D one"
        )
    refuse_mixed_units([header[axis] for axis in axes or []])
    doubtful = names_an_index(names) or _NOT_X_THEN_Y.fullmatch(",".join(names))
    if not axes and len(names) == 2 and doubtful:
        raise ValueError(
            f"its columns {names[0]!r} and {names[1]!r} do not look like x and y. "
            "If they are Cartesian, give their order: --columns 1,2 or --columns 2,1"
        )
    return axes


def column_words(columns: Columns) -> list[str]:
    words = columns if isinstance(columns, list | tuple) else str(columns).split(",")
    return [_bare(str(word)) for word in words]


def asked_columns(columns: Columns, header: list[str] | None, width: int) -> list[int]:
    chosen = []
    for word in column_words(columns):
        if word.isdecimal() and 1 <= int(word) <= width:
            chosen.append(int(word) - 1)
        elif (place := place_of(word, header or [])) is not None:
            chosen.append(place)
        else:
            raise ValueError(
                f"it has no column {word!r}; columns are named, or counted from 1 to {width}"
            )
    if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
        raise ValueError(f"columns must name 2 or 3 different columns, not {columns!r}")
    return chosen


def pick_columns(
    table: Reals, header: list[str] | None, columns: Columns | None, where: str
) -> list[int]:
    width = table.shape[1]
    if columns is not None:
        return asked_columns(columns, header, width)
    if width == 2:
        return [0, 1]
    if width == 3 and header is None:
        first = table[:, 0]
        if len(table) and (first == np.rint(first)).all() and len(np.unique(first)) == len(first):
            raise ValueError(
                f"{where}: the first of three columns holds distinct whole numbers. If the gas "
                "is 3D, pass --columns 1,2,3; if that is an index, pass --columns 2,3"
            )
        return [0, 1, 2]
    if width < 2:
        raise ValueError(f"{where}: there is one column, and a position needs 2 or 3")
    rows = "; if each row is a coordinate, save a row per scatterer" if len(table) in (2, 3) else ""
    raise ValueError(
        f"{where}: there are {width} columns, and none are named x and y{rows}. "
        + advice(table[:SAMPLE_ROWS])
    )
