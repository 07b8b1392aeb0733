"""What the lines that are recorded at both ends say of a fault: which carry it, when, and where."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from faultloc.kinds import FaultType
from faultloc.location.measurement import LineEnd, Recording, Zone
from faultloc.location.samples.two_ends.differential import Differential, differential
from faultloc.location.samples.two_ends.fit import TwoEndedFit, fit_two_ends
from faultloc.location.samples.two_ends.pairing import End, Pair, pairs
from faultloc.network.circuit import Circuit
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.phasors import Window

STEADY_CYCLES = 0.95  # the least that gives phasors
LATE_CYCLES = 3  # of a fault with no steady stage, the last ones are the largest and the calmest


@dataclass(frozen=True, eq=False)
class TwoEnds:
    zone: Zone
    recordings: tuple[Recording, ...] = ()  # of the faulted line's ends, over one stretch; none if it is too short
    fit: TwoEndedFit | None = None
    beyond_charging: bool = False
    origin: LineEnd | None = None  # the first of the faulted line's ends


def by_two_ends(
    circuit: Circuit, recordings: Sequence[Recording], starts_s: Sequence[float], uncertainty: ModelUncertainty
) -> TwoEnds:
    judged = [(pair, differential(pair)) for pair in pairs(circuit, recordings, starts_s)]
    healthy = frozenset(leg.line.name for pair, sums in judged if sums.internal is False for leg in pair.slices.legs)
    faulted = sorted((item for item in judged if item[1].internal), key=lambda item: -abs(item[1].amps).max())
    if not faulted:
        return TwoEnds(Zone(healthy=healthy))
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
    return TwoEnds(zone, timed, fit, sums.beyond_charging, pair.ends[0].line_end)


def _common_window(pair: Pair, sums: Differential) -> Window:
    """What both records found steady, as far as it lies within the fault and before the first pole opens."""
    period_s, spell = 1 / pair.frequency_hz, sums.spell
    own = [
        window.shifted(-shift_s)
        for end, shift_s in zip(pair.ends, (0.0, pair.shift_s), strict=True)
        if (window := end.recording.disturbance.window)
    ]
    # The low-pass ends the spell early, so a record's own window may run a little past it.
    own = [
        window
        for window in own
        if spell.start_s + 1.3 * period_s < window.end_s and window.start_s < spell.end_s - period_s / 2
    ]
    end_s = min([window.end_s for window in own] + [spell.end_s + (period_s / 4 if own else 0)])
    start_s = max([window.start_s for window in own] or [end_s - LATE_CYCLES * period_s])
    return Window(
        max(min(start_s, end_s - 1.5 * period_s), min(spell.start_s + period_s / 4, end_s - period_s / 2)), end_s
    )


def _common_prefault(pair: Pair, onset_s: float) -> Window | None:
    period_s, starts = 1 / pair.frequency_hz, []
    for end, shift_s in zip(pair.ends, (0.0, pair.shift_s), strict=True):
        if end.trace.prefault is None:
            return None
        earliest_s = min(end.trace.prefault.start_s, onset_s + shift_s - 2 * period_s)
        starts.append(max(earliest_s, float(end.trace.signals.times[0])) - shift_s)
    window = Window(max(starts), onset_s - max(period_s / 8, *(end.trace.signals.step_s for end in pair.ends)))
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
