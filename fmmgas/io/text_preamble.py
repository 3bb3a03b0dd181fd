"""Lines above a table that could pass for its rows: a count, a box, another program's header."""

import re

from fmmgas.io.text_lines import delimiter_of, is_comment, is_number, split
from fmmgas.io.text_rows import TextTable
from fmmgas.io.text_stream import Text
from fmmgas.problem.columns import SAMPLE_ROWS, named_axes

# A box takes up to this many lines that look like positions: its three sides, and its origin.
_BOX_LINES = 4
# A smaller number than this may equal the count of the rows by chance.
_FEWEST_COUNTED = 4
_WORDS = re.compile(r"[\s,;=:]+")


def begins_with_a_doubt(text: Text, table: TextTable) -> bool:
    """Return whether the table's first lines could be a header, as a count of its rows shows."""
    rows = [line for line in text.head if not is_comment(line[1])]
    first = next(i for i, line in enumerate(rows) if line[0] == table.start)
    cells = [cell.strip() for cell in split(rows[first][1], table.delimiter)]
    for start in range(first + 1, min(first + _BOX_LINES + 1, len(rows))):
        count = str(text.row_count - start)
        above = (line.strip() for _, line in rows[max(first - 2, 0) : first])
        if (is_telling := int(count) >= _FEWEST_COUNTED) and count in above:
            return True
        # pandas names a bare array's columns 0, 1 and 2.
        places = [0] if cells in (["0", "1"], ["0", "1", "2"]) else []
        if is_telling or start == first + 1:
            places += [place for place, cell in enumerate(cells) if cell == count]
        below = [split(line, table.delimiter) for _, line in rows[start : start + SAMPLE_ROWS]]
        # A whole number is a position like any other, in a column that has more of them.
        for place in places:
            column = [row[min(place, len(row) - 1)] for row in below if row]
            if not any(cell.strip().lstrip("+-").isdecimal() for cell in column):
                return True
    return False


def table_under_numbers(text: Text) -> TextTable | None:
    """Return the rows under a header that holds numbers, if it is certain to hold none of them.

    A line that is unlike the rows must give their count, or name their columns just above them.
    Only a box may look like them, under a count that has a line to itself.
    """
    rows = [line for line in text.head if not is_comment(line[1])]
    if not rows:
        return None
    delimiter = delimiter_of([line for _, line in text.tail[-3:]])
    usual = [*map(is_number, last := split(text.tail[-1][1], delimiter))]
    cells = [split(line, delimiter) for _, line in rows]
    patterns = [[*map(is_number, own)] for own in cells]
    unlike = max((i + 1 for i, found in enumerate(patterns) if found != usual), default=0)
    if sum(usual) < 2:
        return None
    for start in range(max(unlike, 1), min(unlike + _BOX_LINES + 1, len(rows))):
        below, above = text.row_count - start, patterns[:start]
        numeric = [i for i, found in enumerate(above) if sum(found) >= 2]
        rowlike = [i for i, found in enumerate(above) if len(found) == len(last) and any(found)]
        if len(numeric) > min(_BOX_LINES, below - 1) or not all(all(above[i]) for i in rowlike):
            return None
        is_named = len(above[-1]) == len(last) and not any(above[-1])
        header, words = cells[start - 1] if is_named else None, rows[: min(rowlike, default=start)]
        counts = [[line.strip()] if rowlike else _WORDS.split(line) for _, line in words]
        is_counted = any(str(below) in one for one in counts)
        # Two lines of numbers are a table of their own, unless a count says otherwise.
        is_titled = named_axes(header or []) and not rowlike and len(numeric) < 2
        if (is_counted and below >= _FEWEST_COUNTED) or is_titled:
            return TextTable(rows[start][0], delimiter, len(last), header)
    return None
