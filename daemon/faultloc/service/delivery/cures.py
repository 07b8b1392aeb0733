"""Tells the administrators what the crews' messages leave out: each cure once a month, however many events show it."""

import hashlib
import re
import time

from faultloc.event import Event
from faultloc.files.text import printable
from faultloc.reporting.crew_words import cures
from faultloc.store import notices
from faultloc.store.database import Database

_FIGURE = re.compile(r"(?<![\w'.-])[-+]?\d[\d.,:-]*")  # one that stands alone, and so is no part of a name


def tell_of_cures(database: Database, event: Event) -> None:
    for cure in cures(event):
        owner, message = _owner(event, cure)
        if _told_with_its_circuit(database, message):
            continue
        kind = hashlib.sha256(printable(_FIGURE.sub("#", message)).encode()).hexdigest()[:12]
        text = f"{message}\n\nSeen in event {event.id}. Other events with this are not reported again this month."
        notices.add(database, f"cure {time.strftime('%Y-%m')} {owner} {kind}", f"Check the set-up of {owner}", text)


def _owner(event: Event, cure: str) -> tuple[str, str]:
    """The recorder or circuit to look at, and the message without the name that an event of several records adds."""
    names = [seen.recorder or seen.station or "an unnamed recorder" for seen in event.observations]
    name, _, rest = cure.partition(": ")
    if name in names:
        return name, rest
    if re.search("recorder|terminal", cure, re.IGNORECASE) or not event.circuit:
        return next((name for name in names if name in cure), names[0]), cure
    return event.circuit, cure


def _told_with_its_circuit(database: Database, message: str) -> bool:
    sql = "SELECT 1 FROM notices WHERE key GLOB 'circuit *' AND (instr(text, ?1) OR instr(?1, text))"
    return bool(database.row(sql, printable(message)))
