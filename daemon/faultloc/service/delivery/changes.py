"""Whether a new result of an event is worth another message to people."""

from faultloc.event import Event

SPAN_KM = 0.3  # a move or a gain smaller than a span between towers sends no crew anywhere else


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
