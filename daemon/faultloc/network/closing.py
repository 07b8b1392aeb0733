"""Closes a switch or a line that the model has open."""

from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes
from faultloc.network.model import GROUND, SWITCH_OHM, Line, Network, Poles, Segment, Span


def closed(network: Network, name: str) -> Network:
    poles = network.open_poles.get(name, ())
    if name in network.lines:
        return _reconnected(network, network.lines[name], poles) if poles else network
    if name not in network.open_switches:
        return network
    one, other = network.open_switches[name]
    poles = poles or tuple(((one, number), (other, number)) for number in (1, 2, 3))
    poles = tuple(pair for pair in sorted(poles) if all(node in network.node_index for node in pair))
    if not poles:  # nothing hangs on one of its sides
        return network
    start, end = np.array([[network.node_index[node] for node in pair] for pair in poles], np.intp).T
    rows = {number - 1: row for row, ((bus, number), _) in enumerate(poles) if bus == one and number <= 3}
    unit: Complexes = np.eye(len(poles), dtype=np.complex128)
    segment = Segment(len(network.spans), np.array(list(rows.values()), np.intp), 0, 1)
    span = Span(name, start, end, z=SWITCH_OHM * unit, y=0 * unit, kind="switch")
    line = Line(name, one, other, length_m=0, phases=tuple(rows), segments=(segment,), faultable=False)
    return replace(network, spans=(*network.spans, span), lines=network.lines | {name: line})


def _reconnected(network: Network, line: Line, poles: Poles) -> Network:
    """Each loose end of a conductor goes back to its bus."""
    nodes = (*network.nodes, *{real: None for _, real in poles if real[1] and real not in network.node_index})
    index = {node: number for number, node in enumerate(nodes)}
    joined = np.append(np.arange(len(nodes)), GROUND)
    for loose, real in poles:
        if loose in index:
            joined[index[loose]] = index.get(real, GROUND)
    buses = {loose[0]: real[0] for loose, real in poles}
    ends = [buses.get(bus, bus) for bus in (line.from_bus, line.to_bus)]
    revived = line.from_bus in buses and line.to_bus in buses and line.length_m > 0
    line = replace(line, from_bus=ends[0], to_bus=ends[1], faultable=line.faultable or revived)
    spans = tuple(replace(s, from_nodes=joined[s.from_nodes], to_nodes=joined[s.to_nodes]) for s in network.spans)
    volts = {real: network.bus_volts[loose] for loose, real in buses.items() if loose in network.bus_volts}
    lines = network.lines | {line.name: line}
    return replace(network, nodes=nodes, bus_volts=volts | network.bus_volts, spans=spans, lines=lines)
