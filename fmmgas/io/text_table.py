"""Positions in text, as people, spreadsheets and other programs save them."""

from typing import IO

from fmmgas.io import atomistic, text_formats, text_header, text_preamble
from fmmgas.io.text_lines import Line, as_numbers, delimiter_of, is_comment, is_number, quote, split
from fmmgas.io.text_rows import TextRows, TextTable
from fmmgas.io.text_stream import Text
from fmmgas.problem import columns as names
from fmmgas.problem.columns import Columns
from fmmgas.runtime.arrays import Reals


def parse(
    stream: IO[bytes], columns: Columns | None, name: str, kind: type = float
) -> tuple[Reals, list[int]]:
    """Return the positions, and the columns that they came from. `kind` may be complex."""
    text = Text(stream, kind)
    if known := text_formats.parse(text, columns, name):
        return known
    if kind_of_file := atomistic.format_of(text):
        positions = atomistic.parse(text, kind_of_file, columns)
        return positions, list(range(positions.shape[1]))
    first = 0
    try:
        table, rows = _under_header(text, columns is not None)
        first = table.start
        if not table.header and text_preamble.begins_with_a_doubt(text, table):
            raise ValueError(
                f"{quote(rows[0])} could be a header or a position. Start a header with #, and "
                "give a position a decimal point"
            )
        return _read(text, table, rows, columns)
    except ValueError as error:
        lower = text_preamble.table_under_numbers(text)
        if not lower or lower.start <= first:
            raise
        # A flag that the error offers was made for the wrong line.
        table, doubt = lower, str(error).partition(". ")[0] + ". "
    rows = _rows_from(text, table.start)
    if columns is None:
        raise ValueError(
            f"{doubt}If the table starts at line {table.start}: "
            + _lowered(names.advice(as_numbers(rows, table.delimiter)))
        )
    return _read(text, table, rows, columns)


def labels(stream: IO[bytes]) -> list[list[str]]:
    """Return the header, and any other row of words over the columns, such as one of units."""
    try:
        table = _under_header(text := Text(stream), chosen=True)[0]
    except ValueError:
        return []
    above = (split(line, table.delimiter) for number, line in text.head if number < table.start)
    return [table.header or [], *(cells for cells in above if len(cells) == table.width)]


def _lowered(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


def _rows_from(text: Text, start: int) -> list[Line]:
    rows = [line for line in text.head if line[0] >= start and not is_comment(line[1])]
    return rows[: names.SAMPLE_ROWS]


def _under_header(text: Text, chosen: bool) -> tuple[TextTable, list[Line]]:
    delimiter = delimiter_of([line for _, line in text.tail])
    header, rows = text_header.divide(text.head, delimiter, chosen)
    if not rows:
        raise ValueError("it has no row under its header")
    width = max(len(split(rows[0][1], delimiter)), len(header or []))
    return TextTable(rows[0][0], delimiter, width, header), rows[: names.SAMPLE_ROWS]


def _one_frame(text: Text, table: TextTable, top: Line, chosen: list[int]) -> Reals:
    header, cells = table.header or [], split(top[1], table.delimiter)
    frames = [i for i in names.frame_columns(header) if i < len(cells) and is_number(cells[i])]
    numbers = TextRows(text, table, chosen + frames).read()
    for place, values in zip(frames, numbers.T[len(chosen) :], strict=True):
        names.refuse_frames(header[place], values)
    return numbers[:, : len(chosen)]


def _refuse_two_countings(table: TextTable, top: Line, chosen: list[int]) -> None:
    """Refuse columns that depend on whether spaces part a cell, which could also hold a date."""
    if table.delimiter == "\t" and max(chosen) < len(whole := top[1].split("\t")):
        cells, by_tabs = split(top[1], "\t"), [whole[i].strip() for i in chosen]
        parted = [cells[i].strip() for i in chosen if i < len(cells)]
        if len(cells) > len(whole) and all(map(is_number, by_tabs)) and by_tabs != parted:
            raise ValueError(
                f"{quote(top)} has other columns if spaces part them too, and not tabs alone. "
                "Quote the cell that holds a space, or use tabs throughout"
            )


def _read(
    text: Text, table: TextTable, rows: list[Line], columns: Columns | None
) -> tuple[Reals, list[int]]:
    """Return the positions and their columns. `rows` are the table's first."""
    if columns is not None:
        chosen = names.asked_columns(columns, table.header, table.width)
        _refuse_two_countings(table, rows[0], chosen)
        return _one_frame(text, table, rows[0], chosen), chosen
    top, header = split(rows[0][1], table.delimiter), table.header or []
    if named := names.header_columns(header) if header else None:
        return _one_frame(text, table, rows[0], named), named
    if len(top) > 2 and not all(map(is_number, top)):
        raise ValueError(
            f"{quote(rows[0])} is not all numbers. "
            + names.advice(as_numbers(rows, table.delimiter))
        )
    table = table._replace(width=len(top))
    if len(top) > 3:
        # These rows are enough for the refusal.
        numbers = as_numbers(rows, table.delimiter)
    else:
        numbers = TextRows(text, table, list(range(len(top)))).read()
    return numbers, names.pick_columns(numbers, table.header, None, f"line {table.start}")
