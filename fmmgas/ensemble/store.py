"""The tables of a sweep. docs/file-formats.md describes them.

A row is keyed by n, k, the parameters' point and the seed. It does not depend on who solved it, so
writers cannot conflict. In a scan, the seed is the gas's number in the table `gases`.
"""

import bisect
import itertools
import json
import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fmmgas.ensemble import parameters, schema
from fmmgas.ensemble.database import Database
from fmmgas.ensemble.lease import Lease
from fmmgas.ensemble.parameters import Values
from fmmgas.ensemble.quantities import COLUMNS
from fmmgas.ensemble.rows import Group, Key, Row, packed, unpacked
from fmmgas.ensemble.settings import OWN
from fmmgas.problem import fingerprint
from fmmgas.problem.gas import Gas, gas_of
from fmmgas.problem.incident.protocol import unnamed
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.version import VERSION

_SETTINGS = (
    *("dim", "shape", "model", "source", "method", "engine", "tol", "correlation"),
    *("pair_exclusion", "source_exclusion"),
)
# Those that earlier versions lack.
_DEFAULTS: dict[str, Any] = {"aspect": 1.0, "spacing": 1.0, "far_field": False, "jitter": 0.0}
_DEFAULTS |= {"gas": None, "observe": {}, "parameters": [], "preconditioner": "auto", "guide": None}
# Rows are read so many at a time; and arrays, so many and so many bytes at most.
PAGE, _ARRAYS_AT_ONCE, _BYTES_AT_ONCE = 5000, 100, 2**22
# Two grids differ by rounding in a wavenumber that they share.
_SAME_K = 1e-12
_KEY = ("n", "k", "seed", "point")
_WHOLE_ROW = (*_KEY, *COLUMNS, "failure", "retry")
# SQL for a row of another table, called o, that belongs to the row of `solves` at hand.
SAME_ROW = " AND ".join(f"o.{name} = solves.{name}" for name in _KEY)
_AT_KEY = " AND ".join(f"{name} = ?" for name in _KEY)

# By the label of each function that has values in the store, the digest of its text if it is known.
Texts = dict[str, str | None]


class Store(Database):
    """An existing store; or with `settings`, one for those settings, which is made if need be."""

    def __init__(
        self, path: PathLike, settings: dict[str, Any] | None = None, lease: Lease | None = None
    ) -> None:
        super().__init__(path, lease)
        if settings is None and not self.path.is_file():
            raise ValueError(f"cannot read {path}: there is no such file")
        with self.transaction(write=settings is not None) as db:
            if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                if settings is None:
                    raise ValueError(f"{path} is empty; if its sweep was stopped, run that again")
                schema.create(db)
                _write_settings(db, settings | {"fmmgas_version": VERSION})
            # SQLite would read the lost end of a last page as zeros.
            cut = self.path.stat().st_size % db.execute("PRAGMA page_size").fetchone()[0]
            if db.execute("PRAGMA application_id").fetchone()[0] != schema.APPLICATION_ID:
                raise ValueError(f"{path} is not the store of an fmmgas sweep")
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) > schema.VERSION:
                raise ValueError(f"{path} was written by a newer fmmgas; upgrade to open it")
            stored = {k: json.loads(v) for k, v in db.execute("SELECT * FROM settings")}
            if cut or not stored.keys() >= set(_SETTINGS):
                raise ValueError(
                    f"{path} is damaged or cut short; copy it again, or name a new store"
                )
            defaults = _DEFAULTS | {"emits": "position" in stored["source"]}
            self.settings: dict[str, Any] = defaults | stored
            if settings is not None:
                self.refuse_other(settings)
                schema.upgrade(db, version)
                self.settings["observe"] = self.settings["observe"] | settings["observe"]
                _write_settings(db, {"observe": self.settings["observe"]})
                version = schema.VERSION
            self._columns = set(schema.columns(db))
            self._tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        # An earlier version is read as it is.
        self._version, self._has_points = version, "point" in self._columns

    def differing_setting(self, settings: dict[str, Any]) -> str | None:
        """Return the first setting in which those differ. Functions are not told apart here."""
        free = ("spacing", "observe", "fmmgas_version")
        names = [name for name in ("guide", "shape", *settings) if name not in free]
        return next((x for x in names if unnamed(self.settings[x]) != unnamed(settings[x])), None)

    def refuse_other(self, settings: dict[str, Any]) -> None:
        if self.is_scan != (settings["shape"] == OWN):
            held = "your own gases" if self.is_scan else "random gases"
            raise ValueError(f"{self.path} holds {held}; name a new store")
        if name := self.differing_setting(settings):
            raise ValueError(
                f"{self.path} holds a sweep with {name} = {self.settings[name]}, not "
                f"{settings[name]}; repeat its settings, or name a new store"
            )

    def has_table(self, name: str) -> bool:
        return name in self._tables

    @property
    def is_scan(self) -> bool:
        return bool(self.settings["shape"] == OWN)

    def counts(self) -> tuple[int, int]:
        """Return the number of solves, and of those that failed."""
        ((solves, failed),) = self.query("SELECT count(*), count(failure) FROM solves")
        return solves, failed

    def has_values(self, column: str) -> bool:
        return column in self._columns and bool(
            self.query(f"SELECT 1 FROM solves WHERE {column} NOT NULL LIMIT 1")
        )

    def scalars(self) -> list[str]:
        """Return the user's observables that are one real number for every gas."""
        if not (observed := self.settings["observe"]):
            return []
        found = self.query("SELECT name FROM observables WHERE is_scalar")
        return [name for name in observed if (name,) in found]

    def faulty(self) -> list[str]:
        """Return the user's observables that have failed for some gas."""
        found = self.query("SELECT DISTINCT name FROM faults") if self.has_table("faults") else []
        return [name for name in self.settings["observe"] if (name,) in found]

    def texts(self, labels: Collection[str] | None = None) -> Texts:
        """Return the digests of the texts of the functions with these labels, or of all."""
        with self.transaction() as db:
            return _texts(db, labels) if self.has_table("functions") else {}

    def add(
        self,
        rows: Iterable[Row],
        texts: Texts | None = None,
        expected: tuple[Collection[str], Texts] | None = None,
    ) -> bool:
        """Store rows, and the `texts` of their functions. What another writer stored first stays.

        With `expected` labels and texts, nothing is stored unless those functions still have those
        texts. Returns whether that was so.
        """
        solves, observations, faults = [], [], []
        for row in rows:
            solves.append([*row[:4], *map((row.values or {}).get, COLUMNS), row.failure, row.retry])
            observations += [(x, *row[:4], *packed(one)) for x, one in (row.observed or {}).items()]
            faults += [(name, *row[:4], cause) for name, cause in (row.faults or {}).items()]
        news = ", ".join(f"{name} = excluded.{name}" for name in _WHOLE_ROW[len(_KEY) :])
        marks = ", ".join("?" * len(_WHOLE_ROW))
        statement = f"INSERT INTO solves ({', '.join(_WHOLE_ROW)}) VALUES ({marks})"
        # A row that awaits a retry gives way, and so does a failure to a solution.
        statement += f" ON CONFLICT (n, k, point, seed) DO UPDATE SET {news}"
        statement += " WHERE solves.retry OR (solves.failure NOT NULL AND excluded.failure IS NULL)"
        with self.transaction(write=True) as db:
            if expected and _texts(db, expected[0]) != expected[1]:
                return False
            db.executemany("INSERT OR REPLACE INTO functions VALUES (?, ?)", (texts or {}).items())
            db.executemany(statement, solves)
            db.executemany(
                "INSERT OR IGNORE INTO observations VALUES (?, ?, ?, ?, ?, ?, ?)", observations
            )
            db.executemany("INSERT OR REPLACE INTO faults VALUES (?, ?, ?, ?, ?, ?)", faults)
            at = f"WHERE name = ? AND {_AT_KEY}"
            db.executemany(
                f"DELETE FROM faults {at} AND EXISTS (SELECT 1 FROM observations {at})",
                (2 * one[:5] for one in (*observations, *faults)),
            )
            db.executemany(
                "INSERT INTO observables VALUES (?, ?) ON CONFLICT (name) DO UPDATE"
                " SET is_scalar = is_scalar AND excluded.is_scalar",
                {(name, layout is None) for name, *_, layout, _ in observations},
            )
        return True

    def rows(self, keys: Iterable[Key]) -> list[Row]:
        """Return those of the rows that the store has, whole."""
        listed = ", ".join(map(self.selected, _WHOLE_ROW))
        at = " AND ".join(f"{self.selected(name)} = ?" for name in _KEY)
        with self.transaction() as db:
            found = (db.execute(f"SELECT {listed} FROM solves WHERE {at}", x) for x in keys)
            return [self._whole(db, row) for row in itertools.chain.from_iterable(found)]

    def all_rows(self) -> Iterator[list[Row]]:
        """Yield every row, whole, in pages of a bounded size."""
        listed = ", ".join(map(self.selected, _WHOLE_ROW))
        statement = f"SELECT {listed}, rowid FROM solves WHERE rowid > ? ORDER BY rowid LIMIT ?"
        last = 0
        while True:
            page, size = [], 0
            with self.transaction() as db:
                for found in db.execute(statement, (last, PAGE)):
                    page.append(row := self._whole(db, found[:-1]))
                    last = found[-1]
                    size += sum(len(x) for x in found if isinstance(x, bytes))
                    size += sum(x.nbytes for x in (row.observed or {}).values())
                    if size > _BYTES_AT_ONCE:
                        break
            if not page:
                return
            yield sorted(page, key=lambda row: row.key)

    def _whole(self, db: sqlite3.Connection, found: Sequence[Any]) -> Row:
        n, k, seed, point, *values, failure, retry = found
        observed, faults = {}, dict[str, str]()
        for name in self.settings["observe"]:
            key, at = (name, n, k, seed, point), f"WHERE name = ? AND {_AT_KEY}"
            if one := db.execute(f"SELECT layout, value FROM observations {at}", key).fetchone():
                observed[name] = unpacked(*one)
            elif self.has_table("faults"):
                faults |= dict(db.execute(f"SELECT name, cause FROM faults {at}", key))
        named = dict(zip(COLUMNS, values, strict=True))
        return Row(n, k, seed, point, named, observed, failure, bool(retry), faults)

    def points(self) -> dict[int, Values]:
        """Return the parameters' values, by the number of their point."""
        if not self.settings["parameters"]:
            return {0: {}}
        return {number: json.loads(text) for number, text in self.query("SELECT * FROM points")}

    def number(self, points: list[Values], write: bool = True) -> list[int]:
        """Return the numbers of those points. A new one gets the next number."""
        if not self.settings["parameters"]:
            return [0] * len(points)
        with self.transaction(write) as db:
            rows = db.execute("SELECT * FROM points")
            known = {parameters.key(json.loads(text)): number for number, text in rows}
            for values in points:
                if (key := parameters.key(values)) not in known:
                    known[key] = len(known)
                    if write:
                        entry = known[key], json.dumps(values)
                        db.execute("INSERT INTO points VALUES (?, ?)", entry)
        return [known[parameters.key(values)] for values in points]

    def enrol(self, gases: Sequence[tuple[Any, ...]], write: bool = True) -> list[int]:
        """Return the numbers of a scan's gases, each of which has a name or None, n and a sketch.

        One that is known keeps its own number, under any name.
        """
        numbers = []
        with self.transaction(write) as db:
            rows = db.execute("SELECT number, name, sketch FROM gases").fetchall()
            names, known = {name: number for number, name, _ in rows}, fingerprint.Register()
            for number, _, text in rows:
                known.add(json.loads(text), number)
            for name, n, sketch in gases:
                number = known.find(sketch)
                if name in names and names[name] != number:
                    raise ValueError(
                        f"{self.path} holds another gas under the name {name}; "
                        "rename this one, or name a new store"
                    )
                if number is None:
                    number = len(names)
                    labels = (f"gas {i}" for i in itertools.count(number))
                    name = name or next(label for label in labels if label not in names)
                    entry = number, name, n, json.dumps(sketch)
                    if write:
                        db.execute("INSERT INTO gases VALUES (?, ?, ?, ?)", entry)
                    names[name] = number
                    known.add(sketch, number)
                numbers.append(number)
        return numbers

    def names(self) -> dict[int, str]:
        """Return the names of a scan's gases, by number."""
        statement = "SELECT number, name FROM gases ORDER BY number"
        return dict(self.query(statement)) if self.is_scan else {}

    def gases(self) -> list[tuple[int, str, int, list[float]]]:
        """Return the number, the name, n and the sketch of each gas of a scan."""
        found = self.query("SELECT * FROM gases ORDER BY number") if self.is_scan else []
        return [(number, name, n, json.loads(sketch)) for number, name, n, sketch in found]

    def keep_gas(self, number: int, gas: Gas) -> None:
        entry = number, json.dumps(gas.seed), gas.positions.astype("<f8").tobytes()
        with self.transaction(write=True) as db:
            db.execute("INSERT OR IGNORE INTO kept_gases VALUES (?, ?, ?)", entry)

    def kept_gases(self) -> dict[int, Gas]:
        """Return the few gases of a scan whose positions the store has, by their numbers."""
        found = self.query("SELECT * FROM kept_gases") if self.has_table("kept_gases") else []
        dim = self.settings["dim"]
        return {
            number: gas_of(np.frombuffer(data, "<f8").reshape(-1, dim).copy(), json.loads(seed))
            for number, seed, data in found
        }

    def groups(self) -> list[Group]:
        statement = f"SELECT DISTINCT n, k{', point' if self._has_points else ''} FROM solves"
        return sorted(Group(*row) for row in self.query(statement))

    def as_stored(self, n: int, wavenumbers: list[float]) -> list[float | None]:
        """Return for each wavenumber the stored one that is the same but for rounding, or None."""
        low, high = min(wavenumbers) * (1 - _SAME_K), max(wavenumbers) * (1 + _SAME_K)
        statement = "SELECT DISTINCT k FROM solves WHERE n = ? AND k BETWEEN ? AND ? ORDER BY k"
        stored = [k for (k,) in self.query(statement, n, low, high)]

        def nearest(k: float) -> float | None:
            place = bisect.bisect(stored, k)
            near = (x for x in stored[max(place - 1, 0) : place + 1] if abs(x - k) <= _SAME_K * k)
            return min(near, key=lambda x: abs(x - k), default=None)

        return list(map(nearest, wavenumbers))

    def table(
        self,
        columns: Sequence[str],
        scalars: Sequence[str] = (),
        group: Group | None = None,
        faulty: Sequence[str] = (),
    ) -> Iterator[tuple[Any, ...]]:
        """Yield sorted rows of n, k, the point, the seed, and those columns.

        The values of the `scalars` follow, and then the causes of the `faulty` observables' faults.
        """
        listed = [self.selected(name) for name in ("n", "k", "point", "seed", *columns)]
        listed += [_beside("value", "observations")] * len(scalars)
        listed += [_beside("cause", "faults")] * len(faulty)
        for page in self._pages(listed, [*scalars, *faulty], group, lambda: PAGE):
            yield from page

    def selected(self, name: str) -> str:
        """Return the SQL for that column of `solves`, which an earlier version may lack."""
        if name == "localization_length" and "absorbed" in self._columns:
            # Release 0.2 stored an absorbing gas's decay as a localization length.
            return f"CASE WHEN absorbed IS NULL THEN {name} END"
        if name == "retry" and self._version < 2:
            return f"(retry OR coalesce({schema.DOUBTFUL}, 0))"
        return name if name in self._columns else "0" if name == "point" else "NULL"

    def blobs(self, column: str, group: Group) -> Iterator[tuple[int, bytes | None]]:
        """Yield each seed of the group, with its value in that column."""
        listed = [self.selected(name) for name in ("n", "k", "point", "seed", column)]
        for page in self._pages(listed, (), group, lambda: _ARRAYS_AT_ONCE):
            yield from (row[3:] for row in page)

    def observations(self, name: str, group: Group) -> Iterator[np.ndarray | None]:
        """Yield an observable's arrays by seed, or None for none. Few are held at a time."""
        listed, size = ["n", "k", "point", "seed"], 1
        listed += [_beside(x, "observations") for x in ("1", "layout", "value")]

        def count() -> int:
            return size

        for page in self._pages(listed, [name] * 3, group, count):
            arrays = [unpacked(*row[5:]) if row[4] else None for row in page]
            if largest := max((one.nbytes + 1 for one in arrays if one is not None), default=0):
                size = min(_BYTES_AT_ONCE // largest + 1, _ARRAYS_AT_ONCE)
            yield from arrays

    def _pages(
        self, listed: list[str], values: Sequence[str], group: Group | None, size: Callable[[], int]
    ) -> Iterator[list[Any]]:
        """Yield pages of the `listed` columns, which start with the key. `values` fill its ?s."""
        key = [0, 1, 2, 3] if self._has_points else [0, 1, 3]
        names, marks = [listed[i] for i in key], ["?"] * len(key)
        statement = f"SELECT {', '.join(listed)} FROM solves"
        statement += f" WHERE ({', '.join(names)}) > ({', '.join(marks)})"
        statement += f" AND ({', '.join(names[:-1])}) <= ({', '.join(marks[:-1])})"
        statement += f" ORDER BY {', '.join(names)} LIMIT ?"
        last, end = (*(group or (-1, 0.0, 0)), -1), group or (2**62, 0.0, 0)
        until = end[: len(key) - 1]
        while page := self.query(statement, *values, *(last[i] for i in key), *until, size()):
            yield page
            last = page[-1]


def _write_settings(db: sqlite3.Connection, settings: dict[str, Any]) -> None:
    entries = [(name, json.dumps(value)) for name, value in settings.items()]
    db.executemany("INSERT OR REPLACE INTO settings VALUES (?, ?)", entries)


def _beside(column: str, table: str) -> str:
    """Return the SQL for a column of a solve's row in that table, under a name to be given."""
    return f"(SELECT {column} FROM {table} AS o WHERE name = ? AND {SAME_ROW})"


def _texts(db: sqlite3.Connection, labels: Collection[str] | None) -> Texts:
    found = db.execute("SELECT * FROM functions")
    return {label: text for label, text in found if labels is None or label in labels}
