"""Where a text table's rows start, and the names of its columns."""

import re

from fmmgas.io.text_lines import Line, as_numbers, delimiter_of, is_comment, is_number, quote, split
from fmmgas.problem.columns import (
    SAMPLE_ROWS,
    UNIT,
    advice,
    named_axes,
    names_an_index,
    refuse_mixed_units,
)

_LABEL = re.compile(r"^[#%!/\s]*(?:(?:variables|columns|fields)\s*=|[^:,;\t]*:(?=\s))?", re.I)
_WORD = re.compile(r"""("[^"]*"|[^\s(\[]+)((?:\s*(?:\([^)]*\)|\[[^\]]*\]))*)""")
_PROSE = {"and", "in", "of", "the", "are", "is", "for", "with", "vs", "as", "then"}
_UNDER_NAMES = re.compile(rf"\s*(?:[-=+: ]*|{UNIT}|[(\[].*[)\]])\s*", re.I)
_SPOILED = re.compile(r"\s*(?:[-+.]?\d|#|\*{3}|(?:n/?a|null|none)\s*$)", re.I)
# A row that is parted by spaces has a number in at least one of so many cells.
_CELLS_PER_NUMBER = 3


def divide(
    lines: list[Line], delimiter: str | None, chosen: bool
) -> tuple[list[str] | None, list[Line]]:
    """Return the header or None, and the rows. `chosen` says if the user has named the columns."""
    content = [line for line in lines if not is_comment(line[1])]
    first = next((i for i, (_, text) in enumerate(content) if _is_data(text, delimiter)), None)
    if first is None:
        raise ValueError("it has no row of two or more numbers")
    top = split(content[first][1], delimiter)
    if top in (["", "0", "1"], ["", "0", "1", "2"]):
        # pandas writes this over an index and a bare array.
        return ["", "x", "y", "z"][: len(top)], content[first + 1 :]
    above = [line for line in lines[: first + len(lines) - len(content)] if line < content[first]]
    sample, unnamed = content[first : first + SAMPLE_ROWS], None
    units: list[str] = []
    for line in reversed(above):
        names = _names(line[1], delimiter)
        if named_axes(names) and (header := _aligned(line, names, sample, delimiter, chosen)):
            if len(units) == len(header) and not chosen:
                refuse_mixed_units([units[axis] for axis in named_axes(header) or []])
            return header, content[first:]
        if not is_comment(line[1]) and "=" not in line[1]:
            cells = split(line[1], delimiter)
            _refuse_damaged_row(line, cells, len(top), above, delimiter)
            if len(cells) == len(top) and not all(map(_UNDER_NAMES.fullmatch, cells)):
                unnamed = unnamed or cells
            elif len(cells) == len(top):
                units = cells
    return unnamed, content[first:]


def _is_data(line: str, delimiter: str | None) -> bool:
    cells = split(line, delimiter)
    numbers = sum(map(is_number, cells))
    # With spaces between the cells, a title would pass a weaker test.
    return numbers >= 2 and (delimiter is not None or _CELLS_PER_NUMBER * numbers >= len(cells))


def _names(line: str, delimiter: str | None) -> list[str]:
    """Return a line's column names. A header may have a label and a delimiter of its own."""
    if delimiter and not is_comment(line) and named_axes(cells := split(line, delimiter)):
        return cells
    line = _LABEL.sub("", line)
    if "=" in line:
        return []
    words = [word.strip('"') + unit for word, unit in _WORD.findall(line)]
    if not (own := delimiter_of([line])):
        return words
    # Names may be set apart by spaces here, and by tabs there.
    cells = split(line, own)
    return words if own == "\t" and not named_axes(cells) and named_axes(words) else cells


def _aligned(
    line: Line, names: list[str], rows: list[Line], delimiter: str | None, chosen: bool
) -> list[str] | None:
    """Return a name for each column, or None for a title that only mentions x and y."""
    top = split(rows[0][1], delimiter)
    axes, width = named_axes(names) or [], len(top)
    if not _PROSE & {name.lower() for name in names}:
        # TextRows may leave their last cells empty.
        ragged = delimiter and delimiter in line[1] and not is_comment(line[1])
        if len(names) == width or (ragged and max(axes) < width < len(names)):
            return names
        # R and pandas print no name over the index.
        if len(names) == width - 1 and top[0].strip() in ("0", "1") and not is_comment(line[1]):
            return ["", *names]
    in_order = len(axes) == width and axes == sorted(axes)
    if chosen or (in_order and not names_an_index(names[:1])):
        return None
    raise ValueError(
        f"{quote(line)} names x and y, but does not match the {width} columns under it. "
        + advice(as_numbers(rows, delimiter))
    )


def _refuse_damaged_row(
    line: Line, cells: list[str], width: int, above: list[Line], delimiter: str | None
) -> None:
    """Refuse a line that may be a damaged row: to skip it as a title would lose a scatterer."""
    if all(map(_UNDER_NAMES.fullmatch, cells)) or named_axes(_names(line[1], delimiter)):
        return
    count = len(cells) == 1 and cells[0].strip().isdecimal()
    prose = len(cells) > width or (len(cells) == 1 and " " in cells[0].strip())
    spoiled = not (count or prose) and _SPOILED.match(cells[0])
    mixed = len(cells) == width and any(map(is_number, cells))
    headed = any(
        named_axes(names := split(text, delimiter)) and len(names) == width
        for number, text in above[-50:]
        if number < line[0] and not is_comment(text)
    )
    if spoiled or mixed or headed:
        raise ValueError(
            f"{quote(line)} is neither a header nor a row of numbers; "
            "if it is a title, start it with #"
        )
