"""Where a crew found a fault, from the words that crews use to a point on the circuit."""

from dataclasses import dataclass

from faultloc.config.recorders import folded
from faultloc.errors import ConfigError, suggestion
from faultloc.event import Confirmation, Event, Location
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Point
from faultloc.pipeline.library import Library
from faultloc.units import METRES


@dataclass(frozen=True)
class CrewReport:
    """One of tower, distance and fraction says where on the line."""

    line: str | None
    tower: str | None
    distance: float | None
    from_bus: str | None
    fraction: float | None
    cause: str
    unit: str | None = None  # of the distance, where it is not that of the event's report


def confirmation(event: Event, report: CrewReport, library: Library) -> Confirmation:
    name, origin = event.circuit, event.observations[0]
    if name not in library.config.circuits or not origin.line or not origin.bus:
        raise ConfigError(f"Event {event.id} is on no circuit of this config. Add its recorder and reprocess it.")
    entry, lines = library.entry(name), library.network(name).lines
    assert entry.circuit
    wanted = (report.line or event.line or "").lower()
    for needed in (wanted, origin.line):
        if needed not in lines or (needed == wanted and not lines[needed].length_m):
            raise ConfigError(
                f"Circuit {name} has no line {needed!r}. Name the faulted line. {suggestion(needed, lines)}"
            )
    line, fraction = lines[wanted], report.fraction or 0.0
    if report.tower is not None:
        if wanted not in entry.towers:
            raise ConfigError(f"Line {wanted} has no tower table. Give a distance instead.")
        table = entry.towers[wanted]
        found = [index for index, text in enumerate(table.names) if folded(text) == folded(report.tower)]
        if len(found) != 1:
            cure = suggestion(report.tower, table.names)
            raise ConfigError(f"Line {wanted} has no single tower {report.tower}. {cure}")
        fraction = min(float(table.distances_m[found[0]]) / line.length_m, 1.0)
    elif report.distance is not None:
        start = (report.from_bus or origin.bus).lower()
        fraction = _fraction(entry.circuit, wanted, start, report.distance, report.unit or event.length_unit)
    point = Point(wanted, fraction)
    legs = entry.circuit.topology.route(origin.line, origin.bus, point)
    if not legs:
        raise ConfigError(f"No line leads from {origin.bus} to {wanted}. Check the line.")
    return Confirmation(
        line=wanted,
        fraction=fraction,
        distance_km=legs[-1].distance_m(point) / 1000,
        cause=report.cause,
        error_km=gap_km(entry.circuit, event.location, point),
    )


def gap_km(circuit: Circuit, place: Location | None, truth: Point) -> float | None:
    if place is None or not {place.line, truth.line} <= circuit.network.lines.keys():
        return None
    gap_m = circuit.topology.gap_m(Point(place.line, place.fraction), truth)
    return gap_m / 1000 if gap_m < float("inf") else None


def _fraction(circuit: Circuit, name: str, start: str, distance: float, unit: str) -> float:
    """`start` is an end of the line, or any bus from which the shortest way leads to it."""
    line, reached = circuit.network.lines[name], circuit.topology.spread({start: 0.0})
    if line.from_bus not in reached:
        raise ConfigError(f"No line leads from {start} to {name}. {suggestion(start, circuit.network.bus_volts)}")
    near_m, entry = min((reached[bus][0], bus) for bus in (line.from_bus, line.to_bus))
    share = (distance * METRES[unit] - near_m) / line.length_m
    if not -1e-3 <= share <= 1 + 1e-3:
        reach = f"{near_m / METRES[unit]:.4g} to {(near_m + line.length_m) / METRES[unit]:.4g} {unit} from {start}"
        raise ConfigError(f"Line {name} runs from {reach}, not at {distance:g}. Check the line, the unit and the end.")
    return min(max(share if entry == line.from_bus else 1 - share, 0.0), 1.0)
