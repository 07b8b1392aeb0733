"""An engineer's choices. They are kept with the records, so that they follow them when events merge or split."""

import sqlite3
from collections import defaultdict
from typing import Literal

from faultloc.event import Choice
from faultloc.store.database import Database

Revising = Literal["quietly", "with_mail"]
_OF_EVENT = "record IN (SELECT id FROM records WHERE event = ?)"


def by_record(database: Database, event_id: str) -> dict[int, tuple[Choice, ...]]:
    found = defaultdict[int, tuple[Choice, ...]](tuple)
    for row in database.rows(f"SELECT record, body FROM choices WHERE {_OF_EVENT}", event_id):
        found[row["record"]] += (Choice.model_validate_json(row["body"]),)
    return dict(found)


def add(database: Database, event_id: str, choice: Choice, left_out_ids: set[int]) -> None:
    for (record_id,) in database.rows("SELECT id FROM records WHERE event = ?", event_id):
        database.run(
            "INSERT INTO choices (record, overrules, left_out, body) VALUES (?, ?, ?, ?)",
            record_id,
            choice.overrules,
            record_id in left_out_ids,
            choice.model_dump_json(),
        )


def remove(database: Database, event_id: str) -> None:
    database.run(f"DELETE FROM choices WHERE {_OF_EVENT}", event_id)


def take_over(database: Database, event_id: str, record: sqlite3.Row) -> None:
    """Gives a record the choices of the unfinished copies of it in this event."""
    database.run(
        "UPDATE choices SET record = ?1 WHERE record IN"
        " (SELECT id FROM records WHERE event = ?2 AND source = ?3 AND head = ?4 AND id < ?1)",
        record["id"],
        event_id,
        record["source"],
        record["head"],
    )


def queue(database: Database, event_id: str, revising: Revising) -> None:
    """Has the event located again before any backlog, since an engineer waits for the answer."""
    database.run("UPDATE events SET stale = stale + 1, urgency = 0, revising = ? WHERE id = ?", revising, event_id)


def is_queued(database: Database, record_id: int) -> bool:
    """Whether the event that has this record now still waits for its result."""
    sql = "SELECT 1 FROM records r JOIN events e ON e.id = r.event WHERE r.id = ? AND e.stale > 0"
    return bool(database.row(sql, record_id))
