"""What the feeder methods need from the circuit: the source behind a recorder, and what is tapped off ahead of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.kinds import FaultType
from faultloc.location.route import Route, same_voltage
from faultloc.network.circuit import Circuit
from faultloc.network.model import GROUND
from faultloc.network.topology import Leg, Topology
from faultloc.phases import FROM_SEQUENCE, faulted_phases, sequence_values

_End = tuple[str, str]
_heads: WeakKeyDictionary[Circuit, dict[_End, "Head"]] = WeakKeyDictionary()
_far_ends: WeakKeyDictionary[Circuit, dict[tuple[_End, FaultType], dict[str, str]]] = WeakKeyDictionary()

# If the circuit's loads draw less than this share of the measured admittance, the circuit is taken to have none.
MIN_MODELLED_LOAD_RATIO = 0.01


@dataclass(frozen=True, eq=False)
class Head:
    """Three states of the circuit: its load flow, and a zero- and a negative-sequence voltage at the recorder."""

    source_z1: complex
    source_z0: complex
    states: Complexes  # a column for each
    volts: Complexes  # at the recorder, by phase and state
    amps: Complexes


@dataclass(frozen=True, eq=False)
class Taps:
    """What leaves the route at each of its joints, in amperes for each volt at the recorder."""

    route: Route
    load: Complexes  # before the fault; a generator's is negative
    zero: Complexes
    negative: Complexes  # also what a change of positive sequence meets: loads and generators as impedances

    def voltage_left(self, distances_m: Floats, *, zero: bool) -> Complexes:
        """The share of a sequence voltage at the recorder that reaches each distance.

        By reciprocity, it is also the share of a fault current there that reaches a short-circuited recorder bus.
        """
        drawn, z = (self.zero, self.route.z0) if zero else (self.negative, self.route.z1)
        carried = drawn.sum() - np.cumsum(drawn)[:-1]
        return np.asarray(np.interp(distances_m, self.route.distances_m, 1 - np.r_[0, np.cumsum(carried * np.diff(z))]))


def to_feeder_end(circuit: Circuit, legs: Sequence[Leg], fault_type: FaultType) -> Sequence[Leg]:
    """The legs, carried on to the farthest end beyond them that has the faulted phases."""
    if len(legs) > 1 and legs[-1].line is legs[-2].line:  # a route may enter a line's very end from beyond
        legs = legs[:-1]
    end, last = (legs[0].line.name, legs[0].entry_bus), legs[-1]
    reached, exit_bus = circuit.topology.beyond(*end), last.line.other_end(last.entry_bus)
    if exit_bus not in reached or reached[exit_bus][2] is not last.line:
        return legs
    known = _far_ends.setdefault(circuit, {})
    if (end, fault_type) not in known:
        phases, farthest = set(faulted_phases(fault_type)), {bus: bus for bus in reached}
        for bus, (_, previous, via) in reversed(reached.items()):
            if previous and (phases <= set(via.phases) if via else same_voltage(circuit.network, bus, previous)):
                farthest[previous] = max(farthest[previous], farthest[bus], key=lambda name: reached[name][0])
        known[end, fault_type] = farthest
    return Topology.legs_to(reached, known[end, fault_type][exit_bus])


def head_of(circuit: Circuit, leg: Leg) -> Head | None:
    """None for a circuit without sources, and for a recorder on a lateral."""
    if circuit.network.bare or len(leg.line.phases) < 3:
        return None
    known, end = _heads.setdefault(circuit, {}), (leg.line.name, leg.entry_bus)
    if end not in known:
        segment, from_side = leg.line.end_segment(leg.entry_bus)
        span, solved = circuit.network.spans[segment.span], circuit.load_flow
        nodes = span.from_nodes if from_side else span.to_nodes
        own = nodes[segment.conductors]
        by_phase = solved.solve(solved.unit_injections(own))
        states = np.column_stack([solved.state, by_phase @ np.linalg.solve(by_phase[own], FROM_SEQUENCE)])
        charging = span.y / 2 @ (states[nodes] * (nodes != GROUND)[:, None])
        amps = _series_amps(circuit, [leg], states)[0] + charging[segment.conductors]
        feeder = amps[:, 1:] @ np.linalg.inv(FROM_SEQUENCE)
        zero, positive, _ = 1 / sequence_values(np.linalg.inv(by_phase[own]) - feeder)
        kept = [0, 1, 3]
        known[end] = Head(complex(positive), complex(zero), states[:, kept], states[own][:, kept], amps[:, kept])
    return known[end]


def taps_along(circuit: Circuit, head: Head, route: Route, fault_type: FaultType, measured_siemens: complex) -> Taps:
    """In the faulted loop. The load that the recorder measures beyond the model's is shared out as the model's is."""
    first, *others = faulted_phases(fault_type)
    loop = np.eye(3)[first] - (np.eye(3)[others[0]] if others else 0)
    weights = np.column_stack([loop, np.eye(3)[first], loop])  # a pair of phases shows no zero sequence
    middles = (route.distances_m[:-1] + route.distances_m[1:]) / 2
    on_leg = np.searchsorted([leg.end_m for leg in route.legs], middles).clip(max=len(route.legs) - 1)
    carried = np.concatenate([[head.amps], _series_amps(circuit, route.legs, head.states)[on_leg], [0 * head.amps]])
    load, zero, negative = (-np.diff((carried * weights).sum(axis=1), axis=0) / (head.volts * weights).sum(axis=0)).T
    # Loads take real power, which generators and charging hardly do. Without loads in the model, length stands in.
    real = negative.real.clip(min=0)
    loaded = real.sum() > MIN_MODELLED_LOAD_RATIO * abs(measured_siemens)
    spread = real if loaded else np.gradient(route.distances_m)
    excess = (measured_siemens - load.sum()) * spread / spread.sum()
    earthed = float(np.clip(zero.real.sum() / real.sum(), 0, 1)) if loaded else 0.0
    return Taps(route, load + excess, zero + earthed * excess, negative + excess)


def _series_amps(circuit: Circuit, legs: Sequence[Leg], states: Complexes) -> Complexes:
    """By leg, phase and state, in the direction of the route."""
    rows, signs = [[0, 0, 0] for _ in legs], [[0, 0, 0] for _ in legs]
    for row, sign, leg in zip(rows, signs, legs, strict=True):
        segment, from_side = leg.line.end_segment(leg.entry_bus)
        first = int(circuit.equations.span_currents[segment.span][0])
        for phase, conductor in zip(leg.line.phases, segment.conductors.tolist(), strict=True):
            row[phase], sign[phase] = first + conductor, 1 if from_side else -1
    return np.asarray(states[np.array(rows)] * np.array(signs)[:, :, None])
