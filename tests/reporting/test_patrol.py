import csv
import json
from datetime import UTC, datetime
from urllib.parse import parse_qs, urlsplit
from xml.etree import ElementTree

import pytest

from faultloc.event import CauseHint, Event, Location, Observation, Stroke
from faultloc.reporting.exports import as_csv, as_geojson, as_kml
from faultloc.reporting.patrol import map_link, patrol_gpx, patrol_kml
from faultloc.reporting.words import Words

TIME, LINE = datetime(2026, 3, 13, tzinfo=UTC), 'a<b>&"\x01'
PLACE = Location(
    line=LINE,
    fraction=0.5,
    distance_km=10,
    uncertainty_km=1,
    resistance_ohm=None,
    method="model",
    latitude=40.01,
    longitude=-90.0,
    patrol_path=((40.0, -90.0), (40.01, -90.0), (40.02, -90.01)),
)
STROKE = Stroke(
    time=TIME, latitude=40.3, longitude=-90.3, peak_ka=-31, line=LINE, distance_km=0.2, before_fault_s=0, coincidence=0
)
EVENT = Event(
    id="e",
    time=TIME,
    records=("a.cfg",),
    kind="fault",
    fault_type="AG",
    line=LINE,
    location=PLACE,
    alternatives=tuple(
        PLACE.model_copy(update={"latitude": latitude, "likelihood": likelihood, "patrol_path": ()})
        for latitude, likelihood in ((40.1, 0.3), (40.2, 0.01))
    ),
    lightning=STROKE,
    cause_hints=(CauseHint(cause="lightning", evidence=""), CauseHint(cause="repeat_spot", evidence="")),
    observations=(
        Observation(record="a.cfg", files=("a.cfg",), recorder=None, station="A", device="", time=TIME, kind="fault"),
    ),
)


def test_the_link_runs_along_the_stretch():
    query = parse_qs(urlsplit(map_link(PLACE)).query)
    stops = [query[key][0] for key in ("origin", "waypoints", "destination")]
    assert stops == ["40.00000,-90.00000", "40.01000,-90.00000", "40.02000,-90.01000"]


@pytest.mark.parametrize("path", [(), ((40.01, -90.0), (40.0101, -90.0))])
def test_with_no_stretch_to_speak_of_the_link_is_the_point(path):
    assert map_link(PLACE.model_copy(update={"patrol_path": path})).endswith("?q=40.01000,-90.00000")


def test_the_files_hold_the_place_the_stretch_the_likely_rival_and_the_stroke():
    gpx, kml = (ElementTree.fromstring(write(Words(EVENT, UTC)).encode()) for write in (patrol_gpx, patrol_kml))

    assert [float(point.get("lat")) for point in gpx.findall("{*}wpt")] == [40.01, 40.1, 40.3]
    assert [(float(at.get("lat")), float(at.get("lon"))) for at in gpx.findall(".//{*}trkpt")] == [*PLACE.patrol_path]
    assert 'a<b>&"' in gpx.find("{*}wpt/{*}name").text
    assert [item.text for item in kml.findall(".//{*}coordinates")] == [
        "-90.0,40.01",
        "-90.0,40.0 -90.0,40.01 -90.01,40.02",
        "-90.0,40.1",
        "-90.3,40.3",
    ]


def test_with_no_coordinates_there_is_nothing():
    place = PLACE.model_copy(update={"latitude": None, "longitude": None, "patrol_path": ()})
    for location in (place, None):
        words = Words(EVENT.model_copy(update={"location": location, "alternatives": ()}), UTC)
        assert (patrol_gpx(words), patrol_kml(words), map_link(place)) == (None, None, None)


def test_the_exports_keep_one_entry_an_event_and_add_the_stretch_the_stroke_and_the_hints():
    [row] = csv.DictReader(as_csv([EVENT]))
    [feature] = json.loads("".join(as_geojson([EVENT])))["features"]
    [mark] = ElementTree.fromstring("".join(as_kml([EVENT])).encode()).findall(".//{*}Placemark")

    assert (row["lightning_peak_ka"], row["cause_hints"]) == ("-31.0", "lightning; repeat_spot")
    assert feature["geometry"] == {"type": "Point", "coordinates": [-90.0, 40.01]}
    assert feature["properties"]["patrol_wkt"] == "LINESTRING (-90.0 40.0, -90.0 40.01, -90.01 40.02)"
    assert len(mark.find("{*}Point/{*}coordinates").text.split()) == 1
