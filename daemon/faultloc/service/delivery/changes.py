"""Whether a new result of an event is worth another message to people."""

from faultloc.event import Event
from faultloc.reporting.updates import SPAN_KM, moved


def changed_materially(old: Event, new: Event) -> bool:
    if (old.kind, old.fault_type) != (new.kind, new.fault_type) or new.outcome == "locked_out" != old.outcome:
        return True
    if old.broken_conductor != new.broken_conductor or _warns_of_danger(old) != _warns_of_danger(new):
        return True
    if old.location is None or new.location is None:
        return old.location is not new.location
    before, now = old.location, new.location
    narrowed = 3 * now.uncertainty_km < before.uncertainty_km > now.uncertainty_km + 2 * SPAN_KM
    settled = before.likelihood < 0.8 and now.likelihood > 0.95
    return moved(before, now) or narrowed or settled or bool(new.doubt) != bool(old.doubt)


def _warns_of_danger(event: Event) -> bool:
    return bool(event.broken_conductor) or any(item.severity == "danger" for item in event.findings)


def worth_a_message(old: Event, new: Event, form: str) -> bool:
    """A stroke tells a crew what to look for, but is no reason to wake anyone."""
    return changed_materially(old, new) or (form == "full" and bool(new.lightning) and not old.lightning)
