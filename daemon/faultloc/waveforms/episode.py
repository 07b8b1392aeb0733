"""Describes what follows one onset in a record."""

from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes
from faultloc.findings import finding
from faultloc.phases import BALANCED, LINE_TO_LINE, TO_SEQUENCE, faulted_phases
from faultloc.records import Record
from faultloc.waveforms.brief import describe_brief
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.disturbance import Disturbance, Trace
from faultloc.waveforms.fault_type import Change, fault_type
from faultloc.waveforms.growth import LOPSIDED, Rise, early_rise, late_rise
from faultloc.waveforms.kinds import (
    DEEP_SAG,
    alternates,
    brief_pulse,
    fades_out,
    is_inrush,
    is_switching_transient,
    looks_faulted,
    steady_kind,
)
from faultloc.waveforms.phasors import Window, continuation
from faultloc.waveforms.repair import saturated_samples, stressed_rows
from faultloc.waveforms.sequence import MAX_STAGES, grown_stage, later_stages, list_shots, measuring_stage, stages
from faultloc.waveforms.settled import settled_instant
from faultloc.waveforms.shots import (
    breaker_action,
    current_spells,
    fault_spells,
    load_kept,
    open_poles,
    outcome,
    reclosing_time,
)
from faultloc.waveforms.windows import Stretch

IDLE = 0.1  # of the record's largest load: an unused input's noise is measured against this, not against nothing


def describe(record: Record, trace: Trace, grid: CycleGrid) -> Disturbance:
    assert trace.before and trace.prefault
    before, terminals = trace.before.values, trace.signals.terminals
    first = grid.index(trace.onset_s)
    times = grid.times[first : first + 4 * grid.per_cycle]
    added = grid.samples[:, first : first + len(times)] - continuation(times, before, trace.frequency_hz)
    if (calm := grid.index(trace.prefault.end_s) - grid.per_cycle) >= -1:  # take off the inputs' standing offsets
        added -= grid.samples[:, max(calm, 0) :][:, : grid.per_cycle].mean(axis=1, keepdims=True)
    main_terminal = int(np.argmax([np.abs(terminal.current.waves(added)).max() for terminal in terminals]))
    amps = terminals[main_terminal].current.waves(added)
    loads = [2**0.5 * float(np.abs(terminal.current.phases(before)).max()) for terminal in terminals]
    load_peak = max(loads[main_terminal], IDLE * max(loads))
    if (
        terminals[main_terminal].current.rows
        and (pulse := brief_pulse(grid, amps, trace.onset_s, load_peak))
        and not is_switching_transient(trace, grid, terminals[main_terminal], pulse)
    ):
        return describe_brief(trace, grid, pulse, main_terminal, added)
    found = _lasting(record, trace, grid, before, main_terminal)
    change = found.main_change
    sunk = np.abs(change.volts).min() < (1 - DEEP_SAG) * change.normal_volts
    deep = sunk and found.outcome != "not_cleared"  # a saturated CT makes such pulses too
    if np.abs(amps).max() > 0.3 * load_peak and is_inrush(amps, grid.per_cycle) and not deep and not any(found.tripped):
        return replace(found, kind="inrush", fault_type=None, shots=(), repairs=(), warnings=())
    return found


def describe_without_prefault(record: Record, trace: Trace, grid: CycleGrid, onsets: list[float]) -> Disturbance | None:
    """The fault that is already there in the record's first cycles, if one is."""
    early_s = trace.onset_s + (grid.period_s if onsets and onsets[0] < trace.onset_s + 1.1 * grid.period_s else 0)
    opening, closing = grid.cycle_from(early_s), grid.phasors[:, -1]
    terminals = trace.signals.terminals
    main_terminal = int(np.argmax([np.abs(terminal.current.phases(opening)).max() for terminal in terminals]))
    peak = np.abs(terminals[main_terminal].current.phases(grid.phasors)).max()
    change = Change.at(terminals[main_terminal], closing, opening)
    later = [instant for instant in onsets if instant > early_s + 0.2 * grid.period_s]
    if not later or np.abs(change.amps).max() < 0.4 * peak or not looks_faulted(change):
        return None
    # For the prefault state: the load that follows the fault, and balanced voltages in step with those of the fault.
    before = np.zeros_like(opening)
    for terminal in terminals:
        after = np.abs(terminal.current.phases(closing))
        if after.min() > 0.5 * after.max():
            before[terminal.current.rows] = closing[terminal.current.rows]
        volts = terminal.voltage.phases(opening)
        size = max(np.abs(terminal.voltage.phases(closing)).max(), np.abs(TO_SEQUENCE @ volts)[1:].sum())
        before[terminal.voltage.rows] = (
            terminal.voltage.weights @ BALANCED * size * np.exp(1j * np.angle(TO_SEQUENCE[1] @ volts))
        )
    found = _lasting(record, replace(trace, onset_s=early_s), grid, before, main_terminal)
    note = "The record has no prefault data, so the load flow is not known and the location is less sure."
    return replace(found, repairs=(*found.repairs, note), load_kept=None) if found.kind != "switching" else None


def continued(record: Record, found: Disturbance, trace: Trace, grid: CycleGrid) -> Disturbance:
    """A fault with what a later stretch adds: recorders slow down in the dead time and speed up for the reclose."""
    assert found.trace and found.window
    change, last = found.main_change, found.shots[-1]
    if not found.trace.before or not last.cleared:
        return found
    spells = current_spells(grid, change, trace.onset_s) or []
    before, during = found.trace.before.values, found.trace.during(found.window).values
    added = list_shots(record, grid, later_stages(trace, grid, spells, found.main_terminal, before, during), change)
    if last.opened and last.reclosed_s is None:
        again_s = added[0].start_s if added else None
        closed_s = reclosing_time(grid, open_poles(grid, change), last.opened, again_s or float(grid.times[-1]))
        last = replace(last, reclosed_s=closed_s or again_s)
    shots = (*found.shots[:-1], last, *added)
    return replace(found, shots=shots, outcome=outcome(shots, grid, change))


def _lasting(record: Record, trace: Trace, grid: CycleGrid, before: Complexes, main_terminal: int) -> Disturbance:
    signals, period = trace.signals, grid.period_s
    spells, rise = _spells(trace, grid, before, main_terminal)
    grows = bool(rise and rise.in_the_network)
    trace, repairs = _repaired(trace, grid, spells[0], grows=grows)
    first_stages = stages(trace, grid, spells[0], main_terminal, before)
    stage = measuring_stage(first_stages, period)
    grown = rise and grown_stage(trace, rise, stage, before)
    stage = grown or stage
    fit = trace.during(stage.window)
    during, loudest = fit.values, main_terminal
    changes = tuple(Change.at(terminal, before, during) for terminal in signals.terminals)
    pause = Window(spells[0].end_s, spells[1].start_s if len(spells) > 1 else float(grid.times[-1]))
    tripped = tuple(bool(breaker_action(grid, open_poles(grid, change), pause)[0]) for change in changes)
    largest = max(change.step_amps for change in changes)
    main_terminal = max(
        range(len(changes)),
        key=lambda terminal: (
            changes[terminal].step_amps >= 0.2 * largest and changes[terminal].forward is not False,
            tripped[terminal],
            changes[terminal].step_amps,
        ),
    )
    change = changes[main_terminal]
    if main_terminal != loudest:  # the shots are those of the faulted line, whose breaker may not be the last to open
        spells, _ = _spells(trace, grid, before, main_terminal)
        first_stages = stages(trace, grid, spells[0], main_terminal, before)
    cleared = spells[0].end_s < grid.times[-1] and (tripped[main_terminal] or not fades_out(grid, change, spells[0]))
    kind = steady_kind(change, cleared=cleared, tripped=tripped[main_terminal])
    if kind in ("fault", "external_fault") and not alternates(
        fit, change.terminal.current.rows + change.terminal.voltage.rows
    ):
        kind = "switching"
    # No current rose, and the breaker was open within a cycle: the opening itself is all that happened.
    if tripped[main_terminal] and stage.window.length_s < 0.95 * period and change.rise_amps < 0.1 * change.load_amps:
        kind = "switching"
    fleeting = spells[0].length_s < 2 * period and not tripped[main_terminal] and not change.neutral_shifted
    if (
        kind == "fault"
        and fleeting
        and trace.prefault
        and is_switching_transient(trace, grid, change.terminal, spells[0])
    ):
        kind = "switching"
    found = Disturbance(kind, trace, window=stage.window, main_terminal=main_terminal, changes=changes, tripped=tripped)
    if kind == "switching":
        return found
    staged = [(spells[0], first_stages), *later_stages(trace, grid, spells[1:], main_terminal, before, during)]
    shots = list_shots(record, grid, staged, change)
    settled_s, settled = _settled(grid, change, spells[0])
    short = finding("short_window", cycles=stage.window.length_s / period)
    return replace(
        found,
        fault_type=fault_type(change),
        grows=grows and grown is not None,
        settled_s=settled_s,
        settled=settled,
        shots=tuple(shots),
        outcome=outcome(shots, grid, change),
        load_kept=load_kept(grid, change, shots[-1]),
        repairs=(*repairs, *_conditioning(record, trace, change, stage.window)),
        warnings=(short,) if stage.window.length_s < 0.95 * period else (),
    )


def _spells(trace: Trace, grid: CycleGrid, before: Complexes, main_terminal: int) -> tuple[list[Window], Rise | None]:
    """With any smooth rise in the first of them."""
    change = _rough_change(trace, grid, before, main_terminal)
    first, *later = fault_spells(grid, change, trace.onset_s)
    # A faint start says little of what a fault grows to, and growing away from that start is not its end.
    rise = early_rise(grid, change, Window(trace.onset_s, float(grid.times[-1])))
    if rise and rise.last_cycles.end_s > first.end_s:
        grown = Change.at(change.terminal, before, trace.during(rise.last_cycles).values)
        if grown.unbalance >= LOPSIDED:
            first, *later = fault_spells(grid, grown, rise.last_cycles.start_s)
            first = replace(first, end_s=max(first.end_s, rise.last_cycles.end_s))
    spell = Window(trace.onset_s, first.end_s)
    return [spell, *later], early_rise(grid, change, spell) or late_rise(grid, change, spell)


def _rough_change(trace: Trace, grid: CycleGrid, before: Complexes, main_terminal: int) -> Change:
    """From the sliding DFT alone, early in the disturbance."""
    cycles = [grid.cycle_from(trace.onset_s + delay * grid.period_s) for delay in (0.25, 0.5, 0.75)]
    # The grid's phasors turn against the trace's by the small difference between their frequencies.
    turn = np.exp(2j * np.pi * (grid.frequency_hz - trace.frequency_hz) * trace.onset_s)
    changes = [Change.at(trace.signals.terminals[main_terminal], before / turn, cycle) for cycle in cycles]
    return sorted(changes, key=lambda change: (change.step_amps, change.dip))[1]


def _repaired(trace: Trace, grid: CycleGrid, spell: Window, *, grows: bool) -> tuple[Trace, list[str]]:
    signals = trace.signals
    rows, voltages = stressed_rows(signals, spell), np.flatnonzero(~signals.is_current).tolist()
    if grows:  # it has no offset to saturate a core, and is itself no sine
        rows = rows[:0]
    saturated = np.zeros_like(trace.good)
    start_s, last_s = spell.start_s, spell.end_s - grid.period_s / 4
    # A change in the voltages is the network's doing and not a CT's, so each stage between two is judged alone.
    for _ in range(MAX_STAGES):
        rest = Window(start_s + grid.period_s / 8, last_s)
        end_s = Stretch(grid, rest, [voltages]).steady_until() if voltages else last_s
        saturated |= saturated_samples(signals, trace.good, rows, Window(start_s, end_s), trace.frequency_hz)
        start_s = max(end_s, start_s) + grid.period_s / 8
        if last_s - start_s < grid.period_s:
            break
    saturated[saturated.any(axis=1), signals.between(end_s, spell.end_s)] = True
    part = signals.between(spell.start_s, spell.end_s)
    causes = (
        (saturated, "the CT saturates; its unsaturated part is used"),
        (signals.present & ~trace.good, "clipped; a sine is fitted to the rest"),
        (~signals.present, "has missing samples; the rest is used"),
    )
    repairs = [
        f"{signals.names[row]}: {text}." for mask, text in causes for row in np.flatnonzero(mask[:, part].any(axis=1))
    ]
    return replace(trace, good=trace.good & ~saturated), repairs


def _conditioning(record: Record, trace: Trace, change: Change, window: Window) -> list[str]:
    notes = ["The samples are cosine-filtered; the filter's rise and fall are left out."] if record.filtered else []
    rows = change.terminal.current.rows
    cycle = trace.signals.samples[rows, trace.signals.between(trace.onset_s, trace.onset_s + trace.period_s)]
    if rows and cycle.size and window.length_s > 0:
        offset = float(np.abs(cycle.mean(axis=1)).max()) / (2**0.5 * np.abs(change.amps).max() + 1e-9)
        if offset > 0.1:
            notes.append(f"A decaying offset of {min(offset, 1):.0%} is fitted and removed.")
    return notes


def _settled(grid: CycleGrid, change: Change, spell: Window) -> tuple[float, bool]:
    phases = faulted_phases(fault_type(change) or "AG")
    loop = np.eye(3)[phases[0]] if len(phases) == 1 else LINE_TO_LINE[phases[0]]
    amps, volts = (
        np.abs(loop @ probe.phases(grid.phasors)) for probe in (change.terminal.current, change.terminal.voltage)
    )
    first = min(grid.index(spell.start_s - grid.period_s / 2), len(amps) - 1)
    last = max(grid.index(spell.end_s - grid.period_s / 2), first + 1)
    index, settled = settled_instant(
        amps, volts, slice(first, last), grid.per_cycle, grid.per_cycle * grid.frequency_hz
    )
    return float(grid.times[index]), settled
