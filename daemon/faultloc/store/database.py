"""The SQLite database: opening, migrating and transactions."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, NoReturn

from faultloc.errors import StoreError
from faultloc.files.atomic import sync_folder
from faultloc.store import snapshot
from faultloc.store.schema import MIGRATIONS

FILE_NAME = "faultloc.db"
OLDEST_SQLITE = (3, 26)
LOG_BYTES = 4_000_000  # about where SQLite itself would make a checkpoint
# For each thread. SQLite's own 2,000 KB would fill in each as the database grows. The system caches the file too.
CACHE_KB = 128
_DAMAGED = "is damaged ({}). Stop the service, check the disk, and run `faultloc restore` with the last backup."
# Only "migrate" changes the database's format, after which an earlier version of faultloc refuses it.
Access = Literal["migrate", "write", "read"]


class Database:
    """Each thread has its own connection."""

    def __init__(self, folder: Path, migrations: Sequence[str] = MIGRATIONS, access: Access = "migrate") -> None:
        self.folder, self.path, self._access = folder, folder / FILE_NAME, access
        self.failure: str | None = None  # what any thread has met that no further try will cure
        self._local = threading.local()
        if sqlite3.sqlite_version_info < OLDEST_SQLITE:
            raise StoreError(
                f"{self.path}: needs SQLite {'.'.join(map(str, OLDEST_SQLITE))} or later, and this Python has "
                f"{sqlite3.sqlite_version}. Install faultloc with a Python that has a newer SQLite."
            )
        try:
            if access != "read":
                folder.mkdir(parents=True, exist_ok=True)
                snapshot.take_into_use(self.path)
            self._migrate(migrations)
        except BaseException as error:
            self.close()  # or it would remove the log of a database that is restored in its place
            if not isinstance(error, sqlite3.Error):
                raise
            cure = "Check the folder's rights and free space; if the file is damaged, run `faultloc restore`."
            raise StoreError(f"{self.path}: cannot be opened ({error}). {cure}") from error

    @classmethod
    def existing(cls, folder: Path, access: Access = "migrate") -> "Database | None":
        database = cls(folder, access=access) if (folder / FILE_NAME).exists() else None
        return database if database and database.has_table("events") else None

    @property
    def _connection(self) -> sqlite3.Connection:
        if not hasattr(self._local, "connection"):
            if self._access == "read":
                connection = snapshot.reader(self.path)
            else:
                connection = sqlite3.connect(self.path, timeout=30, isolation_level=None)
            connection.row_factory = sqlite3.Row
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
            connection.execute("PRAGMA wal_autocheckpoint = 0")
            connection.execute(f"PRAGMA cache_size = -{CACHE_KB}")
            self._local.connection = connection
        return self._local.connection  # type: ignore[no-any-return]

    def run(self, sql: str, *values: object) -> sqlite3.Cursor:
        try:
            connection = self._connection
            changes = connection.total_changes
            cursor = connection.execute(sql, values)
        except sqlite3.Error as error:
            self._fail(error)
        if connection.total_changes != changes and not connection.in_transaction:
            self._checkpoint()
        return cursor

    def each(self, sql: str, *values: object) -> Iterator[sqlite3.Row]:
        """The rows one at a time, for a result of any size."""
        try:
            yield from self.run(sql, *values)
        except sqlite3.Error as error:
            self._fail(error)

    def rows(self, sql: str, *values: object) -> list[sqlite3.Row]:
        return list(self.each(sql, *values))

    def row(self, sql: str, *values: object) -> sqlite3.Row | None:
        return next(iter(self.rows(sql, *values)), None)

    def value(self, sql: str, *values: object) -> Any:
        row = self.row(sql, *values)
        return row[0] if row else None

    def has_table(self, name: str) -> bool:
        return bool(self.row("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?", name))

    def verify(self) -> None:
        """Reads every page, which finds damage before an alert depends on it."""
        if (finding := self.value("PRAGMA quick_check(1)")) != "ok":
            self._give_up(_DAMAGED.format(finding.splitlines()[-1]))

    def _fail(self, error: sqlite3.Error) -> NoReturn:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # without the extended code's detail
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            self._give_up(_DAMAGED.format(error))
        if code == sqlite3.SQLITE_READONLY:
            self._give_up(f"cannot be written ({error}). Correct its rights and those of its folder, and restart.")
        raise error

    def _give_up(self, cause_and_cure: str) -> NoReturn:
        self.failure = f"{self.path}: {cause_and_cure}"
        raise StoreError(self.failure)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """One inside another is part of the outer one."""
        connection = self._connection
        if connection.in_transaction:
            yield
            return
        self.run("BEGIN IMMEDIATE")
        try:
            yield
            connection.commit()
        finally:
            connection.rollback()
        self._checkpoint()

    def close(self) -> None:
        """Closes this thread's connection."""
        if connection := vars(self._local).pop("connection", None):
            connection.close()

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
        refuse_newer(self.path, version, migrations)
        if self._access == "read":
            return
        self.rows("PRAGMA journal_mode = WAL")
        if version == len(migrations) or (version and self._access == "write"):
            return
        with self.transaction():
            version = self.value("PRAGMA user_version")  # another process may have been first
            if 0 < version < len(migrations):
                self._keep_copy(self.path.with_name(f"{FILE_NAME}.format-{version}"))
            for script in migrations[version:]:
                for statement in _statements(script):
                    self.run(statement)
            self.run(f"PRAGMA user_version = {len(migrations)}")

    def _keep_copy(self, path: Path) -> None:
        """For the way back to the earlier version. The caller holds the write lock, so the copy lacks nothing."""
        draft = path.with_name(f".{path.name}.partial")
        try:
            with closing(sqlite3.connect(self.path)) as second:  # SQLite copies nothing from one that is writing
                snapshot.write(second, draft)
            draft.replace(path)
            sync_folder(self.folder)
        finally:
            snapshot.remove(draft)


def refuse_newer(path: Path, version: int, migrations: Sequence[str] = MIGRATIONS) -> None:
    if version > len(migrations):
        raise StoreError(f"{path}: was written by a newer faultloc (format {version}). Upgrade faultloc.")


def _statements(script: str) -> Iterator[str]:
    statement = ""
    for line in script.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
