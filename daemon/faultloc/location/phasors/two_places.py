"""Fits two earth faults on one feeder. The current goes out in one phase, and returns in the other by the earth."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.location.measurement import LineEnd
from faultloc.location.phasors.fault_model import Candidates, FaultModel
from faultloc.location.phasors.search import point_of
from faultloc.location.phasors.shunt_fault import ShuntFaultFits
from faultloc.location.response.allowances import Allowance, any_angle
from faultloc.location.response.earthing import rotation_to_circuit
from faultloc.network.circuit import Circuit
from faultloc.network.cutting import cut_at
from faultloc.network.equations import Variation
from faultloc.network.model import SWITCH_OHM
from faultloc.network.topology import Point
from faultloc.phases import fault_type_of, faulted_phases

ROUNDS = 2  # The nearer fault's loop does not depend on the other's place, so two rounds settle both.
CURRENT_ERROR = 0.1  # Of the other fault's current. The feeder's load and charging take a part of what is measured.


def at_two_places(fits: ShuntFaultFits) -> tuple[Candidates, Candidates] | None:
    """Return the fit of each fault, with the earlier one first. None if the records point to one place.

    Each is fitted in turn, with the other's current drawn at the place that the last fit gave it.
    """
    earth, joint = fits.recordings[0].disturbance.earlier_earth_fault, fits.best
    if not (earth and joint and fits.sees_whole_line and fits.recordings[0].change.terminal.voltage.measures_sum):
        return None
    phases = sorted(faulted_phases(joint.model.fault_type), key=lambda phase: phase != earth.phase)
    if len(phases) != 2 or phases[0] != earth.phase or not fits.recordings[0].change.terminal.current.sees(phases):
        return None
    base, found = fits.tried[0].model, [joint, joint]
    for turn in (0, 1) * ROUNDS:
        model = _beside_other_fault(base, phases[turn], phases[1 - turn], point_of(found[1 - turn].fits[0]))
        if not (fitted := model and model.attempted()):
            return None
        found[turn] = fitted
    first, second = (own.fits[0] for own in found)
    gap_m = base.circuit.topology.gap_m(point_of(first), point_of(second))
    errors_m = (own.position_error * base.circuit.network.lines[point_of(own).line].length_m for own in (first, second))
    return (found[0], found[1]) if gap_m > sum(errors_m) else None


def past_a_tee(circuit: Circuit, origin: LineEnd, points: Sequence[Point]) -> bool:
    """Whether both places lie past a tee. Two faults on its two branches look like two further out on one of them."""
    routes = [circuit.topology.route(origin.line, origin.bus, point)[1:] for point in points]
    tees = [{leg.entry_bus for leg in legs if len(circuit.topology.touching(leg.entry_bus)) > 2} for legs in routes]
    return bool(tees and set.intersection(*tees))


def _beside_other_fault(base: FaultModel, phase: int, other_phase: int, other_place: Point) -> FaultModel | None:
    circuit, recording = base.circuit, base.measurement.recordings[0]
    if circuit.network.lines[other_place.line].phases != (0, 1, 2):
        return None
    cut, change = cut_at(circuit.network, other_place, SWITCH_OHM, "switch"), recording.change
    turn = rotation_to_circuit(circuit, recording)
    amps = complex((change.added_amps[other_phase] - change.added_amps[3 - phase - other_phase]) * turn)
    drawn = Variation(injection=(cut.network.spans[cut.lump].from_nodes, -np.eye(3, dtype=complex)[other_phase]))
    other = Allowance(drawn, any_angle("other fault", CURRENT_ERROR * abs(amps)), in_fault=True, mean=amps)
    fault_type = fault_type_of({phase}, grounded=True)
    return replace(base, circuit=circuit.altered(cut.network), fault_type=fault_type, allowances=(other,))
