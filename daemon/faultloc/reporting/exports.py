"""Events for other systems. Each format is given piece by piece, so that any number of events fits in memory."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC

from faultloc.event import SCHEMA, Event
from faultloc.reporting.faults import each_fault
from faultloc.reporting.patrol import KML_FOOT, KML_HEAD, Point, kml_placemark, point_of, stretch
from faultloc.reporting.words import Words

_EVENT_COLUMNS = ("id", "time", "kind", "fault_type", "circuit", "line", "outcome")
_PLACE_COLUMNS = ("fraction", "measured_from", "distance_km", "uncertainty_km", "resistance_ohm", "method")
_INTERVAL_COLUMNS = ("interval_start_km", "interval_end_km")
_STROKE_FIELDS = ("time", "latitude", "longitude", "peak_ka", "tower", "distance_km", "coincidence")
_COLUMNS = (
    *_EVENT_COLUMNS,
    *_PLACE_COLUMNS,
    "tower",
    "latitude",
    "longitude",
    "doubt",
    "records",
    "confirmed_km",
    "cause",
    *(f"lightning_{field}" for field in _STROKE_FIELDS),
    "cause_hints",
    *_INTERVAL_COLUMNS,
    "fault_number",
)


def as_json(events: Iterable[Event]) -> Iterator[str]:
    yield f'{{"schema": {SCHEMA}, "events": ['
    yield from _comma_separated(event.model_dump_json() for event in events)
    yield "\n]}\n"


def as_csv(events: Iterable[Event]) -> Iterator[str]:
    yield "\ufeff" + csv_line(_COLUMNS)  # Excel reads UTF-8 only after a byte-order mark
    for number, fault in _numbered_faults(events):
        yield csv_line(spreadsheet_safe(value) for value in _flat(fault, number).values())


def as_geojson(events: Iterable[Event]) -> Iterator[str]:
    yield '{"type": "FeatureCollection", "features": ['
    yield from _comma_separated(
        json.dumps(
            {
                "type": "Feature",
                "id": fault.id if number == 1 else f"{fault.id}-{number}",
                "geometry": {"type": "Point", "coordinates": [place.longitude, place.latitude]},
                "properties": _flat(fault, number) | {"patrol_wkt": _well_known_text(stretch(place))},
            }
        )
        for number, fault in _numbered_faults(events)
        if (place := fault.location) and point_of(place)
    )
    yield "\n]}\n"


def as_kml(events: Iterable[Event]) -> Iterator[str]:
    yield KML_HEAD
    for words in (Words(event, UTC) for event in events):
        for fault in words.faults:
            if (place := fault.event.location) and (point := point_of(place)):
                note = "; ".join(f"{label}: {text}" for label, text in words.facts)
                yield kml_placemark(fault.title, note, [(point,)], f"{fault.event.time:%Y-%m-%dT%H:%M:%SZ}")
    yield KML_FOOT


EXPORTS: dict[str, Callable[[Iterable[Event]], Iterator[str]]] = {
    "json": as_json,
    "csv": as_csv,
    "geojson": as_geojson,
    "kml": as_kml,
}


def _comma_separated(items: Iterable[str]) -> Iterator[str]:
    return (("," if index else "") + "\n" + item for index, item in enumerate(items))


def _numbered_faults(events: Iterable[Event]) -> Iterator[tuple[int, Event]]:
    return (numbered for event in events for numbered in enumerate(each_fault(event), start=1))


def _flat(event: Event, number: int) -> dict[str, object]:
    place, confirmed = event.location, event.confirmed
    own = {
        "fault_number": number,
        "time": event.time.isoformat(),
        "tower": place and place.towers and place.towers.nearest,
        "records": "; ".join(event.records),
        "confirmed_km": confirmed and confirmed.distance_km,
        "cause": confirmed and confirmed.cause,
        "cause_hints": "; ".join(hint.cause for hint in event.cause_hints),
    }
    if place:
        own |= {name: round(km, 6) for name, km in zip(_INTERVAL_COLUMNS, place.interval_km, strict=True)}
    stroke = event.lightning.model_dump(mode="json") if event.lightning else {}
    own |= {f"lightning_{field}": stroke.get(field) for field in _STROKE_FIELDS}
    return {name: own[name] if name in own else getattr(event, name, getattr(place, name, None)) for name in _COLUMNS}


def _well_known_text(path: Sequence[Point]) -> str | None:
    return f"LINESTRING ({', '.join(f'{longitude} {latitude}' for latitude, longitude in path)})" if path else None


def csv_line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue()


def spreadsheet_safe(value: object) -> object:
    """An apostrophe keeps text from running as a formula, also where the locale splits cells at semicolons."""
    if not isinstance(value, str):
        return value
    return re.sub(r"(^|[;\t\r\n])([\s\"]*[=+\-@＝＋－＠])", r"\1'\2", value)
