"""What lies behind the recorder in an earth fault that displaces the neutral.

A regulator retunes the coil, a resistor is switched in, and other feeders come and go. No circuit keeps up with that,
and none needs to: the recorder measures the neutral's voltage and the feeder's own current.
"""

from collections.abc import Iterator

import numpy as np

from faultloc.location.measurement import Recording
from faultloc.location.response.allowances import Allowance, any_angle
from faultloc.network.circuit import Circuit
from faultloc.network.equations import Variation
from faultloc.phases import FROM_SEQUENCE, TO_SEQUENCE, faulted_phases


def behind_earth_fault(circuit: Circuit, recording: Recording) -> Iterator[Allowance]:
    """A free zero-sequence current into the bus. A second fault on another feeder needs all three sequences.

    Each starts from the value that gives the measured voltages, since the circuit's own may be far from it.
    """
    found, change, solved = recording.disturbance, recording.change, circuit.load_flow
    displaced = found.earlier_earth_fault or (found.earth_fault and change.neutral_shifted)
    if not (displaced and change.has_amps and change.terminal.voltage.measures_sum):
        return
    bus = recording.main_end.bus
    nodes = np.array([circuit.network.node_index[bus, number] for number in (1, 2, 3)])
    # The feeder's own charging current is the same in all phases, so it is what a healthy phase carries.
    healthy = np.delete(change.added_amps, faulted_phases(found.fault_type or "AG"))
    fault_amps = change.added_amps - (healthy.mean() if len(healthy) and change.amps_by_phase else 0)
    taken_amps = np.linalg.solve(solved.solve(solved.unit_injections(nodes))[nodes], change.added_volts)
    turn = np.exp(1j * np.angle(np.vdot(change.volts_before, solved.state[nodes])))
    for sequence in range(3 if found.is_cross_country else 1):
        fault, taken = (complex(TO_SEQUENCE[sequence] @ own * turn) for own in (fault_amps, taken_amps))
        injection = Variation(injection=(nodes, FROM_SEQUENCE[:, sequence]))
        weights = any_angle(("behind earth fault", bus, sequence), change.step_amps + abs(taken))
        yield Allowance(injection, weights, in_fault=True, mean=fault + taken)


def other_feeders(circuit: Circuit, recording: Recording) -> frozenset[str]:
    """Return the lines that do not lie beyond the terminal whose zero-sequence energy shows the earth fault."""
    if not (recording.disturbance.earth_fault and recording.change.neutral_shifted and recording.change.forward):
        return frozenset()
    beyond = circuit.topology.beyond(recording.main_end.line, recording.main_end.bus)
    return frozenset(
        name for name, line in circuit.network.lines.items() if not (line.from_bus in beyond or line.to_bus in beyond)
    )
