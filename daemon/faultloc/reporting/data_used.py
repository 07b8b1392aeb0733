"""The line data, ratios and calibration behind a location, as tables of text."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

from faultloc.event import Event
from faultloc.location.route import route_along
from faultloc.network.calibration import Value
from faultloc.network.circuit import Circuit
from faultloc.network.model import Line, Network, sequence_pair
from faultloc.network.topology import Point
from faultloc.records import AnalogChannel
from faultloc.reporting.evidence import Evidence, PlottedRecord
from faultloc.reporting.finding_text import bus
from faultloc.reporting.shot_table import recorder_name
from faultloc.units import METRES

MAX_LINES = 8
Row = dict[str, str]  # by heading


@dataclass(frozen=True)
class DataUsed:
    lines: list[Row]
    line_notes: list[str]
    ratios: list[Row]
    calibration: str
    learnt: list[Row]


def data_used(event: Event, evidence: Evidence) -> DataUsed:
    ratios = [
        row
        for plotted, seen in zip(evidence.recordings, event.observations, strict=False)
        for row in _ratio_rows(plotted, recorder_name(seen))
    ]
    circuit, place = evidence.circuit, event.location
    names = [
        *(place.route if place else ()),
        *([place.line] if place else []),
        *(end.line for end in evidence.ends[:1]),
    ]
    lines = [circuit.network.lines[n] for n in dict.fromkeys(names) if n in circuit.network.lines] if circuit else []
    rows, notes = [], []
    if circuit and lines:
        shown = lines if len(lines) <= MAX_LINES else [*lines[: MAX_LINES - 1], lines[-1]]
        rows = [_line_row(circuit.network, line, event.length_unit) for line in shown]
        rows += _to_the_fault(event, evidence, circuit)
        notes = [f"{len(lines) - len(shown)} more lines of the route are not listed."] if shown is not lines else []
        notes += _line_notes(circuit.network, shown)
    calibration = "None: the location rests on the circuit's own data."
    if circuit and any(line.name in block.lines for block in circuit.learnt for line in lines):
        calibration = f"{circuit.calibration}. The fit starts from its learnt values, in place of those above."
    return DataUsed(
        lines=rows,
        line_notes=notes,
        ratios=list({tuple(row.values()): row for row in ratios}.values()),
        calibration=calibration,
        learnt=[_learnt_row(value) for value in evidence.learnt],
    )


def _line_row(network: Network, line: Line, unit: str) -> Row:
    sections = network.sections(line)
    z1, z0 = network.sequence_impedances(line)
    b1, b0 = (1e6 * sum(sequence_pair(y)[index] for _, y in sections).imag for index in (0, 1))
    phases = "" if len(line.phases) == 3 else f", phase {' and '.join('ABC'[phase] for phase in line.phases)}"
    row = _impedance_row(f"{line.name}, {line.from_bus} to {line.to_bus}{phases}", line.length_m, unit, z1, z0)
    return row | {"B1, B0": f"{_figure(b1)}, {_figure(b0)} µS{', assumed' if line.charging_assumed else ''}"}


def _to_the_fault(event: Event, evidence: Evidence, circuit: Circuit) -> list[Row]:
    if not (place := event.location):
        return []
    origin, point = evidence.ends[0], Point(place.line, place.fraction)
    legs = circuit.topology.route(origin.line, origin.bus, point)
    if not (route := route_along(circuit.network, legs)):
        return []
    distance_m = legs[-1].distance_m(point)
    name = f"From {bus(origin.bus)} to the location"
    return [_impedance_row(name, distance_m, event.length_unit, *route.impedances(distance_m)) | {"B1, B0": ""}]


def _impedance_row(name: str, length_m: float, unit: str, z1: complex, z0: complex) -> Row:
    k0 = (z0 - z1) / (3 * z1) if z1 else 0j
    return {
        "Line": name,
        "Length": f"{_figure(length_m / METRES[unit], 5)}\u00a0{unit}",
        "Z1": _ohms(z1),
        "Z0": _ohms(z0),
        "k0": f"{abs(k0):.3f}\u00a0∠{round(math.degrees(cmath.phase(k0)), 1) + 0:.1f}°" if abs(k0) > 1e-6 else "",
    }


def _line_notes(network: Network, lines: list[Line]) -> Iterator[str]:
    for line in lines:
        if line.length_estimated:
            yield f"The length of {line.name} is only estimated."
        if network.banks(line):
            yield f"The impedances of {line.name} include its series capacitors."
        if coupled := network.on_same_towers(line):
            yield f"{line.name} is coupled to {' and '.join(other.name for other in coupled)}."
    if network.bare:
        yield "The circuit has no sources, so what lies behind each end is taken from the records."


def _ratio_rows(plotted: PlottedRecord, recorder: str) -> Iterator[Row]:
    if not (terminal := plotted.main_terminal):
        return
    for group in plotted.channel_groups():
        channels, scales = [plotted.record.analog[item.index] for item in group], [item.scale for item in group]
        changes = [f"times {abs(scales[0]):g}"] if abs(scales[0]) != 1 else []
        changes += [f"{item.name} reversed" for item, scale in zip(channels, scales, strict=True) if scale < 0]
        changes += ["rotation ACB"] if terminal.acb else []
        yield {
            "Recorder": recorder,
            "Channels": ", ".join(channel.name for channel in channels),
            "In the record": "; ".join(dict.fromkeys(map(_stated_ratio, channels))),
            "From the config": ", ".join(changes) or "no change",
        }


def _stated_ratio(channel: AnalogChannel) -> str:
    ratio = ":".join(_figure(side, 6) for side in channel.ratio) if channel.ratio else ""
    if channel.stored_secondary:
        return f"secondary values, times {ratio}" if ratio else "secondary values with no ratio"
    return f"primary values, ratio {ratio}" if ratio not in ("", "1:1") else "taken as primary values"


def _learnt_row(value: Value) -> Row:
    return {
        "Quantity": value.name,
        "Nameplate": "" if value.nameplate is None else _figure(value.nameplate),
        "Learnt": f"{_figure(value.learnt)} ± {_figure(value.error, 2)} {value.unit}",
        "Events": str(value.events),
    }


def _ohms(z: complex) -> str:
    return f"{_figure(z.real)}\u00a0{'−' if z.imag < 0 else '+'}\u00a0j{_figure(abs(z.imag))}"


def _figure(value: float, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}') + 0:.12g}"
