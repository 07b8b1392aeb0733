"""Routes along the lines of a network."""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from faultloc.network.model import Line, Network


@dataclass(frozen=True)
class Point:
    line: str
    fraction: float  # from the line's from bus


@dataclass(frozen=True, eq=False)
class Leg:
    """A whole line as a route passes along it."""

    line: Line
    entry_bus: str
    start_m: float

    @property
    def end_m(self) -> float:
        return self.start_m + self.line.length_m

    def point(self, distance_m: float) -> Point:
        share = min(max((distance_m - self.start_m) / self.line.length_m, 0.0), 1.0)
        return Point(self.line.name, share if self.entry_bus == self.line.from_bus else 1 - share)

    def distance_m(self, point: Point) -> float:
        share = point.fraction if self.entry_bus == self.line.from_bus else 1 - point.fraction
        return self.start_m + share * self.line.length_m


Reached = dict[str, tuple[float, str | None, Line | None]]  # bus: distance, the bus before it, the line between


class Topology:
    def __init__(self, network: Network) -> None:
        self.lines = network.lines
        self.edges: dict[str, list[tuple[str, Line | None]]] = defaultdict(list)
        self._from_terminal: dict[tuple[str, str], Reached] = {}
        self._touching: dict[str, tuple[Point, ...]] = {}
        for line in network.lines.values():
            self.edges[line.from_bus].append((line.to_bus, line))
            self.edges[line.to_bus].append((line.from_bus, line))
        for first, second in network.links:
            self.edges[first].append((second, None))
            self.edges[second].append((first, None))

    def spread(self, starts: dict[str, float], *, limit_m: float = math.inf, barred: Collection[str] = ()) -> Reached:
        """The shortest way to every bus within the limit that passes none of the barred lines."""
        reached: Reached = {}
        queue: list[tuple[float, int, str, str | None, Line | None]]
        queue = sorted((far, order, bus, None, None) for order, (bus, far) in enumerate(starts.items()))
        order = len(queue)
        while queue:
            far, _, bus, previous, via = heapq.heappop(queue)
            if bus in reached or far > limit_m:
                continue
            reached[bus] = far, previous, via
            for other, line in self.edges.get(bus, ()):
                if other not in reached and not (line and line.name in barred):
                    order += 1
                    heapq.heappush(queue, (far + (line.length_m if line else 0.0), order, other, bus, line))
        return reached

    def beyond(self, line: str, bus: str) -> Reached:
        """The buses that are reached by leaving `bus` along `line`."""
        if (line, bus) not in self._from_terminal:
            first = self.lines[line]
            barred = {other.name for _, other in self.edges[bus] if other}
            reached = self.spread({first.other_end(bus): first.length_m}, barred=barred)
            reached[first.other_end(bus)] = first.length_m, None, first
            self._from_terminal[line, bus] = reached
        return self._from_terminal[line, bus]

    def route(self, line: str, bus: str, target: Point) -> list[Leg]:
        """The lines from a terminal to the target's line, through the terminal's own line where that leads there."""
        last = self.lines[target.line]
        if line == target.line:
            return [Leg(last, bus, 0.0)]
        reached = self.beyond(line, bus)
        if bus in (last.from_bus, last.to_bus) or last.from_bus not in reached:
            reached = self.spread({bus: 0.0})
        ends = [(last.from_bus, target.fraction), (last.to_bus, 1 - target.fraction)]
        entries = [(end, share) for end, share in ends if end in reached and reached[end][2] is not last]
        ways = [(reached[end][0] + share * last.length_m, end) for end, share in entries]
        if not ways:
            return []
        entry = min(ways)[1]
        return [*self.legs_to(reached, entry), Leg(last, entry, reached[entry][0])]

    @staticmethod
    def legs_to(reached: Reached, bus: str) -> list[Leg]:
        legs = []
        here: str | None = bus
        while here is not None:
            far, previous, via = reached[here]
            if via:
                legs.append(Leg(via, via.other_end(here), far - via.length_m))
            here = previous
        return legs[::-1]

    def gap_m(self, first: Point, second: Point, limit_m: float = math.inf) -> float:
        """The distance between two points along the lines; infinite past the limit."""
        one, other = self.lines[first.line], self.lines[second.line]
        if one is other:
            return abs(first.fraction - second.fraction) * one.length_m
        starts = {one.from_bus: first.fraction * one.length_m, one.to_bus: (1 - first.fraction) * one.length_m}
        reached = self.spread(starts, limit_m=limit_m)
        ends = ((other.from_bus, second.fraction), (other.to_bus, 1 - second.fraction))
        return min((reached[b][0] + share * other.length_m for b, share in ends if b in reached), default=math.inf)

    def touching(self, bus: str) -> tuple[Point, ...]:
        """The ends of real lines at a bus, or beyond its switches and regulators."""
        if bus not in self._touching:
            self._touching[bus] = tuple(
                Point(line.name, float(near == line.to_bus))
                for near in self.spread({bus: 0.0}, limit_m=0.0)
                for _, line in self.edges.get(near, ())
                if line and line.faultable
            )
        return self._touching[bus]
