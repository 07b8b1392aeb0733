"""Finds the residual current or voltage of each set of phases."""

import re

import numpy as np

from faultloc.arrays import Floats
from faultloc.records import Record
from faultloc.waveforms.cycles import nominal_frequency
from faultloc.waveforms.guess.phase_sets import Channels, Survey
from faultloc.waveforms.residuals import MAX_RESIDUAL_MISMATCH_SHARE, Polarity, residual_polarity, solid_fault_scale
from faultloc.waveforms.signals import waveform_stretches


def residual_channels(survey: Survey, unit: str, sets: list[Channels], spare: list[int]) -> dict[Channels, int]:
    """The residual channel of each set that has one. Its name may say nothing that the set's names do not."""
    words = {own: [survey.labels[index].owner_words for index in own] for own in sets}
    fits = {}
    for index in spare:
        if survey.measured.is_magnitude[index] or survey.record.analog[index].unit not in (unit, ""):
            continue
        label = survey.labels[index]
        agrees = label.current_sign * (1 if unit == "A" else -1)
        named = label.may_be_residual and (agrees > 0 or (agrees == 0 and survey.units[index]))
        ours = label.owner_words
        suited = [own for own in sets if _names_agree(ours, words[own]) and (named or is_sum(survey, own, index))]
        shared = {own: (ours == (theirs := survey.shared_words(own)), len(ours & theirs)) for own in suited}
        fits[index] = [own for own in shared if shared[own] == max(shared.values())]
    found: dict[Channels, int] = {}
    for index, fitting in fits.items():
        rivals = [other for other in fits if fits[other] == fitting]
        # A transformer's neutral current has a plain name too, and it equals the residual of any faulted feeder.
        # So a name that suits several sets counts only where there is such a channel for each of them.
        if len(fitting) == 1 or len(fitting) == len(rivals):
            found.setdefault(fitting[rivals.index(index) % len(fitting)], index)
    return found


def _names_agree(residual: set[str], phases: list[set[str]]) -> bool:
    extra = residual - set.union(*phases)
    numbered = any(own != phases[0] for own in phases)  # each channel has a number of its own
    return not extra or (numbered and len(extra) == 1 and "".join(extra).isdigit())


def is_sum(survey: Survey, phases: Channels, index: int) -> bool:
    """Whether a channel carries the sum of three phases through a fault, with either sign."""
    if len(phases) < 3 or not survey.measured.fault_sized_rms(index):
        return False
    total, own = survey.measured.three_phases(phases).sum(axis=0), survey.measured.phasors[index]
    return bool(
        min(np.abs(total - own).max(), np.abs(total + own).max()) < MAX_RESIDUAL_MISMATCH_SHARE * np.abs(own).max()
    )


def current_polarity(record: Record, phases: Channels, index: int) -> Polarity:
    if not (sampled := _first_stretch(record, (*phases, index))):
        return "unknown"
    times, waves = sampled
    return residual_polarity(times, waves[:-1], waves[-1], nominal_frequency(record))


def voltage_scale(record: Record, line_voltages: Channels, index: int) -> tuple[float, bool]:
    """What makes a residual voltage the sum of the phases, and whether that was measured or comes from its name."""
    sampled = _first_stretch(record, (*line_voltages[:2], index))
    if sampled and (measured := solid_fault_scale(*sampled, nominal_frequency(record))):
        return measured, True
    return 1.0 if re.search(r"(?i)3[uv]|res|delta", record.analog[index].name) else 3.0, False


def _first_stretch(record: Record, channels: Channels) -> tuple[Floats, Floats] | None:
    """The times and the channels' samples, without the slow samples or RMS values that may follow the waveforms."""
    if not (stretches := waveform_stretches(record, nominal_frequency(record))):
        return None
    waves = np.array([record.analog[index].samples[stretches[0]] for index in channels], float)
    return record.times_s[stretches[0]], np.nan_to_num(waves, posinf=0, neginf=0)
