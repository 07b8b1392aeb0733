"""Tells the administrators what the crews' messages leave out: each cure once a month, however many events show it."""

import hashlib
import time

from faultloc.event import Event, PublishedFinding
from faultloc.files.text import printable
from faultloc.reporting.event_findings import findings_with_cures, texts_of
from faultloc.store import notices
from faultloc.store.database import Database


def tell_of_cures(database: Database, event: Event) -> None:
    for item in findings_with_cures(event):
        owner, (message, _) = _owner(event, item), texts_of(item)
        if notices.has_said(database, "circuit ", message):  # a circuit's problems are reported when it is loaded
            continue
        text = f"{message}\n\nSeen in event {event.id}. Other events with this are not reported again this month."
        key = f"cure {time.strftime('%Y-%m')} {owner} {item.code} {_digest_of_names(item)}"
        notices.add(database, key, f"Check the set-up of {owner}", text)


def _owner(event: Event, item: PublishedFinding) -> str:
    """Return the recorder or the circuit to look at."""
    first = event.observations[0]
    named = (item.values.get(name) for name in ("seen_by", "recorder", "station", "circuit"))
    return str(next(filter(None, (*named, event.circuit, first.recorder, first.station)), "an unnamed recorder"))


def _digest_of_names(item: PublishedFinding) -> str:
    """The numbers are left out, since they differ from one event to the next while the cause stays."""
    names = sorted((name, value) for name, value in item.values.items() if isinstance(value, str | list))
    return hashlib.sha256(printable(repr(names)).encode()).hexdigest()[:12]
