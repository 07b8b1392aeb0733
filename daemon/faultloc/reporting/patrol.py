"""The stretch to patrol, for a crew's phone or GPS unit: a link to a map, and GPX and KML files."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from xml.sax.saxutils import escape

from faultloc.event import Location
from faultloc.reporting.words import Words

Point = tuple[float, float]  # latitude and longitude
XML_HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n'
KML_HEAD = XML_HEAD + '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
KML_FOOT = "</Document></kml>\n"
_RED_LINE = "<Style><LineStyle><color>ff1c1cb9</color><width>5</width></LineStyle></Style>"
_MAPS = "https://www.google.com/maps"  # opens the app where there is one and else the browser, with no key
_ONE_SPOT_DEGREES = 0.0005  # about 50 m, which is seen from where one stands


@dataclass(frozen=True)
class _Mark:
    """One point, or a path of several."""

    name: str
    note: str
    points: Sequence[Point]


def stretch(place: Location) -> tuple[Point, ...]:
    """Empty where only the point is known."""
    return place.patrol_path if len(set(place.patrol_path)) > 1 else ()


def pin_link(place: Location) -> str | None:
    """The place alone, in few enough characters for a page."""
    return f"https://maps.google.com/?q={_in_link(point)}" if (point := point_of(place)) else None


def map_link(place: Location) -> str | None:
    """No phone's map takes a free line in a link, so the stretch is a walk from its start, by the place, to its end."""
    point, path = point_of(place), stretch(place)
    if point is None or all(abs(a - b) < _ONE_SPOT_DEGREES for on in path for a, b in zip(on, point, strict=True)):
        return pin_link(place)
    start, by, end = (_in_link(stop).replace(",", "%2C") for stop in (path[0], point, path[-1]))
    return f"{_MAPS}/dir/?api=1&origin={start}&waypoints={by}&destination={end}&travelmode=walking"


def map_links(words: Words, link: Callable[[Location], str | None] = map_link) -> list[tuple[str, str]]:
    """Return a title and an address for each fault that has coordinates."""
    return [
        (f"Map of {fault.name}" if words.event.other_faults else "Map", address)
        for fault in words.faults
        if fault.event.location and (address := link(fault.event.location))
    ]


def patrol_gpx(words: Words) -> str | None:
    marks = _marks(words)
    if not marks:
        return None
    waypoints, tracks = [], []  # the schema wants every waypoint before the first track
    for mark in marks:
        label = f"<name>{_xml(mark.name)}</name><desc>{_xml(mark.note)}</desc>"
        places = [f'lat="{latitude:.6f}" lon="{longitude:.6f}"' for latitude, longitude in mark.points]
        if len(places) == 1:
            waypoints.append(f"<wpt {places[0]}>{label}</wpt>\n")
        else:
            tracks.append(f"<trk>{label}<trkseg>{''.join(f'<trkpt {at}/>' for at in places)}</trkseg></trk>\n")
    return (
        f'{XML_HEAD}<gpx version="1.1" creator="faultloc" xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<metadata><name>{_xml(words.subject)}</name></metadata>\n{''.join(waypoints + tracks)}</gpx>\n"
    )


def patrol_kml(words: Words) -> str | None:
    placemarks = "".join(kml_placemark(mark.name, mark.note, [mark.points]) for mark in _marks(words))
    return f"{KML_HEAD}<name>{_xml(words.subject)}</name>\n{placemarks}{KML_FOOT}" if placemarks else None


def kml_placemark(name: str, note: str, shapes: Sequence[Sequence[Point]], when: str = "") -> str:
    """Each shape is one point or a path."""
    geometry = "".join(map(_kml_shape, shapes))
    if len(shapes) > 1:
        geometry = f"<MultiGeometry>{geometry}</MultiGeometry>"
    style = _RED_LINE if any(len(shape) > 1 for shape in shapes) else ""
    stamp = f"<TimeStamp><when>{when}</when></TimeStamp>" if when else ""
    # Viewers show a description as HTML, so its text is escaped twice.
    label = f"<name>{_xml(name)}</name><description>{_xml(escape(note))}</description>"
    return f"<Placemark>{label}{stamp}{style}{geometry}</Placemark>\n"


def _kml_shape(points: Sequence[Point]) -> str:
    listed = f"<coordinates>{' '.join(f'{longitude},{latitude}' for latitude, longitude in points)}</coordinates>"
    return f"<LineString><tessellate>1</tessellate>{listed}</LineString>" if points[1:] else f"<Point>{listed}</Point>"


def _xml(text: str) -> str:
    return escape(re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", " ", text))


def _marks(words: Words) -> list[_Mark]:
    event, marks = words.event, []
    for fault in words.faults:
        if place := fault.event.location:
            marks += _place_marks(fault, place, "Fault, in doubt" if fault.event.doubt else "Fault", fault.sureness)
            for other in fault.rivals:
                marks += _place_marks(fault, other, "Or", f"{other.likelihood:.0%} likely")
    if marks and (stroke := event.lightning):
        peak = "" if stroke.peak_ka is None else f", {stroke.peak_ka:g} kA"
        note = "Where the lightning network puts it, which may be some hundreds of metres out."
        marks.append(_Mark(f"Lightning stroke{peak}", note, [(stroke.latitude, stroke.longitude)]))
    return marks


def _place_marks(words: Words, place: Location, label: str, sureness: str) -> list[_Mark]:
    point = point_of(place)
    if point is None:
        return []
    marks = [_Mark(f"{label}: {words.place(place)}", f"{words.title}, {words.when}; {sureness}", [point])]
    if path := stretch(place):
        marks.append(_Mark(f"Patrol {place.line}, {words.patrol(place)}", sureness, path))
    return marks


def point_of(place: Location) -> Point | None:
    return None if place.latitude is None or place.longitude is None else (place.latitude, place.longitude)


def _in_link(point: Point) -> str:
    return f"{point[0]:.5f},{point[1]:.5f}"
