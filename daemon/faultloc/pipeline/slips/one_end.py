"""What one record can show: its own wiring, its relay's settings, and a trip for a fault that seems to lie behind."""

import math
from collections.abc import Iterator

import numpy as np

from faultloc.event import Suspect
from faultloc.network.model import Line, Network
from faultloc.phases import faulted_phases
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.slips.line_data import IN_OHMS, ohms
from faultloc.records.sel.settings import relay_settings

OTHER_DATA = 0.2  # two calculations of one line's Z1 differ by a few percent
ON_THE_LINE = 0.1, 1.0  # nearer may be the bus, whose protection opens this breaker too


def by_relay_settings(analysed: AnalysedRecord, network: Network) -> Iterator[Suspect]:
    settings, line = relay_settings(analysed.record.header), network.lines[analysed.main_end.line]
    if not settings or not settings.z1_secondary_ohms or not (z1 := settings.primary_ohms(settings.z1_secondary_ohms)):
        return
    ours = network.sequence_impedances(line)[0]
    # The relay may be set for several of the circuit's lines in a row, so only the whole circuit can be too short.
    whole = sum(abs(network.sequence_impedances(other)[0]) for other in network.lines.values())
    secondary = abs(ours / settings.z1_secondary_ohms - 1) < 0.03 and abs(math.log(abs(ours / z1))) > OTHER_DATA
    if secondary or (len(analysed.ends) == 1 and math.log(abs(z1) / whole) > OTHER_DATA):
        z0 = settings.primary_ohms(settings.z0_secondary_ohms)
        found = "the relay's secondary ohms" if secondary else f"{abs(ours / z1):.0%} of the relay's Z1"
        yield Suspect(
            code="impedance_scale",
            text=f"Line {line.name} has {found}. By the settings in the record of {analysed.title}, with CT ratio "
            f"{settings.ct_ratio:g} and VT ratio {settings.vt_ratio:g}, set `z1: {ohms(z1)}`"
            + (f" and `z0: {ohms(z0)}`." if z0 else ".")
            + f" {IN_OHMS}",
        )


def by_trip(analysed: AnalysedRecord, network: Network) -> Iterator[Suspect]:
    found, end = analysed.disturbance, analysed.main_end
    if not found.changes or not found.fault_type or found.brief or network.banks(network.lines[end.line]):
        return
    if not found.tripped[found.main_terminal] or found.outcome == "in_service":
        return
    if found.changes[found.main_terminal].forward is False:
        share = -_apparent_share(analysed, network, network.lines[end.line])
        if ON_THE_LINE[0] < share < ON_THE_LINE[1]:
            yield Suspect(
                code="ct_polarity",
                text=f"The breaker of {end.line} at {end.bus} tripped for a fault that seems to lie behind it. "
                f"With the currents reversed it lies {share:.0%} along the line. "
                + polarity_cure(analysed, found.main_terminal),
            )


def polarity_cure(analysed: AnalysedRecord, terminal: int) -> str:
    assert analysed.recorder
    if min(analysed.recorder.terminals[terminal].phase_scales) < 0:
        return "Remove the terminal's `reversed`."
    return "Give the terminal `reversed: true`."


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
