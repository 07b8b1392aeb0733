"""The SQLite database: opening, migrating and transactions."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from faultloc.errors import StoreError
from faultloc.store import snapshot
from faultloc.store.schema import MIGRATIONS

FILE_NAME = "faultloc.db"
LOG_BYTES = 4_000_000  # about where SQLite itself would make a checkpoint


class Database:
    """Each thread has its own connection."""

    def __init__(self, folder: Path, migrations: Sequence[str] = MIGRATIONS) -> None:
        self.folder, self.path = folder, folder / FILE_NAME
        self._local = threading.local()
        folder.mkdir(parents=True, exist_ok=True)
        try:
            snapshot.take_into_use(self.path)
            self._migrate(migrations)
        except sqlite3.Error as error:
            cure = "Check the folder's rights and free space; if the file is damaged, run `faultloc restore`."
            raise StoreError(f"{self.path}: cannot be opened ({error}). {cure}") from error

    @classmethod
    def existing(cls, folder: Path) -> "Database | None":
        return cls(folder) if (folder / FILE_NAME).exists() else None

    @property
    def _connection(self) -> sqlite3.Connection:
        if not hasattr(self._local, "connection"):
            connection = sqlite3.connect(self.path, timeout=30, isolation_level=None)
            connection.row_factory = sqlite3.Row
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
            connection.execute("PRAGMA wal_autocheckpoint = 0")
            self._local.connection = connection
        return self._local.connection  # type: ignore[no-any-return]

    def run(self, sql: str, *values: object) -> sqlite3.Cursor:
        connection = self._connection
        changes = connection.total_changes
        cursor = connection.execute(sql, values)
        if connection.total_changes != changes and not connection.in_transaction:
            self._checkpoint()
        return cursor

    def rows(self, sql: str, *values: object) -> list[sqlite3.Row]:
        return self.run(sql, *values).fetchall()

    def row(self, sql: str, *values: object) -> sqlite3.Row | None:
        return next(iter(self.rows(sql, *values)), None)

    def value(self, sql: str, *values: object) -> Any:
        row = self.row(sql, *values)
        return row[0] if row else None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """One inside another is part of the outer one."""
        connection = self._connection
        if connection.in_transaction:
            yield
            return
        connection.execute("BEGIN IMMEDIATE")
        try:
            yield
            connection.commit()
        finally:
            connection.rollback()
        self._checkpoint()

    def copy_to(self, path: Path) -> None:
        snapshot.write(self._connection, path)

    def _checkpoint(self) -> None:
        """Moves a long log into the database while nobody can write.

        Before 3.51.3, SQLite can lose a commit that restarts the log just as another connection begins a checkpoint.
        So its own checkpoints are off, and one connection holds the write lock while a second makes ours.
        """
        # The write before this is committed and must not seem to have failed. The next one tries again.
        with suppress(OSError, sqlite3.OperationalError):
            if Path(f"{self.path}-wal").stat().st_size <= LOG_BYTES:
                return
            self._connection.execute("BEGIN IMMEDIATE")
            try:
                with closing(sqlite3.connect(self.path)) as second:
                    second.execute("PRAGMA synchronous = FULL")
                    second.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            finally:
                self._connection.rollback()

    def _migrate(self, migrations: Sequence[str]) -> None:
        version = self.value("PRAGMA user_version")
        if version > len(migrations):
            raise StoreError(f"{self.path}: was written by a newer faultloc (format {version}). Upgrade faultloc.")
        self.rows("PRAGMA journal_mode = WAL")
        if version == len(migrations):
            return
        with self.transaction():  # and read the version again, since another process may have been first
            for script in migrations[self.value("PRAGMA user_version") :]:
                for statement in _statements(script):
                    self.run(statement)
            self.run(f"PRAGMA user_version = {len(migrations)}")


def _statements(script: str) -> Iterator[str]:
    statement = ""
    for line in script.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
