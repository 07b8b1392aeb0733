"""Bewley's lattice: the pulses that a recorder gets from a fault anywhere on one section."""

import heapq
import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.location.measurement import LineEnd
from faultloc.network.circuit import Circuit
from faultloc.network.travel import Section, sections

STATION_LINES = 2.0  # a bus with a source behind it takes a wave as this many more lines would
FADING_S = 1.5e-3  # corona and skin effect take a front down by 1/e in about 450 km
SMALLEST, MOST_STEPS = 0.01, 1500
_FAULT = "fault"

# No wave is faster than light, so buses that this speed does not reach in time are left out.
MAX_WAVE_SPEED_M_PER_S = 3e8
# Delays in seconds are rounded to this many decimals, so that waves that arrive together by different paths merge.
DELAY_DECIMALS = 11


@dataclass(frozen=True, eq=False)
class Pulses:
    """After the first, and as shares of it. Each comes at `fixed_s + moving_s * share` for a fault at that share."""

    heights: Floats
    fixed_s: Floats
    moving_s: Floats


@dataclass(frozen=True, eq=False)
class _Run:
    """A section, or a part of one up to the fault, in one direction."""

    section: Section
    start: Hashable
    end: Hashable
    fixed_s: float
    moving_s: float = 0.0


class Lattice:
    def __init__(self, circuit: Circuit, recorder: LineEnd, horizon_s: float) -> None:
        network, self._recorder, self._horizon_s = circuit.network, recorder, horizon_s
        near = circuit.topology.spread({recorder.bus: 0.0}, limit_m=MAX_WAVE_SPEED_M_PER_S * horizon_s)
        lines = [line for line in network.lines.values() if line.from_bus in near or line.to_bus in near]
        self._joined = {bus: bus for line in lines for bus in (line.from_bus, line.to_bus)}
        for line in (line for line in lines if not line.length_m):
            self._joined[self._node(line.from_bus)] = self._node(line.to_bus)
        self.sections: dict[Section, tuple[Hashable, Hashable]] = {}
        for line in lines:
            own = sections(network, line)
            joints = [self._node(line.from_bus), *((line.name, s.end) for s in own[:-1]), self._node(line.to_bus)]
            self.sections |= {section: (joints[index], joints[index + 1]) for index, section in enumerate(own)}
        fed = set(network.source_buses)
        if network.bare:
            fed = {bus for bus, edges in circuit.topology.edges.items() if len(edges) == 1}
        self._stations = {self._node(bus) for bus in fed if bus in self._joined}

    def _node(self, bus: str) -> str:
        while self._joined[bus] != bus:
            bus = self._joined[bus]
        return bus

    def pulses(self, faulted: Section, reflected: float, *, far_stations: bool) -> Pulses | None:
        """`reflected` is the share of a wave that the fault turns back.

        Without `far_stations`, the other buses end in transformers, which a wave takes for an open end.
        """
        leaving, home = defaultdict[Hashable, list[_Run]](list), self._node(self._recorder.bus)
        for section, (start, end) in self.sections.items():
            seconds = section.seconds
            parts = [(start, end, seconds, 0.0)]
            if section == faulted:
                parts = [(start, _FAULT, 0.0, seconds), (_FAULT, end, seconds, -seconds)]
            for first, second, *delay in parts:
                leaving[first].append(_Run(section, first, second, *delay))
                leaving[second].append(_Run(section, second, first, *delay))
        stations = {home, *(self._stations if far_stations else ())}
        passing = {
            node: 2
            / sum(1 / run.section.ohms for run in runs)
            / (1 + (STATION_LINES if node in stations else 0) / len(runs))
            for node, runs in leaving.items()
        }
        measured = defaultdict[tuple[float, float], float](float)
        waiting = defaultdict(float, {(run, 0.0, 0.0): 1.0 for run in leaving[_FAULT]})
        # In order of time for a fault in the middle, so that waves that arrive together are followed as one.
        queue = [(0.0, order, key) for order, key in enumerate(waiting)]
        for step in range(MOST_STEPS):
            if not queue:
                break
            run, fixed_s, moving_s = key = heapq.heappop(queue)[2]
            volts = waiting.pop(key) * math.exp(-(run.fixed_s + run.moving_s / 2) / FADING_S)
            fixed_s, moving_s = (
                round(fixed_s + run.fixed_s, DELAY_DECIMALS),
                round(moving_s + run.moving_s, DELAY_DECIMALS),
            )
            if abs(volts) < SMALLEST or fixed_s + min(moving_s, 0) > self._horizon_s:
                continue
            at_node = volts * (1 - reflected if run.end == _FAULT else passing[run.end] / run.section.ohms)
            for index, onward in enumerate(leaving[run.end]):
                incident = volts if onward.section is run.section and onward.end == run.start else 0.0
                if run.end == home and onward.section.line.name == self._recorder.line:
                    measured[fixed_s, moving_s] += at_node - 2 * incident
                if (onward, fixed_s, moving_s) not in waiting:
                    heapq.heappush(queue, (fixed_s + moving_s / 2, 100 * step + index + 2, (onward, fixed_s, moving_s)))
                waiting[onward, fixed_s, moving_s] += at_node - incident
        if not measured:
            return None
        table = np.array(sorted(((*key, amps) for key, amps in measured.items()), key=lambda row: row[0] + row[1] / 2))
        return Pulses(table[1:, 2] / (table[0, 2] or 1.0), *(table[1:, :2] - table[0, :2]).T)
