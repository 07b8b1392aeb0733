"""Measures an earth fault that displaces the neutral, from its start through all its restrikes to its end."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from faultloc.arrays import Flags
from faultloc.records import Record
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.disturbance import Disturbance, EarthFault
from faultloc.waveforms.episode import after_healthy_state, assembled
from faultloc.waveforms.fault_type import Change, EarthFaultChange, earthed_phase
from faultloc.waveforms.feeder_choice import direction
from faultloc.waveforms.neutral import Displacement
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.shots import current_spells, open_poles
from faultloc.waveforms.signals import runs
from faultloc.waveforms.stages import MIN_STAGE_CYCLES, FaultStage, with_pauses
from faultloc.waveforms.strong_stage import StrongStage, strong_span, strong_stage
from faultloc.waveforms.trace import Trace
from faultloc.waveforms.windows import MAX_CYCLES, Stretch

TRANSIENT_CYCLES = 2  # The charge transient, and the offset in a coil's current, have mostly died down after this.
LONGEST_RESTRIKE_PAUSE_S = 0.5  # Relays for intermittent earth faults reset after about this time.
END_CYCLES = 1.5  # The neutral's decay shows the end of a fault to within this time.


def describe_earth_fault(
    record: Record, grid: CycleGrid, found: Displacement, trace_at: Callable[[float], Trace]
) -> Disturbance:
    """`trace_at` gives the trace with the phasors that the healthy network would have at a time.

    The phasors come from the stage with a large current to earth if there is one, and else from the first stage.
    A short circuit between phases that follows is left to be measured like any other.
    """
    trace, period_s = trace_at(found.start_s), grid.period_s
    later = strong_span(trace, grid, found)
    strikes = [own for own in found.strikes if not later or own[0] < later.start_s - period_s / 2]
    strikes_s, restrikes = tuple(start_s for start_s, _ in strikes), _restrikes(grid, found, strikes)
    end_s = _end_s(grid, found, restrikes=restrikes and not later)
    first = Window(found.start_s, later.start_s if later else end_s)
    steady = not restrikes and first.length_s > (TRANSIENT_CYCLES + MIN_STAGE_CYCLES) * period_s
    window = (
        _settled_window(trace, grid, first) if steady else Window(0, period_s).shifted((*strikes_s, first.start_s)[0])
    )
    phase, changes, main = _phase_and_feeder(trace, grid, found, first, window, steady=steady)
    earth = EarthFault(phase, trace, first, found.has_start, strikes_s, restrikes, stands=end_s >= grid.times[-1])
    stages, repairs = [FaultStage.of(changes[main], first, window)], list[str]()
    strong = strong_stage(trace_at, grid, later, phase, found.terminals) if later else None
    if strong and strong.feeders:
        earth = replace(earth, has_strong_stage=True, second_phase=strong.second_phase)
        main = min(strong.feeders, key=lambda index: strong.feeders[index] != phase)
        stages = [FaultStage.of(changes[main], first, window)] if strong.feeders[main] == phase else []
        trace, changes, repairs = strong.trace, _by_feeder(strong, phase, found.terminals), strong.repairs
        stages.append(FaultStage.of(changes[main], strong.span, strong.window))
    elif strong:
        earth = replace(earth, short_circuit_s=strong.span.start_s)
    timeline = with_pauses(grid, _spells(grid, found, stages, end_s), changes[main])
    unbroken = list(takewhile(lambda own: isinstance(own, FaultStage), timeline))
    spell = Window(unbroken[0].span.start_s, unbroken[-1].span.end_s)
    assert trace.before
    measured = after_healthy_state(
        assembled(record, trace, grid, timeline, stages[-1], changes, main, trace.before.values, spell)
    )
    brief = not (steady or earth.has_strong_stage)
    return replace(measured, earth_fault=earth, brief=brief, repairs=(*repairs, *measured.repairs))


def _phase_and_feeder(
    trace: Trace, grid: CycleGrid, found: Displacement, first: Window, window: Window, *, steady: bool
) -> tuple[int, list[Change], int]:
    """Return the earthed phase, each terminal's change in the first stage, and the likeliest feeder's terminal."""
    changes, towards = trace.changes(window), partial(direction, trace, found, span=first, steady=steady)
    if (phase := found.phase) is None:
        # With the residual current, the direction does not depend on the phase.
        whole = (changes[index] for index in found.terminals if changes[index].terminal.current.measures_sum)
        phase = _phase_by_phasors(trace, found, [own for own in whole if towards(0, own).forward])
    ranks = {}
    for index in found.terminals:
        own = towards(phase, changes[index])
        forward = False if own.forward is None and _outlasts_opening(grid, found, changes[index]) else own.forward
        changes[index] = EarthFaultChange.of(changes[index], phase, forward)
        # Of the feeders of one bus, the faulted one supplies the most energy.
        ranks[index] = (True, None, False).index(forward), own.joules
    return phase, changes, min(ranks, key=ranks.__getitem__)


def _restrikes(grid: CycleGrid, found: Displacement, strikes: Sequence[tuple[float, float]]) -> bool:
    """Strikes that follow each other closely run together. One alone on a standing fault may be a breaker's doing."""
    again_s = [start_s for start_s, _ in strikes[found.has_start :]]
    after_pause = any(not found.driven[max(grid.index(own) - grid.per_cycle, 0)] for own in again_s)
    run_together = any(end_s - start_s > TRANSIENT_CYCLES * grid.period_s for start_s, end_s in strikes)
    return after_pause or run_together or len(again_s) > 1


def _end_s(grid: CycleGrid, found: Displacement, *, restrikes: bool) -> float:
    """Return when the neutral begins its last free decay, or the last strike ends. A restriking fault may pause."""
    record_end_s, starts_s = float(grid.times[-1]), [start_s for start_s, _ in found.strikes]
    pause_s = min(2 * float(np.diff(starts_s).max(initial=0)), LONGEST_RESTRIKE_PAUSE_S) if restrikes else 0.0
    if found.driven[-1] or any(end_s + pause_s >= record_end_s for _, end_s in found.strikes):
        return record_end_s
    last_driven_s = grid.times[np.flatnonzero(found.driven)[-1:] + grid.per_cycle // 2].tolist()
    return float(max([*last_driven_s, *(end_s for _, end_s in found.strikes), found.start_s + grid.period_s / 4]))


def _settled_window(trace: Trace, grid: CycleGrid, stage: Window) -> Window:
    period_s, is_current = grid.period_s, trace.signals.is_current
    end_s = min(stage.end_s - period_s / 4, stage.start_s + MAX_CYCLES * period_s)
    groups = [np.flatnonzero(is_current == amps).tolist() for amps in (True, False)]
    return Stretch(grid, Window(stage.start_s + TRANSIENT_CYCLES * period_s, end_s), groups).cleanest(end_s)


def _phase_by_phasors(trace: Trace, found: Displacement, faulted: Sequence[Change]) -> int:
    """The faulted feeder's currents tell the phase best. Without them, the voltages of the first cycles must.

    Later on, a coil that is out of tune has turned the neutral toward another phase.
    """
    if change := next((own for own in faulted if own.has_volts and own.amps_by_phase), None):
        return earthed_phase(change)
    early = trace.changes(Window(found.start_s, found.start_s + TRANSIENT_CYCLES * trace.period_s))
    change = next(own for own in early if own.terminal.voltage.rows == found.voltage.rows)
    return earthed_phase(replace(change, amps=change.amps_before))


def _outlasts_opening(grid: CycleGrid, found: Displacement, change: Change) -> bool:
    """Operators search for an earth fault by opening one feeder after another. If it stays, it is on another."""
    return bool((_opened(grid, change, found.start_s) & found.driven).sum() > TRANSIENT_CYCLES * grid.per_cycle)


def _opened(grid: CycleGrid, change: Change, since_s: float) -> Flags:
    poles = open_poles(grid, change)
    return np.asarray(poles.all(axis=0) & (np.arange(poles.shape[1]) >= grid.index(since_s)))


def _by_feeder(strong: StrongStage, phase: int, on_bus: Sequence[int]) -> list[Change]:
    """Return each terminal's change with the phase of its own fault."""
    return [
        EarthFaultChange.of(own, strong.feeders.get(index, phase), index in strong.feeders) if index in on_bus else own
        for index, own in enumerate(strong.changes)
    ]


def _spells(grid: CycleGrid, found: Displacement, stages: list[FaultStage], end_s: float) -> list[list[FaultStage]]:
    """Return the stages of each time that the feeder was live with the fault. Only its own breaker parts two spells."""
    last, period_s = stages[-1], grid.period_s
    closed = ~_opened(grid, last.change, last.span.start_s) | (last.change.forward is False)
    end_s, spans = max(end_s, last.span.end_s), list[Window]()
    for start, stop in runs(closed):
        start_s = float(grid.times[start]) + period_s if spans else last.span.start_s
        span = Window(start_s, min(end_s, float(grid.times[stop])) if stop < len(closed) else end_s)
        spans += [span] if not spans or (span.length_s > 0 and found.driven[start:stop].any()) else []
    # Where the current stands out from the load, its last zero is a more exact end.
    flowed = current_spells(grid, last.change, last.span.start_s) or []
    ends_s = [own.end_s for own in flowed if abs(own.end_s - spans[0].end_s) < END_CYCLES * period_s]
    if ends_s and spans[0].end_s < grid.times[-1]:
        spans[0] = replace(spans[0], end_s=ends_s[-1])
    first_spell = [*stages[:-1], replace(last, span=spans[0])]
    if len(stages) > 1 and spans[0].end_s > last.span.end_s + END_CYCLES * period_s:  # The fault stands on as before.
        first_spell = [*stages, replace(stages[0], span=Window(last.span.end_s, spans[0].end_s))]
    return [first_spell, *([replace(stages[0], span=span)] for span in spans[1:])]
