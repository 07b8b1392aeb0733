"""The lines on which a fault can be, if the relay at one line end reports it."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from faultloc.kinds import FaultType
from faultloc.location.measurement import LineEnd
from faultloc.location.response.stations import FEEDER_VOLTS, LINES_AT_A_TEE
from faultloc.location.route import Route, route_along, same_voltage
from faultloc.network.circuit import Circuit
from faultloc.network.model import Line
from faultloc.network.topology import Leg, Point
from faultloc.phases import faulted_phases


@dataclass(frozen=True, eq=False)
class ProtectedLines:
    circuit: Circuit
    end: LineEnd
    routes: dict[str, list[Leg]]  # from the relay to each line

    @property
    def is_feeder(self) -> bool:
        return self.circuit.network.bus_volts[self.end.bus] < FEEDER_VOLTS

    @property
    def lines(self) -> list[Line]:
        return [legs[-1].line for legs in self.routes.values()]

    @cached_property
    def branches(self) -> list[list[str]]:
        """For each far end, the lines from the relay to it."""
        passed = {leg.line.name for legs in self.routes.values() for leg in legs[:-1]}
        to_ends = (legs for name, legs in self.routes.items() if name not in passed)
        return [[leg.line.name for leg in legs if leg.line.name in self.routes] for legs in to_ends]

    @cached_property
    def main_route(self) -> Route:
        """To the farthest end that has the most phases. A relay is taken to be set to this route's impedances."""
        longest = max(self.routes.values(), key=lambda legs: (len(legs[-1].line.phases), legs[-1].end_m))
        route = route_along(self.circuit.network, longest)
        assert route
        return route

    def with_phases_of(self, fault_type: FaultType) -> "ProtectedLines":
        phases = set(faulted_phases(fault_type))
        kept = {name: legs for name, legs in self.routes.items() if all(phases <= set(leg.line.phases) for leg in legs)}
        return replace(self, routes=kept)


def protected_lines(circuit: Circuit, end: LineEnd, recorder_buses: Collection[str]) -> ProtectedLines:
    """Return a whole feeder, or a transmission line with its taps as far as the next stations."""
    network, topology = circuit.network, circuit.topology
    found, stations = ProtectedLines(circuit, end, {}), set[str]()
    if not found.is_feeder:
        hubs = (bus for bus in network.bus_volts if len(topology.touching(bus)) > LINES_AT_A_TEE)
        stations = {*recorder_buses, *network.source_buses, *hubs}
    for line in network.lines.values():
        legs = topology.route(end.line, end.bus, Point(line.name, 0.5)) if line.faultable and line.length_m else []
        ahead = legs and legs[0].line.name == end.line
        if ahead and all(
            same_voltage(network, leg.entry_bus, end.bus) and not (leg.start_m and leg.entry_bus in stations)
            for leg in legs
        ):
            found.routes[line.name] = legs
    return found
