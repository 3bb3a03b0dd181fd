"""Lines above a table that could pass for its rows: a count, a box, another program's header."""

import re

from fmmgas.io.text_lines import Line, delimiter_of, is_comment, is_number, split
from fmmgas.io.text_rows import Table
from fmmgas.io.text_stream import Text
from fmmgas.problem.columns import SAMPLE_ROWS, named_axes

# A box takes up to this many lines that look like positions: its three sides, and its origin.
_BOX_LINES = 4


def counted_start(text: Text, table: Table) -> int | None:
    """Where the table really starts, if a count of its rows shows that its first lines are none."""
    rows = [line for line in text.head if not is_comment(line[1])]
    first = next(i for i, line in enumerate(rows) if line[0] == table.start)
    cells = [cell.strip() for cell in split(rows[first][1], table.delimiter)]
    for start in range(first + 1, min(first + _BOX_LINES + 1, len(rows))):
        count = str(text.row_count - start)
        if int(count) > 3 and count in (
            line.strip() for _, line in rows[max(first - 2, 0) : first]
        ):
            return rows[start][0]
        # pandas names a bare array's columns 0, 1 and 2.
        places = [0] if cells in (["0", "1"], ["0", "1", "2"]) else []
        places += [place for place, cell in enumerate(cells) if cell == count]
        below = [split(line, table.delimiter) for _, line in rows[start : start + SAMPLE_ROWS]]
        # A whole number is a position like any other, in a column that has more of them.
        for place in places:
            column = [row[min(place, len(row) - 1)] for row in below if row]
            if not any(cell.strip().lstrip("+-").isdecimal() for cell in column):
                return rows[start][0]
    return None


def table_at_the_end(text: Text) -> Table | None:
    """The rows like the last ones, under the last line of the head that is unlike them.

    None if that would lose rows: then the odd line is a damaged row, or starts a second frame.
    """
    rows = [line for line in text.head if not is_comment(line[1])]
    if not rows:
        return None
    delimiter = delimiter_of([line for _, line in text.tail[-3:]])

    def pattern(line: Line) -> tuple[bool, ...]:
        return tuple(map(is_number, split(line[1], delimiter)))

    usual, patterns = pattern(text.tail[-1]), list(map(pattern, rows))
    start = max((i + 1 for i, found in enumerate(patterns) if found != usual), default=0)
    below, alike = text.row_count - start, patterns[:start].count(usual)
    if sum(usual) < 2 or not 0 < start < len(rows) or alike > _BOX_LINES:
        return None
    declared = any(str(below) in re.split(r"[\s,;=:]+", line) for _, line in rows[:start])
    names = [split(line, delimiter) for _, line in rows[:start]]
    headed = [i for i, cells in enumerate(names) if named_axes(cells) and len(cells) == len(usual)]
    damaged = not declared and (alike or (headed and headed[0] < start - 1))
    repeated = alike and alike % below == 0 and rows[0][1] in (line for _, line in rows[1:start])
    if damaged or repeated:
        return None
    header = names[-1] if len(names[-1]) == len(usual) and not any(patterns[start - 1]) else None
    return Table(rows[start][0], delimiter, len(usual), header)
