"""Warns of each label that the waveforms contradict, and of each channel with fault current that is not used."""

from collections.abc import Iterator

import numpy as np

from faultloc.waveforms.fault_current import MIN_TERMINAL_SHARE
from faultloc.waveforms.guess.connections import Connection
from faultloc.waveforms.guess.phase_sets import Channels, Survey, rise_score
from faultloc.waveforms.guess.residual_channels import is_sum

_CURE = "Check the recorder's channel settings and wiring."


def contradicted_labels(survey: Survey, chosen: Connection, unit: str) -> Iterator[str]:
    if not survey.measured.has_cycles:
        return
    own, names = chosen.channels, ", ".join(survey.names(chosen.channels))
    if odd := tuple(index for index in own if survey.units[index] != unit):
        stated = " or ".join(dict.fromkeys(survey.record.analog[index].unit or "blank" for index in odd))
        yield (
            f"{', '.join(survey.names(odd))}: the unit is {stated}, but the values are taken "
            f"as {'currents in amperes' if unit == 'A' else 'voltages in volts'}. Set the unit in the recorder."
        )
    if unit == "V" and rise_score(survey.measured, own) > 0:
        yield f"{names}: these rise as currents do, but their unit and their names say that they are voltages. {_CURE}"
    taken = ", ".join(("AB", "BC", "CA")[phase] if chosen.line_to_line else "ABC"[phase] for phase in chosen.phases)
    other_kind = unit == "V" and survey.labelled_line_to_line(own) not in (None, chosen.line_to_line)
    if other_kind or {survey.name_phases(own), survey.field_phases(own)} - {(), chosen.phases}:
        yield f"{names}: these are taken as {taken}, although their names or phase fields say otherwise. {_CURE}"


def unused_fault_currents(survey: Survey, current_sets: list[Channels], unused: list[int]) -> Iterator[str]:
    measured = survey.measured
    used_a = max((np.abs(measured.phasors[list(own)]).max(initial=0) for own in current_sets), default=0.0)
    used_peak_a = max((measured.peaks[list(own)].max() for own in current_sets), default=0.0)
    by_reason: dict[str, list[int]] = {}
    for index in unused:
        unit, label = survey.units[index], survey.labels[index]
        is_current = unit == "A" or (not unit and measured.has_sine[index] and label.current_sign >= 0)
        # A magnitude beside its waveform adds nothing.
        least_a = used_peak_a if measured.is_magnitude[index] else MIN_TERMINAL_SHARE * used_a
        if is_current and measured.fault_sized_rms(index) > least_a:
            by_reason.setdefault(_why_unused(survey, current_sets, index), []).append(index)
    for reason, own in by_reason.items():
        amps = max(map(measured.fault_sized_rms, own))
        yield f"{', '.join(survey.names(tuple(own)))}: a current of up to {amps:,.0f} A is left out, since {reason}."


def _why_unused(survey: Survey, current_sets: list[Channels], index: int) -> str:
    if survey.measured.is_magnitude[index]:
        return "it is a magnitude or a direct current, and not a waveform"
    if survey.is_differential((index, *survey.siblings[index])):
        return "its name is that of a difference between currents, which no line carries"
    if phases := next((own for own in current_sets if is_sum(survey, own, index)), None):
        return f"it only repeats the sum of {', '.join(survey.names(phases))}"
    return "no other channels form a set of phases with it. If it is a line's current, name it in a config"
