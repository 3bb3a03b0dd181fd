"""The tables of a sweep's SQLite file, and the way from each version to the next."""

import sqlite3

from fmmgas.ensemble.quantities import COLUMNS

APPLICATION_ID, VERSION = int.from_bytes(b"fmmg"), 5

# Version 1 took any ValueError for the gas's own, even that of a broken installation.
DOUBTFUL = "failure NOT LIKE 'the error %'"

_SOLVES = f"""CREATE TABLE solves (
    n INTEGER NOT NULL, k REAL NOT NULL, seed INTEGER NOT NULL, point INTEGER NOT NULL DEFAULT 0,
    {", ".join(f"{name} {kind}" for name, kind in COLUMNS.items())},
    failure TEXT, retry INTEGER NOT NULL, PRIMARY KEY (n, k, point, seed))"""
_GASES = """CREATE TABLE gases (
    number INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, n INTEGER NOT NULL,
    sketch TEXT NOT NULL)"""
_SINCE_VERSION_3 = (
    "CREATE TABLE points (number INTEGER PRIMARY KEY, parameters TEXT NOT NULL)",
    "CREATE TABLE observables (name TEXT PRIMARY KEY, is_scalar INTEGER NOT NULL)",
    """CREATE TABLE observations (
        name TEXT NOT NULL, n INTEGER NOT NULL, k REAL NOT NULL, seed INTEGER NOT NULL,
        point INTEGER NOT NULL, layout TEXT, value, PRIMARY KEY (name, n, k, point, seed))""",
)
_SINCE_VERSION_4 = (
    """CREATE TABLE faults (
        name TEXT NOT NULL, n INTEGER NOT NULL, k REAL NOT NULL, seed INTEGER NOT NULL,
        point INTEGER NOT NULL, cause TEXT NOT NULL, PRIMARY KEY (name, n, k, point, seed))""",
    "CREATE TABLE functions (label TEXT PRIMARY KEY, text TEXT)",
    "CREATE TABLE trials (solve TEXT PRIMARY KEY, result TEXT NOT NULL)",
    "CREATE TABLE kept_gases (number INTEGER PRIMARY KEY, seed TEXT, positions BLOB NOT NULL)",
)


def create(db: sqlite3.Connection) -> None:
    db.execute("CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)")
    for statement in (_SOLVES, _GASES, *_SINCE_VERSION_3, *_SINCE_VERSION_4):
        db.execute(statement)
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {VERSION}")


def columns(db: sqlite3.Connection) -> list[str]:
    """Return the names of the columns that the table of solves has."""
    return [row[1] for row in db.execute("PRAGMA table_info(solves)")]


def upgrade(db: sqlite3.Connection, version: int) -> None:
    """Upgrade a store of that version, in the caller's transaction and so whole or not at all."""
    if version < 2:
        db.execute(_GASES)
        db.execute(f"UPDATE solves SET retry = 1 WHERE {DOUBTFUL}")
    if version < 3:
        # A key cannot be altered, so the rows move to a new table. Columns that a user has added
        # move along, and the user's views keep pointing at the name.
        kinds = {row[1]: row[2] for row in db.execute("PRAGMA table_info(solves)")}
        db.execute("PRAGMA legacy_alter_table = ON")
        db.execute("ALTER TABLE solves RENAME TO earlier_solves")
        db.execute(_SOLVES)
        quoted = {name: '"' + name.replace('"', '""') + '"' for name in kinds}
        for name in kinds.keys() - set(columns(db)):
            db.execute(f"ALTER TABLE solves ADD COLUMN {quoted[name]} {kinds[name]}")
        listed = ", ".join(quoted.values())
        db.execute(f"INSERT INTO solves ({listed}) SELECT {listed} FROM earlier_solves")
        for statement in ("DROP TABLE earlier_solves", *_SINCE_VERSION_3):
            db.execute(statement)
    if version < 4:
        for statement in _SINCE_VERSION_4:
            db.execute(statement)
    if version < VERSION:
        for name in [name for name in COLUMNS if name not in columns(db)]:
            db.execute(f"ALTER TABLE solves ADD COLUMN {name} {COLUMNS[name]}")
        db.execute(f"PRAGMA user_version = {VERSION}")
