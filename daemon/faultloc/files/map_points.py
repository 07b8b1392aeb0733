"""The points of KML, KMZ and GeoJSON files. No entity is expanded and no link is followed."""

import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from faultloc.errors import ConfigError
from faultloc.files.text import MAX_TEXT_BYTES, first_bytes, read_text

MAX_DEPTH, MAX_ELEMENTS = 100, 1_000_000
_MAP_TEXT = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*[<{]")


@dataclass(frozen=True)
class MapPoint:
    x: float  # the longitude, unless the map names another system
    y: float
    facts: dict[str, str]  # its name and attributes
    folders: tuple[str, ...] = ()


@dataclass(frozen=True)
class Map:
    points: list[MapPoint]
    crs: str | None = None


def is_map(path: Path) -> bool:
    if path.suffix.lower() in (".kml", ".kmz", ".geojson", ".json"):
        return True
    head = first_bytes(path, 200)
    return bool(_MAP_TEXT.match(head.replace(b"\0", b""))) or (head.startswith(b"PK") and b".kml" in head)


def read_map(path: Path) -> Map:
    if path.is_file() and zipfile.is_zipfile(path):
        return _kml(path, io.BytesIO(_unzipped(path)))
    text = read_text(path, legacy="cp1252").lstrip()
    if text.startswith(("{", "[")):
        return _geojson(path, text)
    return _kml(path, io.StringIO(text))


def _unzipped(path: Path) -> bytes:
    too_large = f"{path}: holds more than the limit of {MAX_TEXT_BYTES // 1_000_000} MB. Save the line's folder alone."
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise ConfigError(too_large)
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml") and "__MACOSX" not in name]
            if not names:
                raise ConfigError(f"{path}: holds no KML file. Save it again as KMZ or KML.")
            main = archive.getinfo(min(names, key=lambda name: (name.count("/"), name.lower() != "doc.kml")))
            if main.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise NotImplementedError  # the other methods unpack without a bound
            with archive.open(main) as file:
                data = file.read(MAX_TEXT_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError, OverflowError):
        raise ConfigError(f"{path}: is damaged or locked. Save it again as KMZ or KML.") from None
    if len(data) > MAX_TEXT_BYTES:
        raise ConfigError(too_large)
    return data


def _kml(path: Path, source: io.BytesIO | io.StringIO) -> Map:
    points: list[MapPoint] = []
    parents: list[Element] = []
    folder_names: dict[Element, str] = {}
    try:
        for count, (event, element) in enumerate(iterparse(source, ("start", "end"), forbid_dtd=True)):
            if event == "start":
                element.tag = element.tag.rpartition("}")[2]
                parents.append(element)
                if len(parents) > MAX_DEPTH or count > 2 * MAX_ELEMENTS:
                    limits = f"{MAX_DEPTH} levels or {MAX_ELEMENTS:,} elements"
                    raise ConfigError(f"{path}: is past the limit of {limits}. Save the line's folder alone.")
                continue
            parents.pop()
            if element.tag == "name" and parents and parents[-1].tag in ("Folder", "Document"):
                folder_names[parents[-1]] = (element.text or "").strip()
            elif element.tag == "Placemark":
                folders = tuple(folder_names[parent] for parent in parents if parent in folder_names)
                points += _placemark(path, element, folders)
                element.clear()
    except DefusedXmlException:
        raise ConfigError(f"{path}: declares a DOCTYPE or entities, which KML never needs. Remove them.") from None
    except (ParseError, ValueError, LookupError) as error:
        raise ConfigError(f"{path}: is not KML or GeoJSON ({error}). Export it again.") from None
    return Map(points)


def _placemark(path: Path, mark: Element, folders: tuple[str, ...]) -> Iterator[MapPoint]:
    if (typed := mark.findtext(".//Point/coordinates")) is None:
        return
    facts = {"name": mark.findtext("name") or ""}
    facts |= {item.get("name", ""): item.findtext("value") or "" for item in mark.iter("Data")}
    facts |= {item.get("name", ""): item.text or "" for item in mark.iter("SimpleData")}
    parts = typed.split(",")
    yield _point(path, parts if len(parts) <= 3 else [], facts, folders)


def _geojson(path: Path, text: str) -> Map:
    try:
        whole = json.loads(text)
    except RecursionError:
        raise ConfigError(f"{path}: is nested too deeply to be GeoJSON. Export it again.") from None
    except ValueError as error:
        raise ConfigError(f"{path}: is not valid JSON ({error}). Export it again as GeoJSON.") from None
    features = whole if isinstance(whole, list) else whole.get("features")
    if not isinstance(features, list):
        raise ConfigError(f"{path}: has no list of features. Export the structures as a GeoJSON FeatureCollection.")
    points = []
    for feature in features:
        geometry = _member(feature, "geometry")
        place = geometry.get("coordinates")
        if geometry.get("type") == "MultiPoint" and isinstance(place, list) and len(place) == 1:
            place = place[0]
        elif geometry.get("type") != "Point":
            continue
        facts = _member(feature, "properties")
        facts = facts if "id" in facts else facts | {"id": feature.get("id")}
        texts = {key: str(value) for key, value in facts.items() if isinstance(value, str | int | float)}
        points.append(_point(path, place, texts, ()))
    crs = _member(_member(whole, "crs"), "properties")
    return Map(points, str(crs.get("name") or crs.get("code") or "") or None)


def _member(parent: Any, key: str) -> dict[str, Any]:
    value = parent.get(key) if isinstance(parent, dict) else None
    return value if isinstance(value, dict) else {}


def _point(path: Path, place: Any, facts: dict[str, str], folders: tuple[str, ...]) -> MapPoint:
    facts = {key: " ".join(text.encode("utf-8", "replace").decode().split()) for key, text in facts.items()}
    try:
        x, y = map(float, place[:2] if isinstance(place, list) else ())
    except (ValueError, TypeError, OverflowError):
        x = y = math.nan
    if not math.isfinite(x + y):
        name = next(filter(None, facts.values()), "a point")[:40]
        raise ConfigError(f"{path}: the coordinates of {name} are not two numbers. Correct or remove it.")
    return MapPoint(x, y, {key: text for key, text in facts.items() if text}, folders)
