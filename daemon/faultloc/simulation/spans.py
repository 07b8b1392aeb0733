"""Cuts a span in two, with nothing put in between."""

from dataclasses import replace

import numpy as np

from faultloc.network.model import Network, Segment


def cut_span(network: Network, index: int, along: float) -> Network:
    """The span keeps its part before the cut, and the rest becomes the network's last span."""
    span, rest = network.spans[index], len(network.spans)
    count, joint = len(span.z), f"{span.name}~cut{rest}"
    nodes = len(network.nodes) + np.arange(count)
    spans = [
        *network.spans,
        replace(span, name=joint, from_nodes=nodes, z=span.z * (1 - along), y=span.y * (1 - along)),
    ]
    spans[index] = replace(span, to_nodes=nodes, z=span.z * along, y=span.y * along)

    def pieces(segment: Segment) -> list[Segment]:
        if segment.span != index:
            return [segment]
        at = segment.start + along * (segment.end - segment.start)
        both = [replace(segment, end=at), replace(segment, span=rest, start=at)]
        return both if segment.start < segment.end else both[::-1]

    return replace(
        network,
        nodes=(*network.nodes, *((joint, number + 1) for number in range(count))),
        bus_volts={**network.bus_volts, joint: network.bus_volts[network.bus_of(span.from_nodes[0])]},
        spans=tuple(spans),
        lines={
            name: replace(line, segments=tuple(piece for segment in line.segments for piece in pieces(segment)))
            for name, line in network.lines.items()
        },
    )
