"""A tower list in KML, KMZ or GeoJSON."""

import re

import numpy as np

from faultloc.errors import ConfigError, suggestion
from faultloc.files.map_points import MapPoint, read_map
from faultloc.files.tables import heading_key
from faultloc.network.geography.tower_columns import NAME_HEADINGS
from faultloc.network.geography.tower_file import MAX_STRUCTURES, Survey, TowerFile


def read_tower_map(source: TowerFile) -> Survey:
    path, found = source.file, read_map(source.file)
    points = found.points
    if not points:
        raise ConfigError(
            f"{path}: has no points, and a path alone names no structure. Export the structures as points."
        )
    if source.folder:
        points = [point for point in points if source.folder.casefold() in map(str.casefold, point.folders)]
        if not points:
            folders = (name for point in found.points for name in point.folders)
            raise ConfigError(
                f"{path}: has no points in a folder {source.folder}. {suggestion(source.folder, folders)}"
            )
    if len(points) > MAX_STRUCTURES:
        raise ConfigError(f"{path}: has more than the limit of {MAX_STRUCTURES:,} points. Export this line alone.")
    keys = _naming_keys(points)
    if not keys:
        raise ConfigError(f"{path}: its points have no names. Put them in an attribute called `structure` or `name`.")
    # A point that is there twice, as a symbol and as a label, counts once.
    named = dict.fromkeys((name, point.x, point.y) for point in points if (name := _name(point, keys)))
    places = np.array([place for _, *place in named])
    return Survey(path, [name for name, *_ in named], points=places, systems=[found.crs] * len(named))


def _naming_keys(points: list[MapPoint]) -> list[str]:
    """The attributes that name structures, the most trusted first. One that is the same on all is the line's name."""
    keys = dict.fromkeys(key for point in points for key in point.facts)
    naming = [key for pattern in NAME_HEADINGS.values() for key in keys if re.fullmatch(pattern, heading_key(key))]
    return [key for key in naming if len({point.facts.get(key) for point in points}) > 1 or len(points) == 1]


def _name(point: MapPoint, keys: list[str]) -> str | None:
    return next((point.facts[key] for key in keys if key in point.facts), None)
