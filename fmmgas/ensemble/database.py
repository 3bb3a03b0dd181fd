"""A store's SQLite file: the checks on its name, and its transactions.

It uses the rollback journal, not WAL, which needs shared memory that a cluster's file system lacks.
"""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fmmgas.ensemble.lease import Lease
from fmmgas.runtime.atomic import PathLike, check_writable, remark_on_name
from fmmgas.runtime.machine import network_file_system


def is_store(path: PathLike) -> bool:
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return file.read(6) == b"SQLite"


def check_new(path: PathLike) -> None:
    """Refuse a path at which no store can be written. This goes before any work."""
    if os.fspath(path) == ":memory:":
        raise ValueError("a store is a file, so that the sweep can go on after a stop: name one")
    check_writable(path, overwrite=True)
    if not Path(path).exists():
        remark_on_name(path, "an SQLite")


class Database:
    def __init__(self, path: PathLike, lease: Lease | None = None) -> None:
        self.path, self._lease = Path(path), lease or Lease(path)
        # SQLite gives some relative names a meaning, and the working folder may change.
        self._file = self.path.absolute()

    @contextlib.contextmanager
    def transaction(self, write: bool = False) -> Iterator[sqlite3.Connection]:
        """Yield a connection. No lock outlasts the block, so a slow reader blocks no sweep."""
        self._lease.check()
        try:
            with contextlib.closing(sqlite3.connect(self._file, timeout=120)) as db, db:
                db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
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
        with self.transaction() as db:
            return db.execute(statement, values).fetchall()

    def is_empty(self) -> bool:
        """Return whether it has no table, as when a sweep was killed while making it.

        The file's size does not tell, until SQLite has undone the half-written transaction.
        """
        return not self.query("SELECT 1 FROM sqlite_master LIMIT 1")
