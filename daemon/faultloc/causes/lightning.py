"""The stroke that lies beside the stretch to patrol, at the time of the fault."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.causes.strokes import Strokes, StrokeSource
from faultloc.event import Event, Location, Stroke
from faultloc.network.geography.towers import TowerTable

KM_PER_DEGREE = 111.2
ONSET_ERROR_S = 0.02  # with a perfect clock, the fault's start is still known only to a cycle
ELLIPSE_TO_99 = 2.58  # from a 50 % ellipse to a 99 % one
WIDEST_KM = 10.0  # a stroke that is placed worse than this could lie beside any line
STORM_S, STORM_KM = 600.0, 10.0  # a thunderstorm's cell keeps its rate for about so long, over about so wide
FLASH_S = 1.0  # strokes this close in time are of one flash, and no news of the storm's rate

# When strokes are ranked, the greatest allowed distance from the line counts as this many standard deviations.
REACH_SIGMAS = 3


@dataclass(frozen=True)
class Tolerance:
    seconds: float
    km: float


def matching_stroke(
    event: Event, source: StrokeSource, tolerance: Tolerance, towers: Mapping[str, TowerTable]
) -> Stroke | None:
    places = [place for place in (event.location, *event.alternatives) if place and place.latitude is not None]
    if not places:
        return None
    fault_s = event.time.timestamp()
    strokes = source(fault_s - tolerance.seconds - 1 - ONSET_ERROR_S, fault_s + tolerance.seconds + ONSET_ERROR_S)
    gaps_s = _gaps_s(strokes, fault_s)
    reach_km = np.fmax(tolerance.km, np.minimum(ELLIPSE_TO_99 * strokes["ellipse_km"], WIDEST_KM))
    candidates = []
    for place in places:
        km = _km_from(place, strokes, WIDEST_KM + tolerance.km)
        # Most clocks are right and the rest may be anywhere in their tolerance, so time counts by its logarithm.
        costs = (REACH_SIGMAS * km / reach_km) ** 2 / 2 + np.log(reach_km**2 * (gaps_s + ONSET_ERROR_S))
        costs -= math.log(max(place.likelihood, 1e-6))
        near = np.flatnonzero((km <= reach_km) & (gaps_s <= tolerance.seconds + ONSET_ERROR_S))
        candidates += [(costs[index], index, km[index], place) for index in near]
    if not candidates:
        return None
    _, index, distance_km, place = min(candidates, key=lambda candidate: candidate[0])
    time_s, latitude, longitude, peak_ka, _ = strokes[index].tolist()
    storm = source(fault_s - STORM_S, fault_s + STORM_S)
    storm = storm[np.abs(storm["time_s"] - time_s) > FLASH_S]
    per_s = sum(_strokes_per_s(each, storm, float(reach_km[index])) for each in places)
    window_s = 2 * max(gaps_s[index], ONSET_ERROR_S) + (0 if time_s % 1 else 1)
    return Stroke(
        time=datetime.fromtimestamp(time_s, UTC),
        latitude=latitude,
        longitude=longitude,
        peak_ka=None if math.isnan(peak_ka) else round(peak_ka, 3),
        line=place.line,
        tower=_nearest_tower(towers.get(place.line), latitude, longitude),
        distance_km=distance_km,
        before_fault_s=fault_s - time_s,
        coincidence=-math.expm1(-per_s * window_s),
    )


def _gaps_s(strokes: Strokes, fault_s: float) -> Floats:
    """A time in whole seconds stands for all of that second."""
    first = strokes["time_s"]
    last = np.where(first % 1 == 0, first + 1, first)
    return np.asarray(np.abs(fault_s - np.clip(fault_s, first, last)))


def _strokes_per_s(place: Location, storm: Strokes, reach_km: float) -> float:
    """Within reach of the stretch: as counted there, or by the density of the storm around it if that gives more."""
    km = _km_from(place, storm, STORM_KM + reach_km)
    stretch_km = sum(place.margins_km)
    near, wide = (radius * (math.pi * radius + 2 * stretch_km) for radius in (reach_km, STORM_KM + reach_km))
    count = max(int(np.sum(km <= reach_km)), int(np.sum(km <= STORM_KM + reach_km)) * near / wide)
    return (count + 1) / (2 * STORM_S)


def _flat(latitudes: Floats, longitudes: Floats, latitude: float, longitude: float) -> Complexes:
    """Kilometres east and north of a point, as complex numbers."""
    east = ((longitudes - longitude + 180) % 360 - 180) * math.cos(math.radians(latitude))
    return np.asarray(KM_PER_DEGREE * (east + 1j * (latitudes - latitude)))


def _km_from(place: Location, strokes: Strokes, limit_km: float) -> Floats:
    """From the stretch to patrol. Far past the limit it may be given as infinite."""
    assert place.latitude is not None
    assert place.longitude is not None
    latitudes, longitudes = np.array(place.patrol_path or [(place.latitude, place.longitude)]).T
    corners = _flat(latitudes, longitudes, place.latitude, place.longitude)
    # An event of an earlier release has no path, so its interval is a circle.
    radius_km = 0 if place.patrol_path else place.uncertainty_km
    points = _flat(strokes["latitude"], strokes["longitude"], place.latitude, place.longitude)
    near = np.abs(points) <= np.abs(corners).max() + radius_km + limit_km
    points, found = points[near], np.full(len(strokes), np.inf)
    least = np.abs(points - corners[0])
    for start, step in zip(corners, np.diff(corners), strict=False):
        if step:
            least = np.minimum(least, np.abs(points - start - step * np.clip(((points - start) / step).real, 0, 1)))
    found[near] = np.maximum(least - radius_km, 0)
    return found


def _nearest_tower(towers: TowerTable | None, latitude: float, longitude: float) -> str | None:
    """Towers with no coordinates of their own lie evenly between those that have them."""
    if towers is None or (known := np.isfinite(towers.latitudes)).sum() < 2:
        return None
    points = _flat(towers.latitudes[known], towers.longitudes[known], latitude, longitude)
    return towers.names[int(np.argmin(np.abs(np.interp(towers.distances_m, towers.distances_m[known], points))))]
