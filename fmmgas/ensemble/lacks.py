"""Which solves and which observables a store still lacks."""

import json
from collections.abc import Collection, Iterator

from fmmgas.ensemble.rows import Group
from fmmgas.ensemble.store import SAME_ROW, Store

# So many seeds are looked up at a time.
_PAGE = 5000


def counts_done(
    store: Store, n: int, seeds: range, point: int, observe: Collection[str]
) -> dict[float, int]:
    """Return, by wavenumber, how many of those seeds need no further work."""
    statement = f"SELECT k, count(*) {_solved(store, n, seeds, point)}"
    if not observe:
        return dict(store.query(f"{statement} GROUP BY k"))
    statement += f" AND (failure NOT NULL OR {_held(store, 'count(*)')} = {len(observe):d})"
    return dict(store.query(f"{statement} GROUP BY k", json.dumps([*observe])))


def missing(
    store: Store, group: Group, seeds: range, observe: Collection[str]
) -> Iterator[tuple[int, tuple[str, ...], bool]]:
    """Yield each seed that needs work, the observables that it lacks, and whether it is solved."""
    listed = f"SELECT seed, failure, {_held(store, 'json_group_array(name)')}"
    for start in range(0, len(seeds), _PAGE):
        page = seeds[start : start + _PAGE]
        statement = f"{listed} {_solved(store, group.n, page, group.point)} AND k = ?"
        found = {
            seed: observe if failure else json.loads(names)
            for seed, failure, names in store.query(statement, json.dumps([*observe]), group.k)
        }
        for seed in page:
            wanted = tuple(name for name in observe if name not in found.get(seed, ()))
            if wanted or seed not in found:
                yield seed, wanted, seed in found


def _solved(store: Store, n: int, seeds: range, point: int) -> str:
    return (
        f"FROM solves WHERE n = {n:d} AND NOT {store.selected('retry')}"
        f" AND {store.selected('point')} = {point:d}"
        f" AND seed BETWEEN {seeds[0]:d} AND {seeds[-1]:d}"
        f" AND (seed - {seeds[0]:d}) % {seeds.step:d} = 0"
    )


def _held(store: Store, figure: str) -> str:
    """Return the SQL for that figure of a row's observations, among those in a list of names."""
    if not store.has_table("observations"):
        return f"(SELECT {figure} FROM (SELECT ? AS name) WHERE 0)"
    names = "name IN (SELECT value FROM json_each(?))"
    return f"(SELECT {figure} FROM observations AS o WHERE {names} AND {SAME_ROW})"
