"""What differs between two results of one event, and why."""

from faultloc.event import Event, Location, Observation
from faultloc.reporting.faults import each_fault
from faultloc.reporting.finding_text import bus

SPAN_KM = 0.3  # a move or a gain smaller than a span between towers sends no crew anywhere else


def moved(before: Location, now: Location) -> bool:
    """Whether the places are more than a span apart, and one lies outside the other's interval."""
    if before.line == now.line:
        step_km = now.ends[0].distance_km - before.ends[0].distance_km
        return abs(step_km) > max(min(before.margins_km[step_km > 0], now.margins_km[step_km < 0]), SPAN_KM)
    return not any(  # neighbouring segments of a feeder are one place
        old.bus == new.bus and old.distance_km + new.distance_km <= max(min(old_margin_km, new_margin_km), SPAN_KM)
        for old, old_margin_km in zip(before.ends, before.margins_km, strict=False)
        for new, new_margin_km in zip(now.ends, now.margins_km, strict=False)
    )


def paired_faults(old: Event, new: Event) -> list[tuple[Event, Event]]:
    """Pair each fault with its earlier result, by their phases. Empty if a fault has come or gone."""
    before, now = (sorted(each_fault(event), key=lambda fault: fault.fault_type or "") for event in (old, new))
    return list(zip(before, now, strict=True)) if len(before) == len(now) else []


def location_stands(old: Event, new: Event) -> bool:
    pairs = paired_faults(old, new)
    return bool(pairs) and all(
        before.location and now.location and not now.doubt and not moved(before.location, now.location)
        for before, now in pairs
    )


def why_changed(old: Event, new: Event) -> list[str]:
    """Every input that differs, since the results do not show which of them counted."""
    sentences = [_arrival(seen, old) for seen in new.observations if seen.record not in old.records]
    if not set(old.records) <= set(new.records):
        sentences.append("An earlier record is no longer used.")
    if old.choices != new.choices:
        sentences.append("An engineer has revised the answer." if new.choices else "The answer is automatic again.")
    if old.circuit_version != new.circuit_version:
        sentences.append(_circuit_change(old, new))
    if old.circuit_version and new.circuit_version:
        if old.calibration != new.calibration:
            sentences.append("A new calibration is used." if new.calibration else "The calibration is no longer used.")
        if old.outages != new.outages:
            sentences.append("The list of outages has changed.")
    if old.software != new.software:
        sentences.append("Another version of the locator is used.")
    if new.lightning and not old.lightning:
        sentences.append("A lightning stroke matches the fault.")
    elif old.lightning and not new.lightning:
        sentences.append("The lightning stroke no longer matches.")
    return list(dict.fromkeys(sentences)) or ["The records were read again, as they and the set-up now stand."]


def _arrival(seen: Observation, old: Event) -> str:
    name = bus(seen.bus) if seen.bus else seen.station or "another recorder"
    if any((earlier.bus, earlier.station) == (seen.bus, seen.station) for earlier in old.observations):
        return f"Another record arrived from {name}."
    if seen.line and any(earlier.line == seen.line and earlier.bus != seen.bus for earlier in old.observations):
        return f"A record arrived from the far end, {name}."
    return f"A record arrived from {name}."


def _circuit_change(old: Event, new: Event) -> str:
    if not new.circuit_version:
        return "The circuit's data can no longer be used."
    return "The circuit's data have changed." if old.circuit_version else "The circuit's data can now be used."
