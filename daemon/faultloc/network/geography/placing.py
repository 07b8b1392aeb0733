"""A tower list's coordinates on the globe, held against those of the line's buses."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from faultloc.arrays import Floats
from faultloc.network.geography.projections import WGS84, metres_between, to_degrees, utm_zones_near
from faultloc.network.geography.tower_file import Survey, TowerFile
from faultloc.network.model import Line, Network

STATION_M = 2000  # how far a station's point on a map may be from its first structure
_LARGEST_GRID = 1e8  # more than the way round the earth, in feet or metres from any origin in use


@dataclass(frozen=True)
class Ends:
    line: Line
    places: dict[str, Floats]  # the longitude and latitude of those of its buses that have them

    @classmethod
    def of(cls, network: Network, line: Line) -> Self:
        known = network.coordinates if network.geographic else {}
        return cls(line, {bus: np.array(known[bus]) for bus in (line.from_bus, line.to_bus) if bus in known})

    def start(self, distances_m: Floats, degrees: Floats) -> str | None:
        """The bus from which the distances count, where the coordinates show it."""
        misses = self._misses(distances_m, degrees)
        if not misses:
            return None
        best, other = sorted(misses, key=lambda bus: misses[bus])
        return best if misses[other] > 2 * misses[best] + self.line.length_m / 10 else None

    def misfit(self, distances_m: Floats, degrees: Floats) -> str | None:
        miss = min(self._misses(distances_m, degrees).values(), default=0)
        if miss <= STATION_M + self.line.length_m / 5:
            return None
        return (
            f"its structures end {miss / 1000:,.0f} km from {' or '.join(self.places)}. Check the order and signs of "
            "the coordinates, their `crs`, and the buses' coordinates."
        )

    def _misses(self, distances_m: Floats, degrees: Floats) -> dict[str, float]:
        """For each bus as the start: how much further a bus is from its end structure than the line between them."""
        known = np.flatnonzero(np.isfinite(degrees[:, 0]))
        if len(known) < 2 or not self.places:
            return {}
        first, last = known[0], known[-1]

        def miss(bus: str, start: str) -> float:
            index, along_m = (
                (first, distances_m[first]) if bus == start else (last, distances_m[-1] - distances_m[last])
            )
            return max(float(metres_between(self.places[bus], degrees[index]) - along_m), 0)

        return {start: max(miss(bus, start) for bus in self.places) for start in (self.line.from_bus, self.line.to_bus)}


def setting(line: Line, entry: str) -> str:
    return f"`towers: {{{line.name}: {{file: ..., {entry}}}}}`"


def degrees_of(survey: Survey, source: TowerFile, ends: Ends) -> Floats:
    """Longitudes and latitudes, or NaN. What keeps them unknown is added to the survey's doubts."""
    degrees = np.full((len(survey.names), 2), np.nan)
    if survey.points is None:
        return degrees
    survey.points[(np.abs(survey.points) > _LARGEST_GRID).any(axis=1)] = np.nan
    given = np.isfinite(survey.points).all(axis=1)
    if not given.any():
        return degrees
    # A system that is named once, in the first row, holds for all.
    named = set(filter(None, survey.systems))
    usual = named.pop() if len(named) == 1 else _evident_system(survey.points[given], ends)
    systems = np.array([own if own == WGS84 else source.crs or own or usual or "" for own in survey.systems])
    try:
        for system in set(systems[given].tolist()):
            if not system:
                raise ValueError("does not say which coordinate system its eastings and northings are in")
            chosen = given & (systems == system)
            degrees[chosen] = to_degrees(survey.points[chosen], system)
        if not _on_the_globe(degrees[given]):
            raise ValueError("its coordinates are off the globe in the system that is named")
    except ValueError as error:
        cure = f"Give the EPSG code in the config: {setting(ends.line, 'crs: EPSG:CODE')}."
        survey.doubts.append(f"{survey.path}: {error}. {cure} Until then, its coordinates are not used.")
        degrees[:] = np.nan
    return degrees


def _on_the_globe(points: Floats) -> bool:
    return bool((np.abs(points) <= (180, 90)).all())


def _evident_system(points: Floats, ends: Ends) -> str | None:
    """Degrees, or the UTM zone that puts a structure at each bus. Only both buses can rule out chance."""
    if _on_the_globe(points):
        return WGS84
    if len(ends.places) == 2:
        for system in utm_zones_near(*ends.places[ends.line.from_bus]):
            degrees = to_degrees(points, system)
            if all(metres_between(place, degrees).min() < STATION_M / 4 for place in ends.places.values()):
                return system
    return None
