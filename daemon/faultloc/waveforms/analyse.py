"""From a record and its channel maps to the disturbance that it shows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.findings import finding
from faultloc.kinds import BY_URGENCY
from faultloc.records import Record
from faultloc.waveforms.cycles import CycleGrid, cycle_grid, power_frequency, reference_rows
from faultloc.waveforms.disturbance import Disturbance, Precursor, Trace
from faultloc.waveforms.episode import continued, describe, describe_without_prefault
from faultloc.waveforms.fronts.trains import fast_stretch, find_fronts, has_power_frequency
from faultloc.waveforms.growth import LOPSIDED, slow_growth
from faultloc.waveforms.kinds import DEEP_SAG, SAG
from faultloc.waveforms.onsets import EARLY_CYCLES, ESCALATION, SHORTEST_PREFAULT_CYCLES, Onset, onsets
from faultloc.waveforms.phasors import Window, refine_frequency
from faultloc.waveforms.repair import clipped_samples
from faultloc.waveforms.signals import ChannelMap, Signals, gather, waveform_stretches
from faultloc.waveforms.unexplained import unless_unexplained
from faultloc.waveforms.wiring import dead_voltage_rows, miswirings, without_dead_vts

PREFAULT_CYCLES = 6  # load and frequency hold still for this long
RAMP = 0.02  # the voltage of a network in service is steadier than this; a filter that is starting up is not
ROUGH_ERROR_HZ = 0.05  # of the frequency that the first cycles give
MAX_ONSETS, MAX_STRETCHES = 12, 8


def analyse(
    record: Record,
    maps: Sequence[ChannelMap],
    frequency_hz: float | None = None,
    nominal_volts: Sequence[float] | None = None,
) -> Disturbance:
    """The most serious thing in the record."""
    nominal_hz = frequency_hz or (record.frequency_hz if 15 <= record.frequency_hz <= 70 else 60.0)
    if not any(item.currents or item.residual is not None or item.voltages or item.line_voltages for item in maps):
        return Disturbance("unknown", warnings=(finding("no_phase_channels"),))
    stretches, fronts = waveform_stretches(record, nominal_hz)[:MAX_STRETCHES], find_fronts(record, maps)
    gathered = [gather(record, maps, part, nominal_hz) for part in stretches]
    if fast_stretch(record) and not any(has_power_frequency(signals, nominal_hz) for signals in gathered):
        return Disturbance("unknown" if fronts else "quiet", fronts=fronts)
    if not stretches:
        return Disturbance("unknown", warnings=(finding("no_waveform"),))
    prepared = [_prepared(signals, nominal_hz) for signals in gathered]
    found: list[Disturbance] = []
    for opening, grid in prepared:
        if found and found[-1].kind == "fault":
            found[-1] = continued(record, found[-1], opening, grid)
        else:
            shown = _grown_fault(record, opening, grid) or _analyse_stretch(record, opening, grid)
            found.append(unless_unexplained(record, shown, grid, nominal_volts))
    gravest = min(found, key=lambda item: BY_URGENCY.index(item.kind))
    return _checked(replace(gravest, fronts=fronts), nominal_hz, nominal_volts)


def _prepared(signals: Signals, nominal_hz: float) -> tuple[Trace, CycleGrid]:
    grid = cycle_grid(signals, power_frequency(signals, nominal_hz))
    good = signals.present & ~clipped_samples(signals)
    opening = Trace(
        signals=without_dead_vts(signals, grid),
        good=good,
        frequency_hz=grid.frequency_hz,
        frequency_error_hz=ROUGH_ERROR_HZ,
        onset_s=float(signals.times[0]),
        prefault=None,
    )
    return opening, grid


def _grown_fault(record: Record, opening: Trace, grid: CycleGrid) -> Disturbance | None:
    """A fault with no sudden onset: measured when it has grown, against the state before it began to."""
    growth = slow_growth(opening.signals, grid)
    if growth is None:
        return None
    calm = _trace(opening, grid, Onset(growth.calm_until_s, growth.calm_until_s), opening.onset_s)
    tried = (describe(record, replace(calm, onset_s=start_s), grid) for start_s in growth.grown_s)
    found = max(tried, key=lambda item: item.main_change.step_amps if item.kind == "fault" else 0)
    if found.kind != "fault" or not found.trace or found.main_change.unbalance < LOPSIDED:
        return None
    onset_s = min(growth.fault_s, found.trace.onset_s)
    shots = (replace(found.shots[0], start_s=onset_s), *found.shots[1:])
    return replace(found, trace=replace(found.trace, onset_s=onset_s), shots=shots, grows=True)


def _analyse_stretch(record: Record, opening: Trace, grid: CycleGrid) -> Disturbance:
    signals, start_s = opening.signals, opening.onset_s
    every = onsets(signals, grid)
    # Of a restless record, the first changes and the largest ones.
    instants = sorted(
        {*every[: MAX_ONSETS // 2], *sorted(every, key=lambda onset: -onset.size)[: MAX_ONSETS // 2]}, key=every.index
    )
    gravest = _gravest(record, opening, grid, instants)
    if gravest and _struck_early(gravest):
        return gravest
    if faulted := describe_without_prefault(record, opening, grid, [onset.time_s for onset in every]):
        return faulted
    if gravest is None:
        end_s = min(float(signals.times[-1]), start_s + PREFAULT_CYCLES * grid.period_s)
        steady = replace(opening, prefault=Window(start_s, end_s), onset_s=record.trigger_s or start_s)
        gravest = Disturbance("switching" if instants else "quiet", steady)
    return gravest


def _struck_early(found: Disturbance) -> bool:
    """A fault in the first cycles, and before it a healthy line and not an earlier stage of the same fault."""
    if found.kind != "fault" or not found.trace:
        return False
    amps = np.abs(found.main_change.amps_before)
    early = found.trace.onset_s < found.trace.signals.times[0] + EARLY_CYCLES * found.trace.period_s
    return bool(early and np.ptp(amps) < 0.2 * found.main_change.step_amps)


def _gravest(record: Record, opening: Trace, grid: CycleGrid, instants: list[Onset]) -> Disturbance | None:
    """The first fault stands, unless a far larger one follows before any breaker has opened for it."""
    best: tuple[Disturbance, Onset] | None = None
    for index, onset in enumerate(instants):
        if onset.calm_until_s - opening.onset_s < SHORTEST_PREFAULT_CYCLES * grid.period_s * 0.9:
            continue
        if best and best[0].kind == "fault" and not _outgrows(onset, *best):
            continue
        earlier_s = [other.time_s for other in instants[:index] if other.time_s < onset.calm_until_s]
        earliest_s = max(earlier_s, default=-np.inf) + 2 * grid.period_s
        found = describe(record, _trace(opening, grid, onset, earliest_s), grid)
        if best and _is_recovery(found, best[0]):
            continue
        if best is None or (BY_URGENCY.index(found.kind), -onset.size) < (
            BY_URGENCY.index(best[0].kind),
            -ESCALATION * best[1].size,
        ):
            best = found, onset
    if best is None or best[0].kind not in ("fault", "external_fault"):
        return best[0] if best else None
    found, onset = best
    signs = [
        other for other in instants if other.time_s < onset.time_s and other.lopsided and other.size > 1e-3 * onset.size
    ]
    if not signs or not opening.signals.is_current.any():
        return found
    largest = max(signs, key=lambda other: other.size)
    return replace(found, precursor=Precursor(signs[0].time_s, opening.signals.names[largest.row], largest.size))


def _is_recovery(found: Disturbance, earlier: Disturbance) -> bool:
    """The end of a sag mirrors its start, so the end of a fault behind the recorder looks like one ahead of it."""
    if not (found.trace and found.changes and earlier.shots):
        return False
    change, period_s = found.changes[found.main_terminal], found.trace.period_s
    ending = any(abs(found.trace.onset_s - shot.end_s) < period_s for shot in earlier.shots)
    lowest, was = np.abs(change.volts).min(), np.abs(change.volts_before).min()
    normal = earlier.changes[found.main_terminal].normal_volts
    return bool(ending and lowest > max(was + SAG / 2 * normal, (1 - DEEP_SAG) * normal))


def _outgrows(onset: Onset, found: Disturbance, earlier: Onset) -> bool:
    tripped = any(shot.opened and shot.end_s < onset.time_s for shot in found.shots)
    # Poles that open in turn on an unearthed network pass more residual current than its earth fault did.
    ending = found.main_change.neutral_shifted and abs(onset.time_s - found.shots[0].end_s) < 0.03
    return onset.rises and not ending and onset.size > ESCALATION * earlier.size and not tripped


def _trace(opening: Trace, grid: CycleGrid, onset: Onset, earliest_s: float) -> Trace:
    signals, period_s = opening.signals, grid.period_s
    # Phasors from before a long lead-up would have drifted; its own faint current does less harm.
    calm_s = onset.calm_until_s if onset.time_s - onset.calm_until_s < PREFAULT_CYCLES * period_s else onset.time_s
    end_s = calm_s - max(min(period_s / 8, (calm_s - opening.onset_s) / 8), signals.step_s)
    start_s = max(min(max(earliest_s, end_s - PREFAULT_CYCLES * period_s), end_s - period_s), opening.onset_s)
    rows = reference_rows(signals, grid.cycle_from(end_s - period_s))
    sizes = np.abs(grid.phasors[rows, grid.index(start_s) : grid.index(end_s - period_s) + 1]).sum(axis=0)
    if len(ramp := np.flatnonzero(np.abs(sizes - sizes[-1:]) > RAMP * sizes[-1:])):
        start_s = min(start_s + (ramp[-1] / grid.per_cycle + 0.5) * period_s, end_s - period_s)
    part = signals.between(start_s, end_s)
    frequency_hz, error_hz = grid.frequency_hz, ROUGH_ERROR_HZ
    if part.stop - part.start >= 8:
        measured_hz, measured_error_hz = refine_frequency(
            signals.times[part], signals.samples[rows, part], frequency_hz
        )
        if measured_error_hz < error_hz and abs(measured_hz - frequency_hz) < 0.5:
            frequency_hz, error_hz = measured_hz, measured_error_hz
    return replace(
        opening,
        frequency_hz=frequency_hz,
        frequency_error_hz=error_hz,
        onset_s=onset.time_s,
        prefault=Window(start_s, end_s),
    )


def _checked(found: Disturbance, nominal_hz: float, nominal_volts: Sequence[float] | None) -> Disturbance:
    trace = found.trace
    if trace is None or trace.before is None:
        return found
    signals, warnings, miswired = trace.signals, list(found.warnings), []
    if abs(trace.frequency_hz - nominal_hz) > 0.1 * nominal_hz:
        warnings.append(finding("other_frequency", measured_hz=trace.frequency_hz, stated_hz=nominal_hz))
    for index, terminal in enumerate(signals.terminals):
        nominal = nominal_volts[index] if nominal_volts else None
        miswired.append(tuple(miswirings(signals, terminal, trace.before.values, trace.before.errors, nominal)))
        warnings += miswired[-1]
    if sign := found.precursor:
        before_ms = 1000 * (trace.onset_s - sign.start_s)
        warnings.append(finding("precursor", channel=sign.channel, peak_a=sign.peak_amps, before_ms=before_ms))
    dead = dead_voltage_rows(signals, trace.before.values)
    warnings += [finding("dead_vt", channel=signals.names[row]) for row in dead]
    return replace(found, dead_rows=frozenset(dead), miswired=tuple(miswired), warnings=tuple(dict.fromkeys(warnings)))
