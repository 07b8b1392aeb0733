"""The places of a line's earlier faults, without reading their whole events."""

import json

from faultloc.causes.repeats import MOST_REMEMBERED, SAME_FAULT_S, SURE_LIKELIHOOD, PastFault
from faultloc.event import Confirmation, Event
from faultloc.store.database import Database


def past_faults(database: Database, event: Event) -> list[PastFault]:
    """Oldest first. A crew's finding takes the place of the located one."""
    rows = database.rows(
        "SELECT e.time, c.body, json_extract(e.body, '$.location.fraction', '$.location.uncertainty_km',"
        " '$.location.likelihood', '$.doubt') FROM events e LEFT JOIN confirmations c ON c.event = e.id"
        " WHERE e.circuit = ? AND e.line = ? AND e.time < ? AND +e.kind = 'fault' ORDER BY e.time DESC LIMIT ?",
        event.circuit,
        event.line,
        event.time.timestamp() - SAME_FAULT_S,
        MOST_REMEMBERED,
    )
    found = []
    for time_s, confirmed, located in reversed(rows):
        fraction, uncertainty_km, likelihood, doubt = json.loads(located)
        if confirmed:
            if (crew := Confirmation.model_validate_json(confirmed)).line == event.line:
                found.append(PastFault(time_s, crew.fraction, 0, crew.cause))
        elif fraction is not None and not doubt and likelihood >= SURE_LIKELIHOOD:
            found.append(PastFault(time_s, fraction, uncertainty_km))
    return found
