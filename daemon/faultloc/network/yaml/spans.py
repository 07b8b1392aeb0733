"""Cuts YAML lines into spans: at joints, capacitors and the ends of couplings, and short enough to follow the waves."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from faultloc.arrays import Complexes, Indices
from faultloc.network.model import SWITCH_OHM, Line, LineSection, Node, Segment, Span
from faultloc.network.yaml.corridors import Corridor, Corridors, falls, fraction_at, share_at, size
from faultloc.network.yaml.spec import CircuitSpec, LineSpec, SectionSpec, SeriesCapacitorSpec
from faultloc.network.yaml.tower_lines import Stretch, TowerLines
from faultloc.phases import phase_matrix
from faultloc.units import LIGHT_M_PER_S, METRES

# Inside a span this short, lumping the charging at its ends moves a fault by under 0.02 % of the span.
MAX_SPAN_RADIANS = 0.06
OVERHEAD_VELOCITY = 0.98
OVERHEAD_B0_OVER_B1 = 0.62
_THREE = np.arange(3)


@dataclass(frozen=True)
class _Joint:
    """A cut in a line: the nodes on its from side and its to side. They differ where a lumped span lies between."""

    before: Indices
    after: Indices


def _described_sections(line: LineSpec) -> tuple[LineSection, ...]:
    joints = pairwise(accumulate((part.length / line.total_length for part in line.parts), initial=0.0))
    sections = (
        LineSection(start, end, part.name if line.sections else None, line.cable if part.cable is None else part.cable)
        for part, (start, end) in zip(line.parts, joints, strict=True)
    )
    return tuple(section for section in sections if section.name or section.cable is not None)


class SpanBuilder:
    def __init__(self, spec: CircuitSpec, volts: dict[str, float]) -> None:
        self._spec = spec
        self._buses: dict[str, Indices] = {}
        self._shunted = {(item.line, item.bus) for item in (*spec.reactors, *spec.capacitors)}
        self._shunted |= {(item.line, item.bus) for item in spec.earthing}
        self._lines = {item.name: item for item in spec.lines}
        self._joints: dict[tuple[str, float], _Joint] = {}
        self._segments: dict[str, list[Segment]] = {name: [] for name in self._lines}
        self._spans_named: Counter[str] = Counter()
        self._towers = TowerLines(spec)
        self.volts = dict(volts)
        self.nodes: list[Node] = []
        self.spans: list[Span] = []
        self.line_side: dict[tuple[str, str], Indices] = {}  # nodes beyond the CTs, by line and bus

    def bus(self, name: str) -> Indices:
        if name not in self._buses:
            self._buses[name] = len(self.nodes) + _THREE
            self.nodes += [(name, number) for number in (1, 2, 3)]
        return self._buses[name]

    def lines(self) -> dict[str, Line]:
        for corridor in Corridors(self._spec.lines, self._spec.mutuals):
            self._lay(corridor)
        lines = {
            item.name: Line(
                item.name,
                item.from_bus,
                item.to_bus,
                length_m=item.total_length * METRES[self._spec.length_unit],
                phases=(0, 1, 2),
                segments=tuple(sorted(self._segments[item.name], key=lambda part: sorted((part.start, part.end)))),
                faultable=not item.equivalent,
                charging_assumed=any(part.b1_us is None and not part.tower_type for part in item.parts),
                length_estimated=item.length_estimated,
                described=_described_sections(item),
            )
            for item in self._spec.lines
        }
        for tie in self._spec.ties:
            ends = self.bus(tie.from_bus), self.bus(tie.to_bus)
            if tie.closed:
                segment = Segment(self._switch(tie.name, ends), _THREE, 0, 1)
                lines[tie.name] = Line(
                    tie.name,
                    tie.from_bus,
                    tie.to_bus,
                    length_m=0,
                    phases=(0, 1, 2),
                    segments=(segment,),
                    faultable=False,
                )
        return lines

    def _lay(self, corridor: Corridor) -> None:
        cuts, extents = self._cuts(corridor), corridor.extents
        joints = {
            name: [self._joint_at(self._lines[name], fraction_at(extent, cut)) for cut in cuts]
            for name, extent in extents.items()
        }
        first = next(iter(extents))
        for step, (low, high) in enumerate(pairwise(cuts)):
            stretches, starts, ends = [], [], []
            for place, (name, extent) in enumerate(extents.items()):
                line, (near, far) = self._lines[name], joints[name][step : step + 2]
                stretches.append(Stretch(line, fraction_at(extent, (low + high) / 2)))
                starts.append(near.before if falls(extent) else near.after)
                ends.append(far.after if falls(extent) else far.before)
                velocity = stretches[-1].part.wave_velocity or line.wave_velocity
                start, end = fraction_at(extent, low), fraction_at(extent, high)
                self._segments[name].append(Segment(len(self.spans), 3 * place + _THREE, start, end, velocity))
            self._spans_named[first] += 1
            title = first if self._spans_named[first] == 1 else f"{first}~{self._spans_named[first]}"
            z, y = self._matrices(corridor, stretches, high - low)
            self.spans.append(Span(title, np.concatenate(starts), np.concatenate(ends), z, y))

    def _cuts(self, corridor: Corridor) -> list[float]:
        """As shares of the corridor."""
        marks, radians = {0.0, 1.0}, 0.0
        for name, extent in corridor.extents.items():
            line = self._lines[name]
            places = [*accumulate(part.length for part in line.parts), *(item.at for item in line.series_capacitors)]
            places += [item.at for item in line.transpositions]
            shares = (round(share_at(extent, place / line.total_length), 9) for place in places)
            marks |= {share for share in shares if 0 < share < 1}
            for part in line.parts:
                radians = max(radians, self._radians(line, part) * size(extent) * line.total_length / part.length)
        cuts = [0.0]
        for low, high in pairwise(sorted(marks)):
            pieces = min(max(1, math.ceil(radians * (high - low) / MAX_SPAN_RADIANS)), 100)
            cuts += np.linspace(low, high, pieces + 1)[1:].tolist()
        return cuts

    def _joint_at(self, line: LineSpec, fraction: float) -> _Joint:
        if known := self._joints.get((line.name, fraction)):
            return known
        end_bus = {0.0: line.from_bus, 1.0: line.to_bus}.get(fraction)
        lumps: list[SeriesCapacitorSpec | None] = [
            item for item in line.series_capacitors if abs(item.at / line.total_length - fraction) < 1e-8
        ]
        if (line.name, end_bus) in self._shunted and not lumps:
            lumps = [None]
        chain = [self._inner(line) for _ in range(len(lumps) + (end_bus is None))]
        if end_bus:
            chain.insert(0 if fraction == 0 else len(chain), self.bus(end_bus))
            self.line_side[line.name, end_bus] = chain[-1 if fraction == 0 else 0]
        self._segments[line.name] += [
            Segment(self._lump(line.name, ends, bank), _THREE, fraction, fraction)
            for bank, ends in zip(lumps, pairwise(chain), strict=True)
        ]
        return self._joints.setdefault((line.name, fraction), _Joint(chain[0], chain[-1]))

    def _inner(self, line: LineSpec) -> Indices:
        name = f"{line.name}~{len(self.nodes) // 3}"
        self.volts[name] = self.volts[line.from_bus]
        return self.bus(name)

    def _switch(self, name: str, ends: tuple[Indices, Indices]) -> int:
        self.spans.append(Span(name, *ends, np.eye(3) * complex(SWITCH_OHM), np.zeros((3, 3), complex), "switch"))
        return len(self.spans) - 1

    def _lump(self, line: str, ends: tuple[Indices, Indices], bank: SeriesCapacitorSpec | None) -> int:
        if bank is None:
            return self._switch(f"{line}~switch{len(self.spans)}", ends)
        name, z = f"{line}~series_capacitor{len(self.spans)}", -1j * bank.x_ohm * np.eye(3)
        level = bank.protective_level_kv and 1000 * bank.protective_level_kv
        self.spans.append(Span(name, *ends, z, 0 * z, kind="series_capacitor", protective_volts=level))
        return len(self.spans) - 1

    def _radians(self, line: LineSpec, part: SectionSpec) -> float:
        if part.z1:
            return math.sqrt(abs(complex(*part.z1)) * self._charging(line, part, complex(*part.z1))[0])
        return self._overhead_radians(line, part)

    def _overhead_radians(self, line: LineSpec, part: SectionSpec) -> float:
        velocity = (part.wave_velocity or line.wave_velocity or OVERHEAD_VELOCITY) * LIGHT_M_PER_S
        return 2 * math.pi * self._spec.frequency * part.length * METRES[self._spec.length_unit] / velocity

    def _charging(self, line: LineSpec, part: SectionSpec, z1: complex) -> tuple[float, float]:
        """B1 and B0 in siemens. Where none is given, those that go with the reactance on an overhead line."""
        if part.b1_us is not None:
            b1 = part.b1_us * 1e-6
        elif line.equivalent:
            b1 = 0.0
        else:
            b1 = self._overhead_radians(line, part) ** 2 / abs(z1)
        return b1, OVERHEAD_B0_OVER_B1 * b1 if part.b0_us is None else part.b0_us * 1e-6

    def _matrices(self, corridor: Corridor, stretches: list[Stretch], share: float) -> tuple[Complexes, Complexes]:
        count = 3 * len(stretches)
        z, y = np.zeros((count, count), complex), np.zeros((count, count), complex)
        lengths = [share * size(corridor.extents[item.line.name]) * item.line.total_length for item in stretches]
        for row, stretch in enumerate(stretches):
            line, part = stretch.line, stretch.part
            own, scale = slice(3 * row, 3 * row + 3), lengths[row] / part.length
            for column, other in enumerate(corridor.extents):
                z[own, 3 * column : 3 * column + 3] = corridor.z0m.get(frozenset((line.name, other)), 0) * share / 3
            if part.z1 and part.z0:
                b1, b0 = self._charging(line, part, complex(*part.z1))
                z[own, own] = phase_matrix(complex(*part.z0), complex(*part.z1)) * scale
                y[own, own] = 1j * phase_matrix(b0, b1).real * scale
        for members in self._towers.sharing(stretches):
            rows = np.concatenate([3 * member + _THREE for member in members])
            length = lengths[members[0]]
            ohms, siemens = self._towers.per_length([stretches[member] for member in members])
            z[np.ix_(rows, rows)], y[np.ix_(rows, rows)] = ohms * length, siemens * length
        # The first terms of sinh and tanh: the exact pi of the distributed line, to a part in ten million.
        return z + z @ y @ z / 6, 1j * (y - y @ z @ y / 12).imag
