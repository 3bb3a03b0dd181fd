"""The warnings of many solves, counted so that each reaches the user once."""

import collections
import contextlib
import re
from collections.abc import Iterable, Iterator

from fmmgas.runtime.errors import Remark, collecting, warn

# Two warnings are the same if they differ in their figures alone. Those in a name are no figures.
_FIGURE = re.compile(r"(?<![\w.])-?\d[\d,.]*(e[-+]?\d+)?")


class Tally:
    def __init__(self) -> None:
        self._first: dict[str, Remark] = {}
        self._counts = collections.Counter[str]()
        self._total = 0

    def count(self, remarks: Iterable[Remark]) -> None:
        """Take in the warnings of one solve."""
        self._total += 1
        self._counts.update(self.note(remarks))

    def note(self, remarks: Iterable[Remark]) -> set[str]:
        """Take in warnings that belong to no solve, and return their kinds."""
        kinds = [(_FIGURE.sub("", one.message), one) for one in remarks]
        for kind, remark in kinds:
            self._first.setdefault(kind, remark)
        return {kind for kind, _ in kinds}

    def say(self, noun: str) -> None:
        """Give each warning, with the number of solves that had it. `noun` names those."""
        for kind, (message, category) in self._first.items():
            share = f"in {self._counts[kind]:,} of {self._total:,} {noun}: "
            warn(share + message if self._counts[kind] else message, category)


@contextlib.contextmanager
def tallied(noun: str) -> Iterator[Tally]:
    """Hold back the block's warnings, and give each once at its end, also after an error."""
    tally = Tally()
    try:
        with collecting() as remarks:
            yield tally
    finally:
        tally.note(remarks)
        tally.say(noun)
