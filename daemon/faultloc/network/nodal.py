"""Elements as admittance matrices and current injections on their nodes, and networks with nodes left out."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes, Indices
from faultloc.network.model import GROUND, Admittance, Network, Source, Span

Element = Span | Source | Admittance
Norton = tuple[Indices, Complexes, Complexes]


def nodes_of(element: Element) -> Indices:
    if isinstance(element, Admittance):
        return element.nodes
    if isinstance(element, Span):
        return np.concatenate([element.from_nodes, element.to_nodes])
    return np.concatenate([element.nodes, element.return_nodes])


def norton(element: Element) -> Norton:
    """The nodes, of which some may be GROUND, the admittances among them, and the amperes driven into them."""
    return nortons([element])[0]


def nortons(elements: Sequence[Element]) -> list[Norton]:
    """Branches of one size are inverted together, since a feeder has thousands."""
    found: dict[int, Norton] = {}
    branches: dict[int, dict[int, Span | Source]] = defaultdict(dict)
    for place, element in enumerate(elements):
        if isinstance(element, Admittance):
            found[place] = element.nodes, element.y, np.zeros(len(element.nodes), complex)
        else:
            branches[len(element.z)][place] = element
    for count, alike in branches.items():
        series = np.linalg.inv(np.array([branch.z for branch in alike.values()], complex))
        own = series + np.array([item.y if isinstance(item, Span) else 0 * item.z for item in alike.values()]) / 2
        matrices, idle = np.block([[own, -series], [-series, own]]), np.zeros((len(alike), 2 * count), complex)
        for (place, branch), y, nothing in zip(alike.items(), matrices, idle, strict=True):
            found[place] = nodes_of(branch), y, nothing if isinstance(branch, Span) else y[:, :count] @ branch.emf
    return [found[place] for place in range(len(elements))]


def compacted(network: Network, spans: Collection[int]) -> Network:
    """The network with these spans only, and without the lines, nodes and buses that are then of no use."""
    place = {old: new for new, old in enumerate(sorted(spans))}
    kept = [network.spans[old] for old in place]
    elements: list[Element] = [*kept, *network.sources, *network.admittances]
    used = np.setdiff1d(np.concatenate([np.array([GROUND]), *map(nodes_of, elements)]), GROUND)
    number = np.full(len(network.nodes) + 1, GROUND)
    number[used] = np.arange(len(used))
    lines = {
        name: replace(line, segments=tuple(replace(segment, span=place[segment.span]) for segment in line.segments))
        for name, line in network.lines.items()
        if all(segment.span in place for segment in line.segments)
    }
    buses = {network.bus_of(node) for node in used}
    buses |= {bus for line in lines.values() for bus in (line.from_bus, line.to_bus)}
    return replace(
        network,
        nodes=tuple(network.nodes[node] for node in used),
        bus_volts={bus: volts for bus, volts in network.bus_volts.items() if bus in buses},
        spans=tuple(replace(s, from_nodes=number[s.from_nodes], to_nodes=number[s.to_nodes]) for s in kept),
        lines=lines,
        sources=tuple(replace(s, nodes=number[s.nodes], return_nodes=number[s.return_nodes]) for s in network.sources),
        admittances=tuple(replace(item, nodes=number[item.nodes]) for item in network.admittances),
        links=tuple(link for link in network.links if buses.issuperset(link)),
        open_switches={name: ends for name, ends in network.open_switches.items() if buses.issuperset(ends)},
        open_poles={
            name: poles
            for name, poles in network.open_poles.items()
            if all(bus in buses for pair in poles for bus, _ in pair)
        },
        coordinates={bus: place for bus, place in network.coordinates.items() if bus in buses},
    )
