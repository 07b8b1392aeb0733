"""Stores and withdraws the events of `faultloc estimate`. They have no records, so no worker takes part."""

from faultloc.config import Config
from faultloc.errors import ConfigError
from faultloc.event import Event
from faultloc.files.zones import time_zone
from faultloc.network.topology import Point
from faultloc.pipeline.events import Located
from faultloc.reporting.index import index_entry
from faultloc.reporting.packing import store_report
from faultloc.reporting.report import render_report
from faultloc.reporting.words import Words
from faultloc.service import offline
from faultloc.service.upkeep import remove_reports
from faultloc.service.workers.placing import new_event
from faultloc.store import audit, estimates, events, lock
from faultloc.store.database import Database
from faultloc.store.records import URGENCY_ON_REQUEST
from faultloc.studies.confirmation.crew_report import gap_km


def store_estimate(config: Config, database: Database, located: Located) -> tuple[Event, bool]:
    """Return the stored event, and whether it changed. A second estimate from one line end corrects the first."""
    event, zone = located.event, time_zone(config.time_zone)
    with database.transaction():
        if earlier := _earlier_estimate(database, event):
            event = event.model_copy(update={"id": earlier.id, "revision": earlier.revision})
            if event.model_dump_json(exclude={"confirmed"}) == earlier.model_dump_json(exclude={"confirmed"}):
                return earlier, False
            event = event.model_copy(update={"revision": earlier.revision + 1})
        else:
            event = event.model_copy(update={"id": new_event(database, event.id, URGENCY_ON_REQUEST)})
        stem, words = events.report_stem(event), Words(event, zone)
        store_report(database.folder / "reports", stem, event, render_report(event, located.evidence, zone).html)
        events.save(database, event, index_entry(words, stem))
        if earlier and (found := earlier.confirmed) and (circuit := located.evidence.circuit):
            error_km = gap_km(circuit, event.location, Point(found.line, found.fraction))
            events.confirm(database, event.id, found.model_copy(update={"error_km": error_km}))
        audit.record(database, "estimate", f"{event.id}: {words.subject}")
    _publish(config, database)
    return event, True


def _earlier_estimate(database: Database, event: Event) -> Event | None:
    def end(own: Event) -> tuple[str, str] | None:
        return (own.reported.line, own.reported.bus) if own.reported else None

    stored = estimates.of_same_fault(database, event)
    if other := next((own for own in stored if end(own) != end(event)), None):
        cure = "Withdraw that estimate first, or leave out --store." if other.reported else "Leave out --store."
        raise ConfigError(
            f"Event {other.id} is a fault on the same line within {estimates.SAME_FAULT_S} s of this time, so the "
            f"estimate would count it twice. {cure}"
        )
    return min(stored, key=lambda own: abs(own.time - event.time), default=None)


def withdraw_estimate(config: Config, database: Database, event: Event) -> None:
    if not event.reported:
        raise ConfigError(f"Event {event.id} has records, so it is no estimate. Correct it with `faultloc revise`.")
    with database.transaction():
        estimates.withdraw(database, event.id)
        audit.record(database, "estimate", f"{event.id}: withdrawn")
    remove_reports(database, event.id)
    _publish(config, database)


def _publish(config: Config, database: Database) -> None:
    """A running service writes the pages itself."""
    if not lock.is_held(config.data_dir):
        offline.work_through(config, database, lambda _: None)
