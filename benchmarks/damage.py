"""Harm that a disk or a crash does to a database."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path


def spoil_index(path: Path, name: str = "records_by_head") -> None:
    """Zeros the first page of an index or a table, which leaves a database that still opens."""
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        [(size,)] = connection.execute("PRAGMA page_size")
        [(page,)] = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (name,))
    with path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(bytes(size))


def leave_stale_log(path: Path) -> None:
    """Puts beside this database the log of a later state of it, with no events, as a killed service would leave."""
    later = path.with_name("later.db")
    shutil.copyfile(path, later)
    with closing(sqlite3.connect(later, isolation_level=None)) as connection:
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA application_id = 0; DELETE FROM events;")
        shutil.copyfile(f"{later}-wal", f"{path}-wal")
    later.unlink()
