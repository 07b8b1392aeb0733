"""A circuit as linear elements between numbered nodes, in primary ohms, siemens, volts and metres."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from faultloc.arrays import Complexes, Indices
from faultloc.findings import Finding
from faultloc.phases import sequence_values

GROUND = -1
Node = tuple[str, int]  # bus name and OpenDSS node number: 1, 2, 3 are phases A, B, C
Poles = tuple[tuple[Node, Node], ...]  # the pairs of nodes that closing a switch joins
SWITCH_OHM = 1e-5


@dataclass(frozen=True, eq=False)
class Span:
    """Parallel conductors as one pi section. Mutually coupled lines share their spans."""

    name: str
    from_nodes: Indices
    to_nodes: Indices
    z: Complexes
    y: Complexes  # the whole shunt admittance; half stands at each end
    kind: Literal["line", "switch", "series_capacitor"] = "line"
    protective_volts: float | None = None  # the peak at which a series capacitor's varistor holds it


@dataclass(frozen=True, eq=False)
class Segment:
    """The stretch of a line that lies in one span, between two fractions of the line's length."""

    span: int
    conductors: Indices  # the span's conductors, in the order of the line's phases
    start: float  # at the span's from side; above `end` where the span runs against the line
    end: float
    wave_velocity: float | None = None  # as a share of the speed of light

    def along(self, fraction: float) -> float:
        return (fraction - self.start) / (self.end - self.start)


@dataclass(frozen=True)
class LineSection:
    """A part of a line, between two fractions of its length."""

    start: float
    end: float
    name: str | None = None
    cable: bool | None = None  # None where the circuit does not say


@dataclass(frozen=True, eq=False)
class Line:
    name: str
    from_bus: str
    to_bus: str
    length_m: float
    phases: tuple[int, ...]  # 0, 1, 2 for A, B, C, in rising order
    segments: tuple[Segment, ...]  # in order from `from_bus`
    faultable: bool = True  # false for switches and equivalent branches
    charging_assumed: bool = False
    length_estimated: bool = False
    described: tuple[LineSection, ...] = ()  # the sections that have a name, or say whether they are cable

    def other_end(self, bus: str) -> str:
        return self.to_bus if bus == self.from_bus else self.from_bus

    def segment_at(self, fraction: float) -> Segment:
        stretches = [segment for segment in self.segments if segment.start != segment.end]
        return next((s for s in stretches if fraction <= max(s.start, s.end)), stretches[-1])

    def end_segment(self, bus: str) -> tuple[Segment, bool]:
        """The segment that touches `bus`, and whether it does so with its span's from side."""
        at_start = bus == self.from_bus
        segment = self.segments[0 if at_start else -1]
        return segment, at_start == (segment.start <= segment.end)


@dataclass(frozen=True, eq=False)
class Source:
    """A voltage behind an impedance."""

    name: str
    nodes: Indices
    return_nodes: Indices
    z: Complexes
    emf: Complexes
    assumed: bool = False  # stands for the unknown surroundings of a bare line
    inverter: bool = False  # its impedance only sets its size: in a fault it gives a limited current


@dataclass(frozen=True, eq=False)
class Admittance:
    """Any other element, as its admittance matrix."""

    name: str
    nodes: Indices
    y: Complexes
    kind: Literal["load", "capacitor", "fixed"] = "fixed"
    constant_impedance: bool = True  # false for a load that is not known to keep its impedance in a sag


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    frequency_hz: float
    nodes: tuple[Node, ...]
    bus_volts: dict[str, float]  # normal voltage to neutral
    spans: tuple[Span, ...]
    lines: dict[str, Line]
    sources: tuple[Source, ...]
    admittances: tuple[Admittance, ...]
    links: tuple[tuple[str, str], ...] = ()  # buses joined, at no distance, by transformers and the like
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)  # x and y, or longitude and latitude
    geographic: bool = False
    notes: tuple[Finding, ...] = ()
    open_switches: dict[str, tuple[str, str]] = field(default_factory=dict)  # the buses that each would join
    open_poles: dict[str, Poles] = field(default_factory=dict)  # of an OpenDSS model's switches and lines

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"open_poles": {}} | state)  # the service keeps pickles, which may be older than the field

    @cached_property
    def node_index(self) -> dict[Node, int]:
        return {node: index for index, node in enumerate(self.nodes)}

    @property
    def bare(self) -> bool:
        return all(source.assumed for source in self.sources)

    @property
    def source_buses(self) -> list[str]:
        return [self.bus_of(source.nodes[0]) for source in self.sources]

    def bus_of(self, node: int) -> str:
        return self.nodes[node][0]

    def impedance(self, line: Line) -> Complexes:
        """The whole line's series impedance between its own phases."""
        return np.asarray(sum(z for z, _ in self.sections(line)))

    def sections(self, line: Line) -> list[tuple[Complexes, Complexes]]:
        """The series impedance and the shunt admittance of each segment, between its phases. Neutrals are earthed."""
        return [self._section(part) for part in line.segments]

    def _section(self, part: Segment) -> tuple[Complexes, Complexes]:
        span, rows = self.spans[part.span], part.conductors
        neutrals = self._neutrals[part.span] if len(rows) < len(span.z) else rows[:0]
        return without_earthed(span.z, rows, neutrals), span.y[rows][:, rows]

    @cached_property
    def _neutrals(self) -> list[Indices]:
        """By span, the conductors that are no line's phases."""
        spare = [np.ones(len(span.z), bool) for span in self.spans]
        for line in self.lines.values():
            for part in line.segments:
                spare[part.span][part.conductors] = False
        return [np.flatnonzero(rows) for rows in spare]

    def banks(self, line: Line) -> list[Segment]:
        return [part for part in line.segments if self.spans[part.span].kind == "series_capacitor"]

    def on_same_towers(self, line: Line) -> list[Line]:
        shared = {part.span for part in line.segments if len(self.spans[part.span].z) > len(part.conductors)}
        others = [other for other in self.lines.values() if other is not line] if shared else []
        return [other for other in others if any(part.span in shared for part in other.segments)]

    def sequence_impedances(self, line: Line) -> tuple[complex, complex]:
        """Z1 and Z0. A single-phase line gives its loop impedance for both."""
        return sequence_pair(self.impedance(line))

    def with_open_end(self, name: str, bus: str) -> "Network":
        """The network with the breaker of line `name` at `bus` open."""
        line = self.lines[name]
        segment, from_side = line.end_segment(bus)
        span, loose = self.spans[segment.span], f"{name}~{bus}"
        ends = (span.from_nodes if from_side else span.to_nodes).copy()
        ends[segment.conductors] = len(self.nodes) + np.arange(len(line.phases))
        opened = replace(span, from_nodes=ends) if from_side else replace(span, to_nodes=ends)
        return replace(
            self,
            nodes=(*self.nodes, *((loose, phase + 1) for phase in line.phases)),
            bus_volts={**self.bus_volts, loose: self.bus_volts[bus]},
            spans=tuple(opened if other is span else other for other in self.spans),
        )


def without_earthed(z: Complexes, kept: Indices, earthed: Indices) -> Complexes:
    """The impedances between the kept conductors, while the earthed ones have no voltage along them."""
    own = z[kept][:, kept]
    if not len(earthed):
        return own
    return np.asarray(own - z[kept][:, earthed] @ np.linalg.solve(z[earthed][:, earthed], z[earthed][:, kept]))


def sequence_pair(z: Complexes) -> tuple[complex, complex]:
    """Positive and zero sequence values of a matrix of one, two or three phases."""
    if len(z) == 3:
        zero, positive, _ = sequence_values(z)
        return complex(positive), complex(zero)
    own, mutual = complex(np.trace(z)) / len(z), complex(z[0, 1]) if len(z) == 2 else 0j
    return own - mutual, own + 2 * mutual
