"""Whether a new result of an event is worth another message to people."""

from faultloc.config.delivery import ALERTING
from faultloc.event import Event
from faultloc.reporting.faults import feeder_is_unsure
from faultloc.reporting.reclosing import reclose_codes
from faultloc.reporting.updates import SPAN_KM, moved, paired_faults


def changed_materially(old: Event, new: Event) -> bool:
    if old.kind != new.kind or new.outcome == "locked_out" != old.outcome:
        return True
    if old.broken_conductor != new.broken_conductor or _dangers(old) != _dangers(new):
        return True
    if reclose_codes(new) - reclose_codes(old):
        return True
    pairs = paired_faults(old, new)
    return not pairs or any(_fault_changed(before, now) for before, now in pairs)


def _fault_changed(old: Event, new: Event) -> bool:
    if old.fault_type != new.fault_type:
        return True
    if old.location is None or new.location is None:  # Without a place, the feeder is what sends the crew.
        feeders = {(fault.line, feeder_is_unsure(fault)) for fault in (old, new)}
        return old.location is not new.location or len(feeders) > 1
    before, now = old.location, new.location
    narrowed = 3 * now.uncertainty_km < before.uncertainty_km > now.uncertainty_km + 2 * SPAN_KM
    settled = before.likelihood < 0.8 and now.likelihood > 0.95
    return moved(before, now) or narrowed or settled or bool(new.doubt) != bool(old.doubt)


def _dangers(event: Event) -> set[str]:
    codes = {item.code for item in event.findings if item.severity == "danger"}
    return codes | {"broken_conductor"} if event.broken_conductor else codes


def reasons_to_page(event: Event) -> set[str]:
    """Return what the person on call must be woken for, even if an earlier result has paged them already."""
    reasons = _dangers(event)
    if event.broken_conductor:  # It is no news if a later result is less sure of it.
        reasons.add("possible_broken_conductor")
    if event.broken_conductor and event.broken_conductor.on_ground:
        reasons.add("conductor_on_ground")
    if event.other_faults:
        reasons.add("second_fault")
    if event.outcome == "locked_out":
        reasons.add("lockout")
    if event.kind in ALERTING:  # The other kinds have the lowest severity, which may page nobody.
        reasons.add("fault")
    return reasons


def worth_a_message(old: Event, new: Event, form: str) -> bool:
    """A stroke tells a crew what to look for, but is no reason to wake anyone."""
    return changed_materially(old, new) or (form == "full" and bool(new.lightning) and not old.lightning)
