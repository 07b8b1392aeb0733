"""Measures what follows one onset in a record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.findings import finding
from faultloc.phases import BALANCED, LINE_TO_LINE, TO_SEQUENCE, faulted_phases
from faultloc.records import Record
from faultloc.waveforms.brief import describe_brief
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_current import starts_in_a_fault
from faultloc.waveforms.fault_type import IDLE_SHARE, Change, fault_type, load_in_fault
from faultloc.waveforms.growth import AddedCurrent, Growth
from faultloc.waveforms.phasors import Window, continuation
from faultloc.waveforms.repair import saturated_samples, stressed_rows
from faultloc.waveforms.settled import settled_instant
from faultloc.waveforms.shape import EXAMINED_CYCLES, brief_pulse, measure_shape
from faultloc.waveforms.shots import (
    breaker_action,
    current_spells,
    fault_spells,
    load_kept,
    open_poles,
    outcome,
    reclosing_time,
)
from faultloc.waveforms.signals import Terminal
from faultloc.waveforms.stages import (
    MAX_STAGES,
    SETTLING_CYCLES,
    FaultStage,
    Stage,
    fault_stages,
    growing_stages,
    later_spells,
    measuring_stage,
    pause_stages,
    shots_of,
    with_pauses,
)
from faultloc.waveforms.trace import Trace, current_noise
from faultloc.waveforms.windows import Stretch

MIN_LOAD_SHARE = 0.1  # Of the record's largest load. An unused input's noise is measured against this.
MIN_FEEDING_SHARE = 0.2  # Of the largest added current. A terminal with less is not that of the faulted line.
MAX_UNLOADED_SHARE = 0.02  # Of the fault current. A dead line carries less, even with induction from its neighbours.
MAX_INDUCED_SHARE = 0.5  # Of the later voltage. A dead line with reactors can resonate with its neighbour to this.
MAX_SILENT_SHARE = 0.002  # Of the fault current. No line in a live network carries less.
FIRST_CYCLES = 1.1  # An onset this early may only be the recorder's own start.
MIN_LATER_CYCLES = 0.2  # An onset closer than this to the start is the same change.
MIN_OPENING_SHARE = 0.4  # Of the record's largest current. A smaller one at its start is not its main fault.
ROUGH_DELAYS_CYCLES = 0.25, 0.5, 0.75  # Of three early phasors, the middle one in size is little moved by the offset.
MIN_LASTING_SAG = 0.2  # Of the normal voltage. Motors that speed up again after a fault hold it down by less.
MIN_NOTED_OFFSET = 0.1  # Of the crest. A smaller offset is not worth a note.

# The currents after a fault count as load if the smallest phase has over this share of the largest.
MIN_EVEN_LOAD_SHARE = 0.5


def describe(record: Record, trace: Trace, grid: CycleGrid, nominal_volts: list[float]) -> Disturbance:
    assert trace.before
    terminals, first_cycle = trace.signals.terminals, grid.cycle_from(trace.onset_s + grid.period_s / 2)
    before = trace.before.values.copy()
    for terminal, nominal in zip(terminals, nominal_volts, strict=True):
        if _was_unpowered(Change.at(terminal, trace.before.values, first_cycle), trace.before.errors):
            before[terminal.current.rows] = 0
            before[terminal.voltage.rows] = _assumed_volts(terminal, first_cycle, nominal)
    added = _added(trace, grid, before)
    loudest = int(np.argmax([np.abs(terminal.current.waves(added)).max() for terminal in terminals]))
    loads = [2**0.5 * float(np.abs(terminal.current.phases(before)).max()) for terminal in terminals]
    load_peak = max(loads[loudest], MIN_LOAD_SHARE * max(loads))
    pulse = brief_pulse(grid, terminals[loudest].current.waves(added), trace.onset_s, load_peak)
    if pulse and terminals[loudest].current.rows and not _outlasts(pulse, grid, terminals[loudest], before):
        found = describe_brief(record, trace, grid, pulse, loudest, added)
    else:
        found = _lasting(record, trace, grid, before, loudest)
    change = found.main_change
    measured = Change.at(change.terminal, trace.before.values, first_cycle)
    dead = _was_unpowered(measured, trace.before.errors) or _was_silent(measured, change, trace.before.errors)
    return _with_first_stage(found, dead=dead)


def _outlasts(pulse: Window, grid: CycleGrid, terminal: Terminal, before: Complexes) -> bool:
    """Whether the voltage stays down after a pulse, with no pole open. A CT has then saturated in a lasting fault."""
    after = Change.at(terminal, before, grid.cycle_from(pulse.end_s + grid.period_s / 2))
    # The voltages between phases are used, since a neutral that is not earthed returns only slowly.
    was, now = (np.abs(LINE_TO_LINE @ volts) for volts in (after.volts_before, after.volts))
    return bool((now < (1 - MIN_LASTING_SAG) * was).any() and np.abs(after.amps).min() > IDLE_SHARE * after.load_amps)


def _was_unpowered(change: Change, errors: Floats) -> bool:
    """Whether VTs on the line's side of an open breaker showed only noise and induction."""
    noise_amps = current_noise(change.terminal, errors)
    unloaded = change.load_amps < max(MAX_UNLOADED_SHARE * change.step_amps, noise_amps)
    share = MAX_INDUCED_SHARE if unloaded else MAX_UNLOADED_SHARE
    return bool(change.has_amps and change.normal_volts < share * np.abs(change.volts).max())


def _was_silent(measured: Change, fault: Change, errors: Floats) -> bool:
    """Whether no current flowed. One end of a live line may carry almost nothing, but that little is balanced."""
    noise_amps = current_noise(measured.terminal, errors)
    balanced_amps = abs(TO_SEQUENCE[1] @ measured.amps_before) if measured.amps_by_phase else 0
    flowed = balanced_amps > max(noise_amps, measured.load_amps / 2)
    return bool(measured.load_amps < MAX_SILENT_SHARE * fault.step_amps and not flowed)


def _assumed_volts(terminal: Terminal, during: Complexes, normal_volts: float) -> Complexes:
    """Return balanced voltages in step with those of the fault, to stand for a prefault state that is not known."""
    _, positive, negative = TO_SEQUENCE @ terminal.voltage.phases(during)
    size = max(normal_volts, abs(positive) + abs(negative))
    return np.asarray(terminal.voltage.weights @ BALANCED * size * np.exp(1j * np.angle(positive)))


def _added(trace: Trace, grid: CycleGrid, before: Complexes) -> Floats:
    """Return what each row differs by from its prefault sine and its input's offset, from the onset on."""
    part = slice(first := grid.index(trace.onset_s), first + EXAMINED_CYCLES * grid.per_cycle)
    added = grid.samples[:, part] - continuation(grid.times[part], before, trace.frequency_hz)
    if trace.prefault and (calm := grid.index(trace.prefault.end_s) - grid.per_cycle) >= -1:
        added -= grid.samples[:, max(calm, 0) :][:, : grid.per_cycle].mean(axis=1, keepdims=True)
    return np.asarray(added)


def _with_first_stage(found: Disturbance, *, dead: bool) -> Disturbance:
    assert found.trace
    span = Window(float(found.trace.signals.times[0]), found.stages[0].span.start_s)
    first = Stage("dead", span, "ABC") if dead else Stage("load", span, "")
    return replace(found, stages=(first, *found.stages))


def describe_growth(record: Record, trace: Trace, grid: CycleGrid, terminal: int, growth: Growth) -> Disturbance:
    assert trace.before
    return _with_first_stage(_lasting(record, trace, grid, trace.before.values, terminal, growth), dead=False)


def describe_without_prefault(
    record: Record, trace: Trace, grid: CycleGrid, onsets: list[float], nominal_volts: list[float]
) -> Disturbance | None:
    """Measure the disturbance that is already there in the record's first cycles, if one is."""
    skipped = bool(onsets) and onsets[0] < trace.onset_s + FIRST_CYCLES * grid.period_s
    early_s = trace.onset_s + (grid.period_s if skipped else 0)
    opening, closing = grid.cycle_from(early_s), grid.phasors[:, -1]
    terminals = trace.signals.terminals
    loudest = int(np.argmax([np.abs(terminal.current.phases(opening)).max() for terminal in terminals]))
    peak = np.abs(terminals[loudest].current.phases(grid.phasors)).max()
    change = Change.at(terminals[loudest], closing, opening)
    ends = any(instant > early_s + MIN_LATER_CYCLES * grid.period_s for instant in onsets)
    ends |= change.load_amps < IDLE_SHARE * np.abs(change.amps).max()
    largest = np.abs(change.amps).max() >= MIN_OPENING_SHARE * peak
    if not (ends and largest and starts_in_a_fault(change, nominal_volts[loudest])):
        return None
    before = np.zeros_like(opening)
    for terminal, nominal in zip(terminals, nominal_volts, strict=True):
        recovered_volts = float(np.abs(terminal.voltage.phases(closing)).max())
        before[terminal.voltage.rows] = _assumed_volts(terminal, opening, nominal or recovered_volts)
        after = np.abs(terminal.current.phases(closing))
        # The load that follows stands for the prefault load.
        if after.min() > max(after.max() * MIN_EVEN_LOAD_SHARE, MAX_UNLOADED_SHARE * peak):
            before[terminal.current.rows] = closing[terminal.current.rows]
        else:
            before[terminal.current.rows] = terminal.current.weights @ load_in_fault(
                Change.at(terminal, before, opening)
            )
    found = _lasting(record, replace(trace, onset_s=early_s), grid, before, loudest)
    note = "The record has no prefault data, so the load flow is not known and the location is less sure."
    return replace(found, repairs=(*found.repairs, note), load_kept=None)


def continued(record: Record, found: Disturbance, trace: Trace, grid: CycleGrid) -> tuple[Stage, ...]:
    """Return a fault's stages with those of a later stretch. Recorders slow down in a dead time, and speed up again."""
    assert found.trace and found.window
    change, last = found.main_change, found.stages[-1]
    if not found.trace.before or isinstance(last, FaultStage):
        return found.stages
    before, during = found.trace.before.values, found.trace.during(found.window).values
    spells = later_spells(
        trace, grid, current_spells(grid, change, trace.onset_s) or [], found.main_terminal, before, during
    )
    pause = replace(last.span, end_s=spells[0][0].span.start_s if spells else float(grid.times[-1]))
    closed_s = reclosing_time(grid, open_poles(grid, change), last.open_poles, pause.end_s) if last.open_poles else None
    later = with_pauses(grid, spells, change) if spells else []
    return (*found.stages[:-1], *pause_stages(pause, last.open_poles, closed_s), *later)


def _lasting(
    record: Record, trace: Trace, grid: CycleGrid, before: Complexes, loudest: int, growth: Growth | None = None
) -> Disturbance:
    terminals, period_s = trace.signals.terminals, grid.period_s
    trace, repairs, spells, stages = _first_spell(trace, grid, before, loudest, growth)
    stage = measuring_stage(stages, period_s)
    fit = trace.during(stage.window)
    changes = tuple(Change.at(terminal, before, fit.values) for terminal in terminals)
    pause = Window(spells[0].end_s, spells[1].start_s if len(spells) > 1 else float(grid.times[-1]))
    tripped = tuple(bool(breaker_action(grid, open_poles(grid, change), pause)[0]) for change in changes)
    largest = max(change.step_amps for change in changes)
    feeds = [change.step_amps >= MIN_FEEDING_SHARE * largest and change.forward is not False for change in changes]
    main = max(range(len(changes)), key=lambda index: (feeds[index], tripped[index], changes[index].step_amps))
    change = changes[main]
    if main != loudest:  # The stages are those of the faulted line, whose breaker may not be the last to open.
        _, _, spells, stages = _first_spell(trace, grid, before, main, growth)
    timeline = with_pauses(grid, [stages, *later_spells(trace, grid, spells[1:], main, before, fit.values)], change)
    found = assembled(record, trace, grid, timeline, stage, changes, main, before, spells[0])
    return replace(found, tripped=tripped, repairs=(*repairs, *found.repairs))


def after_healthy_state(found: Disturbance) -> Disturbance:
    """Return the disturbance with the stage before it, which is load or a dead line."""
    assert found.trace and found.trace.before
    return _with_first_stage(found, dead=_was_silent(found.main_change, found.main_change, found.trace.before.errors))


def assembled(
    record: Record,
    trace: Trace,
    grid: CycleGrid,
    timeline: list[Stage],
    stage: FaultStage,
    changes: Sequence[Change],
    main: int,
    before: Complexes,
    spell: Window,
) -> Disturbance:
    """Return the disturbance that has these stages and this first spell, and takes its phasors from `stage`."""
    change, period_s = changes[main], grid.period_s
    shots = shots_of(record, timeline, period_s)
    later = [own.span.start_s for own in timeline if isinstance(own, FaultStage) and own.span.start_s > spell.end_s]
    pause = Window(spell.end_s, min(later, default=float(grid.times[-1])))
    tripped = tuple(bool(breaker_action(grid, open_poles(grid, own), pause)[0]) for own in changes)
    settled_s, settled = _settled(grid, change, spell)
    shape = measure_shape(trace, grid, change, spell, before, _added(trace, grid, before), trace.during(stage.window))
    return Disturbance(
        trace,
        stages=tuple(timeline),
        shape=replace(shape, cut_off=True) if tripped[main] else shape,
        fault_type=FaultStage.of(change, stage.span, stage.window).fault_type,
        window=stage.window,
        grows=stage.state == "growing",
        settled_s=settled_s,
        settled=settled,
        main_terminal=main,
        changes=tuple(changes),
        tripped=tripped,
        shots=tuple(shots),
        outcome=outcome(shots, grid, change),
        load_kept=load_kept(grid, change, shots[-1]),
        repairs=tuple(_conditioning(record, trace, change, stage.window)),
        warnings=()
        if stage.is_usable(period_s)
        else (finding("short_window", cycles=stage.window.length_s / period_s),),
    )


def _first_spell(
    trace: Trace, grid: CycleGrid, before: Complexes, terminal: int, growth: Growth | None
) -> tuple[Trace, list[str], list[Window], list[FaultStage]]:
    """Return the trace without its saturated samples, the notes on that, all spells, and the stages of the first."""
    probes = trace.signals.terminals[terminal]
    growth = growth or AddedCurrent(trace.signals, grid, probes, _on_grid(trace, grid, before)).growth(trace.onset_s)
    if not growth:
        first, *later = fault_spells(grid, _rough_change(trace, grid, before, terminal), trace.onset_s)
        spells = [Window(trace.onset_s, first.end_s), *later]
        trace, repairs = without_saturation(trace, grid, spells[0], grows=False)
        return trace, repairs, spells, fault_stages(trace, grid, spells[0], terminal, before)
    # A faint start says little of what a fault grows to, so its last cycles show when it flows.
    last_cycles = growth.last_cycles
    first, *later = fault_spells(grid, Change.at(probes, before, trace.during(last_cycles).values), last_cycles.start_s)
    spell = Window(trace.onset_s, max(first.end_s, last_cycles.end_s))
    trace, repairs = without_saturation(trace, grid, spell, grows=growth.in_the_network)
    stages = growing_stages(trace, grid, spell, terminal, before, last_cycles)
    return trace, repairs, [spell, *(own for own in later if own.start_s > spell.end_s)], stages


def _on_grid(trace: Trace, grid: CycleGrid, phasors: Complexes) -> Complexes:
    """The grid's phasors turn against the trace's by the small difference between their frequencies."""
    return np.asarray(phasors * np.exp(2j * np.pi * (trace.frequency_hz - grid.frequency_hz) * trace.onset_s))


def _rough_change(trace: Trace, grid: CycleGrid, before: Complexes, main_terminal: int) -> Change:
    """Return the change by the sliding DFT alone, early in the disturbance."""
    cycles = [grid.cycle_from(trace.onset_s + delay * grid.period_s) for delay in ROUGH_DELAYS_CYCLES]
    terminal, calm = trace.signals.terminals[main_terminal], _on_grid(trace, grid, before)
    changes = [Change.at(terminal, calm, cycle) for cycle in cycles]
    return sorted(changes, key=lambda change: (change.step_amps, change.dip))[1]


def without_saturation(trace: Trace, grid: CycleGrid, spell: Window, *, grows: bool) -> tuple[Trace, list[str]]:
    """Return the trace with a spell's saturated samples marked as bad, and notes on all samples that are left out."""
    signals, settling_s = trace.signals, SETTLING_CYCLES * grid.period_s
    rows, voltages = stressed_rows(signals, spell), np.flatnonzero(~signals.is_current).tolist()
    saturated = np.zeros_like(trace.good)
    start_s, last_s = spell.start_s, spell.end_s - 2 * settling_s
    # A change in the voltages is the network's doing and not a CT's, so each stretch between two is judged alone.
    # A fault that grows has no offset to saturate a core, and is itself no sine.
    for _ in range(0 if grows else MAX_STAGES):
        end_s = Stretch(grid, Window(start_s + settling_s, last_s), [voltages]).steady_until() if voltages else last_s
        saturated |= saturated_samples(signals, trace.good, rows, Window(start_s, end_s), trace.frequency_hz)
        start_s = max(end_s, start_s) + settling_s
        if last_s - start_s < grid.period_s:
            break
    if saturated.any():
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
        if offset > MIN_NOTED_OFFSET:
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
