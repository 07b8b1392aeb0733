"""Finds the stored fault that a crew's entry is about. Where several fit, it names them and takes none."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta, tzinfo

from faultloc.errors import CircuitError, ConfigError, suggestion
from faultloc.event import Confirmation, Event
from faultloc.files.tables import heading_key
from faultloc.network.model import Network
from faultloc.pipeline.circuit_dates import date_of
from faultloc.pipeline.library import Library
from faultloc.reporting.faults import each_fault
from faultloc.studies.confirmation.crew_report import CrewReport, confirmation, confirmed_fault, named_line
from faultloc.studies.confirmation.crew_table import CrewEntry

SAME_SECOND = timedelta(seconds=2)  # SCADA's scan
SAME_MINUTE = timedelta(minutes=1)  # cut off or rounded
ROUGHLY = timedelta(minutes=15)  # a time from memory is given to the quarter of an hour
SAME_PLACE_KM = 1.0  # a tower and a distance that are several spans apart cannot both be right
_DAY = timedelta(days=1)
_MOST_NAMED = 6


@dataclass(frozen=True)
class _Named:
    circuit: str
    line: str | None  # None for the whole circuit


class FaultList:
    def __init__(self, events: Iterable[Event], library: Library, zone: tzinfo) -> None:
        """`events` are in order of time."""
        self._events, self._zone = list(events), zone
        self._by_name, self._by_ends = defaultdict[str, list[_Named]](list), defaultdict[str, list[_Named]](list)
        self._names, self._unusable = list[str](), list[str]()
        for circuit in library.config.circuits:
            self._by_ends[heading_key(circuit)].append(_Named(circuit, None))
            entries = library.entries(circuit).values()
            if not all(entry.circuit for entry in entries):
                self._unusable.append(f"Circuit {circuit} cannot be loaded: see `faultloc check`.")
            # A crew may have found a fault on a line that has since been taken down.
            lines = (line for entry in entries if entry.circuit for line in entry.circuit.network.lines.values())
            for name, start, end in dict.fromkeys(
                (own.name, own.from_bus, own.to_bus) for own in lines if own.length_m
            ):
                self._names.append(name)
                self._by_name[heading_key(name)].append(_Named(circuit, name))
                for ends in (start + end, end + start):
                    self._by_ends[heading_key(ends)].append(_Named(circuit, name))

    def match(self, entry: CrewEntry) -> tuple[Event, str | None]:
        """The event, and the circuit's name for the entry's line."""
        named = self._lines(entry.line) if entry.line else []
        if not entry.time:
            fitting = [event for event in self._events if event.id.startswith(entry.event_id or "")]
            if len(fitting) != 1:
                raise ConfigError(f"no single event is {entry.event_id}. `faultloc events` lists their ids.")
            own = [item.line for item in named if item.circuit == fitting[0].circuit]
            return fitting[0], own[0] if len(own) == 1 else entry.line
        what = f"on {entry.line} fits" if entry.line else "fits"
        when = entry.time.isoformat(" ").replace(" 00:00:00", "")
        for before, after in _windows(entry.time):
            fitting = [event for event in self._around(entry.time, before, after) if _is_on(event, named)]
            if len(fitting) == 1:
                return fitting[0], next((item.line for item in named if _is_on(fitting[0], [item])), None)
            if fitting:
                cure = "Give a closer time, or the id under the heading event."
                raise ConfigError(f"more than one fault {what} {when}: {self._listed(fitting, entry.time)}. {cure}")
        near = [event for event in self._around(entry.time, _DAY, 2 * _DAY) if event.kind != "quiet"]
        cure = f"Nearest: {self._listed(near, entry.time)}. If it is one of these, give its id under the heading event."
        raise ConfigError(
            f"no stored fault {what} {when}. {cure if near else 'Check the date, or import its records.'}"
        )

    def _lines(self, written: str) -> list[_Named]:
        """By its name, or else by its two ends or its circuit."""
        key = heading_key(written)
        found = self._by_name.get(key) or self._by_ends.get(key)
        if not found:
            cure = " ".join(self._unusable) or suggestion(written[:60], self._names)
            raise ConfigError(f"no circuit has a line {written[:60]!r}. {cure}")
        return list(dict.fromkeys([item for item in found if item.line == written.lower()] or found))

    def _instants(self, written: datetime) -> set[datetime]:
        """Two in the hour that comes twice when summer time ends."""
        return {written.replace(tzinfo=written.tzinfo or self._zone, fold=fold).astimezone(UTC) for fold in (0, 1)}

    def _around(self, written: datetime, before: timedelta, after: timedelta) -> list[Event]:
        found = set[int]()
        for instant in self._instants(written):
            # A day is 23 or 25 hours long when the clocks change.
            end = max(self._instants(written + after)) if after >= _DAY else instant + after
            first, last = (
                bisect_left(self._events, at, key=lambda event: event.time) for at in (instant - before, end)
            )
            found.update(range(first, last))
        return [self._events[index] for index in sorted(found)]

    def _listed(self, events: Sequence[Event], written: datetime) -> str:
        instant = min(self._instants(written))
        nearest = sorted(events, key=lambda event: abs(event.time - instant))[:_MOST_NAMED]
        more = f"; and {len(events) - len(nearest)} more" if len(events) > len(nearest) else ""
        return (
            "; ".join(
                f"{event.id} ({event.time.astimezone(self._zone):%Y-%m-%d %H:%M:%S %Z}, {event.line or event.kind})"
                for event in nearest
            )
            + more
        )


def _windows(written: datetime) -> list[tuple[timedelta, timedelta]]:
    """How far before and after to look, from as close as the time was written to roughly."""
    if written.time() == time():
        return [(timedelta(), _DAY)]
    return [(span, span) for span in ((SAME_SECOND,) if written.second else ()) + (SAME_MINUTE, ROUGHLY)]


def _is_on(event: Event, named: Sequence[_Named]) -> bool:
    lines = {fault.line for fault in each_fault(event)} | {place.line for place in event.alternatives}
    lines |= {own.line for own in event.faulted_circuits}
    on_it = any(item.circuit == event.circuit and (item.line is None or item.line in lines) for item in named)
    return event.line is not None and (on_it or not named)


def confirmations(
    entries: Iterable[CrewEntry], faults: FaultList, library: Library, failed: Callable[[ConfigError], None]
) -> list[tuple[CrewEntry, Event, Confirmation]]:
    """At most one for each fault: rows that contradict each other are all refused, so that their order is no matter."""
    by_fault = defaultdict[tuple[str, str | None], list[tuple[CrewEntry, Event, Confirmation]]](list)
    for entry in entries:
        try:
            event, line = faults.match(entry)
            found = _confirmation(entry, event, line, library)
            by_fault[event.id, confirmed_fault(event, found).fault_type].append((entry, event, found))
        except (ConfigError, CircuitError) as error:
            failed(entry.row.error(str(error)))
    agreed = []
    for (event_id, _), own in by_fault.items():
        if len({found.model_dump_json() for _, _, found in own}) == 1:
            agreed.append(own[0])
            continue
        rows = " and ".join(str(entry.row.line) for entry, _, _ in own[:_MOST_NAMED])
        for entry, _, _ in own:
            failed(entry.row.error(f"rows {rows} all fit {event_id}, but differ. Keep the right one."))
    return agreed


def _confirmation(entry: CrewEntry, event: Event, line: str | None, library: Library) -> Confirmation:
    places, line = list(entry.places), named_line(event, line)
    if event.circuit in library.config.circuits:
        if line not in library.entry(event.circuit, date_of(event)).towers:
            places = [place for place in places if place.tower is None] or places
        places = [_on_line(place, line, library.network(event.circuit, date_of(event))) for place in places]
    first, *others = (confirmation(event, place, library) for place in places)
    if (apart_km := max((abs(other.distance_km - first.distance_km) for other in others), default=0)) > SAME_PLACE_KM:
        raise ConfigError(f"gives the place in ways that are {apart_km:.1f} km apart. Correct or clear one.")
    earlier = confirmed_fault(event, first).confirmed
    return first.model_copy(update={"cause": first.cause or (earlier.cause if earlier else "")})


def _on_line(place: CrewReport, name: str, network: Network) -> CrewReport:
    """With its end as the circuit spells it, and a fraction counted from the line's from bus."""
    place, line = replace(place, line=name), network.lines.get(name)
    if not place.from_bus or not line:
        return place
    end = {heading_key(bus): bus for bus in (line.from_bus, line.to_bus)}.get(heading_key(place.from_bus))
    if place.fraction is None:
        return replace(place, from_bus=end or place.from_bus)
    if end is None:
        raise ConfigError(f"line {name} does not end at {place.from_bus}. Name {line.from_bus} or {line.to_bus}.")
    return replace(place, fraction=place.fraction if end == line.from_bus else 1 - place.fraction)
