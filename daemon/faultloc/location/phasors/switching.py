"""Breakers that the records show to be open although the model has them closed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.location.measurement import Recording
from faultloc.network.circuit import Circuit
from faultloc.network.model import Network

SILENT = 0.002  # of the largest fault current in the record: no line in a live mesh carries less


def without_dead_lines(circuit: Circuit, recordings: Sequence[Recording]) -> tuple[Circuit, list[Finding]]:
    """Opens each monitored line that carries nothing before or during the fault but would in the model."""
    network, notes = circuit.network, []
    for recording in recordings:
        largest = float(np.abs(recording.change.amps).max())
        for end, change in zip(recording.ends, recording.disturbance.changes, strict=True):
            flowing = max(change.load_amps, float(np.abs(change.amps).max()))
            if not change.terminal.current.by_phase or end == recording.main_end or flowing > SILENT * largest:
                continue
            if network.bare or _load_amps(circuit, end.line) > 5 * flowing or _is_meshed(circuit, end.line):
                network = network.with_open_end(end.line, end.bus)
                notes.append(finding("line_taken_as_open", line=end.line, bus=end.bus))
    return (circuit.altered(network) if notes else circuit), notes


def _load_amps(circuit: Circuit, line: str) -> float:
    equations = circuit.equations
    rows = equations.span_currents[circuit.network.lines[line].segments[0].span]
    return float(np.abs(equations.factorise().state[rows]).max())


def _is_meshed(circuit: Circuit, name: str) -> bool:
    line = circuit.network.lines[name]
    return line.to_bus in circuit.topology.spread({line.from_bus: 0.0}, barred={name})


def with_far_end_open(circuit: Circuit, recording: Recording) -> Circuit | None:
    """The circuit as it stands when one end closes first; None where nothing feeds the line from the other."""
    network: Network = circuit.network
    line = network.lines[recording.main_end.line]
    beyond = circuit.topology.beyond(line.name, recording.main_end.bus)
    fed = [source for source in network.sources if network.bus_of(source.nodes[0]) in beyond]
    if not line.faultable or not (fed or _is_meshed(circuit, line.name)):
        return None
    far = line.other_end(recording.main_end.bus)
    opened = network.with_open_end(line.name, far)
    if network.bare:
        opened = replace(opened, sources=tuple(s for s in opened.sources if s not in fed or s.name == far))
    return circuit.altered(opened)
