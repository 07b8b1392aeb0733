"""Grid coordinates to longitude and latitude, and distances on the ground."""

import re

import numpy as np

from faultloc.arrays import Floats

WGS84 = "EPSG:4326"
_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438


def metres_between(first: Floats, second: Floats) -> Floats:
    """Between points of longitude and latitude: the chord, which over a span is the distance on the ground."""
    return np.asarray(np.linalg.norm(in_space(first) - in_space(second), axis=-1))


def in_space(points: Floats) -> Floats:
    """Metres from the centre of the WGS 84 ellipsoid."""
    longitude, latitude = np.radians(points).T
    radius = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    across, up = radius * np.cos(latitude), radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.stack([across * np.cos(longitude), across * np.sin(longitude), up], axis=-1)


def utm_zone(text: str) -> str | None:
    """From 12N, 12T or 33 south. A bare 33S is left open: it is both a southern zone and a northern band."""
    match = re.fullmatch(r"(?i)(\d\d?) ?(north|south|[c-hj-np-rt-x])", text.strip())
    if not match or not 1 <= int(match[1]) <= 60:
        return None
    southern = match[2].lower() == "south" or match[2].lower() < "n"
    return f"EPSG:{(32700 if southern else 32600) + int(match[1])}"


def utm_zones_near(longitude: float, latitude: float) -> list[str]:
    """A survey keeps to one zone, though the line may end in the next."""
    zone = int((longitude + 180) // 6)
    return [f"EPSG:{(32700 if latitude < 0 else 32600) + (zone + step) % 60 + 1}" for step in (0, -1, 1)]


def to_degrees(points: Floats, system: str) -> Floats:
    """Raises ValueError for a system that is unknown. Only codes are taken, since a PROJ string can name files."""
    if system == WGS84 or system.upper().endswith("CRS84"):
        return points
    if zone := re.fullmatch(r"(?i)(?:wgs ?84\W*)?utm\W*(?:zone\W*)?(\d\d?) ?(n|s|north|south)", system):
        system = utm_zone(zone[1] + ("south" if zone[2][0] in "sS" else "north")) or system
    code = re.fullmatch(r"(?i)(?:(?:urn:ogc:def:crs:)?(epsg|esri)(?::[\d.]*:|\W*))?(\d{4,6})", system)
    unknown = ValueError(f"the coordinate system {system[:60]!r} is unknown")
    if not code:
        raise unknown
    import pyproj

    pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        crs = pyproj.CRS.from_authority((code[1] or "EPSG").upper(), code[2])
        if not (crs.is_projected or crs.is_geographic):
            raise unknown
        transformer = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
        return np.array(transformer.transform(points[:, 0].tolist(), points[:, 1].tolist())).T
    except pyproj.exceptions.ProjError:
        raise unknown from None
