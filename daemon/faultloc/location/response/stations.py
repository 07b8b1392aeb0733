"""Works out where a circuit's stations are, and so which lines a breaker protects. A circuit names no breakers."""

import math
from collections.abc import Sequence
from functools import cached_property

from faultloc.location.measurement import LineEnd
from faultloc.location.response.allowances import may_have_reactors
from faultloc.network.circuit import Circuit
from faultloc.network.model import sequence_pair
from faultloc.network.topology import Leg

FEEDER_VOLTS = 30_000  # To neutral. A network below this voltage is taken to be a distribution feeder.
LINES_AT_A_TEE = 3  # A bus with more lines than this is a station, where each line has its own breaker.
# A closed pole carries at least this share of the line's charging current, or the second with reactors on the line.
MIN_CHARGING_SHARE, MIN_COMPENSATED_CHARGING_SHARE = 0.5, 0.1


class Stations:
    def __init__(self, circuit: Circuit, recorded: Sequence[LineEnd]) -> None:
        self.circuit, self.recorded_buses = circuit, {end.bus for end in recorded}

    def on_feeder(self, bus: str) -> bool:
        return self.circuit.network.bus_volts[bus] < FEEDER_VOLTS

    @cached_property
    def buses(self) -> set[str]:
        """The buses with a source and, above a feeder's voltage, those with a recorder, equipment or many lines.

        A transformer's or a tie's other bus belongs to the same station.
        """
        network = self.circuit.network
        shunts = (network.bus_of(item.nodes[0]) for item in network.admittances if item.kind == "load")
        hubs = (bus for bus, edges in self.circuit.topology.edges.items() if len(edges) > LINES_AT_A_TEE)
        equipped = {*self.recorded_buses, *shunts, *hubs, *(bus for link in network.links for bus in link)}
        found = {
            *network.source_buses,
            *(bus for bus in equipped & network.bus_volts.keys() if not self.on_feeder(bus)),
        }
        return set(self.circuit.topology.spread(dict.fromkeys(found, 0.0), limit_m=0.0))

    def ahead(self, first: Leg, limit_m: float = math.inf) -> list[Leg]:
        """Return this leg and those of every branch after it, up to the next stations. The nearest come first."""
        topology, exit_bus = self.circuit.topology, first.line.other_end(first.entry_bus)
        behind = {line.name for _, line in topology.edges[first.entry_bus] if line}
        legs, passed = [first], {exit_bus} - self.buses
        reached = topology.spread({exit_bus: first.end_m}, barred=behind) if passed else {}
        for bus, (far_m, previous, via) in reached.items():
            if previous in passed and reached[previous][0] < limit_m:
                legs += [Leg(via, previous, far_m - via.length_m)] if via else []
                passed |= {bus} - self.buses
        return legs

    def protected_by(self, end: LineEnd) -> list[Leg]:
        """Return the legs that this end's breaker protects: every section and branch up to the next stations."""
        return self.ahead(Leg(self.circuit.topology.lines[end.line], end.bus, 0.0))

    def own_line(self, end: LineEnd) -> list[Leg]:
        """Return the legs that this end surely protects: up to the first station or branching, which may be one."""
        topology = self.circuit.topology
        legs = self.protected_by(end)
        branches = (number for number, leg in enumerate(legs) if number and len(topology.edges[leg.entry_bus]) > 2)
        return legs[: next(branches, None)]

    def least_charging_amps(self, end: LineEnd) -> float:
        """Return the least current that a closed pole at this end carries while the line's far end is open."""
        network, lines = self.circuit.network, [leg.line for leg in self.own_line(end)]
        siemens = sum(sequence_pair(y)[0].imag for line in lines for _, y in network.sections(line))
        # A shunt on the line's side of the CTs stands behind a switch of its own.
        switched = any(network.spans[part.span].kind == "switch" for line in lines for part in line.segments)
        compensated = switched or any(may_have_reactors(network, line) for line in lines)
        share = MIN_COMPENSATED_CHARGING_SHARE if compensated else MIN_CHARGING_SHARE
        return share * siemens * network.bus_volts[end.bus]
