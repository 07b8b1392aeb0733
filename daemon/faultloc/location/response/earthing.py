"""What lies behind the recorder in an earth fault that displaces the neutral.

A regulator retunes the coil, a resistor is switched in, and other feeders come and go. No circuit keeps up with that,
and none needs to: the recorder measures the neutral's voltage and the feeder's own current.
"""

from collections.abc import Iterator

import numpy as np

from faultloc.arrays import Indices
from faultloc.location.measurement import Recording
from faultloc.location.response.allowances import Allowance, any_angle
from faultloc.location.response.stations import FEEDER_VOLTS
from faultloc.network.circuit import Circuit
from faultloc.network.equations import Variation
from faultloc.phases import FROM_SEQUENCE, TO_SEQUENCE, faulted_phases
from faultloc.waveforms.fault_type import MIN_NEUTRAL_SHIFT_RATIO, NEUTRAL_SHIFT


def behind_earth_fault(circuit: Circuit, recording: Recording) -> Iterator[Allowance]:
    """A free zero-sequence current into the bus. A second fault on another feeder needs all three sequences.

    Each starts from the value that gives the measured voltages, since the circuit's own may be far from it.
    """
    found, change = recording.disturbance, recording.change
    if not (_displaces_neutral(recording) and change.has_amps and change.terminal.voltage.measures_sum):
        return
    nodes, solved = _bus_nodes(circuit, recording), circuit.load_flow
    # The feeder's own charging current is the same in all phases, so it is what a healthy phase carries.
    healthy = np.delete(change.added_amps, faulted_phases(found.fault_type or "AG"))
    fault_amps = change.added_amps - (healthy.mean() if len(healthy) and change.amps_by_phase else 0)
    taken_amps = np.linalg.solve(solved.solve(solved.unit_injections(nodes))[nodes], change.added_volts)
    turn = rotation_to_circuit(circuit, recording)
    for sequence in range(3 if found.is_cross_country else 1):
        fault, taken = (complex(TO_SEQUENCE[sequence] @ own * turn) for own in (fault_amps, taken_amps))
        injection = Variation(injection=(nodes, FROM_SEQUENCE[:, sequence]))
        weights = any_angle(("behind earth fault", recording.main_end.bus, sequence), change.step_amps + abs(taken))
        yield Allowance(injection, weights, in_fault=True, mean=fault + taken)


def rotation_to_circuit(circuit: Circuit, recording: Recording) -> complex:
    """Return the unit phasor that refers the record's angles to those of the circuit's load flow."""
    circuit_volts = circuit.load_flow.state[_bus_nodes(circuit, recording)]
    return complex(np.exp(1j * np.angle(np.vdot(recording.change.volts_before, circuit_volts))))


def _bus_nodes(circuit: Circuit, recording: Recording) -> Indices:
    return np.array([circuit.network.node_index[recording.main_end.bus, number] for number in (1, 2, 3)])


def _displaces_neutral(recording: Recording) -> bool:
    """A short circuit of two phases and earth does so too. Z0 is then far above Z2."""
    found, change = recording.disturbance, recording.change
    if change.neutral_shifted or found.earlier_earth_fault:
        return True
    (zero_volts, _, volts), (zero_amps, _, amps) = (
        np.abs(TO_SEQUENCE @ own) for own in (change.added_volts, change.added_amps)
    )
    two_phases = found.fault_type in ("ABG", "BCG", "CAG") and change.normal_volts < FEEDER_VOLTS
    high_z0 = zero_volts * amps > MIN_NEUTRAL_SHIFT_RATIO * volts * zero_amps
    return bool(two_phases and high_z0 and zero_volts > NEUTRAL_SHIFT * change.normal_volts)


def other_feeders(circuit: Circuit, recording: Recording) -> frozenset[str]:
    """Return the lines that do not lie beyond the terminal which carries a fault that displaces the neutral.

    They do not have this fault. Their currents tell only of their own capacitance, or of another fault.
    """
    if not (_displaces_neutral(recording) and recording.change.forward):
        return frozenset()
    beyond = circuit.topology.beyond(recording.main_end.line, recording.main_end.bus)
    lines = circuit.network.lines.values()
    return frozenset(line.name for line in lines if not (line.from_bus in beyond or line.to_bus in beyond))
