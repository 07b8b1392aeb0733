"""The stored events, in the form that calibration takes."""

import json
import os

from faultloc.network.topology import Point
from faultloc.store import records
from faultloc.store.database import Database
from faultloc.studies.calibration.history import PastEvent, Records

_TEACHING = """
    FROM events e LEFT JOIN confirmations c ON c.event = e.id
    WHERE e.time IS NOT NULL AND (?1 IS NULL OR e.circuit = ?1)
    AND (c.event IS NOT NULL OR (SELECT count(DISTINCT recorder) FROM records WHERE event = e.id) > 1)
"""


def stored_events(database: Database, circuit: str | None = None, latest: int = -1) -> list[PastEvent]:
    """Those that can teach something, in order of time."""
    found = []
    for event in database.rows(f"SELECT e.id, c.body {_TEACHING} ORDER BY e.time DESC LIMIT ?2", circuit, latest):
        confirmed = json.loads(event["body"]) if event["body"] else None
        place = Point(confirmed["line"], confirmed["fraction"]) if confirmed else None
        found.append(PastEvent(archived_records(database, event["id"]), place))
    return found[::-1]


def archived_records(database: Database, event_id: str) -> Records:
    rows = database.rows("SELECT * FROM records WHERE event = ?", event_id)
    return tuple(
        (records.archived_path(database, row), os.fsdecode(row["source"]), records.member_of(row)) for row in rows
    )


def state_of_history(database: Database, circuit: str) -> list[float]:
    """Changes whenever the circuit has a new event to learn from. Empty when it has none."""
    [row] = database.rows(f"SELECT count(*), total(e.number), total(c.made) {_TEACHING}", circuit)
    return list(row) if row[0] else []
