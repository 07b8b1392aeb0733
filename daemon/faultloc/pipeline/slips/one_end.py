"""What one record can show: its own wiring, its relay's settings, and a trip for a fault that seems to lie behind."""

import math
from collections.abc import Iterator

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.inference.hypotheses.line_fault import MAX_SECOND_HARMONIC
from faultloc.network.model import Line, Network
from faultloc.phases import faulted_phases
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.slips.line_data import ohms
from faultloc.records.sel.settings import relay_settings
from faultloc.waveforms.residuals import residual_polarity

OTHER_DATA = 0.2  # two calculations of one line's Z1 differ by a few percent
ON_THE_LINE = 0.1, 1.0  # nearer may be the bus, whose protection opens this breaker too

# A Z1 within this share of the relay's setting in secondary ohms was probably copied from that setting.
SECONDARY_OHMS_MATCH_SHARE = 0.03


def by_relay_settings(analysed: AnalysedRecord, network: Network) -> Iterator[Finding]:
    settings, line = relay_settings(analysed.record.header), network.lines[analysed.main_end.line]
    if not settings or not settings.locator_on:
        return
    if not settings.z1_secondary_ohms or not (z1 := settings.primary_ohms(settings.z1_secondary_ohms)):
        return
    ours = network.sequence_impedances(line)[0]
    # The relay may be set for several of the circuit's lines in a row, so only the whole circuit can be too short.
    whole = sum(abs(network.sequence_impedances(other)[0]) for other in network.lines.values())
    secondary = (
        abs(ours / settings.z1_secondary_ohms - 1) < SECONDARY_OHMS_MATCH_SHARE
        and abs(math.log(abs(ours / z1))) > OTHER_DATA
    )
    if secondary or (len(analysed.ends) == 1 and math.log(abs(z1) / whole) > OTHER_DATA):
        z0 = settings.primary_ohms(settings.z0_secondary_ohms)
        yield finding(
            "impedance_scale",
            case="secondary_ohms" if secondary else "relay_settings",
            line=line.name,
            share=abs(ours / z1),
            recorder=analysed.title,
            ct_ratio=settings.ct_ratio,
            vt_ratio=settings.vt_ratio,
            z1=ohms(z1),
            z0=ohms(z0) if z0 else None,
        )


def by_trip(analysed: AnalysedRecord, network: Network) -> Iterator[Finding]:
    found, end = analysed.disturbance, analysed.main_end
    if not found.changes or not found.fault_type or found.brief or network.banks(network.lines[end.line]):
        return
    # A saturated CT makes a fault on the bus read some way off.
    if not (found.opened and found.shape) or found.shape.second_harmonic > MAX_SECOND_HARMONIC:
        return
    if found.changes[found.main_terminal].forward is False:
        share = -_apparent_share(analysed, network, network.lines[end.line])
        if ON_THE_LINE[0] < share < ON_THE_LINE[1]:
            set_reversed = is_set_reversed(analysed, found.main_terminal)
            yield finding(
                "ct_polarity", case="trip", line=end.line, bus=end.bus, share=share, set_reversed=set_reversed
            )


def by_residual(analysed: AnalysedRecord) -> Iterator[Finding]:
    """Names each core-balance CT that opposes its phase CTs in an earth fault."""
    found = analysed.disturbance
    if not (trace := found.trace):
        return
    signals = trace.signals
    for index, terminal in enumerate(signals.terminals):
        rows = [row for row in terminal.current.rows if row != terminal.core_balance]
        # Phase CTs that are suspect themselves are no reference.
        if terminal.core_balance is None or not rows or (found.miswired and found.miswired[index]):
            continue
        phases, residual = signals.samples[rows], signals.samples[terminal.core_balance]
        if residual_polarity(signals.times, phases, residual, trace.frequency_hz) == "reversed":
            name, unused = signals.names[terminal.core_balance], terminal.current.one_for_each_phase
            yield finding("ct_polarity", case="one_phase", channel=name, phase="residual", not_in_location=unused)


def is_set_reversed(analysed: AnalysedRecord, terminal: int) -> bool:
    """Whether the config already reverses a current of the terminal."""
    assert analysed.recorder
    return min(analysed.recorder.terminals[terminal].phase_scales) < 0


def _apparent_share(analysed: AnalysedRecord, network: Network, line: Line) -> float:
    """Of the line's reactance, in the fault's loop."""
    found = analysed.disturbance
    assert found.fault_type
    change, phases = found.changes[found.main_terminal], faulted_phases(found.fault_type)
    if len(line.phases) != 3 or not (change.terminal.current.by_phase and change.terminal.voltage.by_phase):
        return 0.0
    loop = np.zeros(3)
    loop[phases[:2]] = (1, -1)[: len(phases)]
    polarising = np.conj(loop @ change.added_amps)
    drop = (loop @ network.impedance(line) @ change.amps * polarising).imag
    return float((loop @ change.volts * polarising).imag / drop) if drop else 0.0
