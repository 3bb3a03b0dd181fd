"""All the zeros of det M in a rectangle: count them, guess them, polish them, and compare."""

import itertools
import logging
import math
from collections.abc import Sequence

import numpy as np

from fmmgas.runtime import progress, wording
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.runtime.threads import ThreadPool
from fmmgas.spectra import counting, guessing, polishing
from fmmgas.spectra.counting import Rectangle
from fmmgas.spectra.family import Family
from fmmgas.spectra.guessing import Guess
from fmmgas.spectra.polishing import Pole

logger = logging.getLogger(__name__)

# The border that is followed lies outside the rectangle, and above the axis with its narrow poles:
# by this share of its size, and by this phase across the gas at most.
_MARGIN, _MARGIN_PHASE, _LEAST_MARGIN = 0.1, 0.2, 1e-6
# If a zero lies on a border, the next is tried. These fall in with no symmetry.
_SHARES = (0.4937, 0.3719, 0.6143, 0.2851)
# A circle is sized for so many zeros, and a rectangle that lacks some is halved so often at most.
_IN_CIRCLE, _MOST_HALVINGS = 16, 14
# Polishing may move a guess by this share of its circle's radius.
_LEASH = 0.25
# A job is refused past this time. A zero and a circle take about so many factorizations in all.
_MOST_SECONDS, _PER_ZERO, _PER_CIRCLE = 2 * 3600, 25, 8 * guessing.NODES
# Most zeros lie within so many e-folds across the gas under the axis. A rectangle is priced as if
# it were deeper by so many. No record of these two fits is kept; they steer only the refusal.
_BAND, _EXTRA_DEPTH = 8.0, 0.5


def check_time(family: Family, box: Rectangle, threads: int, gases: int = 1) -> None:
    """Refuse a slow search. A gas of diameter D has about N D/2π zeros for a unit of Re k."""
    sides, diameter = box.high - box.low, family.diameter
    share = min((max(-box.low.imag, 0) * diameter + _EXTRA_DEPTH) / _BAND, 1)
    zeros = sides.real * family.n * diameter / (2 * math.pi) * share
    zeros += box.holds(family.own_poles()).sum()
    each = family.seconds * gases / threads
    most = _MOST_SECONDS / (each * _PER_CIRCLE)
    circles = sum(1 for _ in itertools.islice(guessing.cover(family, box, math.inf), int(most) + 1))
    if (seconds := each * (_PER_ZERO * zeros + _PER_CIRCLE * circles)) <= _MOST_SECONDS:
        return
    ways = ["fewer scatterers or gases" if gases > 1 else "fewer scatterers"]
    if box.high.imag > max(-box.low.imag, 0):
        ways.insert(0, "a rectangle that ends at Im k = 0, above which there is no resonance")
    elif circles > most > 2 and sides.imag > box.low.real:
        # Circles must stay clear of the branch point at 0.
        left = sides.imag / min(most, 100)
        ways.insert(0, f"a rectangle that lies right of Re k = {left:.1g}, a lower one")
    elif most > 2:
        width = sides.real * _MOST_SECONDS / (2 * seconds)
        ways.insert(0, f"a range of Re k under {width:.2g}, a shallower one")
    raise CapacityError(
        f"this would take {'over' if circles > most else 'about'} {wording.duration(seconds)}, "
        f"and the limit is {wording.duration(_MOST_SECONDS)}. Take {', or '.join(ways)}"
    )


class Search:
    def __init__(self, family: Family, pool: ThreadPool) -> None:
        self._family, self._pool = family, pool
        self._poles: list[Pole] = []

    def within(self, asked: Rectangle) -> list[Pole]:
        """Return the poles within, by ascending Re k. One on the border, to its error, counts."""
        for share in _SHARES:
            box = self._widened(asked, 2 * share)
            if (count := counting.count(self._family, box, self._pool)) is not None:
                break
        else:
            raise AccuracyError(
                "the resonances cannot be counted, since det M is lost in rounding on the "
                "rectangle's border: take a shallower one, or move it"
            )
        self._complete(box, count, 0)
        k, errors, widths = (
            np.array([getattr(one, name) for one in self._poles])
            for name in ("k", "error", "width_error")
        )
        held = np.flatnonzero(asked.holds(k, slack=errors, upright=widths))
        return sorted((self._poles[i] for i in held), key=lambda one: one.k.real)

    def _widened(self, box: Rectangle, factor: float) -> Rectangle:
        margin = min(2 * _MARGIN * box.radius, _MARGIN_PHASE / (self._family.diameter or 1e-300))
        margin = factor * min(max(margin, _LEAST_MARGIN * abs(box.centre)), box.low.real / 2)
        low, high = box.low - margin * (1 + 1j), box.high + margin * (1 + 1j)
        bottom = -margin if abs(low.imag) < margin / 2 else low.imag
        top = margin if abs(high.imag) < margin / 2 else high.imag
        return Rectangle(complex(low.real, bottom), complex(high.real, top))

    def _known(self, box: Rectangle) -> int:
        return int(box.holds(np.array([one.k for one in self._poles], dtype=complex)).sum())

    def _complete(self, box: Rectangle, count: int, halvings: int) -> None:
        if self._known(box) < count:
            self._seek(box, count)
        known = self._known(box)
        logger.info("%d of %d zeros found from %s to %s", known, count, *(f"{z:.6g}" for z in box))
        if known == count:
            return
        for share in _SHARES if known < count and halvings < _MOST_HALVINGS else ():
            first, second = box.halves(share)
            if (part := counting.count(self._family, first, self._pool)) is not None:
                self._complete(first, part, halvings + 1)
                self._complete(second, count - part, halvings + 1)
                return
        raise AccuracyError(
            f"det M has {count} zeros between {box.low:.8g} and {box.high:.8g}, and {known} were "
            "found. They may be too deep to tell apart, or two may share one mode: leave that "
            "part out"
        )

    def _seek(self, box: Rectangle, count: int) -> None:
        cells = list(guessing.cover(self._family, box, box.radius * math.sqrt(_IN_CIRCLE / count)))
        new: list[Pole] = []
        for done, cell in enumerate(cells):
            progress.report("resonances", done / len(cells))
            found = guessing.guesses(self._family, cell, self._pool)
            clusters = [[found[i] for i in group] for group in polishing.groups(found)]
            new += self._polished(clusters, leash=_LEASH * cell.radius)
        # Neighbouring circles may have found the same zero.
        poles = self._poles + new
        groups = [[poles[i] for i in group] for group in polishing.groups(poles)]
        self._poles = [group[0] for group in groups if len(group) == 1]
        self._poles += self._polished([group for group in groups if len(group) > 1], box.radius)

    def _polished(self, groups: Sequence[Sequence[Guess | Pole]], leash: float) -> list[Pole]:
        found = self._pool.map(lambda one: polishing.polished(self._family, one, leash), groups)
        return [pole for group in found for pole in group]
