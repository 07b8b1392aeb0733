"""The stored events, in the form that calibration takes."""

import os

from faultloc.network.topology import Point
from faultloc.store import events, records
from faultloc.store.database import Database
from faultloc.studies.calibration.history import PastEvent


def stored_events(database: Database, circuit: str | None = None) -> list[PastEvent]:
    """Those that can teach something, in order of time."""
    found = []
    for event in sorted(
        (
            item
            for item in events.read(database, events.Filter(circuit=circuit))
            if len(item.records) > 1 or item.confirmed
        ),
        key=lambda item: item.time,
    ):
        rows = database.rows("SELECT * FROM records WHERE event = ?", event.id)
        files = (
            (records.archived_path(database, row), os.fsdecode(row["source"]), records.member_of(row)) for row in rows
        )
        place = Point(event.confirmed.line, event.confirmed.fraction) if event.confirmed else None
        found.append(PastEvent(tuple(files), place))
    return found
