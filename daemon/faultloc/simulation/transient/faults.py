"""Wires a fault into the network."""

import math
from dataclasses import replace

from faultloc.errors import CircuitError, suggestion
from faultloc.network.model import GROUND, Line, Network
from faultloc.network.opendss.fault_solver import Fault
from faultloc.phases import faulted_phases, is_grounded
from faultloc.simulation.spans import cut_span
from faultloc.simulation.transient.linear import LinearPart
from faultloc.simulation.transient.scenario import BrokenConductor, CrossCircuitFault, Restriking, TransientScenario
from faultloc.simulation.transient.switches import FaultLeg, Switch

LEAST_SHARE = 1e-4  # of a span, on either side of a fault


def line_named(network: Network, name: str) -> Line:
    if name not in network.lines:
        raise CircuitError(f"Circuit {network.name}: there is no line {name}. {suggestion(name, network.lines)}")
    return network.lines[name]


class FaultSite:
    """`network` has the faulted span cut at the fault."""

    def __init__(self, network: Network, fault: Fault | CrossCircuitFault | BrokenConductor) -> None:
        self._fault = fault
        line, fraction = line_named(network, fault.point.line), fault.point.fraction
        if not 0 <= fraction <= 1:
            raise CircuitError(f"Circuit {network.name}: {fraction:g} is off line {line.name}. Use 0 to 1.")
        phases = faulted_phases(fault.fault_type) if isinstance(fault, Fault) else ["ABC".index(fault.phase)]
        self.conductors = [(line.name, phase) for phase in phases]
        if isinstance(fault, CrossCircuitFault):
            self.conductors.append((fault.other_line, "ABC".index(fault.other_phase)))
        self._segment = line.segment_at(fraction)
        self._rows = [self._row(network, *conductor) for conductor in self.conductors]
        along = min(max(self._segment.along(fraction), LEAST_SHARE), 1 - LEAST_SHARE)
        self.network = cut_span(network, self._segment.span, along)
        self._nodes: list[int] = self.network.spans[-1].from_nodes[self._rows].tolist()
        if isinstance(fault, BrokenConductor):
            self._part_conductor()

    @property
    def driving_nodes(self) -> tuple[int, int]:
        """Those between which the inception angle is taken."""
        return self._nodes[0], self._nodes[1] if len(self._rows) == 2 else GROUND

    def switches(
        self,
        linear: LinearPart,
        scenario: TransientScenario,
        start: float,
        until: float,
        restriking: Restriking | None = None,
    ) -> list[Switch]:
        fault, arc, fire = self._fault, scenario.arc, scenario.fire
        if isinstance(fault, BrokenConductor):
            first, second = self._nodes if self._segment.start < self._segment.end else self._nodes[::-1]
            down = {"neither": [], "from": [first], "to": [second], "both": [first, second]}[fault.down]
            legs = [
                FaultLeg((node, GROUND), (fault.falling_cycles, until), fault.ground_ohm, arc, fire) for node in down
            ]
            return [Switch((first, second), [(-math.inf, 0)]), *legs]
        ground_ohm = None if isinstance(fault, Fault) and not is_grounded(fault.fault_type) else fault.ground_ohm
        if len(self._nodes) == 1:
            ohms = fault.phase_ohm + (ground_ohm or 0)
            return [FaultLeg((self._nodes[0], GROUND), (start, until), ohms, arc, fire, restriking)]
        star = linear.new_node()
        if fire and len(self._nodes) == 2:
            fire = replace(fire, ohm=fire.ohm / 2)  # the two legs are in series
        joins = {"ABC".index(phase): cycles for phase, cycles in scenario.joins_cycles.items()}
        switches: list[Switch] = [
            FaultLeg((node, star), (max(joins.get(phase, start), start), until), fault.phase_ohm, arc, fire, restriking)
            for node, (_, phase) in zip(self._nodes, self.conductors, strict=True)
        ]
        if ground_ohm is not None:
            switches.append(Switch((star, GROUND), [(-math.inf, math.inf)], ground_ohm))
        return switches

    def _row(self, network: Network, name: str, phase: int) -> int:
        line = line_named(network, name)
        for segment in line.segments:
            if segment.span == self._segment.span and phase in line.phases:
                return int(segment.conductors[line.phases.index(phase)])
        cause = f"line {name} has no phase {'ABC'[phase]} on the tower of the fault"
        raise CircuitError(f"Circuit {network.name}: {cause}. Name another phase, or couple the lines under `mutuals`.")

    def _part_conductor(self) -> None:
        network, beyond = self.network, self.network.spans[-1]
        nodes = beyond.from_nodes.copy()
        nodes[self._rows] = len(network.nodes)
        self._nodes.append(len(network.nodes))
        spans = (*network.spans[:-1], replace(beyond, from_nodes=nodes))
        self.network = replace(network, nodes=(*network.nodes, (f"{beyond.name}~broken", 1)), spans=spans)
