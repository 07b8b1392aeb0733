"""Finds the stage of an earth fault in which a large current flows, and the feeders and phases that carry it.

It begins when a neutral resistor is switched in, or when a second phase breaks down under the raised voltage.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultloc.arrays import Complexes, Flags, Floats
from faultloc.phases import LINE_TO_LINE, TO_SEQUENCE
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.episode import without_saturation
from faultloc.waveforms.fault_type import (
    MAX_HEALTHY_PAIR_SHARE,
    MIN_STRONG_EARTH_FAULT_LOAD_SHARE,
    SOURCE_ANGLE,
    Change,
    lone_phase,
)
from faultloc.waveforms.neutral import Displacement
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.signals import Terminal, runs
from faultloc.waveforms.stages import MIN_STAGE_CYCLES, fault_stages, measuring_stage
from faultloc.waveforms.trace import Trace

MIN_CURRENT_RATIO = 2  # A later stage tells more of the place if it has this many times the first stage's current.
MIN_SECOND_PHASE_DIP = 0.02  # Of the voltage between phases. Less may be the drift of the frequency.
MIN_EARTH_RETURN_SHARE = 0.5  # Of a phase's fault current. A feeder's own charging takes less from its residual.
MAX_LOAD_RESPONSE = 8  # In the negative sequence, a motor has up to this many times the admittance of its load.
MIN_FEEDER_SHARE = 0.5  # Of the largest added current. The two faults of a cross-country fault carry the same.


@dataclass(frozen=True, eq=False)
class StrongStage:
    trace: Trace
    span: Window
    window: Window
    changes: list[Change]  # for each terminal
    feeders: dict[int, int]  # the terminals that carry the current to earth in one phase, with that phase
    second_phase: int | None  # of a second earth fault, on another feeder
    repairs: list[str]


def strong_span(trace: Trace, grid: CycleGrid, found: Displacement) -> Window | None:
    """Return the span in which the unbalanced current is far above that of the earth fault itself."""
    assert trace.before
    cycle, first = grid.per_cycle, grid.index(found.start_s)
    added = grid.phasors - grid.phasors[:, :1] * found.turns * found.has_start
    terminals = [trace.signals.terminals[index] for index in found.terminals]
    sizes = np.array([_fault_amps(own, added, found.sagged) for own in terminals]).max(axis=0)
    width = round(MIN_STAGE_CYCLES * cycle)
    if len(sizes) < first + cycle + width:
        return None
    # A strike, or poles that open in turn, give a pulse that passes through the sliding phasors in one cycle.
    lasting = sliding_window_view(sizes[first:], width).min(axis=1)
    lasting = lasting * (np.convolve(found.displaced, np.ones(width)) > 0)[first:][: len(lasting)]
    top = first + int(np.argmax(lasting))
    start, stop = next(own for own in runs(sizes >= lasting.max() / 2) if own[0] <= top < own[1])
    load_amps = min(float(np.abs(own.current.phases(trace.before.values)).max()) for own in terminals)
    earlier = sizes[first : max(start - cycle // 2, first + 1)]
    least = max(MIN_CURRENT_RATIO * float(np.median(earlier)), MIN_STRONG_EARTH_FAULT_LOAD_SHARE * load_amps)
    span = Window(
        float(grid.times[start + cycle // 2]), float(grid.times[stop + cycle // 2 if stop < len(sizes) else -1])
    )
    restrikes = any(span.start_s + grid.period_s < own < span.end_s - grid.period_s for own, _ in found.strikes)
    later = start > first + cycle // 2  # A large current that comes with the fault belongs to its first stage.
    return span if later and lasting.max() > least and (found.sagged[top] or not restrikes) else None


def _fault_amps(terminal: Terminal, added: Complexes, sagged: Flags) -> Floats:
    """Return three times the negative sequence, in which neither load nor the feeder's own charging current shows.

    A three-phase fault has none, so in a sag the positive sequence counts too.
    """
    zero, *rotating = np.abs(TO_SEQUENCE @ terminal.current.phases(added))
    by_phase = np.maximum(3 * np.minimum(*rotating), sagged * np.maximum(*rotating))
    if terminal.current.by_phase and not terminal.current.measures_sum:  # The charging current is alike in both CTs.
        by_phase = np.minimum(by_phase, 2 * np.abs(np.subtract(*added[terminal.current.rows])))
    return np.asarray(by_phase if terminal.current.by_phase else 3 * zero)


def strong_stage(
    trace_at: Callable[[float], Trace], grid: CycleGrid, span: Window, phase: int, on_bus: Sequence[int]
) -> StrongStage | None:
    """Return the stage if a monitored line leads to its fault. `phase` is that of the first earth fault.

    A short circuit between phases has no `feeders`.
    """
    period_s = grid.period_s
    trace, repairs = without_saturation(trace_at(span.start_s - period_s), grid, span, grows=False)
    assert trace.before
    inner = Window(span.start_s + period_s / 4, span.end_s - period_s / 4)
    window = measuring_stage(fault_stages(trace, grid, inner, on_bus[0], trace.before.values), period_s).window
    changes = trace.changes(window)
    feeding = [index for index in on_bus if _leads_to_fault(changes[index])]
    if not feeding:
        return None
    loudest = max(feeding, key=lambda index: changes[index].step_amps)
    large = [index for index in feeding if changes[index].step_amps > MIN_FEEDER_SHARE * changes[loudest].step_amps]
    feeders = {index: own for index in large if (own := _earthed_phase(changes[index], phase)) is not None}
    second = next((own for own in feeders.values() if own != phase), None)
    if feeders and second is None:
        second = _second_phase(trace, changes[loudest].terminal, span, phase)
    # With no residual current, a fault between a phase that has a CT and the one that has none may be at one place.
    current = changes[loudest].terminal.current
    if second is not None and not current.sees([phase, second]):
        feeders, second = ({}, None) if len(feeders) < 2 else (feeders, second)
    return StrongStage(trace, span, window, changes, feeders, second, repairs)


def _leads_to_fault(change: Change) -> bool:
    """Motors on a healthy feeder feed a short circuit too, but backward."""
    if not (change.amps_by_phase and change.has_volts):
        return change.has_amps
    amps, volts = ((TO_SEQUENCE @ own)[1 if change.balanced else 2] for own in (change.added_amps, change.added_volts))
    # On a stiff bus the voltage gives no direction. But then the load's response is small too.
    beyond_load = abs(amps) * change.normal_volts > MAX_LOAD_RESPONSE * abs(volts) * change.load_amps
    forward = (-volts * amps.conjugate() * np.exp(-1j * SOURCE_ANGLE)).real > 0
    return bool(forward or (beyond_load and _returns_by_earth(change)))


def _returns_by_earth(change: Change) -> bool:
    """The charging current of a healthy feeder does too, but it is the same in all phases."""
    residual, unbalanced = 3 * np.abs(TO_SEQUENCE @ change.added_amps)[::2]
    return bool(min(residual, unbalanced) > MIN_EARTH_RETURN_SHARE * change.step_amps)


def _earthed_phase(change: Change, first_phase: int) -> int | None:
    """Return the one phase in which a terminal carries current to earth. None if it carries it in more."""
    current, added = change.terminal.current, change.added_amps
    if not current.by_phase:
        return first_phase
    if not current.measures_sum:
        sizes = np.abs(added) * current.weights.any(axis=0)
        alone = np.sort(sizes)[1] < MAX_HEALTHY_PAIR_SHARE * sizes.max()
        return int(np.argmax(sizes)) if alone else None
    return lone_phase(added) if _returns_by_earth(change) else None


def _second_phase(trace: Trace, terminal: Terminal, span: Window, phase: int) -> int | None:
    """Return the phase by which the current returns from a feeder that is not recorded. None if by the neutral.

    The cycles on both sides of the stage's start are compared. An earlier one shows how far the phasors turn meanwhile.
    """
    period_s = trace.period_s
    earlier, before, during = (
        terminal.voltage.phases(trace.during(Window(0, period_s).shifted(span.start_s + cycles * period_s)).values)
        for cycles in (-3.5, -1.5, 0.5)
    )
    if span.start_s - 3.5 * period_s > trace.signals.times[0]:
        before = before * np.exp(1j * np.angle(np.vdot(LINE_TO_LINE @ earlier, LINE_TO_LINE @ before)))
    pairs = np.abs(LINE_TO_LINE @ (during - before))
    faint = pairs.max() <= MIN_SECOND_PHASE_DIP * np.abs(LINE_TO_LINE @ before).max()
    if faint or lone_phase(during - before) == phase:
        return None
    return (phase + 1) % 3 if pairs[phase] > pairs[phase - 1] else (phase + 2) % 3
