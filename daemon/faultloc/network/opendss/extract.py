"""The circuit that OpenDSS has solved, as a Network."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc.arrays import Complexes, Indices
from faultloc.findings import Finding, finding
from faultloc.network.model import GROUND, Admittance, Network, Node, Source
from faultloc.network.opendss import engine
from faultloc.network.opendss.annotations import annotated
from faultloc.network.opendss.lines import Lines
from faultloc.network.opendss.phasing import renumbering
from faultloc.network.opendss.secondaries import fold_secondaries
from faultloc.network.opendss.survey import DEAD_VOLTS, survey
from faultloc.network.opendss.text import ModelText

SECONDARY_VOLTS = 600.0  # to neutral: about 1 kV between phases
EVEN_LOAD = 1e-3  # of its current: ten times the tolerance of the load flow
INVERTER_PU = 3.0  # an inverter's current hardly rises in a fault
MOST_NAMED = 6  # elements in one note; the rest are only counted


@dataclass(frozen=True)
class Extracted:
    network: Network
    left_out: tuple[str, ...]
    model_nodes: dict[Node, Node]  # the model's own names of the nodes that were renumbered


def extract_network(name: str, model: ModelText, unit_m: float | None, faults: Sequence[str]) -> Extracted:
    """`unit_m` is the length of the unit of lines that state none. `faults` are those that were taken out."""
    unsupported = engine.unsupported_elements()
    elements, node_volts, revived, unusable = survey(model)
    secondary = min(SECONDARY_VOLTS, max(node_volts.values()) / 2)
    # A script that faultloc wrote says itself which conductors are which phases.
    renamed = {} if model.annotations else renumbering(elements, node_volts, revived, secondary)
    if renamed:
        elements = [replace(item, nodes=tuple(renamed.get(node, node) for node in item.nodes)) for item in elements]
    index: dict[Node, int] = {}
    volts: dict[str, float] = defaultdict(float)
    for node, voltage in node_volts.items():
        bus, number = renamed.get(node, node)
        index[bus, number] = len(index)
        volts[bus] = max(volts[bus], voltage)
    found = Lines(index, volts)
    sources, admittances, links, unitless, dead = [], [], [], [], []
    for element in elements:
        nodes = np.array([index.get(node, GROUND) for node in element.nodes])
        is_line = element.kind == "line" and len(element.buses) > 1
        if is_line and min(volts[bus] for bus in element.buses) > secondary:
            stated_m = element.facts.get("unit_m") or _metres(model.line_units.get(element.name, ""))
            found.add(element, stated_m or unit_m or 1000.0)
            if not stated_m and element.name in found.lines and found.lines[element.name].faultable:
                unitless.append(element.name)
        elif element.kind in ("vsource", "isource", *engine.MACHINES):
            sources += [] if element.parted else [source_of(element, nodes)]
        elif not (is_line and element.parted):
            admittances.append(_admittance(element, nodes))
            phased = list(dict.fromkeys(bus for bus, number in element.nodes if 0 < number <= 3))
            links += [(phased[0], other) for other in phased[1:] if not element.open_rows or not _is_cut(element)]
            if is_line and max(volts[bus] for bus in element.buses) < DEAD_VOLTS:
                dead.append(element.name)
    beside = found.loose_buses | {new[0]: old[0] for old, new in renamed.items()}
    places = {bus: model.coordinates[real] for bus, real in beside.items() if real in model.coordinates}
    network = Network(
        name=name,
        frequency_hz=engine.frequency_hz(),
        nodes=tuple(index),
        bus_volts=dict(volts),
        spans=tuple(found.spans),
        lines=found.lines,
        sources=tuple(sources),
        admittances=tuple(admittances),
        links=tuple(links),
        coordinates=model.coordinates | places,
        geographic=model.geographic,
        open_switches=found.open_switches,
        open_poles=found.open_poles,
        notes=tuple(_notes(elements, unitless if unit_m is None else (), faults)),
    )
    left_out = [f"{model.files[0]}: {text}" for text in _left_out(unsupported, dead, unusable)]
    network = fold_secondaries(annotated(network, model), secondary)
    return Extracted(network, (*model.left_out, *left_out), {new: old for old, new in renamed.items()})


def _metres(typed_unit: str) -> float | None:
    """OpenDSS goes by a unit's first two letters."""
    start = "m" if typed_unit.startswith("me") else typed_unit[:2]
    return next((metres for unit, metres in engine.UNIT_METRES.items() if unit[:2] == start), None)


def _is_cut(element: engine.Element) -> bool:
    """Whether all the phases of one terminal are open."""
    size = element.conductors
    return any(
        all(row in element.open_rows for row in range(first, first + size) if 0 < element.nodes[row][1] <= 3)
        for first in range(0, len(element.nodes), size)
    )


def _notes(elements: Sequence[engine.Element], unitless: Collection[str], faults: Sequence[str]) -> Iterator[Finding]:
    if unitless:
        yield finding("no_length_unit", count=len(unitless))
    if faults:
        yield finding("model_faults_removed", faults=faults[:MOST_NAMED], more=len(faults[MOST_NAMED:]))
    hz = engine.frequency_hz()
    if others := [item.facts["base_hz"] for item in elements if item.facts.get("base_hz", hz) != hz]:
        yield finding("other_base_frequency", count=len(others), base_hz=others[0], circuit_hz=hz)


def _left_out(unsupported: Sequence[str], dead: Sequence[str], unusable: Sequence[str]) -> Iterator[str]:
    if unsupported:
        yield f"elements of a kind that faultloc has no model for are left out: {_some(unsupported)}."
    if unusable:
        yield f"no outage list can close the disabled lines, since OpenDSS fails with them: {_some(unusable)}."
    if dead:
        yield f"lines that no source reaches, even with every switch closed, are left out: {_some(dead)}."


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + (f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else "")


def source_of(element: engine.Element, nodes: Indices) -> Source:
    if element.kind in ("vsource", "isource"):
        count = element.conductors
        returns = nodes[count:] if len(nodes) > count else np.full(count, GROUND)
        across = element.volts[:count] - (element.volts[count:] if len(nodes) > count else 0)
        z = np.linalg.inv(element.y[:count, :count]) if element.kind == "vsource" else np.eye(count) * (1e6 + 0j)
        return Source(element.name, nodes[:count], returns, z, across - z @ element.amps[:count])
    live = (nodes != GROUND) & (np.arange(len(nodes)) < 3)  # a fourth conductor is the star point
    count = int(live.sum())
    ohms = 1j * element.facts.get("xdp", INVERTER_PU) * element.facts["kv"] ** 2 * 1000 / element.facts["kva"]
    # Machines are taken as unearthed, as they are behind their own transformer.
    z = ohms * (np.eye(count) + (1e4 if count > 1 else 0))
    amps = element.amps[live] - (element.amps[live].mean() if count > 1 else 0)
    return Source(element.name, nodes[live], np.full(count, GROUND), z, element.volts[live] - ohms * amps)


def _admittance(element: engine.Element, nodes: Indices) -> Admittance:
    live = nodes != GROUND
    plain = Admittance(f"{element.kind}_{element.name}", nodes[live], element.y[live][:, live])
    if element.kind == "load":
        steady = element.facts["model"] == 2
        return replace(
            plain, y=_as_drawn(element, steady=steady)[live][:, live], kind="load", constant_impedance=steady
        )
    shunt = len({bus for bus, number in element.nodes if number}) == 1
    return replace(plain, kind="capacitor") if element.kind == "capacitor" and shunt else plain


def _as_drawn(load: engine.Element, *, steady: bool) -> Complexes:
    """OpenDSS keeps a load's admittance at rated voltage. This one draws what the load does in the load flow."""
    rated = np.vdot(load.volts, load.y @ load.volts)
    if abs(rated) <= 1e-6:
        return load.y
    y: Complexes = load.y * np.vdot(load.volts, load.amps) / rated
    missed = load.amps - y @ load.volts
    if steady or len(y) < 3 or np.abs(missed).max() < EVEN_LOAD * np.abs(load.amps).max():
        return y
    # Under uneven voltages each branch has its own scale.
    first, second = np.nonzero(np.triu(y, 1))
    ends, siemens = np.eye(len(y))[:, first] - np.eye(len(y))[:, second], -y[first, second]
    extra = np.linalg.lstsq(ends * (siemens * (load.volts @ ends)), missed, rcond=0.01)[0]
    return np.asarray(y + (ends * siemens * extra) @ ends.T)
