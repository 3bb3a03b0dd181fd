"""Figures and choices as messages show them."""

import difflib
import reprlib
from collections.abc import Iterable


def size(count: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if count >= scale:
            return f"{count / scale:.3g} {unit}"
    return f"{count / 1e6:.3g} MB"


def duration(seconds: float) -> str:
    for unit, scale in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * scale:
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds:.3g} s"


def suggestion(word: object, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(str(word).lower(), list(choices), n=1)
    return f"; did you mean {close[0]}?" if close else ""


def shown(value: object) -> str:
    """Return a user's value on one short line."""
    if shape := getattr(value, "shape", None):
        return f"an array of the shape {shape}"
    return reprlib.repr(value)


def cut(text: str, width: int = 200) -> str:
    return text if len(text) <= width else text[: width - 1] + "…"


def html_table(rows: Iterable[Iterable[object]], header: Iterable[str] = ()) -> str:
    """Return the rows as an HTML table, for a notebook."""
    import html

    def line(tag: str, cells: Iterable[object]) -> str:
        texts = (f'<{tag} style="text-align:left">{html.escape(str(x))}</{tag}>' for x in cells)
        return f"<tr>{''.join(texts)}</tr>"

    head = f"<thead>{line('th', header)}</thead>" if header else ""
    return f"<table>{head}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
