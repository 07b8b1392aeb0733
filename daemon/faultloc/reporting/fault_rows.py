"""What the line pages and the monthly figures keep of an event, so that they never read the whole of it."""

from typing import Literal, NamedTuple

from faultloc.event import Event, Location, Observation, PublishedFinding
from faultloc.findings import REVIEW_CODES
from faultloc.reporting.faults import each_fault, feeder_is_unsure
from faultloc.reporting.words import LIKELY

SURE = 0.9  # the confidence that a location's interval claims
Reclose = Literal["held", "failed", "not_seen", "no_trip", "unknown"]


class FaultRow(NamedTuple):
    """A fault on one of the lines that it may be on."""

    line: str  # empty when none is known
    circuit: str
    time: float
    on_line: bool  # no other line is likely
    leading: bool  # the likeliest of the fault's rows, which stands for it in totals
    sure: bool  # of the place too
    confirmed: bool
    fraction: float | None
    margin_km: float | None
    length_km: float | None
    length_estimated: bool
    from_bus: str
    to_bus: str
    tower: str
    self_clearing: bool
    reclose: Reclose
    lightning: bool
    hint: str  # the strongest
    cause: str  # as the crew gave it


class Interruption(NamedTuple):
    """A breaker's time from the trip signal to the end of the current."""

    circuit: str
    line: str
    bus: str
    time: float
    ms: float
    cycle_ms: float


class OperationToReview(NamedTuple):
    """What the protection of one line end did wrong in one event."""

    event: str
    time: float
    circuit: str
    line: str  # empty when none is known, as is the bus
    bus: str
    codes: str  # of its findings, with spaces between them
    text: str


def likely_places(event: Event) -> list[Location]:
    """The location, and its rivals. Where many slight ones together make it unsure, they all count."""
    if event.location is None:
        return []
    rivals = [place for place in event.alternatives if place.likelihood >= LIKELY]
    if not rivals and event.location.likelihood < SURE:
        rivals = list(event.alternatives)
    return [event.location, *rivals]


def fault_rows(event: Event) -> list[FaultRow]:
    """The store keeps one row of an event for each line. Where two faults claim a line, the surer claim is kept."""
    by_line: dict[str, FaultRow] = {}
    rows = [row for fault in each_fault(event) for row in _rows_of_one_fault(fault)]
    for row in sorted(rows, key=lambda row: (row.confirmed, row.on_line, row.leading), reverse=True):
        by_line.setdefault(row.line, row)
    return list(by_line.values())


def _rows_of_one_fault(event: Event) -> list[FaultRow]:
    found, places = event.confirmed, likely_places(event)
    if not (found or event.line or event.kind == "fault"):
        return []
    candidates = list(dict.fromkeys(place.line for place in places)) or [event.line or ""]
    both = [item.line for item in event.faulted_circuits]
    if found:
        candidates = [found.line]
    line_is_sure = len(candidates) == 1 and (found or not feeder_is_unsure(event))
    # A fault between two circuits of a tower is on both.
    certain = both if candidates[0] in both else candidates if line_is_sure else []
    rows: list[FaultRow] = []
    for line in dict.fromkeys([*candidates, *certain]):
        place = next((place for place in (*places, *event.alternatives) if place.line == line), None)
        at_crew = found is not None and found.line == line
        ends = place.ends if place else ()
        row = FaultRow(
            line=line,
            circuit=event.circuit or "",
            time=event.time.timestamp(),
            on_line=line in certain,
            leading=not rows,
            sure=at_crew or (not found and places == [place] and not event.doubt),
            confirmed=at_crew,
            fraction=found.fraction if found and at_crew else place.fraction if place else None,
            margin_km=0.0 if at_crew else max(place.margins_km) if place else None,
            length_km=sum(end.distance_km for end in ends) or None,
            length_estimated=bool(place and place.length_estimated),
            from_bus=ends[0].bus if ends else "",
            to_bus=ends[-1].bus if ends else "",
            tower=place.towers.nearest if place and place.towers and not at_crew else "",
            self_clearing=event.self_clearing,
            reclose=reclose(event),
            lightning=event.lightning is not None and event.lightning.line == line,
            hint=event.cause_hints[0].cause if event.cause_hints else "",
            cause=found.cause.strip().lower() if found else "",
        )
        rows.append(row)
    return rows


def reclose(event: Event) -> Reclose:
    """From every record, since one that ended in the dead time says nothing against one that saw the reclose."""
    seen = {_reclose_in(record) for record in event.observations}
    ranked: tuple[Reclose, ...] = ("failed", "held", "not_seen", "unknown", "no_trip")
    return next((result for result in ranked if result in seen), "unknown")


def _reclose_in(record: Observation) -> Reclose | None:
    if record.kind not in ("fault", "unknown"):
        return None
    if record.outcome == "not_cleared" and any(shot.poles_opened for shot in record.shots[:-1]):
        return "failed"  # the record ends in the fault that the breaker closed onto
    by_outcome: dict[str, Reclose] = {
        "locked_out": "failed",
        "reclosed": "held",
        "open": "not_seen",
        "pole_open": "not_seen",
        "in_service": "no_trip",
    }
    return by_outcome.get(record.outcome, "unknown")


def interruptions(event: Event) -> list[Interruption]:
    """Where two recorders watch one breaker, the first that timed it."""
    by_breaker: dict[tuple[str, str], list[Interruption]] = {}
    for seen in event.observations:
        times_ms = [shot.breaker_ms for shot in seen.shots if shot.breaker_ms is not None and shot.cleared]
        if seen.line and seen.bus and seen.frequency_hz and times_ms:
            breaker, cycle_ms = (event.circuit or "", seen.line, seen.bus), 1000 / seen.frequency_hz
            timed = [Interruption(*breaker, time=event.time.timestamp(), ms=ms, cycle_ms=cycle_ms) for ms in times_ms]
            by_breaker.setdefault((seen.line, seen.bus), timed)
    return [item for timed in by_breaker.values() for item in timed]


def findings_to_review(event: Event) -> list[PublishedFinding]:
    return [item for item in event.findings if item.code in REVIEW_CODES]


def operations_to_review(event: Event) -> list[OperationToReview]:
    """Return one row for each line end that has findings to review, whatever the event's kind."""
    by_end: dict[tuple[str, str], list[PublishedFinding]] = {}
    for item in findings_to_review(event):
        by_end.setdefault(_line_end(item, event), []).append(item)
    return [
        OperationToReview(
            event=event.id,
            time=event.time.timestamp(),
            circuit=event.circuit or "",
            line=line,
            bus=bus,
            codes=" ".join(dict.fromkeys(item.code for item in found)),
            text=" ".join(item.text for item in found),
        )
        for (line, bus), found in by_end.items()
    ]


def _line_end(item: PublishedFinding, event: Event) -> tuple[str, str]:
    """A finding that was made from one record names no bus. The records give it if only one end has any."""
    line = item.values.get("line") or item.values.get("terminal") or ""
    buses = {seen.bus for seen in event.observations if seen.line == line and seen.bus}
    return line, item.values.get("bus") or (buses.pop() if len(buses) == 1 else "")
