"""Where a crew found a fault, from the words that crews use to a point on the circuit."""

import math
from dataclasses import dataclass
from datetime import UTC

from faultloc.config.recorders import folded
from faultloc.errors import ConfigError, suggestion
from faultloc.event import Confirmation, Event, Location
from faultloc.network.circuit import Circuit
from faultloc.network.topology import Point
from faultloc.pipeline.circuit_dates import date_of
from faultloc.pipeline.library import Library
from faultloc.reporting.faults import CrossCountryConfirmation, each_fault
from faultloc.reporting.words import Words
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
    entry, lines = library.entry(name, date_of(event)), library.network(name, date_of(event)).lines
    assert entry.circuit
    wanted = named_line(event, report.line)
    for needed in (wanted, origin.line):
        if needed not in lines or (needed == wanted and not lines[needed].length_m):
            raise ConfigError(
                f"Circuit {name} has no line {needed!r}. Name the faulted line. {suggestion(needed, lines)}"
            )
    line, fraction = lines[wanted], report.fraction or 0.0
    faults = _faults_on_feeder(event, entry.circuit, wanted)
    origin = next((seen for seen in faults[0].observations if seen.bus and seen.line in lines), origin)
    assert origin.line and origin.bus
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
    gaps = [(gap_km(entry.circuit, fault.location, point), fault) for fault in faults]
    error_km, fault = min(gaps, key=lambda pair: math.inf if pair[0] is None else pair[0])
    distance_km = legs[-1].distance_m(point) / 1000
    place = Confirmation(line=wanted, fraction=fraction, distance_km=distance_km, cause=report.cause, error_km=error_km)
    return CrossCountryConfirmation(**dict(place), fault_type=fault.fault_type) if event.other_faults else place


def named_line(event: Event, line: str | None) -> str:
    """Return the line that the crew named, or else the one that was reported."""
    if not line and len({fault.line for fault in each_fault(event)}) > 1:
        faults = " and ".join(fault.name for fault in Words(event, UTC).faults)
        raise ConfigError(f"Event {event.id} has two faults, {faults}. Name the line on which the crew found one.")
    return (line or event.line or "").lower()


def confirmed_fault(event: Event, found: Confirmation) -> Event:
    """Return the fault that a new confirmation is of, with what was confirmed of it before."""
    fault_type = found.fault_type if isinstance(found, CrossCountryConfirmation) else event.fault_type
    return next(fault for fault in each_fault(event) if fault.fault_type == fault_type)


def _faults_on_feeder(event: Event, circuit: Circuit, line: str) -> list[Event]:
    """Return the faults that a crew on this line can have found: those of its feeder, or else of an unknown one."""
    faults, lines = each_fault(event), circuit.network.lines
    if len(faults) == 1:
        return faults
    reached = circuit.topology.spread({event.observations[0].bus or "": 0.0})

    def feeder(name: str) -> str:
        """Return the first line of the shortest way from the recorder's bus."""
        ends = [(reached[bus][0], bus) for bus in (lines[name].from_bus, lines[name].to_bus) if bus in reached]
        legs = circuit.topology.legs_to(reached, min(ends)[1]) if ends else []
        return next((leg.line.name for leg in legs if leg.line.faultable), name)

    known = [fault for fault in faults if fault.line in lines]
    on_it = [fault for fault in known if feeder(fault.line or "") == feeder(line)]
    return on_it or [fault for fault in faults if fault not in known] or faults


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
