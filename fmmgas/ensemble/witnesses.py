"""Which of a store's rows are repeated, to see that a user's functions still give them."""

import itertools
import json
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from fmmgas.ensemble.quantities import SKETCHES
from fmmgas.ensemble.rows import Key, observable_label
from fmmgas.ensemble.settings import Settings
from fmmgas.ensemble.store import SAME_ROW, Store
from fmmgas.runtime import rates

# For each function: so many of the cheapest rows are repeated whatever they cost. As time allows,
# one of each size and point follows, up to so many, and then so many others.
_CHEAPEST, _MOST_KINDS, _OTHERS = 2, 200, 24
# All rows are repeated in pages, which grow from the first size to the second.
_FIRST_PAGE, _PAGE = 16, 512
# An order of the rows that follows neither their seeds nor their wavenumbers.
_SHUFFLED = "((seed % 1000003 + 31 * solves.rowid) * 2654435761 % 4294967296)"


class Witness(NamedTuple):
    key: Key
    seconds: float
    observe: tuple[str, ...]
    """The observables that are compared."""
    solves: bool
    is_optional: bool


def choose(store: Store, settings: Settings, seeds: Collection[int] | None) -> list[Witness]:
    """Return rows to repeat for each function. A scan's `seeds` number the gases at hand."""
    asked = [[name] for name in settings.observe if name in store.settings["observe"]]
    lists = [_few(store, [], seeds)] if settings.makers() else []
    lists += [_few(store, names, seeds) for names in asked]
    found: dict[Key, Witness] = {}
    for one in filter(None, itertools.chain(*itertools.zip_longest(*lists))):
        other = found.get(one.key, one)
        found[one.key] = Witness(
            one.key,
            max(one.seconds, other.seconds),
            tuple(dict.fromkeys(other.observe + one.observe)),
            one.solves or other.solves,
            one.is_optional and other.is_optional,
        )
    return sorted(found.values(), key=lambda one: one.is_optional)


def _few(store: Store, observe: list[str], seeds: Collection[int] | None) -> list[Witness]:
    listed, source = _selection(store, observe)
    values: list[Any] = list(observe)
    if seeds is not None:
        source += " AND seed IN (SELECT value FROM json_each(?))"
        values.append(json.dumps(list(seeds)))
    orders = (
        # Rows that are alike in cost come in one order for all functions, and so share solves.
        f"ORDER BY failure NOT NULL, n, round(seconds), {_SHUFFLED} LIMIT {_CHEAPEST}",
        f"GROUP BY n, {store.selected('point')} || '' ORDER BY n LIMIT {_MOST_KINDS}",
        f"ORDER BY {_SHUFFLED} LIMIT {_OTHERS}",
    )
    cheapest, kinds, others = (store.query(f"{listed} {source} {x}", *values) for x in orders)
    if not cheapest and seeds is not None and extent(store, observe)[0]:
        label = observable_label(observe[0]) if observe else "your functions"
        raise ValueError(
            f"to see that {label} did not change, a gas that {store.path} already holds must be "
            "solved again: give one of them along with the new ones"
        )
    required = [_witness(row, observe, is_optional=False) for row in cheapest]
    return required + [_witness(row, observe, is_optional=True) for row in kinds + others]


def extent(store: Store, observe: list[str]) -> tuple[int, float, set[int]]:
    """Return how many rows `everything` gives, their solves' time, and their gases in a scan."""
    source, solves = _selection(store, observe)[1], "1" if observe else _unsketched(store)
    statement = f"SELECT count(*), total(seconds * ({solves})) {source}"
    ((count, seconds),) = store.query(statement, *observe)
    gases = store.query(f"SELECT DISTINCT seed {source}", *observe) if store.is_scan else []
    return count, seconds, {seed for (seed,) in gases}


def everything(store: Store, observe: list[str]) -> Iterator[list[Witness]]:
    """Yield, in pages, all rows that have that observable, or all rows if none is named."""
    listed, source = _selection(store, observe)
    statement = f"{listed} {source} AND solves.rowid > ? ORDER BY solves.rowid LIMIT ?"
    last, size = 0, _FIRST_PAGE
    while page := store.query(statement, *observe, last, size):
        yield [_witness(row, observe, is_optional=False) for row in page]
        last, size = page[-1][-1], min(2 * size, _PAGE)


def _unsketched(store: Store) -> str:
    """Return the SQL for whether a row has no sketch, and so can be compared only by a solve."""
    return f"coalesce({', '.join(map(store.selected, SKETCHES.values()))}) IS NULL"


def _selection(store: Store, observe: list[str]) -> tuple[str, str]:
    listed = f"SELECT n, k, seed, {store.selected('point')}, seconds, {_unsketched(store)}"
    has = f" AND EXISTS (SELECT 1 FROM observations AS o WHERE name = ? AND {SAME_ROW})"
    return f"{listed}, solves.rowid", "FROM solves WHERE NOT retry" + has * len(observe)


def _witness(row: tuple[Any, ...], observe: list[str], is_optional: bool) -> Witness:
    solves = bool(observe or row[5])
    seconds = rates.SWEEP_ROW + ((row[4] or 0) if solves else 0)
    return Witness(row[:4], seconds, tuple(observe), solves, is_optional)
