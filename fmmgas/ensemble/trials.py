"""What a sweep's trial found, kept so that a merge can compare stores with no row in common."""

import json
from collections.abc import Iterator

import numpy as np

from fmmgas.ensemble import parameters
from fmmgas.ensemble.parameters import Values
from fmmgas.ensemble.rows import Row
from fmmgas.ensemble.store import Store

# Of a larger observable, an even sample of about so many entries is kept.
_MOST_ENTRIES = 256


def keep(store: Store, found: list[Row], points: list[Values]) -> None:
    """Add what is new in those rows, whose `point` is a place among the `points`."""
    if not found:
        return
    # Another scan may give a gas another number, so it goes by a figure of its sketch.
    gases = {number: parameters.rounded(sketch[2]) for number, *_, sketch in store.gases()}
    with store.transaction(write=True) as db:
        for row in found:
            gas = gases.get(row.seed, row.seed)
            values = parameters.key(points[row.point] | {"n": row.n, "k": row.k})
            key = json.dumps([gas, values])
            figures = {name: x for name, x in (row.values or {}).items() if type(x) is not bytes}
            samples = {name: _sample(array) for name, array in (row.observed or {}).items()}
            old = db.execute("SELECT result FROM trials WHERE solve = ?", (key,)).fetchone()
            known = json.loads(old[0]) if old else [{}, {}]
            result = json.dumps([known[0] | figures, known[1] | samples])
            db.execute("INSERT OR REPLACE INTO trials VALUES (?, ?)", (key, result))


def _sample(array: np.ndarray) -> list[float]:
    entries = array.ravel()[:: array.size // _MOST_ENTRIES + 1]
    return [*entries.real.tolist(), *entries.imag.tolist()]


def kept(store: Store) -> Iterator[tuple[str, str, Row]]:
    """Yield each trial's key and text as they are stored, and its values as a row."""
    for key, result in store.query("SELECT * FROM trials") if store.has_table("trials") else ():
        figures, samples = json.loads(result)
        yield key, result, Row(0, 0, 0, 0, figures, {x: np.array(samples[x]) for x in samples})
