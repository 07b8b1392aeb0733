"""The structures along a line, and where a point on a line is on the ground."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.network.model import Line, Network


@dataclass(frozen=True, eq=False)
class TowerTable:
    names: tuple[str, ...]
    distances_m: Floats  # from the line's from bus, rising
    latitudes: Floats  # NaN where not given
    longitudes: Floats
    doubts: tuple[str, ...] = ()  # what was assumed or left out, with the cure

    def before(self, distance_m: float) -> str:
        return self.names[max(int(np.searchsorted(self.distances_m, distance_m, "right")) - 1, 0)]

    def after(self, distance_m: float) -> str:
        return self.names[min(int(np.searchsorted(self.distances_m, distance_m, "right")), len(self.names) - 1)]

    def nearest(self, distance_m: float) -> str:
        return self.names[int(np.argmin(np.abs(self.distances_m - distance_m)))]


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


def route_on_the_globe(network: Network, line: Line, towers: TowerTable | None) -> tuple[Floats, Floats, Floats] | None:
    """Fractions along a line with their longitudes and latitudes."""
    if towers and (known := np.isfinite(towers.latitudes)).sum() >= 2:
        return towers.distances_m[known] / line.length_m, towers.longitudes[known], towers.latitudes[known]
    return track(network, line, None) if network.geographic else None


def on_the_globe(
    network: Network, line: Line, towers: TowerTable | None, fraction: float
) -> tuple[float, float] | None:
    """Latitude and longitude."""
    if not (found := route_on_the_globe(network, line, towers)):
        return None
    along, x, y = found
    return float(np.interp(fraction, along, y)), float(np.interp(fraction, along, x))
