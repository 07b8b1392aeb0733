"""A one-line diagram or map with the recorders, the location, its interval and the alternatives."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.event import Event, Location, Stroke
from faultloc.network.circuit import Circuit
from faultloc.network.geography.towers import route_on_the_globe, track
from faultloc.network.topology import Point
from faultloc.reporting.charts.layout import schematic
from faultloc.reporting.evidence import Evidence
from faultloc.reporting.faults import each_fault

WIDTH, MAX_HEIGHT, MARGIN = 1000, 560, 70
MAX_NAMED_BUSES = 22
_STROKE = "~lightning"  # scaled with the lines, so that it is always on the page
Track = tuple[Floats, Complexes]  # fractions along a line, and where each is


@dataclass(frozen=True)
class Mark:
    kind: str  # bus, recorder, fault, alternative or lightning
    label: str
    at: complex


@dataclass
class Diagram:
    """Points are complex numbers, with the imaginary part downward."""

    height: int
    is_map: bool
    strokes: dict[str, list[Complexes]] = field(default_factory=dict)  # line, route, rival or interval
    marks: list[Mark] = field(default_factory=list)

    def path(self, kind: str) -> str:
        return "".join(
            "M" + " ".join(f"{point.real:.1f} {point.imag:.1f}" for point in stroke.tolist())
            for stroke in self.strokes.get(kind, ())
        )


def diagram(event: Event, evidence: Evidence) -> Diagram | None:
    circuit = evidence.circuit
    faults = {fault.location: fault.fault_type or "" for fault in each_fault(event) if fault.location}
    if not circuit or not faults:
        return None
    places, origin = (*faults, *event.alternatives), evidence.ends[0]
    routes = [circuit.topology.route(origin.line, origin.bus, Point(p.line, p.fraction)) for p in places]
    needed = {leg.line.name for route in routes for leg in route} | {place.line for place in places}
    tracks, is_map = _mapped(circuit, evidence), True
    real = [name for name, line in circuit.network.lines.items() if line.faultable]
    if not tracks.keys() >= needed.intersection(real) or len(tracks) < 0.8 * len(real):
        tracks, is_map = _drawn(circuit, origin.bus, needed), False
    if any(place.line not in tracks for place in places):
        return None
    if stroke := event.lightning and _stroke_at(event.lightning, circuit, evidence, tracks, is_map=is_map):
        tracks[_STROKE] = stroke
    tracks, height = _fitted(tracks)
    struck = tracks.pop(_STROKE, None)
    drawing = Diagram(height, is_map, {"line": [points for _, points in tracks.values()]})
    legs = [leg for route in routes[: len(faults)] for leg in route]
    drawing.strokes["route"] = [tracks[leg.line.name][1] for leg in legs if leg.line.name in tracks]
    drawing.marks += _bus_marks(circuit, tracks, {end.bus for end in evidence.ends}, places[0])
    for number, place in reversed(list(enumerate(places, start=1))):
        is_rival = number > len(faults)
        drawing.strokes.setdefault("rival" if is_rival else "interval", []).extend(_interval(circuit, tracks, place))
        label = str(number - len(faults) + 1) if len(places) > 1 else ""  # as in the report's table of places
        if event.other_faults and not is_rival:
            label = faults[place]
        at = complex(_along(tracks[place.line], np.array([place.fraction]))[0])
        drawing.marks.append(Mark("alternative" if is_rival else "fault", label, at))
    if struck:
        drawing.marks.append(Mark("lightning", "", complex(struck[1][0])))
    return drawing


def _stroke_at(
    stroke: Stroke, circuit: Circuit, evidence: Evidence, tracks: dict[str, Track], *, is_map: bool
) -> Track | None:
    """On a map of the globe, its own place. On any other drawing, the nearest point of the line that it struck by."""
    network, line = circuit.network, circuit.network.lines.get(stroke.line)
    route = route_on_the_globe(network, line, evidence.towers.get(line.name)) if line else None
    if not route or stroke.line not in tracks:
        return None
    if is_map and (network.geographic or not network.coordinates):
        return np.zeros(1), np.array([stroke.longitude * _squeeze(tracks) - 1j * stroke.latitude])
    along, longitudes, latitudes = route
    fractions = np.linspace(0, 1, 1001)
    east = (np.interp(fractions, along, longitudes) - stroke.longitude) * math.cos(math.radians(stroke.latitude))
    nearest = np.argmin(np.hypot(east, np.interp(fractions, along, latitudes) - stroke.latitude))
    return np.zeros(1), _along(tracks[stroke.line], fractions[[nearest]])


def _squeeze(tracks: dict[str, Track]) -> float:
    """A degree of longitude, as a share of one of latitude."""
    return math.cos(math.radians(next(iter(tracks.values()))[1][0].imag))


def _mapped(circuit: Circuit, evidence: Evidence) -> dict[str, Track]:
    network, tracks = circuit.network, {}
    for name, line in network.lines.items():
        if found := track(network, line, evidence.towers.get(name)):
            tracks[name] = found[0], found[1] - 1j * found[2]
    if tracks and (network.geographic or not network.coordinates):
        squeeze = _squeeze(tracks)
        tracks = {name: (along, points.real * squeeze + 1j * points.imag) for name, (along, points) in tracks.items()}
    return tracks


def _drawn(circuit: Circuit, origin: str, needed: set[str]) -> dict[str, Track]:
    lines = circuit.network.lines
    buses = schematic(circuit.topology, origin, {bus for n in needed for bus in (lines[n].from_bus, lines[n].to_bus)})
    shown = [line for line in lines.values() if line.from_bus in buses and line.to_bus in buses]
    beside, laid = Counter(frozenset((line.from_bus, line.to_bus)) for line in shown), Counter[frozenset[str]]()
    tracks, along = {}, np.array([0, 0.12, 0.88, 1])
    for line in shown:
        pair, start, end = frozenset((line.from_bus, line.to_bus)), buses[line.from_bus], buses[line.to_bus]
        aside = (laid[pair] - (beside[pair] - 1) / 2) * (0.12j if line.from_bus < line.to_bus else -0.12j)
        laid[pair] += 1
        tracks[line.name] = along, start + (end - start) * (along + aside * np.array([0, 1, 1, 0]))
    for number, (start_bus, end_bus) in enumerate(circuit.network.links):
        if start_bus in buses and end_bus in buses:
            tracks[f"~{number}"] = along[::3], np.array([buses[start_bus], buses[end_bus]])
    return tracks


def _fitted(tracks: dict[str, Track]) -> tuple[dict[str, Track], int]:
    every = np.concatenate([points for _, points in tracks.values()])
    size = complex(np.ptp(every.real) + 1e-12, np.ptp(every.imag) + 1e-12)
    scale = min((WIDTH - 2 * MARGIN) / size.real, (MAX_HEIGHT - 2 * MARGIN) / size.imag)
    height = round(size.imag * scale) + 2 * MARGIN
    shift = complex(WIDTH, height) / 2 - (complex(every.real.min(), every.imag.min()) + size / 2) * scale
    return {name: (along, points * scale + shift) for name, (along, points) in tracks.items()}, height


def _along(line: Track, fractions: Floats) -> Complexes:
    return np.asarray(np.interp(fractions, *line))


def _interval(circuit: Circuit, tracks: dict[str, Track], place: Location) -> list[Complexes]:
    """Every piece of line within the interval, which may reach past a bus into several."""
    own = circuit.network.lines[place.line]
    back, ahead = (1000 * km / own.length_m for km in place.margins_km)
    first, last = place.fraction - back, place.fraction + ahead
    pieces = [(own.name, first, last)]
    # Distances count from the interval's ends, so they are negative inside it.
    starts = {own.from_bus: first * own.length_m, own.to_bus: (1 - last) * own.length_m}
    for bus, (far, _, _) in circuit.topology.spread(starts, limit_m=0.0, barred={own.name}).items():
        for _, line in circuit.topology.edges[bus]:
            if line and line is not own and line.faultable and line.name in tracks:
                share = -far / line.length_m
                pieces.append((line.name, 0, share) if bus == line.from_bus else (line.name, 1 - share, 1))
    return [
        _along(tracks[name], np.unique(np.clip(np.r_[low, high, tracks[name][0]], low, high)))
        for name, low, high in pieces
    ]


def _bus_marks(circuit: Circuit, tracks: dict[str, Track], recorded: set[str], place: Location) -> list[Mark]:
    buses: dict[str, complex] = {}
    for name, (_, points) in tracks.items():
        if line := circuit.network.lines.get(name):
            buses |= {line.from_bus: complex(points[0]), line.to_bus: complex(points[-1])}
    marks = [Mark("recorder", bus, buses[bus]) for bus in sorted(recorded & buses.keys())]
    wanted = [end.bus for end in place.ends] + list(buses) if len(buses) <= MAX_NAMED_BUSES else []
    for bus in dict.fromkeys(wanted):
        if "~" not in bus and all(abs(buses[bus] - mark.at) > 25 for mark in marks):
            marks.append(Mark("bus", bus, buses[bus]))
    return marks
