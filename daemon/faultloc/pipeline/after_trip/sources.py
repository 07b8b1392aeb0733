"""Checks the circuit's sources against the records. The fit adjusts them, so its agreement says nothing of them."""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from faultloc.arrays import Complexes
from faultloc.findings import Finding, finding
from faultloc.location.measurement import Measurement
from faultloc.location.phasors.confirm import Unfitted
from faultloc.phases import TO_SEQUENCE
from faultloc.pipeline.conclusion import Conclusion
from faultloc.waveforms.fault_type import MIN_UNBALANCE, SAG

MISMATCH_SIGMAS = 2.5  # Sources that are as good as `source_impedance_percent` says differ so much in 1 fault of 80.
# The error of a measured source impedance, in natural logarithms. Instruments give a little of it. Most comes from
# nearby machines, whose reactance grows in the first cycles, and from the way that loads respond to the sag.
MEASUREMENT_LOG_ERROR = 0.06
MIN_VOLTAGE_CHANGE = SAG / 2  # Of the normal voltage. A smaller change is too near the drift of the load flow.
MIN_SOURCE_ANGLE = math.radians(45)  # An impedance with a smaller angle is mostly load, which changes by the hour.


def source_findings(result: Conclusion) -> list[Finding]:
    """Return a finding for each recorder's bus whose source impedance differs from the circuit's."""
    candidates, unfitted = result.candidates, result.unfitted
    # A wrong ratio or polarity changes the measured impedance too, and has a finding of its own.
    if not (candidates and unfitted) or result.suspects:
        return []
    network, measurement = candidates.circuit.network, candidates.measurement
    log_error = math.hypot(candidates.model.uncertainty.source_impedance_percent / 100, MEASUREMENT_LOG_ERROR)
    plants = [source for source in network.sources if source.inverter or source.name in candidates.model.inverters]
    inverters = {network.bus_of(source.nodes[0]) for source in plants}
    found: dict[str, Finding] = {}
    for number, recording in enumerate(measurement.recordings):
        bus, change = recording.main_end.bus, recording.change
        if bus in inverters or change.not_a_machine or change.neutral_shifted or not change.forward:
            continue
        pairs = dict(_impedances_behind(measurement, unfitted, number))
        if any(
            abs(math.log(abs(measured / given))) > MISMATCH_SIGMAS * log_error for measured, given in pairs.values()
        ):
            values = {
                f"{whose}_{name}": (ohms.real, ohms.imag)
                for name, pair in pairs.items()
                for whose, ohms in zip(("measured", "circuit"), pair, strict=True)
            }
            found.setdefault(bus, finding("source_mismatch", bus=bus, **values))
    return list(found.values())


def _impedances_behind(
    measurement: Measurement, unfitted: Unfitted, number: int
) -> Iterator[tuple[str, tuple[complex, complex]]]:
    """Yield Z1 and Z0 behind a recorder, as measured and as the circuit gives them, where the fault shows them.

    Each is -dV / dI, with the currents of all the recorded lines of the bus added up. It does not depend on the fault's
    resistance, and on its place only where a line of the bus is not recorded.
    """
    recording = measurement.recordings[number]
    if not (recording.disturbance.voltage_before_known and recording.change.terminal.voltage.by_phase):
        return
    (volts, amps), (circuit_volts, circuit_amps) = (
        _sequence_changes(measurement, number, during - before)
        for before, during in ((measurement.before, measurement.during), (unfitted.before, unfitted.during))
    )
    # The negative sequence has the positive one's impedance, and no change of the load flow shows in it.
    rotating = 2 if abs(amps[2]) > MIN_UNBALANCE * abs(amps[1]) else 1
    terminal = recording.change.terminal
    has_zero = terminal.voltage.measures_sum and terminal.current.measures_sum
    for name, sequence in (("z1", rotating), *([("z0", 0)] if has_zero else [])):
        shown = abs(volts[sequence]) > MIN_VOLTAGE_CHANGE * recording.change.normal_volts
        if shown and min(abs(amps[sequence]), abs(circuit_amps[sequence])) > MIN_UNBALANCE / 3 * abs(amps).max() > 0:
            measured, given = -volts[sequence] / amps[sequence], -circuit_volts[sequence] / circuit_amps[sequence]
            if all(MIN_SOURCE_ANGLE < cmath.phase(ohms) < math.pi - MIN_SOURCE_ANGLE for ohms in (measured, given)):
                yield name, (complex(measured), complex(given))


def _sequence_changes(measurement: Measurement, number: int, changes: Complexes) -> tuple[Complexes, Complexes]:
    """Return the sequence components of the change in the bus's voltage, and in the sum of its lines' currents."""
    recording = measurement.recordings[number]
    assert recording.disturbance.trace
    by_row = np.zeros(len(recording.disturbance.trace.signals.names), complex)
    for channel, value in zip(measurement.channels, changes, strict=True):
        if channel.recording == number:
            by_row[channel.row] = value
    terminals = [
        change.terminal
        for change, end in zip(recording.disturbance.changes, recording.ends, strict=True)
        if end.bus == recording.main_end.bus and change.amps_by_phase
    ]
    amps = sum((terminal.current.phases(by_row) for terminal in terminals), np.zeros(3, complex))
    return TO_SEQUENCE @ recording.change.terminal.voltage.phases(by_row), TO_SEQUENCE @ amps
