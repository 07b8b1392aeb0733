"""The places of a line's earlier faults, without reading their whole events."""

import json

from faultloc.causes.repeats import MOST_REMEMBERED, SAME_FAULT_S, SURE_LIKELIHOOD, PastFault
from faultloc.event import Confirmation, Event
from faultloc.store.database import Database
from faultloc.store.events import OTHER_LINES


def past_faults(database: Database, event: Event) -> list[PastFault]:
    """Oldest first. A crew's finding takes the place of the located one."""
    wanted = event.circuit, event.line, event.time.timestamp() - SAME_FAULT_S, MOST_REMEMBERED
    rows = database.rows(
        "SELECT e.time, c.body, json_extract(e.body, '$.location.fraction', '$.location.uncertainty_km',"
        " '$.location.likelihood', '$.doubt') FROM events e LEFT JOIN confirmations c ON c.event = e.id"
        " WHERE e.circuit = ? AND e.line = ? AND e.time < ? AND +e.kind = 'fault'"
        f" AND NOT EXISTS ({OTHER_LINES}) ORDER BY e.time DESC LIMIT ?",
        *wanted,
    )
    # An event is stored under one line, so the faults of cross-country faults come from the rows of the line's page.
    cross_country = database.rows(
        "SELECT f.time, fraction, margin_km, cause FROM"
        " (SELECT * FROM faults WHERE circuit = ? AND line = ? AND time < ? ORDER BY time DESC LIMIT ?) f"
        f" CROSS JOIN events e USING (number) WHERE sure AND EXISTS ({OTHER_LINES})",
        *wanted,
    )
    found = [PastFault(*row) for row in cross_country]
    for time_s, confirmed, located in rows:
        fraction, uncertainty_km, likelihood, doubt = json.loads(located)
        if confirmed:
            if (crew := Confirmation.model_validate_json(confirmed)).line == event.line:
                found.append(PastFault(time_s, crew.fraction, 0, crew.cause))
        elif fraction is not None and not doubt and likelihood >= SURE_LIKELIHOOD:
            found.append(PastFault(time_s, fraction, uncertainty_km))
    return sorted(found, key=lambda past: past.time_s)
