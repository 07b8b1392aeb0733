"""The circuit that OpenDSS has solved, as a Network."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from faultloc.arrays import Indices
from faultloc.errors import CircuitError
from faultloc.network.model import GROUND, Admittance, Line, Network, Node, Segment, Source, Span
from faultloc.network.opendss import engine
from faultloc.network.opendss.annotations import annotated
from faultloc.network.opendss.secondaries import fold_secondaries
from faultloc.network.opendss.text import ModelText

SECONDARY_VOLTS = 600.0  # to neutral: about 1 kV between phases
INVERTER_PU = 3.0  # an inverter's current hardly rises in a fault


def extract_network(name: str, model: ModelText, unit_m: float | None) -> Network:
    """`unit_m` is the length of the unit of lines that state none."""
    elements = list(engine.elements())
    index: dict[Node, int] = {}
    volts: dict[str, float] = defaultdict(float)
    for element in elements:
        for node, voltage in zip(element.nodes, np.abs(element.volts).tolist(), strict=True):
            if node[1]:
                index.setdefault(node, len(index))
                volts[node[0]] = max(volts[node[0]], voltage)
    if not np.isfinite(list(volts.values())).all():
        raise CircuitError(f"{model.files[0]}: OpenDSS finds no finite solution. Look for a zero impedance.")
    secondary = min(SECONDARY_VOLTS, max(volts.values()) / 2)
    spans: list[Span] = []
    lines: dict[str, Line] = {}
    sources, admittances, links, unitless = [], [], [], []
    for element in elements:
        nodes = np.array([index.get(node, GROUND) for node in element.nodes])
        buses = list(dict.fromkeys(bus for bus, number in element.nodes if number))
        if element.kind == "line" and len(buses) == 2 and not element.facts["open"] and volts[buses[0]] > secondary:
            lines[element.name] = _line(element, len(spans), unit_m or 1000.0)
            spans.append(_span(element, nodes))
            if "unit_m" not in element.facts and lines[element.name].faultable:
                unitless.append(element.name)
        elif element.kind in ("vsource", "isource") or "kva" in element.facts:
            sources.append(_source(element, nodes))
        else:
            admittances.append(_admittance(element, nodes))
            links += [(buses[0], other) for other in buses[1:] if not element.facts.get("open")]
    note = f"{len(unitless)} lines have no length unit and are taken as km. Set the circuit's `length_unit`."
    network = Network(
        name=name,
        frequency_hz=engine.frequency_hz(),
        nodes=tuple(index),
        bus_volts=dict(volts),
        spans=tuple(spans),
        lines=lines,
        sources=tuple(sources),
        admittances=tuple(admittances),
        links=tuple(links),
        coordinates=model.coordinates,
        geographic=model.geographic,
        open_switches={e.name: (e.nodes[0][0], e.nodes[-1][0]) for e in elements if e.facts.get("open")},
        notes=(note,) if unitless and unit_m is None else (),
    )
    return fold_secondaries(annotated(network, model), secondary)


def _span(element: engine.Element, nodes: Indices) -> Span:
    count = element.conductors
    series = -element.y[:count, count:]
    shunt = 2j * (element.y[:count, :count] - series).imag
    kind = "switch" if element.facts["switch"] else "line"
    return Span(element.name, nodes[:count], nodes[count:], np.linalg.inv(series), shunt, kind)  # type: ignore[arg-type]


def _line(element: engine.Element, span: int, default_unit_m: float) -> Line:
    numbers = [number for _, number in element.nodes[: element.conductors]]
    phases = tuple(phase for phase in range(3) if phase + 1 in numbers)
    segment = Segment(span, np.array([numbers.index(phase + 1) for phase in phases], dtype=np.intp), 0, 1)
    real = bool(phases) and not element.facts["switch"]
    length_m = element.facts["length"] * element.facts.get("unit_m", default_unit_m) if real else 0.0
    return Line(element.name, element.nodes[0][0], element.nodes[-1][0], length_m, phases, (segment,), faultable=real)


def _source(element: engine.Element, nodes: Indices) -> Source:
    if element.kind in ("vsource", "isource"):
        count = element.conductors
        returns = nodes[count:] if len(nodes) > count else np.full(count, GROUND)
        across = element.volts[:count] - (element.volts[count:] if len(nodes) > count else 0)
        z = np.linalg.inv(element.y[:count, :count]) if element.kind == "vsource" else np.eye(count) * (1e6 + 0j)
        return Source(element.name, nodes[:count], returns, z, across - z @ element.amps[:count])
    live = nodes != GROUND
    count = int(live.sum())
    ohms = 1j * element.facts.get("xdp", INVERTER_PU) * element.facts["kv"] ** 2 * 1000 / element.facts["kva"]
    # Machines are taken as unearthed, as they are behind their own transformer.
    z = ohms * (np.eye(count) + (1e4 if count > 1 else 0))
    amps = element.amps[live] - (element.amps[live].mean() if count > 1 else 0)
    return Source(element.name, nodes[live], np.full(count, GROUND), z, element.volts[live] - ohms * amps)


def _admittance(element: engine.Element, nodes: Indices) -> Admittance:
    live = nodes != GROUND
    plain = Admittance(f"{element.kind}_{element.name}", nodes[live], element.y[np.ix_(live, live)])
    if element.kind == "load":
        # OpenDSS keeps the admittance at rated voltage; scale it to what the load draws in the load flow.
        rated = np.vdot(element.volts, element.y @ element.volts)
        scale = np.vdot(element.volts, element.amps) / rated if abs(rated) > 1e-6 else 1
        return replace(plain, y=plain.y * scale, kind="load", constant_impedance=element.facts["model"] == 2)
    shunt = len({bus for bus, number in element.nodes if number}) == 1
    return replace(plain, kind="capacitor") if element.kind == "capacitor" and shunt else plain
