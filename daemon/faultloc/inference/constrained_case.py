"""Prepares a case for the search under an engineer's constraints."""

from dataclasses import replace

from faultloc.inference.case import Case
from faultloc.inference.constraints import Constraints
from faultloc.location.measurement import Recording
from faultloc.location.response.earthing import other_feeders
from faultloc.waveforms.fault_type import fault_type


def constrained(case: Case, constraints: Constraints) -> Case:
    """Return the case with the constraints, and with its recordings as they must then be read."""
    if not constraints:
        return case
    case = replace(case, constraints=constraints)
    facing = [(_facing_the_fault(case, own), own) for own in case.recordings]
    recordings = [turned or own for turned, own in sorted(facing, key=lambda pair: pair[0] is None)]
    # The two faults of a cross-country fault are told apart by their types, so each keeps its own.
    typed = [own if own.disturbance.is_cross_country else _typed(own, constraints) for own in recordings]
    return replace(case, recordings=typed)


def _facing_the_fault(case: Case, recording: Recording) -> Recording | None:
    """Return the recording as seen from its terminal that leads to the chosen fault, if it has one."""
    found, line = recording.disturbance, case.constraints.line
    if not (case.circuit and found.changes):
        return None
    views = [recording, *map(recording.seen_from, range(len(recording.ends)))]
    if not line:
        wanted = case.constraints.fault_type if found.is_cross_country else None
        return next((own for own in views if wanted and own.disturbance.fault_type == wanted), None)
    on_the_line = [own for own in views if own.main_end.line == line]
    if on_the_line or line not in other_feeders(case.circuit, recording):
        return next(iter(on_the_line), None)
    topology, chosen = case.circuit.topology, case.circuit.network.lines[line]
    ends = {chosen.from_bus, chosen.to_bus}
    return next((own for own in views if ends & topology.beyond(own.main_end.line, own.main_end.bus).keys()), None)


def _typed(recording: Recording, constraints: Constraints) -> Recording:
    """A record that looked like no fault has lost its type, which a chosen fault needs again."""
    found = recording.disturbance
    if not (found.changes and constraints.allows("fault")) and not constraints.fault_type:
        return recording
    wanted = constraints.fault_type or found.fault_type or fault_type(found.main_change)
    return replace(recording, disturbance=replace(found, fault_type=wanted))
