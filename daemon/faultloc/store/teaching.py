"""The stored events that a calibration can learn from: those with a confirmed place or with several recorders."""

import json
import sqlite3
from collections.abc import Iterable

from faultloc.store.database import Database
from faultloc.store.events import OTHER_LINES

# A lesson takes the currents for those of one fault, so a cross-country fault would teach wrong line data.
# It also rests on the automatic reading of the records, so an event that an engineer overruled teaches nothing.
# An estimate has no records to learn from.
_TEACHING = f"""
    FROM events e LEFT JOIN confirmations c ON c.event = e.id
    WHERE e.time IS NOT NULL AND (?1 IS NULL OR e.circuit = ?1)
    AND (c.event IS NOT NULL OR (SELECT count(DISTINCT recorder) FROM records WHERE event = e.id) > 1)
    AND EXISTS (SELECT 1 FROM records WHERE event = e.id)
    AND NOT EXISTS ({OTHER_LINES})
    AND NOT EXISTS (SELECT 1 FROM records r JOIN choices ON record = r.id WHERE r.event = e.id AND overrules)
"""


def latest(database: Database, circuit: str | None, count: int) -> list[sqlite3.Row]:
    """Each one's id and the body of its confirmation, newest first."""
    return database.rows(f"SELECT e.id, c.body {_TEACHING} ORDER BY e.time DESC LIMIT ?2", circuit, count)


def facts(database: Database, circuit: str) -> dict[str, list[str]]:
    """What each event teaches with, by its id: the numbers of its records, and its confirmed place."""
    rows = database.each(
        "SELECT e.id, (SELECT group_concat(id) FROM records WHERE event = e.id),"
        f" json_extract(c.body, '$.line', '$.fraction') {_TEACHING}",
        circuit,
    )
    return {event_id: sorted(filter(None, [*(ids or "").split(","), place])) for event_id, ids, place in rows}


def not_expired(database: Database, event_ids: Iterable[str]) -> list[str]:
    """Those that are still stored, or were merged into another event."""
    sql = (
        "SELECT value FROM json_each(?) WHERE EXISTS (SELECT 1 FROM events WHERE events.id = value)"
        " OR EXISTS (SELECT 1 FROM merges WHERE event = value)"
    )
    return [row[0] for row in database.rows(sql, json.dumps(list(event_ids)))]


def last_changes(database: Database) -> tuple[object, ...]:
    """It differs after a record has arrived, or after a command has changed anything."""
    sql = "SELECT (SELECT max(id) FROM records), (SELECT max(id) FROM audit), (SELECT total(made) FROM confirmations)"
    return tuple(database.rows(sql)[0])


def confirmed_after(database: Database, circuit: str, time_s: float) -> bool:
    return bool(database.row(f"SELECT 1 {_TEACHING} AND c.made > ?2 LIMIT 1", circuit, time_s))
