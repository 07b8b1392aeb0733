"""Finds the most serious thing in one record, by the evidence that needs no circuit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc.findings import finding
from faultloc.inference.case import Case
from faultloc.inference.decide import decide
from faultloc.inference.evidence.waveforms import record_costs
from faultloc.inference.hypotheses.high_impedance_fault import HIGH_IMPEDANCE_FAULT
from faultloc.inference.hypotheses.none_of_these import BROAD_COST
from faultloc.inference.signs import Signs
from faultloc.kinds import BY_URGENCY, FAULTED, Kind
from faultloc.location.measurement import Recording
from faultloc.records import Record
from faultloc.waveforms.cycles import CycleGrid, nominal_frequency
from faultloc.waveforms.disturbance import Disturbance, Precursor
from faultloc.waveforms.fault_type import DEEP_SAG, MIN_LIVE_SHARE, Change
from faultloc.waveforms.fronts.trains import fast_stretch, find_fronts, has_power_frequency
from faultloc.waveforms.onsets import EARLY_CYCLES, ESCALATION, Onset
from faultloc.waveforms.signals import MAX_STRETCHES, ChannelMap, gather, waveform_stretches
from faultloc.waveforms.stages import SETTLING_CYCLES
from faultloc.waveforms.stretches import WaveformStretch

MAX_PREFAULT_SPREAD = 0.2  # Of the fault's current. Phases that differ by more before it were already faulted.
MIN_RECLOSE_RATIO = 2  # A reclose onto the same fault does not draw this many times the current of its first shot.
POLE_SCATTER_S = 0.03  # All poles of a breaker have opened within this time.
MIN_PRECURSOR_SHARE = 1e-3  # Of the fault's current. Less is the noise of an input that is scaled for faults.


@dataclass(frozen=True, eq=False)
class Diagnosis(Disturbance):
    """A disturbance with the verdict on its record alone. It has a type and shots only if it looks like a fault."""

    kind: Kind = "quiet"


@dataclass(frozen=True, eq=False)
class _Episode:
    onset: Onset
    measured: Disturbance
    found: Diagnosis

    @property
    def size(self) -> float:
        """As the onset's. One in the first cycle has no cycle before it, so its size comes from the phasors."""
        return self.onset.size or 2**0.5 * self.measured.main_change.step_amps


def analyse(
    record: Record,
    maps: Sequence[ChannelMap],
    frequency_hz: float | None = None,
    nominal_volts: Sequence[float] | None = None,
) -> Diagnosis:
    nominal_hz = frequency_hz or nominal_frequency(record)
    if not any(item.currents or item.residual is not None or item.voltages or item.line_voltages for item in maps):
        return _diagnosed(Disturbance(unreadable=True, warnings=(finding("no_phase_channels"),)))
    parts, fronts = waveform_stretches(record, nominal_hz)[:MAX_STRETCHES], find_fronts(record, maps)
    gathered = [gather(record, maps, part, nominal_hz) for part in parts]
    if fast_stretch(record) and not any(has_power_frequency(signals, nominal_hz) for signals in gathered):
        return _diagnosed(Disturbance(fronts=fronts))
    if not parts:
        return _diagnosed(Disturbance(unreadable=True, warnings=(finding("no_waveform"),)))
    found: list[tuple[Diagnosis, WaveformStretch]] = []
    for stretch in (WaveformStretch(record, signals, nominal_hz, nominal_volts) for signals in gathered):
        if found and found[-1][0].kind == "fault":
            found[-1] = stretch.continuing(found[-1][0]), found[-1][1]
        else:
            found.append((_diagnosed(stretch.with_signals(_in_stretch(stretch))), stretch))
    most_serious, stretch = min(found, key=lambda item: _seriousness(item[0]))
    return stretch.checked(replace(most_serious, fronts=fronts))


def _diagnosed(found: Disturbance) -> Diagnosis:
    verdict = decide(Case([Recording("", (), found)]))
    arcing = found.shape.arcing if found.shape and verdict.hypothesis is HIGH_IMPEDANCE_FAULT else None
    arc_type = arcing.fault_type if arcing else None  # The phasors of so small a change may show another type.
    diagnosis = replace(Diagnosis(**vars(found), kind=verdict.kind), fault_type=arc_type or found.fault_type)
    if verdict.hypothesis.kind == "quiet":
        diagnosis = replace(diagnosis, warnings=(*found.warnings, *verdict.warnings))
    if verdict.kind in FAULTED or (verdict.kind == "unknown" and _looks_faulted(found)):
        return diagnosis
    plain = replace(diagnosis, fault_type=arc_type, shots=(), outcome="unknown", settled_s=None, settled=False)
    return replace(plain, repairs=(), warnings=tuple(item for item in plain.warnings if item.code != "short_window"))


def _looks_faulted(found: Disturbance) -> bool:
    return any(own.kind in FAULTED and cost < BROAD_COST for own, cost in record_costs(found).items())


def _seriousness(found: Diagnosis) -> tuple[bool, int]:
    """Lowest first."""
    return not found.shots, 0 if _stands(found) else BY_URGENCY.index(found.kind)


def _stands(found: Diagnosis) -> bool:
    """Whether it is a fault, or an open phase. The earth fault that may follow a break is the lesser news."""
    return found.kind == "fault" or (found.kind == "unknown" and bool(found.shots) and found.main_change.lost_a_phase)


def _in_stretch(stretch: WaveformStretch) -> Disturbance:
    """Return the measurements of the most serious disturbance. What only the whole record shows has no say in this."""
    episode = _most_serious_onset(stretch)
    best = episode.found if episode else None
    measured = replace(episode.measured, precursor=_precursor(stretch, episode)) if episode else stretch.steady()
    if best and (
        best.earth_fault or best.earlier_earth_fault or (best.kind == "fault" and (best.grows or _struck_early(best)))
    ):
        return measured
    if (at_start := stretch.from_the_start()) and (shots := _diagnosed(at_start).shots):
        # A record may also start with one pole open, which is as unbalanced as a fault but carries only load.
        larger = best and best.shots and best.shots[0].current_a > MIN_RECLOSE_RATIO * shots[0].current_a
        return measured if larger else at_start
    return measured


def _struck_early(found: Disturbance) -> bool:
    """Whether a healthy line came before a fault in the first cycles, and not an earlier stage of the same fault."""
    assert found.trace
    early = found.trace.onset_s < found.trace.signals.times[0] + EARLY_CYCLES * found.trace.period_s
    spread = np.ptp(np.abs(found.main_change.amps_before))
    return bool(early and spread < MAX_PREFAULT_SPREAD * found.main_change.step_amps)


def _most_serious_onset(stretch: WaveformStretch) -> _Episode | None:
    """The first fault stands, unless a far larger one follows before any breaker has opened for it."""
    best = None
    if earth := stretch.earth_fault:
        best = _Episode(earth[1], earth[0], _diagnosed(earth[0]))
    elif (grown := stretch.grown()) and (found := _diagnosed(grown[0])).shots:
        best = _Episode(grown[1], grown[0], found)
    for onset in stretch.onsets:
        if best and (_is_stage_of(onset, best, stretch.grid) or (_stands(best.found) and not _outgrows(onset, best))):
            continue
        if not (measured := stretch.after(onset)):
            continue
        found = _diagnosed(measured)
        if not best or (_seriousness(found), -onset.size) < (_seriousness(best.found), -ESCALATION * best.size):
            best = _Episode(onset, measured, found)
    return best


def _is_stage_of(onset: Onset, earlier: _Episode, grid: CycleGrid) -> bool:
    """Whether an onset is only a breaker's doing during a fault, or the end of a change, which mirrors its start."""
    measured = earlier.measured
    within = any(shot.start_s < onset.time_s < shot.end_s for shot in measured.shots)
    current_ends = any(shot.cleared and abs(onset.time_s - shot.end_s) < grid.period_s for shot in measured.shots)
    if current_ends or _sag_ends(onset, measured.main_change, grid):
        return not (onset.rises and onset.size > ESCALATION * earlier.size)
    # A new load is a state from which a fault can start. A fault, or a voltage that has collapsed, is not.
    abnormal = earlier.found.shots or Signs(measured).sag > 1 - MIN_LIVE_SHARE
    return bool(within and abnormal) and not (onset.rises and onset.size > earlier.size)


def _sag_ends(onset: Onset, earlier: Change, grid: CycleGrid) -> bool:
    """Whether the voltage returns here. A fault outside the line may end long after the line's current has stopped."""
    cycles = (grid.cycle_from(onset.time_s + delay * grid.period_s) for delay in (-1, SETTLING_CYCLES))
    before, after = (replace(earlier, volts=earlier.terminal.voltage.phases(own)).sag for own in cycles)
    return before > DEEP_SAG and after < before / ESCALATION


def _outgrows(onset: Onset, earlier: _Episode) -> bool:
    found = earlier.found
    tripped = any(shot.opened and shot.end_s < onset.time_s for shot in found.shots)
    # Poles that open in turn on an unearthed network pass more residual current than its earth fault did.
    ending = found.main_change.neutral_shifted and not found.earth_fault
    ending = ending and abs(onset.time_s - found.shots[0].end_s) < POLE_SCATTER_S
    return onset.rises and not ending and onset.size > ESCALATION * earlier.size and not tripped


def _precursor(stretch: WaveformStretch, episode: _Episode) -> Precursor | None:
    signals, found, onset = stretch.opening.signals, episode.found, episode.onset
    earlier = [other for other in stretch.onsets if other.time_s < onset.time_s and other.lopsided]
    signs = [other for other in earlier if other.size > MIN_PRECURSOR_SHARE * onset.size]
    if (
        found.kind not in ("fault", "external_fault")
        or found.grows
        or found.earth_fault
        or not signs
        or not signals.is_current.any()
    ):
        return None
    largest = max(signs, key=lambda other: other.size)
    return Precursor(signs[0].time_s, signals.names[largest.row], largest.size)
