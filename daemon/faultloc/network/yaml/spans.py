"""Cuts YAML lines into spans: at section joints and capacitors, and short enough to follow the distributed line."""

import math
from itertools import accumulate, pairwise

import numpy as np

from faultloc.arrays import Complexes, Indices
from faultloc.network.model import SWITCH_OHM, Line, Node, Segment, Span
from faultloc.network.yaml.spec import CircuitSpec, LineSpec, SectionSpec, SeriesCapacitorSpec
from faultloc.network.yaml.tower_lines import Stretch, TowerLines
from faultloc.phases import phase_matrix
from faultloc.units import LIGHT_M_PER_S, METRES

# Inside a span this short, lumping the charging at its ends moves a fault by under 0.02 % of the span.
MAX_SPAN_RADIANS = 0.06
OVERHEAD_VELOCITY = 0.98
OVERHEAD_B0_OVER_B1 = 0.62
_THREE = np.arange(3)


class SpanBuilder:
    def __init__(self, spec: CircuitSpec, volts: dict[str, float]) -> None:
        self._spec = spec
        self._buses: dict[str, Indices] = {}
        self._shunted = {(item.line, item.bus) for item in (*spec.reactors, *spec.capacitors)}
        self._shunted |= {(item.line, item.bus) for item in spec.earthing}
        self._mutuals = {frozenset(item.lines): item for item in spec.mutuals}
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
        segments: dict[str, list[Segment]] = {}
        for group in self._coupled_groups():
            segments |= self._lay(group)
        lines = {
            item.name: Line(
                item.name,
                item.from_bus,
                item.to_bus,
                item.total_length * METRES[self._spec.length_unit],
                (0, 1, 2),
                tuple(segments[item.name]),
                faultable=not item.equivalent,
                charging_assumed=any(part.b1_us is None and not part.tower_type for part in item.parts),
                length_estimated=item.length_estimated,
            )
            for item in self._spec.lines
        }
        for tie in self._spec.ties:
            ends = self.bus(tie.from_bus), self.bus(tie.to_bus)
            if tie.closed:
                segment = Segment(self._switch(tie.name, ends), _THREE, 0, 1)
                lines[tie.name] = Line(tie.name, tie.from_bus, tie.to_bus, 0, (0, 1, 2), (segment,), faultable=False)
        return lines

    def _coupled_groups(self) -> list[list[tuple[LineSpec, bool]]]:
        """Lines that share towers, each with whether it is written against the first one's direction."""
        waiting = {item.name: item for item in self._spec.lines}
        partners: dict[str, list[str]] = {}
        pairs = [item.lines for item in self._spec.mutuals]
        pairs += [(item.second_circuit_of, item.name) for item in self._spec.lines if item.second_circuit_of]
        for first, second in pairs:
            partners.setdefault(first, []).append(second)
            partners.setdefault(second, []).append(first)
        groups = []
        for item in self._spec.lines:
            group = [(waiting.pop(item.name), False)] if item.name in waiting else []
            for line, backward in group:
                for other in [waiting.pop(name) for name in partners.get(line.name, []) if name in waiting]:
                    group.append((other, backward != line.opposes(other)))
            if group:
                groups.append(group)
        return groups

    def _lay(self, group: list[tuple[LineSpec, bool]]) -> dict[str, list[Segment]]:
        cuts = self._cuts(group)
        # For each line and cut: the nodes on the from side and the to side, and the lumped spans between them.
        joints = {line.name: self._joints(line, [1 - c if back else c for c in cuts]) for line, back in group}
        laid = {line.name: list(joints[line.name][0][2][:: -1 if back else 1]) for line, back in group}
        for step, (low, high) in enumerate(pairwise(cuts)):
            middle = (low + high) / 2
            stretches = [Stretch(line, 1 - middle if back else middle) for line, back in group]
            parts = [stretch.part for stretch in stretches]
            z, y = self._matrices(group, stretches, high - low)
            starts = [joints[line.name][step][:2][not back] for line, back in group]
            ends = [joints[line.name][step + 1][:2][back] for line, back in group]
            for place, ((line, back), part) in enumerate(zip(group, parts, strict=True)):
                start, end = (1 - low, 1 - high) if back else (low, high)
                velocity = part.wave_velocity or line.wave_velocity
                laid[line.name].append(Segment(len(self.spans), 3 * place + _THREE, start, end, velocity))
                laid[line.name] += joints[line.name][step + 1][2][:: -1 if back else 1]
            name = group[0][0].name + (f"~{step + 1}" if step else "")
            self.spans.append(Span(name, np.concatenate(starts), np.concatenate(ends), z, y))
        return {line.name: laid[line.name][:: -1 if back else 1] for line, back in group}

    def _cuts(self, group: list[tuple[LineSpec, bool]]) -> list[float]:
        marks, radians = {0.0, 1.0}, 0.0
        for line, back in group:
            places = [*accumulate(part.length for part in line.parts), *(item.at for item in line.series_capacitors)]
            places += [item.at for item in line.transpositions]
            marks |= {round(abs(back - place / line.total_length), 9) for place in places}
            for part in line.parts:
                radians = max(radians, self._radians(line, part) * line.total_length / part.length)
        cuts = [0.0]
        for low, high in pairwise(sorted(marks)):
            pieces = min(max(1, math.ceil(radians * (high - low) / MAX_SPAN_RADIANS)), 100)
            cuts += np.linspace(low, high, pieces + 1)[1:].tolist()
        return cuts

    def _joints(self, line: LineSpec, fractions: list[float]) -> list[tuple[Indices, Indices, list[Segment]]]:
        joints = []
        for fraction in fractions:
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
            segments = [
                Segment(self._joint(line.name, ends, bank), _THREE, fraction, fraction)
                for bank, ends in zip(lumps, pairwise(chain), strict=True)
            ]
            joints.append((chain[0], chain[-1], segments))
        return joints

    def _inner(self, line: LineSpec) -> Indices:
        name = f"{line.name}~{len(self.nodes) // 3}"
        self.volts[name] = self.volts[line.from_bus]
        return self.bus(name)

    def _switch(self, name: str, ends: tuple[Indices, Indices]) -> int:
        self.spans.append(Span(name, *ends, np.eye(3) * complex(SWITCH_OHM), np.zeros((3, 3), complex), "switch"))
        return len(self.spans) - 1

    def _joint(self, line: str, ends: tuple[Indices, Indices], bank: SeriesCapacitorSpec | None) -> int:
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

    def _matrices(
        self, group: list[tuple[LineSpec, bool]], stretches: list[Stretch], share: float
    ) -> tuple[Complexes, Complexes]:
        size = 3 * len(group)
        z, y = np.zeros((size, size), complex), np.zeros((size, size), complex)
        for row, (line, back) in enumerate(group):
            part = stretches[row].part
            own, scale = slice(3 * row, 3 * row + 3), share * line.total_length / part.length
            for column, (other, other_back) in enumerate(group):
                if mutual := self._mutuals.get(frozenset((line.name, other.name))):
                    sign = -1 if mutual.signed and back != other_back else 1
                    z[own, 3 * column : 3 * column + 3] = sign * complex(*mutual.z0m) * share / 3
            if part.z1 and part.z0:
                b1, b0 = self._charging(line, part, complex(*part.z1))
                z[own, own] = phase_matrix(complex(*part.z0), complex(*part.z1)) * scale
                y[own, own] = 1j * phase_matrix(b0, b1).real * scale
        for members in self._towers.sharing(stretches):
            rows = np.concatenate([3 * member + _THREE for member in members])
            length = share * stretches[members[0]].line.total_length
            ohms, siemens = self._towers.per_length([stretches[member] for member in members])
            z[np.ix_(rows, rows)], y[np.ix_(rows, rows)] = ohms * length, siemens * length
        # The first terms of sinh and tanh: the exact pi of the distributed line, to a part in ten million.
        return z + z @ y @ z / 6, 1j * (y - y @ z @ y / 12).imag
