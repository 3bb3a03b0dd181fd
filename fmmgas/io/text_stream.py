"""A text file a block at a time, so that a large one is never held whole."""

import contextlib
import io
import json
import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from fmmgas.io.text_lines import Line, filled_lines, is_comment

_BLOCK = 1 << 18
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\x1a": None})
# A list of lists, perhaps after comments and a name. Its rows need not keep to lines.
_NESTED = re.compile(
    r"\s*(?:\(\*(?:(?!\*\)).)*\*\)\s*)*(?:\w+\s*=\s*)?"
    r"(?=\{\s*\{|\[\s*[(\[][^\n]*?[)\]][ ,]*[(\[]|\[\s*\[\s*\n|\[\[\[)",
    re.S,
)
_BETWEEN_ROWS = re.compile(r"[})\]][\s,]*[{(\[]")
_NOT_A_ROW = re.compile(r'[#%!/"(\[{]|\n[ \t,;|\]]*\n')


class TextBlock(NamedTuple):
    first: int
    """The number of its first line."""
    text: str
    """Whole lines, each with its end."""

    @property
    def is_regular(self) -> bool:
        """Whether every line is a row, with no comment, quote or bracket."""
        return not _NOT_A_ROW.search("\n" + self.text)

    def lines(self) -> list[Line]:
        return filled_lines(self.text, self.first)

    def rows(self) -> list[Line]:
        return [line for line in self.lines() if not is_comment(line[1])]


class Text:
    """It starts by reading the stream once. A row is a line that is neither empty nor a comment."""

    def __init__(self, stream: IO[bytes], kind: type = float) -> None:
        self.kind = kind
        """The type of the numbers that its cells may hold: float or complex."""
        # Numbers are the same in every code page; a byte that is not UTF-8 can only spoil a label.
        self._text = io.TextIOWrapper(stream, json.detect_encoding(stream.read(4)), "replace")
        self.head: list[Line] = []
        """The first lines, which hold all that stands above a table."""
        self.row_count, last = 0, [TextBlock(1, "")]
        for block in self.blocks():
            # The head goes on for one block past the first that has a row.
            if self.row_count < 2 or len(last) < 3:
                self.head += block.lines()
            self.row_count += block.text.count("\n") if block.is_regular else len(block.rows())
            last = [*last[-2:], block]
        self.tail = [line for block in last[-2:] for line in block.rows()][-20:]
        """The last rows."""

    def __del__(self) -> None:
        """Let go of the stream, which stays its owner's to close."""
        with contextlib.suppress(ValueError, AttributeError):
            self._text.detach()

    def blocks(self) -> Iterator[TextBlock]:
        first, rest = 1, ""
        for piece in self._unnested():
            whole, end, after = piece.rpartition("\n")
            if end:
                yield TextBlock(first, rest + whole + end)
                first, rest = first + whole.count("\n") + 1, ""
            rest += after
        if rest:
            yield TextBlock(first, rest + "\n")

    def _pieces(self) -> Iterator[str]:
        self._text.seek(0)
        padded = False
        while True:
            whole = self._text.read(_BLOCK)
            piece = whole.rstrip("\0")
            if "\0" in piece or (padded and piece):
                raise ValueError("it is not a text, NPY, NPZ, MATLAB or HDF5 file")
            padded |= piece != whole
            yield piece.replace("\x1a", "") if piece.isascii() else piece.translate(_PLAIN)
            if not whole:
                return

    def _unnested(self) -> Iterator[str]:
        """Yield the text, with a line for each row of a Mathematica or JSON list of lists."""
        pieces = self._pieces()
        piece = next(pieces)
        if not (nested := _NESTED.match(piece)):
            yield piece
            yield from pieces
            return
        rest = piece[nested.end() :].lstrip()[1:].lstrip()[1:]
        if rest.lstrip().startswith(("{", "[")):
            raise ValueError("its list of lists of lists holds several frames; save one of them")
        for piece in pieces:
            # Mathematica breaks a long number with a backslash.
            *rows, rest = _BETWEEN_ROWS.split((rest + piece).replace("\\\n", ""))
            yield "".join(row.replace("\n", " ") + "\n" for row in rows)
        closed = re.fullmatch(r"([^})\]]*)[})\]][\s,]*[}\]][\s;]*", rest)
        if not closed:
            raise ValueError("its list is cut short, or is followed by something else")
        yield closed[1].replace("\n", " ")
