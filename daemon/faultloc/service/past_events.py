"""The stored events, in the form that calibration takes."""

import json

from faultloc.network.topology import Point
from faultloc.store import teaching
from faultloc.store.database import Database
from faultloc.store.event_records import records_of
from faultloc.studies.calibration.history import PastEvent, Records


def stored_events(database: Database, circuit: str | None = None, latest: int = -1) -> list[PastEvent]:
    """Those that can teach something, in order of time."""
    found = []
    for event in teaching.latest(database, circuit, latest):
        confirmed = json.loads(event["body"]) if event["body"] else None
        place = Point(confirmed["line"], confirmed["fraction"]) if confirmed else None
        found.append(PastEvent(archived_records(database, event["id"]), place))
    return found[::-1]


def archived_records(database: Database, event_id: str) -> Records:
    return tuple((own.path, own.source, own.member) for own in records_of(database, event_id))
