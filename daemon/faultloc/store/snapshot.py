"""A checked copy of the database in one file, which no write-ahead log belongs to.

SQLite applies any `-wal` file that lies beside a database, even one that another database left there. So a snapshot
carries a mark until it is first used, and a log beside a marked file is dropped.
"""

import fcntl
import os
import sqlite3
from contextlib import closing
from pathlib import Path

from faultloc.files.atomic import sync_folder

_MARK = int.from_bytes(b"FLbk")
LOG_SUFFIXES = ("-wal", "-shm")


def reader(path: Path) -> sqlite3.Connection:
    """Changes nothing in the folder, which may be on a read-only medium."""
    logged = Path(f"{path}-wal").exists() and not _is_marked(path)
    return _connect(path, without_log=not logged)


def write(source: sqlite3.Connection, path: Path) -> None:
    """Raises sqlite3.DatabaseError unless the copy is sound."""
    remove(path)
    with closing(sqlite3.connect(path, isolation_level=None)) as copy:
        source.backup(copy)
        copy.execute("PRAGMA journal_mode = DELETE").fetchall()
        copy.execute(f"PRAGMA application_id = {_MARK}")
    with path.open("rb") as file:
        os.fsync(file.fileno())
    with closing(reader(path)) as copy:
        [(finding,)] = copy.execute("PRAGMA integrity_check(1)").fetchall()
    if finding != "ok":
        raise sqlite3.DatabaseError(finding.splitlines()[-1])


def remove(path: Path) -> None:
    for suffix in ("", "-journal", *LOG_SUFFIXES):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def take_into_use(path: Path) -> None:
    """Call it before a database is opened. It does nothing to one that is no fresh snapshot."""
    if not _is_marked(path):
        return
    with path.with_name(f".{path.name}.lock").open("a") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)
        if _is_marked(path):  # another process may have been first, and the log would then be its own
            drop_log(path)
            with closing(sqlite3.connect(path, timeout=30, isolation_level=None)) as connection:
                connection.execute("PRAGMA application_id = 0")


def drop_log(path: Path) -> None:
    for suffix in LOG_SUFFIXES:
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    sync_folder(path.parent)


def _is_marked(path: Path) -> bool:
    # Through SQLite, since closing the file in any other way would free this process's locks on it.
    try:
        with closing(_connect(path, without_log=True)) as connection:
            return bool(connection.execute("PRAGMA application_id").fetchone()[0] == _MARK)
    except sqlite3.DatabaseError:  # missing, or not whole without its log
        return False


def _connect(path: Path, *, without_log: bool) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable={without_log:d}", uri=True, timeout=30)
