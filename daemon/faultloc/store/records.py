"""A record's way through the database: waiting, then placed in an event, or failed and then quarantined."""

import os
import shutil
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from faultloc.files.atomic import write_atomically
from faultloc.files.text import printable
from faultloc.records import Member
from faultloc.store import notices
from faultloc.store.database import Database


@dataclass(frozen=True)
class Arrival:
    digest: str
    head: str
    source: Path
    archived: Path
    arrived: float
    crowded: bool
    silent: bool


def add(database: Database, arrival: Arrival, files: Sequence[Path], copies: Path) -> int | None:
    """The new record's id, or None for content that is known. Unreadable beginnings of its `copies` are dropped."""
    paths = [os.fsencode(file) for file in files]
    unread = database.rows(
        f"SELECT * FROM records WHERE (head = ? OR source IN ({','.join('?' * len(paths))}))"
        " AND +state IN ('waiting', 'failed', 'quarantined') AND +event IS NULL AND digest != ? AND archived != ?",
        arrival.head,
        *paths,
        arrival.digest,
        os.fsencode(arrival.archived),
    )
    folders = {row["archived"]: archived_path(database, row).parent for row in unread}
    outgrown = {archived for archived, folder in folders.items() if _is_beginning(folder, copies)}
    for row in unread:
        if row["archived"] in outgrown:
            database.run("DELETE FROM records WHERE id = ?", row["id"])
            _reason_path(database, row).unlink(missing_ok=True)
    remove_unused(database, outgrown)
    added = database.run(
        "INSERT OR IGNORE INTO records (digest, head, source, archived, arrived, crowded, silent, state)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, 'waiting')",
        arrival.digest,
        arrival.head,
        os.fsencode(arrival.source),
        os.fsencode(arrival.archived),
        arrival.arrived,
        arrival.crowded,
        arrival.silent,
    )
    return added.lastrowid if added.rowcount else None


def _is_beginning(part: Path, whole: Path) -> bool:
    """Whether each file in one folder starts the other's, but for the zeros that a copy reserves."""
    if not part.is_dir():
        return True
    finished = {file.suffix.lower(): file for file in whole.iterdir()}
    for file in part.iterdir():
        if file.suffix.lower() not in finished:
            return False
        with file.open("rb") as ours, finished[file.suffix.lower()].open("rb") as theirs:
            while block := ours.read(1 << 20):
                if not theirs.read(1 << 20).startswith(block.rstrip(b"\0")):
                    return False
    return True


def archived_path(database: Database, row: sqlite3.Row) -> Path:
    return database.folder / os.fsdecode(row["archived"])


def member_of(row: sqlite3.Row) -> Member | None:
    return None if row["member"] is None else Member(row["member"], row["label"])


def remove_unused(database: Database, archived: Iterable[bytes]) -> None:
    """Removes those of these archived files that no record needs any more."""
    for main in archived:
        with database.transaction():
            if not database.row(
                "SELECT 1 FROM records WHERE archived = ? AND state NOT IN ('expired', 'opened')", main
            ):
                shutil.rmtree((database.folder / os.fsdecode(main)).parent, ignore_errors=True)


def fail(database: Database, record_id: int, reason: str, due: float) -> None:
    database.run("UPDATE records SET state = 'failed', reason = ?, due = ? WHERE id = ?", reason, due, record_id)


def quarantine_due(database: Database, now: float) -> list[str]:
    """Gives up on the failed records whose time has run out, and returns the reasons."""
    if not database.row("SELECT 1 FROM records WHERE state = 'failed' AND due <= ?", now):
        return []
    with database.transaction():
        rows = database.rows("SELECT * FROM records WHERE state = 'failed' AND due <= ?", now)
        for row in rows:
            text = printable(
                f"{row['reason']}\nIts files are kept in {archived_path(database, row).parent}. "
                "It is taken up by itself if they change in the watched folder.\n"
            )
            write_atomically(_reason_path(database, row), text)
            database.run("UPDATE records SET state = 'quarantined' WHERE id = ?", row["id"])
            if not row["silent"]:
                name = printable((member_of(row) or Member()).named(Path(os.fsdecode(row["source"])).name))
                notices.add(database, f"quarantine {row['digest']}", f"Record {name} is in quarantine", text)
    return [row["reason"] for row in rows]


def release_quarantined(database: Database) -> int:
    with database.transaction():
        rows = database.rows("SELECT * FROM records WHERE state = 'quarantined'")
        for row in rows:
            database.run("UPDATE records SET state = 'waiting', attempts = 0, reason = NULL WHERE id = ?", row["id"])
            _reason_path(database, row).unlink(missing_ok=True)
    return len(rows)


def _reason_path(database: Database, row: sqlite3.Row) -> Path:
    return database.folder / "quarantine" / f"{row['digest'][:24]}.txt"


def backlog(database: Database) -> int:
    """Records and events that wait for a worker."""
    records = database.value("SELECT count(*) FROM records WHERE state = 'waiting'")
    return int(records + database.value("SELECT count(*) FROM events WHERE stale > 0"))
