"""Decides who hears of an event, and whether a new result is worth another message."""

import json
import time

from faultloc.config import Config, Route
from faultloc.event import Event, Listing
from faultloc.store import events, outbox
from faultloc.store.database import Database

SPAN_KM = 0.3  # a move or a gain smaller than a span between towers sends no crew anywhere else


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
    if config.webhook and event.kind in config.webhook.kinds:
        payload = Listing(events=(event,)).model_dump_json().encode()
        outbox.post(database, "webhook", "alert", f"{event.id}-r{event.revision}", ["webhook"], payload)


def takes(route: Route, event: Event) -> bool:
    lines = {event.line, *(place.line for place in event.alternatives)}
    if not event.location:
        lines |= {seen.line for seen in event.observations}
    return (
        event.kind in route.kinds
        and (not route.circuits or event.circuit in route.circuits)
        and (not route.lines or not lines.isdisjoint(route.lines))
    )


def changed_materially(old: Event, new: Event) -> bool:
    if (old.kind, old.fault_type) != (new.kind, new.fault_type) or new.outcome == "locked_out" != old.outcome:
        return True
    if old.broken_conductor != new.broken_conductor:
        return True
    if old.location is None or new.location is None:
        return old.location is not new.location
    before, now = old.location, new.location
    if before.line == now.line:
        moved_km = abs(before.ends[0].distance_km - now.ends[0].distance_km)
    else:  # neighbouring segments of a feeder are one place
        ends = [(a, b) for a in before.ends for b in now.ends if a.bus == b.bus]
        moved_km = min((a.distance_km + b.distance_km for a, b in ends), default=float("inf"))
    narrowed = 3 * now.uncertainty_km < before.uncertainty_km > now.uncertainty_km + 2 * SPAN_KM
    settled = before.likelihood < 0.8 and now.likelihood > 0.95
    moved = moved_km > max(min(before.uncertainty_km, now.uncertainty_km), SPAN_KM)
    return moved or narrowed or settled or bool(new.doubt) != bool(old.doubt)
