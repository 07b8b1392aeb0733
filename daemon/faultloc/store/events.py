"""Stored events: their current and earlier results, and what the crews confirmed."""

import json
import sqlite3
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from faultloc.errors import ConfigError
from faultloc.event import Confirmation, Event
from faultloc.reporting.faults import CrossCountryConfirmation, each_fault
from faultloc.reporting.index import Entry
from faultloc.store import faults
from faultloc.store.database import Database

_SELECT = "SELECT e.number, e.body, c.body AS confirmed FROM events e LEFT JOIN confirmations c ON c.event = e.id"
# The lines of a cross-country fault's other faults. The index's entry has them, and is quicker to read than the body.
OTHER_LINES = "SELECT value FROM json_each(e.entry, '$.and')"


@dataclass(frozen=True)
class Filter:
    since: datetime | None = None
    until: datetime | None = None
    circuit: str | None = None
    line: str | None = None
    kind: str | None = None
    confirmed: bool = False
    self_clearing: bool = False
    limit: int | None = None  # the latest so many


def read(database: Database, wanted: Filter) -> Iterator[Event]:
    """Oldest first."""
    conditions = {
        "e.time >= ?": wanted.since and wanted.since.timestamp(),
        "e.time < ?": wanted.until and wanted.until.timestamp(),
        "e.circuit = ?": wanted.circuit,
        f"? IN (SELECT e.line UNION ALL {OTHER_LINES})": wanted.line and wanted.line.lower(),
        "e.kind = ?": wanted.kind,
    }
    given = {text: value for text, value in conditions.items() if value is not None}
    flags = {"c.event IS NOT NULL": wanted.confirmed, "json_extract(e.body, '$.self_clearing')": wanted.self_clearing}
    where = " AND ".join(["e.time IS NOT NULL", *given, *filter(flags.get, flags)])
    if wanted.limit is None:
        return map(_event, database.each(f"{_SELECT} WHERE {where} ORDER BY e.time", *given.values()))
    latest = database.rows(f"{_SELECT} WHERE {where} ORDER BY e.time DESC LIMIT ?", *given.values(), wanted.limit)
    return map(_event, reversed(latest))


def find(database: Database | None, text: str) -> Event:
    """By its id, or by a part of it that only one event has."""
    rows = []
    if database:
        rows = database.rows(f"{_SELECT} WHERE e.id = ? AND e.body IS NOT NULL", text)
        rows = rows or database.rows(f"{_SELECT} WHERE instr(e.id, ?) AND e.body IS NOT NULL LIMIT 2", text)
    if len(rows) != 1:
        cause = "Several events match" if rows else "There is no event"
        raise ConfigError(f"{cause} {text}. `faultloc events` lists their ids.")
    return _event(rows[0])


def by_number(database: Database, numbers: Sequence[int]) -> list[tuple[int, Event]]:
    sql = f"{_SELECT} WHERE e.number IN (SELECT value FROM json_each(?)) AND e.body IS NOT NULL"
    return [(row["number"], _event(row)) for row in database.rows(sql, json.dumps(numbers))]


def latest_entries(database: Database, count: int, *, undated: bool) -> list[Entry]:
    """Return the index's rows of the newest dated events, or of the undated ones that were received last."""
    wanted = f"json_extract(entry, '$.undated') {'= 1' if undated else 'IS NULL'}"
    sql = f"SELECT entry FROM events WHERE time IS NOT NULL AND {wanted} ORDER BY time DESC LIMIT ?"
    return [json.loads(row[0]) for row in database.rows(sql, count)]


def at_revision(database: Database, event_id: str, revision: int) -> Event | None:
    body = database.value("SELECT body FROM earlier_results WHERE event = ? AND revision = ?", event_id, revision)
    body = body or database.value("SELECT body FROM events WHERE id = ? AND revision = ?", event_id, revision)
    return Event.model_validate_json(body) if body else None


def history(database: Database, event_id: str) -> list[Event]:
    rows = database.rows("SELECT body FROM earlier_results WHERE event = ? ORDER BY revision", event_id)
    return [Event.model_validate_json(row["body"]) for row in rows]


def has_recipients(database: Database, event_id: str) -> bool:
    return bool(database.row("SELECT 1 FROM alerts WHERE event = ?", event_id))


def _event(row: sqlite3.Row) -> Event:
    event = Event.model_validate_json(row["body"])
    if row["confirmed"]:
        model = CrossCountryConfirmation if event.other_faults else Confirmation
        return event.model_copy(update={"confirmed": model.model_validate_json(row["confirmed"])})
    return event


def report_stem(event: Event) -> Path:
    return stem_of(event.id, event.revision)


def stem_of(event_id: str, revision: int) -> Path:
    """From the reports folder. Each revision keeps its own files."""
    suffix = f"-r{revision}" if revision > 1 else ""
    return Path(event_id[:4], event_id[4:6], event_id + suffix)


def save(database: Database, event: Event, entry: dict[str, object]) -> None:
    """Makes this the event's current result. The event's row must exist."""
    _retire(database, event.id)
    database.run(
        "UPDATE events SET revision = ?, made = coalesce(made, ?), time = ?, kind = ?, circuit = ?, line = ?,"
        " report = ?, entry = ?, body = ?, attempts = 0 WHERE id = ?",
        event.revision,
        time.time(),
        event.time.timestamp(),
        event.kind,
        event.circuit,
        event.line,
        str(report_stem(event)),
        json.dumps(entry),
        event.model_dump_json(),
        event.id,
    )
    _mark_unindexed(database, event.id)
    _queue_earlier_reports(database, event.id)


def _retire(database: Database, event_id: str) -> None:
    """Keeps the current result among the earlier ones."""
    database.run(
        "INSERT OR IGNORE INTO earlier_results SELECT id, revision, body FROM events WHERE id = ? AND body IS NOT NULL",
        event_id,
    )
    _mark_unindexed(database, event_id)


def merge(database: Database, event_id: str, kept: str) -> None:
    """Removes an event whose records are now those of another."""
    _retire(database, event_id)
    faults.replace(database, database.value("SELECT number FROM events WHERE id = ?", event_id), (), ())
    database.run("UPDATE merges SET kept = ? WHERE kept = ?", kept, event_id)
    database.run("INSERT OR REPLACE INTO merges SELECT id, ? FROM events WHERE id = ? AND revision", kept, event_id)
    remove(database, event_id)
    _queue_earlier_reports(database, kept)


def remove(database: Database, event_id: str) -> None:
    """Its faults stay in the monthly figures."""
    _queue_earlier_reports(database, event_id)
    _mark_unindexed(database, event_id)
    database.run("DELETE FROM events WHERE id = ?", event_id)
    database.run("DELETE FROM alerts WHERE event = ?", event_id)


def _mark_unindexed(database: Database, event_id: str) -> None:
    database.run(
        "INSERT INTO unindexed (number, circuit, line)"
        " SELECT number, circuit, line FROM events WHERE id = ?1 AND body IS NOT NULL"
        " UNION SELECT number, f.circuit, f.line FROM events JOIN faults f USING (number) WHERE id = ?1",
        event_id,
    )


def _queue_earlier_reports(database: Database, event_id: str) -> None:
    database.run(
        "INSERT INTO unmarked (event) SELECT ?1 WHERE EXISTS (SELECT 1 FROM earlier_results WHERE event = ?1)"
        " OR EXISTS (SELECT 1 FROM merges WHERE kept = ?1)",
        event_id,
    )


def queue_backlog(database: Database, count: int) -> bool:
    """Has the index redo the newest of the events that an earlier version stored. Returns whether there were any."""
    if not database.row("SELECT 1 FROM index_backlog"):
        return False
    with database.transaction():
        database.run(  # a line is named only where a crew may have moved the fault off its page
            "INSERT INTO unindexed (number, circuit, line)"
            " SELECT e.number, circuit, (SELECT e.line FROM confirmations WHERE event = e.id)"
            " FROM index_backlog b CROSS JOIN events e WHERE e.number > b.number - ? AND e.number <= b.number",
            count,
        )
        database.run("UPDATE index_backlog SET number = number - ?", count)
        database.run("DELETE FROM index_backlog WHERE number < coalesce((SELECT min(number) FROM events), 1e18)")
    return True


def confirm(database: Database, event_id: str, confirmation: Confirmation) -> None:
    """Replaces what was confirmed of the same fault, and keeps what was of a cross-country fault's other fault."""
    if isinstance(confirmation, CrossCountryConfirmation):
        others = (
            fault for fault in each_fault(find(database, event_id)) if fault.fault_type != confirmation.fault_type
        )
        kept = [
            CrossCountryConfirmation(**dict(fault.confirmed) | {"fault_type": fault.fault_type})
            for fault in others
            if fault.confirmed
        ]
        confirmation = confirmation.model_copy(update={"others": tuple(kept)})
    body = confirmation.model_dump_json()
    database.run("INSERT OR REPLACE INTO confirmations VALUES (?, ?, ?)", event_id, time.time(), body)
    _mark_unindexed(database, event_id)
