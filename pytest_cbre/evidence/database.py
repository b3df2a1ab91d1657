"""The data file's format, and transactions on it."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

from pytest_cbre.errors import CbreError

DEFAULT_NAME = ".cbre"
APPLICATION_ID = int.from_bytes(b"CBRE", "big")
FORMAT_VERSION = 2

_SECONDS_TO_WAIT_FOR_A_WRITER = 120
_OLDEST_SQLITE = (3, 24)  # the first with ON CONFLICT DO UPDATE

_FORMAT_1 = (
    """CREATE TABLE runs (
        number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, recorded INTEGER NOT NULL,
        details TEXT NOT NULL, checksum INTEGER NOT NULL)""",
    """CREATE TABLE traces (
        id INTEGER PRIMARY KEY, steps BLOB NOT NULL, sequence BLOB NOT NULL,
        times BLOB NOT NULL)""",
    """CREATE TABLE demands (
        run INTEGER NOT NULL, kind TEXT NOT NULL, test BLOB NOT NULL, outcome TEXT NOT NULL,
        trace INTEGER NOT NULL, raised_in INTEGER NOT NULL, partial INTEGER NOT NULL,
        subdomain TEXT, repeats INTEGER NOT NULL, seed INTEGER, indices BLOB NOT NULL)""",
    """CREATE UNIQUE INDEX alike ON demands (run, test, trace, partial)
        WHERE kind = 'recorded'""",
    "CREATE TABLE fingerprint_cache (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    "PRAGMA user_version = 1",
)
# A new file is made as format 1 and then migrated, so that each format is defined once.
_MIGRATIONS = {
    2: (
        "ALTER TABLE traces ADD COLUMN functions BLOB NOT NULL DEFAULT x''",
        "ALTER TABLE demands ADD COLUMN details TEXT NOT NULL DEFAULT ''",
        "DROP INDEX alike",
        """CREATE UNIQUE INDEX alike ON demands (run, test, trace, partial, raised_in, details)
            WHERE kind = 'recorded'""",
        "CREATE TABLE sessions (id TEXT PRIMARY KEY, details TEXT NOT NULL)",
    ),
}
# Only a file that holds a bundle has this table.
BUNDLES = """CREATE TABLE IF NOT EXISTS bundles (
    run INTEGER NOT NULL, id INTEGER NOT NULL, summary BLOB NOT NULL, traces BLOB NOT NULL,
    UNIQUE (id, run))"""


def damaged(path: Path, cause: object) -> CbreError:
    return CbreError(f"{path}: is damaged ({cause}); restore it, or move it away to start afresh")


def has_table(connection: sqlite3.Connection, name: str) -> bool:
    found = connection.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,))
    return found.fetchone() is not None


def is_database(path: Path) -> bool:
    """Whether a file begins as every SQLite file does."""
    try:
        if not path.is_file():
            return False  # a pipe can be read only once
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


def check_writable(path: Path) -> None:
    """What writing needs beside the file itself: a recent SQLite, and room for its journal."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise CbreError(
            f"{path}: cannot be written: this Python has SQLite {sqlite3.sqlite_version}, and "
            "pytest-cbre needs 3.24 or later"
        )
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(folder) and not os.access(folder, os.W_OK):
        raise CbreError(
            f"{path}: cannot be written: its folder is read-only, and a journal must be made there"
        )


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of an existing data file, which stays in the format that it has."""
    if not path.exists():
        raise CbreError(f"{path}: there is no such data file; `pytest --cbre` writes one")
    # Not read-only, so that SQLite can roll back what a killed writer left half done.
    with _connected(path, "rw") as connection:
        connection.execute("BEGIN")
        if _is_blank(path, connection):
            # Writers create the file before their first commit; read it as one with no runs.
            with closing(sqlite3.connect(":memory:")) as empty:
                _create_tables(empty)
                yield empty
        else:
            yield connection


@contextmanager
def writing(path: Path, patience: float | None = None) -> Iterator[sqlite3.Connection]:
    """One transaction: all of it is stored or none, and other writers wait.

    A file in an earlier format is migrated within it. ``patience`` is how many seconds to wait
    for another writer, if not the usual.
    """
    check_writable(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CbreError(f"{path}: its folder cannot be made: {error.strerror}") from None
    with _connected(path, "rwc", patience) as connection:
        connection.execute("BEGIN IMMEDIATE")
        if _is_blank(path, connection):
            _create_tables(connection)
        _migrate(connection)
        yield connection
        connection.execute("COMMIT")


@contextmanager
def _connected(
    path: Path, mode: str, patience: float | None = None
) -> Iterator[sqlite3.Connection]:
    if path.exists() and not path.is_file():
        raise CbreError(f"{path}: is not a regular file")
    address = f"{file_address(path.absolute())}?mode={mode}"
    try:
        with closing(
            sqlite3.connect(
                address,
                uri=True,
                isolation_level=None,
                timeout=patience or _SECONDS_TO_WAIT_FOR_A_WRITER,
            )
        ) as connection:
            yield connection
    except (sqlite3.Error, UnicodeDecodeError) as error:
        cause = str(error)
        if "not a database" in cause:
            raise _foreign(path) from None
        if any(word in cause for word in ("unable to open", "readonly", "locked", "full", "I/O")):
            raise CbreError(f"{path}: cannot be used: {cause}") from None
        raise damaged(path, cause) from None


def file_address(path: PurePath) -> str:
    """SQLite takes no server in a URI's usual place, so a UNC path goes after an empty one."""
    text = path.as_posix()
    return f"file://{'' if text.startswith('/') else '/'}{quote(os.fsencode(text), safe='/:')}"


def _is_blank(path: Path, connection: sqlite3.Connection) -> bool:
    """Whether the file is new. One that is not ours, or too new, is refused."""
    [(application,)] = connection.execute("PRAGMA application_id")
    [(version,)] = connection.execute("PRAGMA user_version")
    if application != APPLICATION_ID:
        if path.stat().st_size:
            raise _foreign(path)
        return True
    if version > FORMAT_VERSION:
        raise CbreError(
            f"{path}: has format version {version}, newer than the version {FORMAT_VERSION} that "
            "this pytest-cbre reads; upgrade pytest-cbre"
        )
    if version < 1:
        raise damaged(path, "it has no format version")
    return False


def _foreign(path: Path) -> CbreError:
    return CbreError(
        f"{path}: is not a pytest-cbre data file, or is damaged; move it away or name another file"
    )


def _create_tables(connection: sqlite3.Connection) -> None:
    for statement in _FORMAT_1:
        connection.execute(statement)


def _migrate(connection: sqlite3.Connection) -> None:
    [(version,)] = connection.execute("PRAGMA user_version")
    for later in range(version + 1, FORMAT_VERSION + 1):
        for statement in _MIGRATIONS[later]:
            connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {later}")
