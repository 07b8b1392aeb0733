"""The structures along a line, and where a point on a line is on the ground."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import ConfigError
from faultloc.files.tables import Row, heading_key, read_table
from faultloc.network.model import Line, Network
from faultloc.units import LENGTH_SPELLINGS, METRES

LENGTH_TOLERANCE = 0.1  # a survey and a line model differ by sag and substation spans, which is far less
_DISTANCE = ("distance", "dist", "chainage", "station")
_COLUMNS = {
    "structure": ("tower", "name", "structure name", "tower name", "pole"),
    "distance": [f"{word} {unit}" for word in _DISTANCE for unit in ("", *LENGTH_SPELLINGS)],
    "latitude": ("lat",),
    "longitude": ("lon", "long", "lng"),
}


@dataclass(frozen=True, eq=False)
class TowerTable:
    names: tuple[str, ...]
    distances_m: Floats  # from the line's from bus, rising
    latitudes: Floats  # NaN where not given
    longitudes: Floats

    def before(self, distance_m: float) -> str:
        return self.names[max(int(np.searchsorted(self.distances_m, distance_m, "right")) - 1, 0)]

    def after(self, distance_m: float) -> str:
        return self.names[min(int(np.searchsorted(self.distances_m, distance_m, "right")), len(self.names) - 1)]

    def nearest(self, distance_m: float) -> str:
        return self.names[int(np.argmin(np.abs(self.distances_m - distance_m)))]


def read_towers(path: Path, line: Line, length_unit: str) -> TowerTable:
    """Distances are in the unit that their heading names, else in `length_unit`."""
    table = read_table(path, _COLUMNS, ("structure", "distance"))
    if len(table.rows) < 2:
        raise ConfigError(f"{path}: lists fewer than two structures. Add the line's structures, one a row.")
    unit = LENGTH_SPELLINGS.get(
        re.sub("|".join(_DISTANCE), "", heading_key(table.headings["distance"]), count=1), length_unit
    )
    rows = sorted(table.rows, key=lambda row: row.number("distance"))
    distances_m = np.array([row.number("distance") * METRES[unit] for row in rows])
    if distances_m[0] < 0 or abs(distances_m[-1] / line.length_m - 1) > LENGTH_TOLERANCE:
        raise ConfigError(
            f"{path}: its distances run from {distances_m[0] / METRES[unit]:g} to {distances_m[-1] / METRES[unit]:g} "
            f"{unit}, but line {line.name} is {line.length_m / METRES[unit]:g} {unit} long. List the whole line, "
            f"measured from {line.from_bus}, and name the unit in the heading, as in `distance_mi`."
        )
    latitudes, longitudes = np.array([_coordinates(row) for row in rows]).T
    return TowerTable(tuple(row.name("structure") for row in rows), distances_m, latitudes, longitudes)


def _coordinates(row: Row) -> tuple[float, float]:
    if not {"latitude", "longitude"} & row.cells.keys():
        return np.nan, np.nan
    latitude, longitude = row.number("latitude"), row.number("longitude")
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise row.error("its coordinates are off the globe. Give decimal degrees, and check the columns' order.")
    return latitude, longitude


def track(network: Network, line: Line, towers: TowerTable | None) -> tuple[Floats, Floats, Floats] | None:
    """Fractions along a line with their x and y, which are longitude and latitude where those are known."""
    if towers and (network.geographic or not network.coordinates):
        known = np.isfinite(towers.latitudes)
        if known.sum() >= 2:
            return towers.distances_m[known] / line.length_m, towers.longitudes[known], towers.latitudes[known]
    if line.from_bus in network.coordinates and line.to_bus in network.coordinates:
        x, y = np.array([network.coordinates[line.from_bus], network.coordinates[line.to_bus]]).T
        return np.array([0.0, 1.0]), x, y
    return None


def on_the_globe(
    network: Network, line: Line, towers: TowerTable | None, fraction: float
) -> tuple[float, float] | None:
    """Latitude and longitude."""
    if towers and (known := np.isfinite(towers.latitudes)).sum() >= 2:
        along, x, y = towers.distances_m[known] / line.length_m, towers.longitudes[known], towers.latitudes[known]
    elif network.geographic and (found := track(network, line, None)):
        along, x, y = found
    else:
        return None
    return float(np.interp(fraction, along, y)), float(np.interp(fraction, along, x))
