"""A Network as a script that plain OpenDSS loads. Comments carry what OpenDSS has no words for."""

import json
import math
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from faultloc.arrays import Indices
from faultloc.network.model import GROUND, SWITCH_OHM, Line, Network, Span, sequence_pair
from faultloc.network.opendss.matrices import MatrixWriter
from faultloc.network.opendss.names import Buses, Names, triangle
from faultloc.network.opendss.text import ANNOTATION

LUMP_KM = 0.001  # OpenDSS wants a length for a switch or a series capacitor too


@dataclass(frozen=True)
class WrittenSpan:
    name: str
    km: float
    far_terminal: str
    constants: str  # the properties that another piece of the same span would have


def script(network: Network) -> str:
    return Script(network).text()


class Script:
    """`commands` define the elements, and need `opening` before them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.buses = Buses(network)
        self.line_names = Names(span.name for span in network.spans)
        self.commands: list[str] = []
        self._jumpers: list[str] = []
        self._written: set[str] = set()
        lengths_m = {
            segment.span: abs(segment.end - segment.start) * line.length_m
            for line in reversed(network.lines.values())
            for segment in line.segments
        }
        matrices = MatrixWriter(self.buses, self.commands)
        self._source_parts = [matrices.source(source) for source in network.sources]
        self.spans = [self._span(span, lengths_m.get(index, 0) / 1000) for index, span in enumerate(network.spans)]
        self._admittance_parts = [matrices.admittance(item) for item in network.admittances]

    def opening(self, title: str) -> list[str]:
        frequency = f"Set DefaultBaseFrequency={self.network.frequency_hz:.15g}"
        return ["Clear", frequency, f"New Circuit.{Names().fresh(title)}", "Edit Vsource.source enabled=no"]

    def text(self) -> str:
        bases = [
            f"SetkVBase bus={safe} kVLN={self.network.bus_volts[bus] / 1000:.8g}"
            for bus, safe in self.buses.safe.items()
        ]
        notes = [f"{ANNOTATION} {json.dumps(entry)}" for entry in self._annotations()]
        blocks = (
            self.opening(self.network.name),
            self.commands,
            ["MakeBusList", *bases],
            ["! The comments below tell faultloc which elements belong together. OpenDSS ignores them.", *notes],
        )
        return "\n\n".join("\n".join(block) for block in blocks) + "\n"

    def _span(self, span: Span, km: float) -> WrittenSpan:
        name = self.line_names.safe[span.name]
        name = self.line_names.fresh(name) if name in self._written else name
        self._written.add(name)
        km = km or LUMP_KM
        constants = _constants(span, km, self.network.frequency_hz)
        beside = int(max(span.from_nodes.max(), span.to_nodes.max()))
        near = self._terminal(span.from_nodes, beside, f"{name}~from")
        far = self._terminal(span.to_nodes, beside, f"{name}~to")
        self.commands.append(f"New Line.{name} bus1={near} bus2={far} {constants} length={km:.15g}")
        return WrittenSpan(name, km, far, constants)

    def _terminal(self, nodes: Indices, beside: int, wish: str) -> str:
        """A terminal lies on one bus, so coupled lines that end on several get a bus of their own and jumpers."""
        buses = self.buses.of(nodes)
        if len(buses) <= 1:
            return self.buses.terminal(nodes, beside)
        own = self.buses.fresh(wish)
        for bus in buses:
            rows = [row for row, node in enumerate(nodes) if node != GROUND and self.network.bus_of(node) == bus]
            self._jumpers.append(self.line_names.fresh(f"{wish}~jumper"))
            self.commands.append(
                f"New Line.{self._jumpers[-1]} bus1={self.buses.terminal(nodes[rows])} "
                f"bus2={own}{''.join(f'.{row + 1}' for row in rows)} phases={len(rows)} switch=yes "
                f"r1={SWITCH_OHM} r0={SWITCH_OHM} x1=0 x0=0 c1=0 c0=0 length=1"
            )
        return own + "".join(f".{0 if node == GROUND else row + 1}" for row, node in enumerate(nodes))

    def _annotations(self) -> list[dict[str, Any]]:
        network = self.network
        entries = [self._line_entry(line) for line in network.lines.values()]
        entries += [
            {"source": source.name, "parts": parts, "assumed": source.assumed}
            for source, parts in zip(network.sources, self._source_parts, strict=True)
        ]
        entries += [
            {"admittance": item.name, "parts": parts, "kind": item.kind, "constant_impedance": item.constant_impedance}
            for item, parts in zip(network.admittances, self._admittance_parts, strict=True)
            if parts
        ]
        capacitors = [w.name for w, s in zip(self.spans, network.spans, strict=True) if s.kind == "series_capacitor"]
        joined = {frozenset(link) for link in network.links}
        apart = [
            [self.buses.safe[first], self.buses.safe[second]]
            for buses in (self.buses.of(item.nodes) for item in network.admittances)
            for first in buses
            for second in buses
            if first < second and frozenset((first, second)) not in joined
        ]
        whole = {
            "jumpers": self._jumpers,
            "series_capacitors": capacitors,
            "apart": apart,
            "open_switches": network.open_switches,
            "open_poles": network.open_poles,
            "bus_names": {safe: bus for bus, safe in self.buses.safe.items() if safe != bus},
        }
        entries += [{key: value} for key, value in whole.items() if value]
        if network.coordinates:
            entries.append({"coordinates": network.coordinates, "geographic": network.geographic})
        return entries

    def _line_entry(self, line: Line) -> dict[str, Any]:
        return {
            "line": line.name,
            "buses": [line.from_bus, line.to_bus],
            "length_m": line.length_m,
            "phases": line.phases,
            "faultable": line.faultable,
            "charging_assumed": line.charging_assumed,
            "segments": [
                [self.spans[s.span].name, s.conductors.tolist(), s.start, s.end, s.wave_velocity] for s in line.segments
            ],
        } | ({"sections": list(map(astuple, line.described))} if line.described else {})


def _constants(span: Span, km: float, frequency_hz: float) -> str:
    z, nanofarads = span.z / km, span.y.imag / km * 1e9 / (2 * math.pi * frequency_hz)
    z1, z0 = sequence_pair(z)
    # OpenDSS ignores the matrices of a switch, so one with uneven phases has to go as a line.
    if span.kind == "switch" and np.allclose(z, z1 * np.eye(len(z)) + (z0 - z1) / 3, rtol=0, atol=1e-9 * abs(z1)):
        c1, c0 = sequence_pair(nanofarads + 0j)
        values = {"r1": z1.real, "x1": z1.imag, "r0": z0.real, "x0": z0.imag, "c1": c1.real, "c0": c0.real}
        return f"phases={len(z)} switch=yes {' '.join(f'{key}={x:.15g}' for key, x in values.items())} units=km"
    matrices = f"rmatrix={triangle(z.real)} xmatrix={triangle(z.imag)} cmatrix={triangle(nanofarads)}"
    return f"phases={len(z)} {matrices} units=km"
