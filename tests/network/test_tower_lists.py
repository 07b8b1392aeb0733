"""One surveyed line in the forms that people keep it in."""

import json
import random
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pyproj
import pytest

from faultloc.errors import ConfigError
from faultloc.network.geography.reading import read_towers
from faultloc.network.geography.tower_file import TowerFile
from network.samples import sample

COUNT, SPAN_M = 121, 400


def surveyed():
    longitude, latitude = -110.9, 45.2
    for index in range(COUNT):
        yield f"{index // 4 + 1}/{index % 4 + 1}", index * SPAN_M, latitude, longitude
        longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(longitude, latitude, 20 + index, SPAN_M)


TOWERS = list(surveyed())
BUSES = {"weir": TOWERS[0][:1:-1], "quarry": TOWERS[-1][:1:-1]}
SHUFFLED = random.Random(1).sample(TOWERS, COUNT)


def table(headings, cells, towers=TOWERS):
    return "\n".join([headings, *(f"{name},{cells(*rest)}" for name, *rest in towers)])


def grid(code, latitude, longitude):
    return "{:.1f},{:.1f}".format(*pyproj.Proj(f"EPSG:{code}")(longitude, latitude))


def dms(angle):
    return f"{int(angle)}°{int(angle * 60 % 60)}’{angle * 3600 % 60:.2f}”"


def marks(towers):
    point = "<Placemark><name>{0}</name><Point><coordinates>{3},{2},0</coordinates></Point></Placemark>"
    return "".join(point.format(*tower) for tower in towers)


def kml(body):
    return f'<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2">{body}</kml>'


def geojson(towers):
    features = [
        {"properties": {"NAME": "Weir-Quarry", "STR_NO": name}, "geometry": {"type": "Point", "coordinates": [x, y]}}
        for name, _, y, x in towers
    ]
    return json.dumps({"features": features})


@pytest.fixture
def read(tmp_path):
    def read(text, buses=BUSES, **keys):
        path = tmp_path / "towers"
        path.write_bytes(text.encode("cp1252")) if isinstance(text, str) else text(path)
        network = replace(sample("valley").network, coordinates=buses, geographic=True)
        return read_towers(TowerFile(file=path, **keys), network, network.lines["weir_quarry"], "km")

    return read


def assert_as_surveyed(found, coordinates=True):
    names, metres, latitudes, longitudes = zip(*TOWERS, strict=True)
    assert found.names == names
    assert found.distances_m == pytest.approx(metres, abs=25)
    if coordinates:
        assert np.array([found.latitudes, found.longitudes]) == pytest.approx(
            np.array([latitudes, longitudes]), abs=3e-5
        )
        assert not found.doubts


def workbook(path):
    book = openpyxl.Workbook()
    for row in [["Weir - Quarry"], ["Tower", "Chainage (m)", "Lat", "Long"], *TOWERS, [None, 48000]]:
        book.active.append(row)
    book.save(path)


FAR_END = table("Tower,Distance (m),Lat,Lon", lambda m, y, x: f"{48000 - m},{y},{x}", TOWERS[::-1])
STATE_PLANE = table("Tower,Easting,Northing", lambda m, y, x: grid(2256, y, x))
FORMS = {
    "total": table("Tower,km,Lat,Lon", lambda m, y, x: f"{m / 1000},{y},{x}") + "\nTOTAL:,48,5500,-13400",
    "units row": table("Tower,Distance,Lat,Lon\n,(mi),deg,deg", lambda m, y, x: f"{m / 1609.344},{y},{x}"),
    "seconds": table("Tower,Latitude,Longitude", lambda m, y, x: f"{dms(y)}N,W {dms(-x)}"),
    "west in the heading": table("Pole,Lat (N),Long (W)", lambda m, y, x: f"{y},{-x}"),
    "one column": table("Structure ID,GPS", lambda m, y, x: f'"{y}, {x}"'),
    "spans ahead": table("Str. No.,Ahead span (ft),Y,X", lambda m, y, x: f"{SPAN_M / 0.3048},{y},{x}"),
    "spans in no unit": table("Tower,Span,Lat,Lon", lambda m, y, x: f"{SPAN_M if m else '-'},{y},{x}"),
    "chainage": table("Tower,Chainage (km),Lat,Lon", lambda m, y, x: f"{m // 1000 + 70}+{m % 1000:03},{y},{x}"),
    "zone": table("Tower,Easting,Northing,Zone", lambda m, y, x: f"{grid(32612, y, x)},12T"),
    "zone by the buses": table("Tower,Easting (m),Northing (m)", lambda m, y, x: grid(32612, y, x)),
    "far end": FAR_END,
    "workbook": workbook,
    "kml": kml(marks(TOWERS[::-1])),
    "kmz": lambda path: zipped(path, kml(marks(SHUFFLED))),
    "geojson": geojson(sorted(TOWERS)),
}


def zipped(path, text):
    with zipfile.ZipFile(path.with_suffix(".kmz"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", text)
    path.with_suffix(".kmz").rename(path)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_survey(read, form):
    assert_as_surveyed(read(FORMS[form]))


def test_names_that_tell_nothing_of_the_order(read):
    names = {name: f"G{index}" for index, (name, *_) in enumerate(SHUFFLED)}
    found = read(geojson((names[name], *rest) for name, *rest in SHUFFLED))
    assert found.names == tuple(names[name] for name, *_ in TOWERS)


def test_an_unknown_system_is_asked_for(read):
    found = read(STATE_PLANE, from_bus="weir")
    assert found.nearest(4000) == "3/3"
    assert np.isnan(found.latitudes).all()
    assert "crs: EPSG" in found.doubts[0]
    assert np.allclose(read(STATE_PLANE, crs="EPSG:2256").latitudes, [tower[2] for tower in TOWERS], atol=1e-5)


def test_the_direction_without_the_buses_coordinates(read):
    with pytest.raises(ConfigError, match=r"either end.*from: BUS"):
        read(FAR_END, {})
    assert_as_surveyed(read(FAR_END, {}, from_bus="quarry"))
    assert_as_surveyed(read(FAR_END.replace("Distance", "Distance from Quarry"), {}))
    assert_as_surveyed(read(FAR_END, {"weir": BUSES["weir"]}))
    assert "weir is assumed" in read(kml(marks(TOWERS)), {}).doubts[0]
    with pytest.raises(ConfigError, match="by the coordinates"):
        read(FAR_END, from_bus="weir")


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (table("Tower,dist_m,Breite,Länge", lambda m, y, x: f"{m},{y:.6f},{x:.6f}"), "under Breite and Länge"),
        (table("Tower,dist_m,Lat", lambda m, y, x: f"{m},{y}"), "under Lat"),
        (table("Tower,dist_m,Lat,Lon", lambda m, y, x: f"{m},{y},{-x}"), "km from weir or quarry"),
        (table("Tower,dist_m,Lat,Lon", lambda m, y, x: f"{m},{y + (m == 800)},{x}"), "1/2 and 1/3 are 11"),
    ],
    ids=["unknown headings", "half", "sign", "slip"],
)
def test_coordinates_are_never_dropped_in_silence(read, text, doubt):
    found = read(text)
    assert_as_surveyed(found, coordinates=False)
    assert np.isnan(found.latitudes).all()
    assert doubt in found.doubts[0]


def test_other_points_on_a_map(read):
    text = kml(f"<Folder><name>Towers</name>{marks(TOWERS)}</Folder>{marks([('Gate', 0, 45.3, -110.84)])}")
    with pytest.raises(ConfigError, match="folder: NAME"):
        read(text)
    assert_as_surveyed(read(text, folder="towers"))


REFUSED = {
    "DOCTYPE": '<!DOCTYPE kml [<!ENTITY a "b">]><kml>&a;</kml>',
    "100 levels": kml("<Folder>" * 200),
    "limit of 50 MB": lambda path: zipped(path, " " * 50_000_001),
    "nested too deeply": '{"features":' + "[" * 100_000,
    "no points": kml("<Placemark><LineString/></Placemark>"),
    "span back": table("Tower,Span (m)", lambda m, y, x: SPAN_M),
    "should be E or W": table("Tower,Lon,Lat", lambda m, y, x: f"{y}N,{-x}W"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(read, cause):
    with pytest.raises(ConfigError, match=cause):
        read(REFUSED[cause])
