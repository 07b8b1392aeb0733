"""The exact reduced equivalent of a network around chosen buses."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from faultloc.arrays import Flags
from faultloc.errors import CircuitError, suggestion
from faultloc.network.model import GROUND, Admittance, Line, Network, Source
from faultloc.network.nodal import Element, compacted, nodes_of
from faultloc.network.reduction.equivalent import equivalent
from faultloc.network.topology import Topology

JUMPER_SHARE = 0.01  # of the length of the line that it connects
_PART = re.compile(r"(.+?)~(?:\d+|(?:\d+~)?open~.+)")


def around(network: Network, buses: Collection[str], depth: int) -> set[str]:
    """The buses within `depth` real lines. Switches, ties, regulators and transformers cost no depth."""
    topology, reached = Topology(network), known_buses(network, buses)
    for left in range(depth, -1, -1):
        reached = set(topology.spread(dict.fromkeys(reached, 0.0), limit_m=0.0))
        beyond = {other for bus in reached for other, line in topology.edges.get(bus, ()) if line and line.faultable}
        if not left or beyond <= reached:
            break
        reached |= beyond
    return reached


def known_buses(network: Network, buses: Collection[str]) -> set[str]:
    """The buses as the network spells them."""
    spelled = {bus: bus if bus in network.bus_volts else bus.strip().lower() for bus in buses}
    problems = [
        f"Circuit {network.name}: there is no bus {given}. {suggestion(bus, network.bus_volts)}"
        for given, bus in spelled.items()
        if bus not in network.bus_volts
    ]
    if problems or not spelled:
        raise CircuitError("\n".join(problems) or f"Circuit {network.name}: no bus is kept. Name at least one.")
    return set(spelled.values())


def reduce(network: Network, keep: Collection[str]) -> Network:
    """Lines between kept buses stay real. A line that is coupled to one of them stays too, but takes no fault."""
    buses = _with_jumpered_ends(network, _with_own_parts(network, known_buses(network, keep)))
    real = {name: line for name, line in network.lines.items() if {line.from_bus, line.to_bus} <= buses}
    lines = _with_coupled_lines(network, real)
    spans = {segment.span for line in lines.values() for segment in line.segments}
    buses |= {network.bus_of(node) for span in spans for node in nodes_of(network.spans[span]) if node != GROUND}
    kept = np.array([*(bus in buses for bus, _ in network.nodes), True])  # the last is GROUND's

    sources: list[Source] = []
    admittances: list[Admittance] = []
    outside: list[Element] = [span for index, span in enumerate(network.spans) if index not in spans]
    for source in network.sources:
        (sources if kept[nodes_of(source)].all() else outside).append(source)
    for item in network.admittances:
        (admittances if kept[item.nodes].all() else outside).append(item)
    source_names, other_names = {item.name for item in sources}, {item.name for item in admittances}
    for part in _parts(network, outside, kept):
        new_sources, new_admittances = equivalent(network, part, kept)
        sources += [replace(item, name=_unused(item.name, source_names), assumed=network.bare) for item in new_sources]
        admittances += [replace(item, name=_unused(item.name, other_names)) for item in new_admittances]
    reduced = replace(network, lines=lines, sources=tuple(sources), admittances=tuple(admittances))
    return compacted(reduced, spans)


def _with_own_parts(network: Network, buses: set[str]) -> set[str]:
    """A bus's second circuit, and the end of a line that is open there, are buses named after it."""
    return buses | {bus for bus in network.bus_volts if (part := _PART.fullmatch(bus)) and part[1] in buses}


def _with_jumpered_ends(network: Network, buses: set[str]) -> set[str]:
    """An OpenDSS model ends a double circuit on buses of its own, which short lines join to the real ones."""
    multiple = [line for line in network.lines.values() if len(network.spans[line.segments[0].span].z) > 4]
    if not multiple:
        return buses
    edges = Topology(network).edges

    def joined(bus: str, line: Line) -> bool:
        return bus in buses or any(
            other in buses and via and via.length_m < JUMPER_SHARE * line.length_m for other, via in edges[bus]
        )

    ends = [
        (line.from_bus, line.to_bus) for line in multiple if joined(line.from_bus, line) and joined(line.to_bus, line)
    ]
    return buses.union(*ends)


def _with_coupled_lines(network: Network, real: dict[str, Line]) -> dict[str, Line]:
    sharing: dict[int, list[Line]] = defaultdict(list)
    for line in network.lines.values():
        for segment in line.segments:
            sharing[segment.span].append(line)
    partners = {
        other.name: replace(other, faultable=False)
        for line in real.values()
        for segment in line.segments
        for other in sharing[segment.span]
        if other.name not in real
    }
    return _with_coupled_lines(network, real | partners) if partners else real


def _parts(network: Network, outside: list[Element], kept: Flags) -> list[list[Element]]:
    """The outside in pieces: all that holds a source as one, and each passive piece by the buses that it touches."""
    if not outside:
        return []
    listed = [nodes_of(element) for element in outside]
    nodes, owners = np.concatenate(listed), np.repeat(np.arange(len(outside)), [len(each) for each in listed])
    inner, size = ~kept[nodes], len(outside) + len(network.nodes)
    graph = coo_array((np.ones(inner.sum()), (owners[inner], len(outside) + nodes[inner])), shape=(size, size))
    labels = connected_components(graph, directed=False)[1][: len(outside)].tolist()
    touched: dict[int, set[str]] = defaultdict(set)
    for place in np.flatnonzero(~inner & (nodes != GROUND)):
        touched[labels[owners[place]]].add(network.bus_of(nodes[place]))
    driven = {label for label, element in zip(labels, outside, strict=True) if isinstance(element, Source)}
    keys = {label: "sources" if label in driven else frozenset(buses) for label, buses in touched.items()}
    parts: dict[Hashable, list[Element]] = defaultdict(list)
    for label, element in zip(labels, outside, strict=True):
        if label in keys:
            parts[keys[label]].append(element)
    return list(parts.values())


def _unused(name: str, taken: set[str]) -> str:
    unused = next(each for n in range(1, len(taken) + 2) if (each := f"{name}_{n}" if n > 1 else name) not in taken)
    taken.add(unused)
    return unused
