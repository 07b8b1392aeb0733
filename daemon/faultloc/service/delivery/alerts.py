"""Decides who hears of an event."""

import json
import time

from faultloc.config import Config
from faultloc.event import Event
from faultloc.service.delivery.audience import due
from faultloc.service.delivery.changes import worth_a_message
from faultloc.service.delivery.cures import tell_of_cures
from faultloc.service.delivery.posts import post_fresh
from faultloc.store import events
from faultloc.store.database import Database


def announce(config: Config, database: Database, event: Event, urgency: int, *, on_request: bool = False) -> None:
    """`on_request`, even a small change is mailed. A pager still gets only one that matters."""
    routes = config.email.all_routes if config.email else ()
    for form in ("full", "pager"):
        row = database.row("SELECT * FROM alerts WHERE event = ? AND form = ?", event.id, form)
        earlier = json.loads(row["recipients"]) if row else []
        # Whoever had the first answer gets the correction, even if it is now another line or no fault at all.
        recipients = list(dict.fromkeys([*earlier, *due(routes, form, [event])]))
        told = events.at_revision(database, event.id, row["told_revision"]) if row and row["told_revision"] else None
        known = told and recipients == earlier and not worth_a_message(told, event, form)
        if not recipients or (known and not (on_request and form == "full")):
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
    mailed = database.row("SELECT 1 FROM alerts WHERE event = ?", event.id)
    if mailed or any(event.kind in webhook.kinds for webhook in config.all_webhooks.values()):
        tell_of_cures(database, event)
