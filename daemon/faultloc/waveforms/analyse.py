"""From a record and its channel maps to the disturbance that it shows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.kinds import BY_URGENCY
from faultloc.records import Record
from faultloc.waveforms.cycles import CycleGrid, cycle_grid, onsets, power_frequency, reference_rows
from faultloc.waveforms.disturbance import Disturbance, Trace
from faultloc.waveforms.episode import continued, describe, describe_without_prefault
from faultloc.waveforms.fronts import fast_stretch, find_fronts
from faultloc.waveforms.growth import slow_growth
from faultloc.waveforms.phasors import Window, refine_frequency
from faultloc.waveforms.repair import clipped_samples
from faultloc.waveforms.signals import ChannelMap, Signals, gather, waveform_stretches
from faultloc.waveforms.wiring import dead_voltage_rows, wiring_warnings, without_dead_vts

PREFAULT_CYCLES = 6  # load and frequency hold still for this long
MAX_ONSETS, MAX_STRETCHES = 12, 8


def analyse(
    record: Record,
    maps: Sequence[ChannelMap],
    frequency_hz: float | None = None,
    nominal_volts: Sequence[float] | None = None,
) -> Disturbance:
    """The record's first fault, or failing that its most serious disturbance."""
    nominal_hz = frequency_hz or (record.frequency_hz if 15 <= record.frequency_hz <= 70 else 60.0)
    if not any(item.currents or item.residual is not None or item.voltages or item.line_voltages for item in maps):
        return Disturbance("unknown", warnings=("The record has no three-phase currents or voltages.",))
    stretches, fronts = waveform_stretches(record, nominal_hz)[:MAX_STRETCHES], find_fronts(record, maps)
    if not stretches and fast_stretch(record):
        return Disturbance("unknown" if fronts else "quiet", fronts=fronts)
    if not stretches:
        cause = "The record holds no waveform of a cycle and a half at four samples a cycle or more."
        return Disturbance("unknown", warnings=(cause,))
    prepared = [_prepared(gather(record, maps, part, nominal_hz), nominal_hz) for part in stretches]
    found: list[Disturbance] = []
    for opening, grid in prepared:
        if found and found[-1].kind == "fault":
            found[-1] = continued(record, found[-1], opening, grid)
        else:
            found.append(_grown_fault(record, opening, grid) or _analyse_stretch(record, opening, grid))
    gravest = min(found, key=lambda item: BY_URGENCY.index(item.kind))
    return _checked(replace(gravest, fronts=fronts), nominal_hz, nominal_volts)


def _prepared(signals: Signals, nominal_hz: float) -> tuple[Trace, CycleGrid]:
    grid = cycle_grid(signals, power_frequency(signals, nominal_hz))
    good = signals.present & ~clipped_samples(signals)
    return Trace(without_dead_vts(signals, grid), good, grid.frequency_hz, 0.05, float(signals.times[0]), None), grid


def _grown_fault(record: Record, opening: Trace, grid: CycleGrid) -> Disturbance | None:
    """A fault with no sudden onset: measured when it has grown, against the state before it began to."""
    growth = slow_growth(opening.signals, grid)
    if growth is None:
        return None
    calm = _trace(opening.signals, opening.good, grid, growth.calm_until_s, opening.onset_s)
    found = describe(record, replace(calm, onset_s=growth.grown_s), grid)
    # Load and power swings grow smoothly too, but on all three phases alike.
    if found.kind != "fault" or not found.trace or found.changes[found.main_terminal].unbalance < 0.3:
        return None
    shots = (replace(found.shots[0], start_s=growth.fault_s), *found.shots[1:])
    return replace(found, trace=replace(found.trace, onset_s=growth.fault_s), shots=shots)


def _analyse_stretch(record: Record, opening: Trace, grid: CycleGrid) -> Disturbance:
    signals, good, start_s = opening.signals, opening.good, opening.onset_s
    instants = onsets(signals, grid)[:MAX_ONSETS]
    if faulted := describe_without_prefault(record, opening, grid, instants):
        return faulted
    found = []
    for previous_s, onset_s in zip([-np.inf, *instants], instants, strict=False):
        if onset_s - start_s < 1.1 * grid.period_s:
            continue  # the record starts in the middle of something
        earliest_s = max(start_s, previous_s + 2 * grid.period_s)
        found.append(describe(record, _trace(signals, good, grid, onset_s, earliest_s), grid))
        if found[-1].kind == "fault":
            break
    if not found:
        end_s = min(float(signals.times[-1]), start_s + PREFAULT_CYCLES * grid.period_s)
        steady = replace(opening, prefault=Window(start_s, end_s), onset_s=record.trigger_s or start_s)
        return Disturbance("switching" if instants else "quiet", steady)
    return min(found, key=lambda item: BY_URGENCY.index(item.kind))


def _trace(signals: Signals, good: np.ndarray, grid: CycleGrid, onset_s: float, earliest_s: float) -> Trace:
    end_s = onset_s - max(grid.period_s / 8, signals.step_s)
    start_s = min(max(earliest_s, end_s - PREFAULT_CYCLES * grid.period_s), end_s - grid.period_s)
    part = signals.between(start_s, end_s)
    frequency_hz, error_hz = grid.frequency_hz, 0.05
    if part.stop - part.start >= 8:
        rows = reference_rows(signals, grid.cycle_from(start_s))
        measured_hz, measured_error_hz = refine_frequency(
            signals.times[part], signals.samples[rows, part], frequency_hz
        )
        if measured_error_hz < error_hz and abs(measured_hz - frequency_hz) < 0.5:
            frequency_hz, error_hz = measured_hz, measured_error_hz
    return Trace(signals, good, frequency_hz, error_hz, onset_s, Window(start_s, end_s))


def _checked(found: Disturbance, nominal_hz: float, nominal_volts: Sequence[float] | None) -> Disturbance:
    trace = found.trace
    if trace is None or trace.before is None:
        return found
    signals, warnings = trace.signals, list(found.warnings)
    if abs(trace.frequency_hz - nominal_hz) > 0.1 * nominal_hz:
        warnings.append(f"The waveforms are at {trace.frequency_hz:.0f} Hz, not at the stated {nominal_hz:g} Hz.")
    for index, terminal in enumerate(signals.terminals):
        nominal = nominal_volts[index] if nominal_volts else None
        warnings += wiring_warnings(signals, terminal, trace.before.values, trace.before.errors, nominal)
    dead = dead_voltage_rows(signals, trace.before.values)
    warnings += [f"{signals.names[row]}: shows no voltage and is left out. Check the VT and its fuse." for row in dead]
    return replace(found, dead_rows=frozenset(dead), warnings=tuple(dict.fromkeys(warnings)))
