"""The SQLite file of a sweep. docs/file-formats.md describes it.

It uses the rollback journal, not WAL, which needs shared memory that a cluster's file system lacks.
A row is keyed by (n, k, seed) and does not depend on who solved it, so writers cannot conflict. In
a scan, the seed is the gas's number in the table `gases`.
"""

import bisect
import contextlib
import itertools
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fmmgas.ensemble.settings import OWN
from fmmgas.problem import fingerprint
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.atomic import PathLike, check_writable, remark_on_name
from fmmgas.runtime.errors import warn
from fmmgas.runtime.machine import network_file_system
from fmmgas.runtime.version import VERSION

APPLICATION_ID, FORMAT_VERSION = int.from_bytes(b"fmmg"), 2

_SCHEMA = (
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE solves (
        n INTEGER NOT NULL, k REAL NOT NULL, seed INTEGER NOT NULL,
        w_x REAL, w_y REAL, w_z REAL, w2 REAL, log10_flux REAL, cross_section REAL,
        localization_length REAL, error_estimate REAL, method TEXT, seconds REAL,
        correlation BLOB, failure TEXT, retry INTEGER NOT NULL,
        PRIMARY KEY (n, k, seed))""",
    f"PRAGMA application_id = {APPLICATION_ID}",
)
_TO_VERSION_2 = (
    """CREATE TABLE gases (
        number INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, n INTEGER NOT NULL,
        sketch TEXT NOT NULL)""",
    "ALTER TABLE solves ADD COLUMN far_field BLOB",
    "ALTER TABLE solves ADD COLUMN absorbed REAL",
    # Version 1 took any ValueError for the gas's own, even that of a broken installation.
    "UPDATE solves SET retry = 1 WHERE failure NOT LIKE 'the error %'",
    "PRAGMA user_version = 2",
)
_COLUMNS = (
    *("n", "k", "seed", "w_x", "w_y", "w_z", "w2", "log10_flux", "cross_section"),
    *("localization_length", "error_estimate", "method", "seconds", "correlation"),
    *("failure", "retry", "far_field", "absorbed"),
)
_SETTINGS = (
    *("dim", "shape", "model", "source", "method", "engine", "tol", "correlation"),
    *("pair_exclusion", "source_exclusion"),
)
# Those that version 1 lacks.
_DEFAULTS = {"aspect": 1.0, "spacing": 1.0, "far_field": False}
_PAGE = 5000
# Two grids differ by rounding in a wavenumber that they share.
_SAME_K = 1e-12


class Row(NamedTuple):
    """In the order of the columns."""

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
    far_field: bytes | None = None
    absorbed: float | None = None
    """The share of a point source's power, or a plane wave's absorption cross section."""


_DONE = "FROM solves WHERE n = ? AND NOT retry AND seed BETWEEN ? AND ?"
_LISTED = ", ".join(_COLUMNS)


def is_store(path: PathLike) -> bool:
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return file.read(6) == b"SQLite"


def check_new(path: PathLike) -> None:
    """Before any work, for a store that is to be written."""
    if os.fspath(path) == ":memory:":
        raise ValueError("a store is a file, so that the sweep can go on after a stop: name one")
    check_writable(path, overwrite=True)
    if not Path(path).exists():
        remark_on_name(path, "an SQLite")
    if kind := network_file_system(Path(path)):
        warn(
            f"{path} is on a network file system ({kind}), where SQLite's locks are not "
            "dependable. While this sweep runs, let no other machine write or read the file; "
            "or keep it on a local disk"
        )


class Store:
    """Opens an existing store; with `settings`, one for those settings, made if need be."""

    def __init__(self, path: PathLike, settings: dict[str, Any] | None = None) -> None:
        self.path = Path(path)
        # SQLite gives some relative names a meaning, and the working folder may change.
        self._file = self.path.absolute()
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
            # SQLite would read the lost end of a last page as zeros.
            cut = self.path.stat().st_size % db.execute("PRAGMA page_size").fetchone()[0]
            if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise ValueError(f"{path} is not the store of an fmmgas sweep")
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                raise ValueError(f"{path} was written by a newer fmmgas; upgrade to open it")
            stored = {k: json.loads(v) for k, v in db.execute("SELECT * FROM settings")}
            if cut or not stored.keys() >= set(_SETTINGS):
                raise ValueError(
                    f"{path} is damaged or cut short; copy it again, or name a new store"
                )
            self.settings: dict[str, Any] = _DEFAULTS | stored
            if settings is not None:
                self._refuse_other(settings)
                for statement in _TO_VERSION_2 if version < 2 else ():
                    db.execute(statement)
        self._is_old = version < 2 and settings is None

    def _refuse_other(self, settings: dict[str, Any]) -> None:
        if self.is_scan != (settings["shape"] == OWN):
            held = "your own gases" if self.is_scan else "random gases"
            raise ValueError(f"{self.path} holds {held}; name a new store")
        for name, value in settings.items():
            if self.settings[name] != value and name != "spacing":
                raise ValueError(
                    f"{self.path} holds a sweep with {name} = {self.settings[name]}, not {value}; "
                    "repeat its settings, or name a new store"
                )

    @property
    def is_scan(self) -> bool:
        return bool(self.settings["shape"] == OWN)

    @property
    def is_plane_wave(self) -> bool:
        return "direction" in self.settings["source"]

    @property
    def absorbs(self) -> bool:
        return not self._is_old and bool(
            self.query("SELECT 1 FROM solves WHERE absorbed NOT NULL LIMIT 1")
        )

    @contextlib.contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """One transaction. No lock is held between calls, so a slow reader never blocks a sweep."""
        try:
            with contextlib.closing(sqlite3.connect(self._file, timeout=120)) as db, db:
                yield db
        except sqlite3.OperationalError as error:
            kind = network_file_system(self._file)
            hint = f". It is on {kind}, which may lack locks: try a local disk" if kind else ""
            raise OSError(
                f"{self.path}: {error}; the solves stored so far are kept{hint}"
            ) from None
        except sqlite3.DatabaseError as error:
            raise ValueError(
                f"{self.path} is damaged, or is not a sweep's store: {error}"
            ) from None

    def query(self, statement: str, *values: object) -> list[Any]:
        with self._connection() as db:
            return db.execute(statement, values).fetchall()

    def add(self, rows: Iterable[Row]) -> None:
        """A row that another writer stored first stays, unless it awaits a retry."""
        marks = ", ".join("?" * len(_COLUMNS))
        news = ", ".join(f"{name} = excluded.{name}" for name in _COLUMNS[3:])
        statement = f"INSERT INTO solves ({_LISTED}) VALUES ({marks})"
        statement += f" ON CONFLICT (n, k, seed) DO UPDATE SET {news} WHERE solves.retry"
        with self._connection() as db:
            db.executemany(statement, rows)

    def enrol(self, gases: list[tuple[str | None, Reals]]) -> list[int]:
        """The numbers of a scan's gases. One that is known keeps its own, under any name."""
        sketches, numbers = [fingerprint.sketch(points) for _, points in gases], []
        with self._connection() as db:
            db.execute("BEGIN IMMEDIATE")
            rows = db.execute("SELECT number, name, sketch FROM gases").fetchall()
            names, known = {name: number for number, name, _ in rows}, fingerprint.Register()
            for number, _, text in rows:
                known.add(json.loads(text), number)
            for (name, points), sketch in zip(gases, sketches, strict=True):
                number = known.find(sketch)
                if name in names and names[name] != number:
                    raise ValueError(
                        f"{self.path} holds another gas under the name {name}; "
                        "rename this one, or name a new store"
                    )
                if number is None:
                    number = len(names)
                    name = name or next(
                        label for i in itertools.count(number) if (label := f"gas {i}") not in names
                    )
                    entry = number, name, len(points), json.dumps(sketch)
                    db.execute("INSERT INTO gases VALUES (?, ?, ?, ?)", entry)
                    names[name] = number
                    known.add(sketch, number)
                numbers.append(number)
        return numbers

    def names(self) -> dict[int, str]:
        """Of a scan's gases, by number."""
        return (
            dict(self.query("SELECT number, name FROM gases ORDER BY number"))
            if self.is_scan
            else {}
        )

    def counts_done(self, n: int, seeds: range) -> dict[float, int]:
        """By wavenumber."""
        return dict(self.query(f"SELECT k, count(*) {_DONE} GROUP BY k", n, seeds[0], seeds[-1]))

    def missing(self, n: int, k: float, seeds: range) -> Iterator[int]:
        for start in range(0, len(seeds), _PAGE):
            part = seeds[start : start + _PAGE]
            found = self.query(f"SELECT seed {_DONE} AND k = ?", n, part[0], part[-1], k)
            done = {seed for (seed,) in found}
            yield from (seed for seed in part if seed not in done)

    def as_stored(self, n: int, wavenumbers: list[float]) -> list[float | None]:
        """For each, the stored one that is the same but for rounding, if there is one."""
        low, high = min(wavenumbers) * (1 - _SAME_K), max(wavenumbers) * (1 + _SAME_K)
        statement = "SELECT DISTINCT k FROM solves WHERE n = ? AND k BETWEEN ? AND ? ORDER BY k"
        stored = [k for (k,) in self.query(statement, n, low, high)]

        def nearest(k: float) -> float | None:
            place = bisect.bisect(stored, k)
            near = (x for x in stored[max(place - 1, 0) : place + 1] if abs(x - k) <= _SAME_K * k)
            return min(near, key=lambda x: abs(x - k), default=None)

        return list(map(nearest, wavenumbers))

    def rows(self, point: tuple[int, float] | None = None) -> Iterator[Row]:
        """All, or those of one n and k; in the order of n, k and seed, a page at a time."""
        last, end = (*point, -1) if point else (-1, 0.0, -1), point or (2**62, 0.0)
        listed = _LISTED.replace("far_field, absorbed", "NULL, NULL") if self._is_old else _LISTED
        statement = f"SELECT {listed} FROM solves WHERE (n, k, seed) > (?, ?, ?)"
        statement += f" AND (n, k) <= (?, ?) ORDER BY n, k, seed LIMIT {_PAGE}"
        while page := self.query(statement, *last, *end):
            for row in map(Row._make, page):
                # Release 0.2 stored an absorbing gas's decay as a localization length.
                yield row if row.absorbed is None else row._replace(localization_length=None)
            last = page[-1][:3]
