"""What the lines that are recorded at both ends say of a fault: which carry it, when, and where."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from faultloc.kinds import FaultType
from faultloc.location.measurement import LineEnd, Recording, Zone
from faultloc.location.samples.two_ends.differential import Differential, differential
from faultloc.location.samples.two_ends.fit import TwoEndedFit, fit_two_ends
from faultloc.location.samples.two_ends.pairing import End, Pair, pairs, struck_together
from faultloc.network.circuit import Circuit
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.phasors import Window

STEADY_CYCLES = 0.95  # the least that gives phasors
SETTLING_CYCLES = 1.5  # for the line's ringing and a capacitive VT's transient
WANTED_CYCLES, LONGEST_CYCLES = 2, 6  # of a fault that grows, the last cycles are the largest


@dataclass(frozen=True, eq=False)
class TwoEnds:
    zone: Zone
    recordings: tuple[Recording, ...] = ()  # of the faulted line's ends, over one stretch; none if it is too short
    fit: TwoEndedFit | None = None
    beyond_charging: bool = False
    origin: LineEnd | None = None  # the first of the faulted line's ends
    shift_s: float = 0.0  # what the second record's time is ahead of the first's
    passed: tuple[Pair, ...] = ()  # with no fault on any line, those whose ends agree on the load


def by_two_ends(
    circuit: Circuit, recordings: Sequence[Recording], starts_s: Sequence[float], uncertainty: ModelUncertainty
) -> TwoEnds:
    judged = [(pair, differential(pair)) for pair in pairs(circuit, recordings, starts_s)]
    healthy = frozenset(leg.line.name for pair, sums in judged if sums.internal is False for leg in pair.slices.legs)
    faulted = sorted((item for item in judged if item[1].internal), key=lambda item: -abs(item[1].amps).max())
    # A small sum tells nothing unless both ends are surely on the same cycle.
    faulted = [(pair, sums) for pair, sums in faulted if sums.beyond_charging or struck_together(pair)]
    if not faulted:
        return TwoEnds(
            Zone(healthy=healthy),
            passed=tuple(pair for pair, sums in judged if sums.internal is not True and sums.calm_before),
        )
    pair, sums = faulted[0]
    window, fit = _common_window(pair, sums), fit_two_ends(pair, circuit.network, uncertainty)
    fault_type = sums.fault_type(window)
    # A circuit on the same towers may have been struck too; a fault elsewhere at the same time is left alone.
    sharing = circuit.network.on_same_towers(pair.slices.legs[0].line)
    zone = Zone(
        healthy=healthy,
        faulted=tuple(leg.line.name for leg in pair.slices.legs if leg.line.faultable),
        fault_type=fault_type,
        other_circuits={
            other.slices.legs[0].line.name: own.fault_type(own.spell)
            for other, own in faulted[1:]
            if other.slices.legs[0].line in sharing
        },
    )
    if window.length_s * pair.frequency_hz < STEADY_CYCLES:
        return TwoEnds(zone, (), fit, sums.beyond_charging, pair.ends[0].line_end)
    onset_s = min(pair.ends[0].trace.onset_s, pair.ends[1].trace.onset_s - pair.shift_s)
    prefault = _common_prefault(pair, onset_s) if sums.calm_before else None
    timed = tuple(
        _retimed(end, fault_type, onset_s + shift_s, prefault and prefault.shifted(shift_s), window.shifted(shift_s))
        for end, shift_s in zip(pair.ends, (0.0, pair.shift_s), strict=True)
    )
    return TwoEnds(zone, timed, fit, sums.beyond_charging, pair.ends[0].line_end, pair.shift_s)


def through_recordings(pair: Pair) -> tuple[Recording, ...]:
    """Both ends of a healthy line over one stretch: of the fault that passed through, or else of the load."""
    period_s, found = 1 / pair.frequency_hz, pair.ends[0].recording.disturbance
    onset_s = min(pair.ends[0].trace.onset_s, pair.ends[1].trace.onset_s - pair.shift_s)
    if (prefault := _common_prefault(pair, onset_s)) is None:
        return ()
    window = prefault
    if found.window and found.shots and not found.brief:
        end_s = min(found.window.end_s, float(pair.near.times[-1]))
        window = Window(
            max(found.window.start_s, min(onset_s + SETTLING_CYCLES * period_s, end_s - WANTED_CYCLES * period_s)),
            end_s,
        )
    if window.length_s < STEADY_CYCLES * period_s:
        return ()
    return tuple(
        _retimed(end, "AG", onset_s + shift_s, prefault.shifted(shift_s), window.shifted(shift_s))
        for end, shift_s in zip(pair.ends, (0.0, pair.shift_s), strict=True)
    )


def _common_window(pair: Pair, sums: Differential) -> Window:
    """Of the first lasting type, before any pole opens, and after the inception's transients if there is time."""
    period_s, spell = 1 / pair.frequency_hz, sums.spell
    starts_s = np.arange(spell.start_s, max(spell.end_s - period_s, spell.start_s + period_s / 4), period_s / 4)
    types = [sums.fault_type(Window(start_s, start_s + period_s)) for start_s in starts_s]
    stages = [
        [start_s for _, start_s in run]
        for _, run in groupby(zip(types, starts_s.tolist(), strict=True), lambda x: x[0])
    ]
    stage = next((own for own in stages if own[-1] - own[0] > period_s), max(stages, key=len))
    # A window that ends with its type holds the start of the next one.
    end_s = spell.end_s if stage is stages[-1] else stage[-1] + period_s / 2
    start_s = min(stage[0] + SETTLING_CYCLES * period_s, end_s - WANTED_CYCLES * period_s)
    return Window(max(start_s, end_s - LONGEST_CYCLES * period_s, min(stage[0] + period_s / 8, end_s)), end_s)


def _common_prefault(pair: Pair, onset_s: float) -> Window | None:
    period_s, starts = 1 / pair.frequency_hz, []
    ends = [onset_s - max(period_s / 8, *(end.trace.signals.step_s for end in pair.ends))]
    for end, shift_s in zip(pair.ends, (0.0, pair.shift_s), strict=True):
        if end.trace.prefault is None:
            return None
        earliest_s = min(end.trace.prefault.start_s, onset_s + shift_s - 2 * period_s)
        starts.append(max(earliest_s, float(end.trace.signals.times[0])) - shift_s)
        ends += [end.trace.prefault.end_s - shift_s] if end.grows else []
    window = Window(max(starts), min(ends))
    return window if window.length_s > 0.75 * period_s else None


def _retimed(end: End, fault_type: FaultType, onset_s: float, prefault: Window | None, window: Window) -> Recording:
    found, trace = end.recording.disturbance, replace(end.trace, onset_s=onset_s, prefault=prefault)
    during = trace.during(window).values
    before = trace.before.values if trace.before else during * ~trace.signals.is_current
    changes = tuple(Change.at(terminal, before, during) for terminal in trace.signals.terminals)
    disturbance = replace(
        found,
        kind="fault",
        trace=trace,
        fault_type=fault_type,
        window=window,
        brief=False,
        main_terminal=end.terminal,
        changes=changes,
        tripped=found.tripped or (False,) * len(changes),
    )
    return replace(end.recording, disturbance=disturbance)
