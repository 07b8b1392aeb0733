"""Stored events that were estimated from a reported value. Each fault counts once, whatever tells of it."""

from faultloc.event import Event
from faultloc.reporting.fault_rows import fault_rows
from faultloc.store import events, faults
from faultloc.store.database import Database

# A reported time is often given to the minute, from another clock, and the shots of one fault take up to a minute.
SAME_FAULT_S = 120


def of_same_fault(database: Database, event: Event, *, estimates_only: bool = False) -> list[Event]:
    """Return the other stored faults that are near in time, and share a line with this one."""
    rows = database.rows(
        "SELECT number FROM events e WHERE time BETWEEN ?1 - ?2 AND ?1 + ?2 AND +circuit = ?3 AND +kind = 'fault'"
        " AND NOT (?4 AND EXISTS (SELECT 1 FROM records WHERE event = e.id))",
        event.time.timestamp(),
        SAME_FAULT_S,
        event.circuit,
        estimates_only,
    )
    nearby = (other for _, other in events.by_number(database, [row["number"] for row in rows])) if rows else ()
    return [other for other in nearby if _lines(other) & _lines(event)]


def _lines(event: Event) -> set[str]:
    """The lines that the fault may be on, and the line at whose end it was measured."""
    if any(item.code == "no_date" for item in event.findings):  # Its time is not that of the fault.
        return set()
    return {row.line for row in fault_rows(event) if row.line} | {
        seen.line for seen in event.observations[:1] if seen.line
    }


def give_way_to(database: Database, recorded: Event) -> None:
    """Merge the estimates of a fault into the event of its records. Call it inside a transaction.

    A crew's finding moves with its estimate. Its distance runs from the estimate's bus, so an estimate stays if the
    records are measured from another bus.
    """
    for estimate in of_same_fault(database, recorded, estimates_only=True) if recorded.kind == "fault" else ():
        same_bus = estimate.observations[0].bus == recorded.observations[0].bus
        if not estimate.reported or (estimate.confirmed and (recorded.other_faults or not same_bus)):
            continue
        if estimate.confirmed and not events.find(database, recorded.id).confirmed:
            events.confirm(database, recorded.id, estimate.confirmed.model_copy(update={"error_km": None}))
        database.run("DELETE FROM confirmations WHERE event = ?", estimate.id)
        events.merge(database, estimate.id, recorded.id)


def withdraw(database: Database, event_id: str) -> None:
    """Remove an estimate, also from the monthly figures. Call it inside a transaction."""
    number = database.value("SELECT number FROM events WHERE id = ?", event_id)
    database.run("DELETE FROM earlier_results WHERE event = ?", event_id)
    database.run("DELETE FROM confirmations WHERE event = ?", event_id)
    events.remove(database, event_id)
    faults.replace(database, number, (), ())
