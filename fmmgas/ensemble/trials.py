"""What a sweep's trial found, kept so that a merge can compare stores with no row in common."""

import json
import sqlite3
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
    # Another scan may give a gas another number, so it goes by a figure of its sketch.
    gases = {number: parameters.rounded(sketch[2]) for number, *_, sketch in store.gases()}
    with store.transaction(write=True) as db:
        for row in found:
            gas, values = gases.get(row.seed, row.seed), points[row.point] | {"n": row.n}
            figures = {name: x for name, x in (row.values or {}).items() if type(x) is not bytes}
            samples = {name: _sample(array) for name, array in (row.observed or {}).items()}
            key = json.dumps([gas, parameters.key(values | {"k": row.k})])
            add(db, key, Row(*row.key, figures, samples))
            if (sketch := row.value("gas_sketch")) is not None:
                # A gas does not depend on k, and another sweep may have other wavenumbers.
                key = json.dumps([gas, parameters.key(values)])
                add(db, key, Row(*row.key, {"gas_sketch": sketch}))


def _sample(array: np.ndarray) -> np.ndarray:
    entries = array.ravel()[:: array.size // _MOST_ENTRIES + 1]
    return np.concatenate([entries.real, entries.imag])


def add(db: sqlite3.Connection, key: str, row: Row) -> None:
    """Join the row's values to those of the trial with that key."""
    old = db.execute("SELECT result FROM trials WHERE solve = ?", (key,)).fetchone()
    figures, samples = json.loads(old[0]) if old else ({}, {})
    samples |= {name: array.tolist() for name, array in (row.observed or {}).items()}
    result = json.dumps([figures | dict(row.values or {}), samples])
    db.execute("INSERT OR REPLACE INTO trials VALUES (?, ?)", (key, result))


def kept(store: Store) -> Iterator[tuple[str, Row]]:
    """Yield each trial's key, and its values as a row."""
    for key, result in store.query("SELECT * FROM trials") if store.has_table("trials") else ():
        figures, samples = json.loads(result)
        yield key, Row(0, 0, 0, 0, figures, {x: np.array(samples[x]) for x in samples})
