"""A record's way through the database: waiting, then placed in an event, or failed and then quarantined."""

import os
import shutil
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faultloc.files.atomic import write_atomically
from faultloc.files.text import printable
from faultloc.records import Member
from faultloc.store import notices
from faultloc.store.database import Database

CROWD = 8  # one fault seldom triggers more recorders than this
# A record's `crowded` and an event's `urgency` for work that a command asks for, which goes behind all alerts.
ON_REQUEST, URGENCY_ON_REQUEST = 2, 3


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
        ON_REQUEST if arrival.silent else arrival.crowded,
        arrival.silent,
    )
    return added.lastrowid if added.rowcount else None


def _is_beginning(part: Path, whole: Path) -> bool:
    """Whether each file in one folder is an unfinished copy of the other's."""
    if not part.is_dir():
        return True
    finished = {file.suffix.lower(): file for file in whole.iterdir()}
    return all(
        file.suffix.lower() in finished and file_begins(file, finished[file.suffix.lower()]) for file in part.iterdir()
    )


def file_begins(part: Path, whole: Path) -> bool:
    """Whether one may be an unfinished copy of the other: shorter, or with zeros where it is still to be written."""
    with part.open("rb") as ours, whole.open("rb") as theirs:
        while block := ours.read(1 << 20):
            written = np.frombuffer(block, np.uint8)
            final = np.frombuffer(theirs.read(len(block)).ljust(len(block), b"\0"), np.uint8)
            if np.any((written != final) & (written != 0)):
                return False
    return True


def archived_path(database: Database, row: sqlite3.Row) -> Path:
    return database.folder / os.fsdecode(row["archived"])


def ids_in(database: Database, event_id: str) -> list[int]:
    return [row["id"] for row in database.rows("SELECT id FROM records WHERE event = ? ORDER BY id", event_id)]


def event_of(database: Database, record_id: int) -> str | None:
    event_id: str | None = database.value("SELECT event FROM records WHERE id = ?", record_id)
    return event_id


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


def move_to_event(database: Database, record_id: int, new_event_id: str) -> None:
    """Gives a placed record to an event that has just been made. An alert that it still waits for goes with it."""
    database.run(
        "UPDATE events SET stale = 1, announce = (SELECT e.announce AND NOT r.silent"
        " FROM records r JOIN events e ON e.id = r.event WHERE r.id = ?) WHERE id = ?",
        record_id,
        new_event_id,
    )
    database.run("UPDATE records SET event = ? WHERE id = ?", new_event_id, record_id)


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
            database.run(
                "UPDATE records SET state = 'waiting', attempts = 0, reason = NULL, crowded = ? WHERE id = ?",
                max(row["crowded"], len(rows) >= CROWD),
                row["id"],
            )
            _reason_path(database, row).unlink(missing_ok=True)
    return len(rows)


def _reason_path(database: Database, row: sqlite3.Row) -> Path:
    return database.folder / "quarantine" / f"{row['digest'][:24]}.txt"


def backlog(database: Database) -> int:
    """Records and events that wait for a worker."""
    records = database.value("SELECT count(*) FROM records WHERE state = 'waiting'")
    return int(records + database.value("SELECT count(*) FROM events WHERE stale > 0"))


def alerts_in_the_making(database: Database) -> bool:
    """Whether any work waits that no command asked for."""
    sql = (
        "SELECT EXISTS (SELECT 1 FROM records WHERE state = 'waiting' AND crowded < ?)"
        " OR EXISTS (SELECT 1 FROM events WHERE stale > 0 AND urgency < ?)"
    )
    return bool(database.value(sql, ON_REQUEST, URGENCY_ON_REQUEST))
