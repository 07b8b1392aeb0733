"""Which line ends open for a fault, and what flows once they have."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes
from faultloc.network.equations import Equations
from faultloc.network.model import Network
from faultloc.network.topology import Topology
from faultloc.simulation.scenario import End

DISTRIBUTION_VOLTS = 40_000  # to neutral: up to 69 kV, a radial line with generators is still a feeder
TRIP_HOLD_CYCLES = 2


def tripping_ends(network: Network, faulted: str, monitored: Sequence[End]) -> tuple[End, ...]:
    """Both ends of the faulted line, and the nearest monitored end that feeds it radially."""
    line = network.lines[faulted]
    own = ((faulted, line.from_bus), (faulted, line.to_bus))
    if set(own) & set(monitored):
        return own
    topology = Topology(network)
    strongest = min(network.sources, key=lambda source: abs(source.z[0, 0] - source.z[0, -1]) or abs(source.z[0, 0]))
    upstream = []
    for name, bus in monitored:
        sources = [strongest] if network.bus_volts[bus] < DISTRIBUTION_VOLTS else network.sources
        feeding = {bus, *(network.bus_of(source.nodes[0]) for source in sources)}
        beyond = topology.spread({network.lines[name].other_end(bus): 0.0}, barred={name})
        if line.from_bus in beyond and not feeding & beyond.keys():
            upstream.append((len(beyond), (name, bus)))
    return (*own, min(upstream)[1]) if upstream else own


def trip_signal(parting: float, fault_cycles: float, breaker_cycles: float) -> tuple[float, float]:
    """From and until which cycle it is on, for contacts that part at `parting`. The relay needs some of the fault."""
    return parting - min(breaker_cycles, 0.75 * fault_cycles), parting + TRIP_HOLD_CYCLES


def readings_with_open_poles(
    network: Network, breakers: Sequence[End], poles: Sequence[int], ends: Sequence[End]
) -> Complexes:
    """Volts and amps by phase at each end. A line that floats is no trouble to the network's own equations."""
    opened = network
    for end in breakers:
        opened = _with_open_poles(opened, end, poles)
    equations = Equations(opened)
    state = equations.factorise().state
    node_volts = np.append(state[: len(opened.nodes)], 0)  # ground is the last
    readings = np.zeros((len(ends), 2, 3), complex)
    for reading, (name, bus) in zip(readings, ends, strict=True):
        line = opened.lines[name]
        segment, from_side = line.end_segment(bus)
        span, series = opened.spans[segment.span], state[equations.span_currents[segment.span]]
        charging = span.y / 2 @ node_volts[span.from_nodes if from_side else span.to_nodes]
        reading[0] = node_volts[[network.node_index.get((bus, phase), -1) for phase in (1, 2, 3)]]
        reading[1, list(line.phases)] = (charging + (series if from_side else -series))[segment.conductors]
        if (name, bus) in breakers:
            reading[1, list(poles)] = 0
    return readings


def _with_open_poles(network: Network, end: End, poles: Sequence[int]) -> Network:
    name, bus = end
    line = network.lines[name]
    segment, from_side = line.end_segment(bus)
    span, loose = network.spans[segment.span], f"{name}~open~{bus}"
    phases = [phase for phase in line.phases if phase in poles]
    nodes = (span.from_nodes if from_side else span.to_nodes).copy()
    nodes[segment.conductors[np.isin(line.phases, phases)]] = len(network.nodes) + np.arange(len(phases))
    parted = replace(span, from_nodes=nodes) if from_side else replace(span, to_nodes=nodes)
    return replace(
        network,
        nodes=(*network.nodes, *((loose, phase + 1) for phase in phases)),
        spans=tuple(parted if other is span else other for other in network.spans),
    )
