"""Finds the reasons not to reclose. It never finds that reclosing is safe."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import NormalDist

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.inference.decide import Verdict
from faultloc.location.answer import INTERVAL_SIGMAS, Place, likelihoods
from faultloc.location.measurement import LineEnd
from faultloc.location.response.stations import Stations
from faultloc.network.cables import cables
from faultloc.network.topology import Leg, Point
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.describe import line_and_bus
from faultloc.waveforms.episode import MAX_INDUCED_SHARE
from faultloc.waveforms.trace import current_noise

# The 90 % interval leaves this chance beyond each of its ends. So a cable is named if the interval reaches into it.
MIN_CABLE_CHANCE = 0.05
MAX_STATED_CHANCE = 0.99  # The circuit's data and the line's records are never surer than this.
DOUBTED_PLACE_CHANCE = 0.5  # That a place in doubt is right. If it is wrong, the fault may be anywhere on the line.
MAX_SIGMAS = 4  # The chance of a place further away than this many standard errors is too small to count.
STATION_RADIUS_M = 200  # A station's busbars, leads and first tower lie within this distance of its CTs.
# Every wide interval near a line's end holds the station. From this chance on, it is among the likely places.
MIN_STATION_CHANCE = 0.25


def reasons_from_place(verdict: Verdict, stations: Stations) -> list[Finding]:
    """Return the findings of a cable and of a station, for each fault of the event."""
    found = []
    for fault in filter(None, (verdict, verdict.other)):
        if fault.kind == "fault" and fault.origin and fault.line:
            found += [*_in_cable(fault, fault.origin, stations), *_at_station(fault, stations)]
    return found


def reasons_from_breakers(records: Sequence[AnalysedRecord], stations: Stations | None) -> list[Finding]:
    """Return the finding of a breaker that has already closed onto this fault, unless a later attempt held."""
    ends = [item for item in records if item.disturbance.outcome not in ("reclosed", "in_service")]
    # A line that is live again has no fault, whatever a weak end makes of the current that returns.
    restored = {line_and_bus(item)["line"] for item in records if item.disturbance.outcome == "reclosed"}
    for item in ends:
        found = item.disturbance
        flowed_again = any(shot.opened for shot in found.shots[:-1]) and line_and_bus(item)["line"] not in restored
        if found.outcome == "locked_out" or flowed_again:
            return [finding("failed_reclose", **line_and_bus(item))]
    return [finding("closed_onto_fault", **line_and_bus(item)) for item in ends if _was_open(item, stations)][:1]


def _was_open(record: AnalysedRecord, stations: Stations | None) -> bool:
    """Whether the breaker was open before the fault. A short, unloaded line is silent with its breaker closed too."""
    found = record.disturbance
    if not (found.was_dead and found.trace and (before := found.trace.before)):
        return False
    change = found.main_change
    if np.abs(change.terminal.voltage.phases(before.values)).max() < MAX_INDUCED_SHARE * change.normal_volts:
        return True  # The VTs are on the line's side.
    if not (stations and record.ends):
        return False
    noise_amps = current_noise(change.terminal, before.errors)
    return stations.on_feeder(record.main_end.bus) or stations.least_charging_amps(record.main_end) > noise_amps


def _in_cable(fault: Verdict, origin: LineEnd, stations: Stations) -> Iterator[Finding]:
    topology, chances = stations.circuit.topology, defaultdict[str, float](float)
    trust = 0.0 if not fault.places else DOUBTED_PLACE_CHANCE if fault.doubt else 1.0
    for place, likelihood in zip(fault.places, likelihoods(fault.places), strict=True):
        line = topology.lines[place.point.line]
        *route, last = topology.route(origin.line, origin.bus, place.point) or [Leg(line, line.from_bus, 0.0)]
        spread = NormalDist(last.distance_m(place.point), place.half_width_m / INTERVAL_SIGMAS)
        reach_m = MAX_SIGMAS * spread.stdev
        legs = [*route, *stations.ahead(last, spread.mean + reach_m)]
        near = [leg for leg in legs if leg.end_m > spread.mean - reach_m]
        _add_cables(chances, trust * likelihood, near, spread, stations)
    if trust < 1:
        _add_cables(chances, 1 - trust, stations.protected_by(origin), None, stations)
    if (chance := sum(chances.values())) >= MIN_CABLE_CHANCE:
        likeliest = max(chances, key=chances.__getitem__)
        yield finding("cable", chance=min(chance, MAX_STATED_CHANCE), section=likeliest, located=bool(fault.places))


def _add_cables(
    chances: dict[str, float], total: float, legs: Sequence[Leg], spread: NormalDist | None, stations: Stations
) -> None:
    """Share a chance out along the legs, and add up what falls on each cable. With no `spread` it is even."""

    def weight(leg: Leg, start: float = 0, end: float = 1) -> float:
        first_m, last_m = (leg.distance_m(Point(leg.line.name, fraction)) for fraction in (start, end))
        return abs(spread.cdf(last_m) - spread.cdf(first_m) if spread else last_m - first_m)

    whole = sum(map(weight, legs))
    for leg in legs if whole else ():
        for cable in cables(stations.circuit.network, leg.line):
            chances[cable.name or leg.line.name] += total * weight(leg, cable.start, cable.end) / whole


def _at_station(fault: Verdict, stations: Stations) -> Iterator[Finding]:
    """What the interval puts past the line's end counts for the station, whose equipment is all at that one place."""
    chances = defaultdict[str, float](float)
    for place, likelihood in zip(fault.places, likelihoods(fault.places), strict=True):
        for bus, distance_m in _stations_near(place, stations):
            spread = NormalDist(distance_m, place.half_width_m / INTERVAL_SIGMAS)
            chances[bus] += likelihood * spread.cdf(STATION_RADIUS_M)
    if max(chances.values(), default=0) >= MIN_STATION_CHANCE:
        yield finding("at_station", bus=max(chances, key=chances.__getitem__))


def _stations_near(place: Place, stations: Stations) -> Iterator[tuple[str, float]]:
    topology, (name, fraction) = stations.circuit.topology, (place.point.line, place.point.fraction)
    line = topology.lines[name]
    starts = {line.from_bus: fraction * line.length_m, line.to_bus: (1 - fraction) * line.length_m}
    reached = topology.spread(starts, limit_m=STATION_RADIUS_M + place.half_width_m)
    return ((bus, far_m) for bus, (far_m, _, _) in reached.items() if bus in stations.buses)
