"""OpenDSS's Line elements as spans, and the lines that run in them, with their open conductors."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from faultloc.arrays import Complexes
from faultloc.errors import CircuitError
from faultloc.network.model import GROUND, Line, Node, Poles, Segment, Span, without_earthed
from faultloc.network.opendss.engine import Element
from faultloc.network.opendss.phasing import nth

# A Line that states no length gets a length of 1. With less than this it is a jumper: 100 m of overhead line has more.
JUMPER_OHM, JUMPER_FROM_M = 0.01, 100.0


@dataclass
class Lines:
    """Collects them. An open conductor ends on a node of its own, which joins `index` and `volts`."""

    index: dict[Node, int]
    volts: dict[str, float]
    spans: list[Span] = field(default_factory=list)
    lines: dict[str, Line] = field(default_factory=dict)
    open_switches: dict[str, tuple[str, str]] = field(default_factory=dict)
    open_poles: dict[str, Poles] = field(default_factory=dict)
    loose_buses: dict[str, str] = field(default_factory=dict)  # the bus at which each lies

    def add(self, element: Element, unit_m: float) -> None:
        size, nodes = element.conductors, element.nodes
        z, y = _pi_section(element)
        length_m = element.facts["length"] * unit_m
        jumper = element.facts["length"] == 1 and length_m >= JUMPER_FROM_M and np.abs(z).max() < JUMPER_OHM
        is_switch = bool(element.facts["switch"] or jumper)
        if is_switch and element.parted:
            self.open_switches[element.name] = nodes[0][0], nodes[size][0]
            self.open_poles[element.name] = tuple(zip(nodes[:size], nodes[size:], strict=True))
            return
        ends = [self._loose(element, row) if row in element.open_rows else node for row, node in enumerate(nodes)]
        numbers = np.array([self.index.get(node, GROUND) for node in ends]).reshape(2, size)
        # A neutral that is earthed at both ends is earthed all along, at the fault too.
        earthed = (numbers == GROUND).all(axis=0)
        kept = np.flatnonzero(~earthed)
        if len(kept) < size:
            z, y = without_earthed(z, kept, np.flatnonzero(earthed)), y[kept][:, kept]
        for circuit, rows in enumerate(_circuits(element), start=1):
            name = nth(element.name, circuit)
            sides = [list(rows.values()), [row + size for row in rows.values()]]
            cut = [element.open_rows.issuperset(side) for side in sides]
            buses = [(ends if is_cut else nodes)[side[0]][0] for side, is_cut in zip(sides, cut, strict=True)]
            segment = Segment(len(self.spans), np.searchsorted(kept, sides[0]), 0, 1)
            real, length = not is_switch and not all(cut), 0.0 if is_switch else length_m
            self.lines[name] = Line(
                name, buses[0], buses[1], length_m=length, phases=tuple(rows), segments=(segment,), faultable=real
            )
            own = [row for row in sorted(element.open_rows) if row % size in sides[0] or not 0 < nodes[row][1] <= 3]
            if own:
                self.open_poles[name] = tuple((ends[row], nodes[row]) for row in own)
            if any(cut):
                self.open_switches[name] = nodes[sides[0][0]][0], nodes[sides[1][0]][0]
        near, far = numbers[:, kept]
        self.spans.append(Span(element.name, near, far, z, y, kind="switch" if is_switch else "line"))

    def _loose(self, element: Element, row: int) -> Node:
        bus, number = element.nodes[row]
        loose = f"{bus}~open~{element.name}"
        number = number or 4
        while (loose, number) in self.index:
            number += 3
        self.index[loose, number] = len(self.index)
        self.volts[loose], self.loose_buses[loose] = self.volts.get(bus, 0.0), bus
        return loose, number


def _pi_section(element: Element) -> tuple[Complexes, Complexes]:
    size = element.conductors
    series = -element.y[:size, size:]
    try:
        return np.asarray(np.linalg.inv(series), complex), 2j * (element.y[:size, :size] - series).imag
    except np.linalg.LinAlgError:
        raise CircuitError(f"Line.{element.name} has no usable impedance. Check its length and matrices.") from None


def _circuits(element: Element) -> list[dict[int, int]]:
    """For each circuit in the element, the conductor of each phase. Neutrals are in none."""
    size = element.conductors
    circuits: dict[tuple[str, str, int], dict[int, int]] = defaultdict(dict)
    seen: Counter[tuple[str, str, int]] = Counter()
    for row, (near, far) in enumerate(zip(element.nodes[:size], element.nodes[size:], strict=True)):
        fed_from_far = row in element.open_rows and row + size not in element.open_rows
        if 0 < near[1] <= 3 and 0 < far[1] <= 3:
            phase = (far if fed_from_far else near)[1] - 1
            seen[near[0], far[0], phase] += 1
            circuits[near[0], far[0], seen[near[0], far[0], phase]][phase] = row
    return [dict(sorted(rows.items())) for rows in circuits.values()]
