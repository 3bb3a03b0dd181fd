"""From the bytes of a text file to its lines and their cells."""

import codecs
import csv
import re

# A spreadsheet's error in the first cell also starts with #.
_COMMENT = re.compile(r'[ \t"]*(#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t])|%|!|//)')
_NUMBER = re.compile(r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)", re.I)
_NOTE = re.compile(r"(?<=\s)(?:[#%!]|//).*")
_BRACKETED = re.compile(r"\s*[(\[{]+\s*[-+.\d]")
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\x1a": None})
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

Line = tuple[int, str]


def decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 3:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Numbers are the same in every code page; a byte that is not UTF-8 can only spoil a label.
    text = data.decode(encoding, errors="replace")
    if "\0" in text.rstrip("\0"):
        raise ValueError("it is not a text, NPY, NPZ or MATLAB (-v6 or -v7) file")
    text = text.rstrip("\0\x1a")
    return text if text.isascii() else text.translate(_PLAIN)


def filled_lines(text: str) -> list[Line]:
    """With their numbers, and without the brackets of a printed list."""
    lines = enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1)
    return [
        (number, line.strip("()[]{},; \t") if _BRACKETED.match(line) else line)
        for number, line in lines
        if line.strip(' \t,;|"[]')
    ]


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None


def delimiter_of(lines: list[str]) -> str | None:
    """None stands for spaces."""
    sample = [_NOTE.sub("", line).strip().removesuffix(";") for line in lines]
    for mark in ";\t|":
        if 2 * sum(mark in line for line in sample) >= len(sample):
            return mark
    # In "1,5 2,5" the commas are decimal.
    spaced = sum(bool(re.search(r"[\d.] +[-+\d.]", line)) for line in sample)
    commas = sum("," in line for line in sample)
    return "," if 2 * commas >= len(sample) and spaced < commas / 2 + 0.25 else None


def split(line: str, delimiter: str | None) -> list[str]:
    if '"' in line:
        reader = csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True)
        try:
            cells = next(reader)
        except csv.Error as error:
            raise ValueError(f"it is not a table: {error}") from None
    else:
        cells = _NOTE.sub("", line).rstrip("; ").split(delimiter)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def quote(line: Line) -> str:
    return f"line {line[0]}: {line[1].strip()[:40]!r}"
