"""The SQLite file of a sweep. docs/file-formats.md describes it.

It uses the rollback journal, not WAL, which needs shared memory that a cluster's file system lacks.
A row is keyed by (n, k, seed) and does not depend on who solved it, so writers cannot conflict.
"""

import contextlib
import dataclasses
import json
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fmmgas.ensemble.settings import Settings
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.version import VERSION

APPLICATION_ID, FORMAT_VERSION = int.from_bytes(b"fmmg"), 1

_SCHEMA = (
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE solves (
        n INTEGER NOT NULL, k REAL NOT NULL, seed INTEGER NOT NULL,
        w_x REAL, w_y REAL, w_z REAL, w2 REAL, log10_flux REAL, cross_section REAL,
        localization_length REAL, error_estimate REAL, method TEXT, seconds REAL,
        correlation BLOB, failure TEXT, retry INTEGER NOT NULL,
        PRIMARY KEY (n, k, seed))""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


class Row(NamedTuple):
    n: int
    k: float
    seed: int
    w_x: float | None = None
    w_y: float | None = None
    w_z: float | None = None
    w2: float | None = None
    log10_flux: float | None = None
    cross_section: float | None = None
    localization_length: float | None = None
    error_estimate: float | None = None
    method: str | None = None
    seconds: float | None = None
    correlation: bytes | None = None
    failure: str | None = None
    retry: bool = False
    """Whether the failure was the machine's, not the problem's."""


_DONE = "FROM solves WHERE n = ? AND k = ? AND NOT retry AND seed BETWEEN ? AND ?"
_COLUMNS = ", ".join(Row._fields)


def is_store(path: PathLike) -> bool:
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return file.read(6) == b"SQLite"


class Store:
    """Opens an existing store; with `settings`, one for those settings, made if need be."""

    def __init__(self, path: PathLike, settings: dict[str, Any] | None = None) -> None:
        self.path = Path(path)
        if settings is None and not self.path.is_file():
            raise ValueError(f"cannot read {path}: there is no such file")
        with self._connection() as db:
            db.execute("BEGIN" if settings is None else "BEGIN IMMEDIATE")
            if settings is not None and not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                for statement in _SCHEMA:
                    db.execute(statement)
                entries = (settings | {"fmmgas_version": VERSION}).items()
                db.executemany(
                    "INSERT INTO settings VALUES (?, ?)", [(k, json.dumps(v)) for k, v in entries]
                )
            if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise ValueError(f"{path} is not the store of an fmmgas sweep")
            if db.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
                raise ValueError(f"{path} was written by a newer fmmgas; upgrade to open it")
            self.settings = {k: json.loads(v) for k, v in db.execute("SELECT * FROM settings")}
            # SQLite would read the lost end of a last page as zeros.
            cut = self.path.stat().st_size % db.execute("PRAGMA page_size").fetchone()[0]
        if cut or any(field.name not in self.settings for field in dataclasses.fields(Settings)):
            raise ValueError(f"{path} is damaged or cut short; copy it again, or name a new store")
        for name, value in (settings or {}).items():
            if self.settings[name] != value:
                raise ValueError(
                    f"{path} holds a sweep with {name} = {self.settings[name]}, not {value}; "
                    "repeat its settings, or name a new store"
                )

    @contextlib.contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """One transaction. No lock is held between calls, so a slow reader never blocks a sweep."""
        try:
            with contextlib.closing(sqlite3.connect(self.path, timeout=120)) as db, db:
                yield db
        except sqlite3.OperationalError as error:
            raise OSError(f"{self.path}: {error}; the solves stored so far are kept") from None
        except sqlite3.DatabaseError as error:
            raise ValueError(
                f"{self.path} is damaged, or is not a sweep's store: {error}"
            ) from None

    def query(self, statement: str, *values: object) -> list[Any]:
        with self._connection() as db:
            return db.execute(statement, values).fetchall()

    def add(self, rows: Iterable[Row]) -> None:
        """A row that another writer stored first stays, unless it awaits a retry."""
        marks = ", ".join("?" * len(Row._fields))
        news = ", ".join(f"{name} = excluded.{name}" for name in Row._fields[3:])
        statement = f"INSERT INTO solves ({_COLUMNS}) VALUES ({marks})"
        statement += f" ON CONFLICT (n, k, seed) DO UPDATE SET {news} WHERE solves.retry"
        with self._connection() as db:
            db.executemany(statement, rows)

    def count_missing(self, n: int, k: float, seeds: range) -> int:
        ((done,),) = self.query(f"SELECT count(*) {_DONE}", n, k, seeds[0], seeds[-1])
        return len(seeds) - int(done)

    def missing(self, n: int, k: float, seeds: range) -> Iterator[int]:
        for start in range(0, len(seeds), 10_000):
            part = seeds[start : start + 10_000]
            done = {seed for (seed,) in self.query(f"SELECT seed {_DONE}", n, k, part[0], part[-1])}
            yield from (seed for seed in part if seed not in done)

    def stored_wavenumber(self, n: int, k: float) -> float | None:
        """The one that is k but for rounding, as two grids differ in a point that they share."""
        statement = "SELECT k FROM solves WHERE n = ? AND k BETWEEN ? AND ? LIMIT 1"
        found = self.query(statement, n, k, k)
        found = found or self.query(statement, n, k * (1 - 1e-12), k * (1 + 1e-12))
        return float(found[0][0]) if found else None

    def points(self) -> list[tuple[int, float]]:
        return self.query("SELECT DISTINCT n, k FROM solves ORDER BY n, k")

    def rows(self, n: int, k: float) -> Iterator[Row]:
        """By seed, a page at a time."""
        statement = f"SELECT {_COLUMNS} FROM solves WHERE n = ? AND k = ? AND seed > ?"
        statement += " ORDER BY seed LIMIT 5000"
        last = -1
        while page := self.query(statement, n, k, last):
            yield from map(Row._make, page)
            last = page[-1][2]
