"""Cuts a line at a point and puts a lumped element into it, such as a gap or a series capacitor."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from faultloc.network.model import Line, Network, Segment, Span
from faultloc.network.topology import Point

MARGIN = 0.002  # of the span: neither piece may be without impedance


@dataclass(frozen=True, eq=False)
class Cut:
    network: Network
    fraction: float
    before: Segment  # the piece toward the line's from bus
    lump: int  # the new element's span
    after: Segment


def cut_at(network: Network, point: Point, ohms: complex, kind: Literal["switch", "series_capacitor"]) -> Cut:
    """The element has `ohms` in each phase. Other circuits on the same towers run on through the cut."""
    line = network.lines[point.line]
    segment = line.segment_at(point.fraction)
    span, along = network.spans[segment.span], min(max(segment.along(point.fraction), MARGIN), 1 - MARGIN)
    size, count, name = len(span.z), len(line.phases), f"{line.name}~cut{len(network.nodes)}"
    near = len(network.nodes) + np.arange(size)
    far = near.copy()
    far[segment.conductors] = len(network.nodes) + size + np.arange(count)
    spans = list(network.spans)
    spans[segment.span] = replace(span, to_nodes=near, z=span.z * along, y=span.y * along)
    spans.append(replace(span, name=f"{name}~rest", from_nodes=far, z=span.z * (1 - along), y=span.y * (1 - along)))
    z = np.eye(count) * complex(ohms)
    spans.append(Span(name, near[segment.conductors], far[segment.conductors], z, 0 * z, kind))

    def pieces(own: Line, whole: Segment) -> list[Segment]:
        if whole.span != segment.span:
            return [whole]
        at = whole.start + along * (whole.end - whole.start)
        lump = [Segment(len(spans) - 1, np.arange(count), at, at)] if own is line else []
        parts = [replace(whole, end=at), *lump, replace(whole, span=len(spans) - 2, start=at)]
        return parts if whole.start < whole.end else parts[::-1]

    lines = {
        own.name: replace(own, segments=tuple(part for whole in own.segments for part in pieces(own, whole)))
        for own in network.lines.values()
    }
    volts = network.bus_volts[line.from_bus]
    altered = replace(
        network,
        nodes=(*network.nodes, *((name, n + 1) for n in range(size)), *((f"{name}~b", n + 1) for n in range(count))),
        bus_volts=network.bus_volts | {name: volts, f"{name}~b": volts},
        spans=tuple(spans),
        lines=lines,
    )
    before, lump, after = pieces(line, segment)
    return Cut(altered, lump.start, before, lump.span, after)
