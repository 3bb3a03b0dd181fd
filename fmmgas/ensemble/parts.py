"""One job's share of a sweep. Every job works it out alone, and all must come to the same split."""

import heapq
from collections.abc import Sequence
from typing import Any, NamedTuple

from fmmgas.problem import checks
from fmmgas.runtime import wording

_MOST_PARTS = 100_000
# A price is rounded to so many digits, since its last bits may differ between processors.
_DIGITS = 3


class Part(NamedTuple):
    place: int
    """Counted from 0."""
    total: int

    @classmethod
    def of(cls, given: Any) -> "Part":
        if given is None:
            return cls(0, 1)
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise ValueError(f"part must be a pair such as (3, 16), not {wording.shown(given)}")
        place, total = (checks.whole("each number of part", x) for x in given)
        if not 1 <= place <= total <= _MOST_PARTS:
            raise ValueError(
                f"there is no part {place} of {total}: parts count from 1, as in --array=1-16, "
                f"and there may be up to {_MOST_PARTS:,}"
            )
        return cls(place - 1, total)

    def shares(self, groups: Sequence[tuple[range, float]]) -> list[list[range]]:
        """Return this part's seeds of each group, which is given by its seeds and a solve's price.

        Seeds are dealt round as far as they go evenly. Of those left over, the dearest go first,
        each to the part that has the least.
        """
        evens = [len(seeds) - len(seeds) % self.total for seeds, _ in groups]
        found = [
            [seeds[self.place : even : self.total]] if even else []
            for (seeds, _), even in zip(groups, evens, strict=True)
        ]
        prices = [float(f"{price:.{_DIGITS}g}") for _, price in groups]
        loads = [(0.0, place) for place in range(self.total)]
        for index in sorted(range(len(groups)), key=lambda index: -prices[index]):
            for seed in groups[index][0][evens[index] :]:
                _, place = heapq.heapreplace(loads, (loads[0][0] + prices[index], loads[0][1]))
                if place == self.place:
                    found[index].append(range(seed, seed + 1))
        return found
