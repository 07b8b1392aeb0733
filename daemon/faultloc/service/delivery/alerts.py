"""Decides who hears of an event."""

import json
import time

from faultloc.config import Config, Route
from faultloc.event import Event
from faultloc.service.delivery.changes import changed_materially
from faultloc.service.delivery.posts import post_fresh
from faultloc.store import events
from faultloc.store.database import Database


def announce(config: Config, database: Database, event: Event, urgency: int) -> None:
    routes = config.email.all_routes if config.email else ()
    for form in ("full", "pager"):
        wanted = [to for route in routes if route.pager == (form == "pager") and takes(route, event) for to in route.to]
        row = database.row("SELECT * FROM alerts WHERE event = ? AND form = ?", event.id, form)
        earlier = json.loads(row["recipients"]) if row else []
        # Whoever had the first answer gets the correction, even if it is now another line or no fault at all.
        recipients = list(dict.fromkeys([*earlier, *wanted]))
        told = events.at_revision(database, event.id, row["told_revision"]) if row and row["told_revision"] else None
        if not recipients or (told and recipients == earlier and not changed_materially(told, event)):
            continue
        database.run(
            "INSERT INTO alerts (event, form, recipients, pending, urgency) VALUES (?1, ?2, ?3, ?4, ?5)"
            " ON CONFLICT (event, form) DO UPDATE SET recipients = ?3, pending = coalesce(pending, ?4), urgency = ?5",
            event.id,
            form,
            json.dumps(recipients),
            time.time(),
            urgency,
        )
    post_fresh(config, database, event, urgency)


def takes(route: Route, event: Event) -> bool:
    lines = {event.line, *(place.line for place in event.alternatives)}
    if not event.location:
        lines |= {seen.line for seen in event.observations}
    return (
        event.kind in route.kinds
        and (not route.circuits or event.circuit in route.circuits)
        and (not route.lines or not lines.isdisjoint(route.lines))
    )
