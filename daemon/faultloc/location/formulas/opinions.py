"""Second opinions: the classic formulas, each applied where its assumptions hold."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np

from faultloc.findings import finding
from faultloc.kinds import FaultType
from faultloc.location.answer import Answer, Place
from faultloc.location.estimate import Estimate, estimate
from faultloc.location.formulas import classic
from faultloc.location.measurement import Recording
from faultloc.location.route import Route, route_along
from faultloc.network.circuit import Circuit
from faultloc.network.model import Line
from faultloc.network.topology import Leg
from faultloc.phases import FROM_SEQUENCE, TO_SEQUENCE, faulted_phases, is_grounded
from faultloc.waveforms.fault_type import Change, shows_voltage

# Novosel's method divides by the prefault current, so that must be over this share of the superimposed current.
MIN_NOVOSEL_LOAD_RATIO = 1e-3
# From one end and with load flowing, a formula errs by less than this share of the line nine times in ten.
FORMULA_ERROR = 0.1


def by_takagi(circuit: Circuit, recordings: Sequence[Recording], cause: str) -> Answer:
    """Return the place by Takagi's formula, for a circuit that cannot be solved. `cause` says why it cannot."""
    end, fault_type = recordings[0].main_end, recordings[0].disturbance.fault_type
    route = route_along(circuit.network, [Leg(circuit.network.lines[end.line], end.bus, 0.0)])
    for found in line_opinions(circuit, recordings, route, fault_type) if route and fault_type else ():
        if route and found.method == "Takagi" and 0 < (found.distance_m or 0) < (1 + FORMULA_ERROR) * route.length_m:
            place = Place(route.point(found.distance_m or 0), FORMULA_ERROR * route.length_m, None, "takagi")
            return Answer((place,), (finding("formula_only", text=cause),))
    return Answer(doubt=(finding("circuit_failed", circuit=circuit.network.name, text=cause),))


def line_opinions(
    circuit: Circuit, recordings: Sequence[Recording], route: Route, fault_type: FaultType
) -> Iterator[Estimate]:
    """From the first recording, along a route that starts at its line end."""
    change = recordings[0].change
    if not shows_loop(change, fault_type):
        return

    def walked(method: str, formula: Callable[[classic.Loop, complex], float]) -> Estimate:
        return estimate(method, lambda: route.walk(lambda z1, z0: formula(loop_of(change, fault_type, z1, z0), z1)))

    yield walked("Absolute impedance", classic.absolute_impedance)
    yield walked("Reactance", classic.reactance)
    yield walked("Takagi", classic.takagi)
    yield from whole_line_opinions(circuit, recordings, route, fault_type)


def shows_loop(change: Change, fault_type: FaultType) -> bool:
    return change.terminal.current.by_phase and shows_voltage(change.terminal, fault_type)


def loop_of(change: Change, fault_type: FaultType, z1: complex, z0: complex) -> classic.Loop:
    return classic.fault_loop(change.volts, change.amps, change.amps_before, fault_type, z1, z0)


def whole_line_opinions(
    circuit: Circuit, recordings: Sequence[Recording], route: Route, fault_type: FaultType
) -> Iterator[Estimate]:
    """The formulas that need the fault to be on the recorder's own three-phase line."""
    change, single = recordings[0].change, len(faulted_phases(fault_type)) == 1

    def whole(method: str, formula: Callable[[], float | None], note: str = "") -> Estimate:
        return estimate(method, lambda: None if (share := formula()) is None else share * route.length_m, note)

    z1, z0 = route.impedances(route.length_m)
    if len(route.legs) > 1 or len(route.legs[0].line.phases) < 3 or not shows_loop(change, fault_type):
        return
    line, bus, seen = route.legs[0].line, recordings[0].main_end.bus, loop_of(change, fault_type, z1, z0)
    ends = None if circuit.network.bare else _sources_behind(circuit, line, bus)
    if single and is_grounded(fault_type):
        yield whole(
            "Modified Takagi", lambda: classic.modified_takagi(seen, z1, z0, *(ends[0] if ends else (None, None)))
        )
    volts, amps, volts_before, amps_before = (
        complex(TO_SEQUENCE[1] @ values)
        for values in (change.added_volts, change.added_amps, change.volts_before, change.amps_before)
    )
    if abs(amps_before) > MIN_NOVOSEL_LOAD_RATIO * abs(amps):
        note = "takes the far end as a load"
        yield whole("Novosel", lambda: classic.novosel(seen, z1, -volts / amps, volts_before / amps_before), note)
    if ends:
        yield whole("Eriksson", lambda: classic.eriksson(seen, z1, *ends[1]), "sources from the circuit")
    far_changes = [
        other
        for recording in recordings[1:]
        for end, other in zip(recording.ends, recording.disturbance.changes, strict=True)
        if (end.line, end.bus) == (line.name, line.other_end(bus))
        and other.terminal.current.by_phase
        and other.normal_volts
    ]
    if far_changes and fault_type != "ABC":
        sets = (change.added_volts, change.added_amps, far_changes[0].added_volts, far_changes[0].added_amps)
        v, i, far_v, far_i = (complex(TO_SEQUENCE[2] @ values) for values in sets)
        yield whole("Negative sequence, two ends", lambda: classic.negative_sequence_two_ended(v, i, far_v, far_i, z1))


@lru_cache(maxsize=1)  # a report asks again for each instant of the fault
def _sources_behind(circuit: Circuit, line: Line, bus: str) -> list[tuple[complex, complex]] | None:
    """For the zero and the positive sequence, the impedances behind the near and the far end of a line."""
    network = circuit.network
    if not circuit.equations.dense:
        return None  # a feeder model: Novosel's form suits it, and costs no factorisation
    solved = circuit.load_flow
    nodes = np.array([network.node_index[end, number] for end in (bus, line.other_end(bus)) for number in (1, 2, 3)])
    seen = solved.solve(solved.unit_injections(nodes))[nodes].reshape(2, 3, 2, 3)
    pairs = []
    for sequence, own in enumerate(network.sequence_impedances(line)[::-1]):
        two_port = np.einsum("i,aibj,j->ab", TO_SEQUENCE[sequence], seen, FROM_SEQUENCE[:, sequence])
        rest = np.linalg.pinv(np.linalg.pinv(two_port) - np.array([[1, -1], [-1, 1]]) / own + 1e-9 * np.eye(2))
        # Parallel paths fold into the two impedances without changing how a fault's current divides.
        pairs.append((complex(rest[0, 0] - rest[0, 1]), complex(rest[1, 1] - rest[0, 1])))
    return pairs
