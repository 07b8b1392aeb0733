"""The stages that both ends of a line share. The sum of their currents shows them, also where one end sees little."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from faultloc.kinds import FaultType
from faultloc.location.measurement import Recording
from faultloc.location.samples.two_ends.differential import Differential
from faultloc.location.samples.two_ends.pairing import End, Pair
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.stages import MIN_PHASOR_CYCLES, SETTLING_CYCLES, Stage

TYPE_STEP_CYCLES = 1 / 4  # The sum's type is taken this often, over one cycle each time.
RINGING_CYCLES = 1.5  # The line rings, and a capacitive VT has its transient, for this long.
WANTED_CYCLES = 2  # A window of this length is worth more than one that waits for the ringing to end.
LONGEST_CYCLES = 6  # Of a fault that grows, the last cycles are the largest.
WANTED_PREFAULT_CYCLES, MIN_PREFAULT_CYCLES = 2, 0.75  # Less than the second does not give the load's phasors.


@dataclass(frozen=True, eq=False)
class SharedStages:
    """Times are on the near record's clock. The stages end when the first pole opens at either end."""

    stages: tuple[Stage, ...]
    onset_s: float
    prefault: Window | None
    window: Window  # where both ends take their phasors
    fault_type: FaultType

    def recordings(self, pair: Pair) -> tuple[Recording, ...]:
        """Return both ends with these stages and windows in place of their own. Empty if the window is too short."""
        if self.window.length_s * pair.frequency_hz < MIN_PHASOR_CYCLES:
            return ()
        return tuple(self._at(end, shift_s) for end, shift_s in zip(pair.ends, (0.0, pair.shift_s), strict=True))

    def _at(self, end: End, shift_s: float) -> Recording:
        found, window = end.recording.disturbance, self.window.shifted(shift_s)
        prefault = self.prefault and self.prefault.shifted(shift_s)
        trace = replace(end.trace, onset_s=self.onset_s + shift_s, prefault=prefault)
        during = trace.during(window).values
        before = trace.before.values if trace.before else during * ~trace.signals.is_current
        changes = tuple(Change.at(terminal, before, during) for terminal in trace.signals.terminals)
        shared = [replace(stage, span=stage.span.shifted(shift_s)) for stage in self.stages]
        later = [stage for stage in found.stages if stage.span.start_s >= shared[-1].span.end_s]
        disturbance = replace(
            found,
            trace=trace,
            stages=(*shared, *later),
            fault_type=self.fault_type,
            window=window,
            brief=False,
            main_terminal=end.terminal,
            changes=changes,
            tripped=found.tripped or (False,) * len(changes),
        )
        return replace(end.recording, disturbance=disturbance)


def of_fault(pair: Pair, sums: Differential) -> SharedStages:
    """There is a stage for each type that the sum shows in turn. The first that lasts is measured."""
    period_s, spell = 1 / pair.frequency_hz, sums.spell
    step_s = TYPE_STEP_CYCLES * period_s
    times_s = np.arange(spell.start_s, max(spell.end_s - period_s, spell.start_s + step_s), step_s).tolist()
    runs = [list(run) for _, run in groupby(times_s, lambda at_s: sums.fault_type(Window(at_s, at_s + period_s)))]
    # A cycle that ends with its type holds the start of the next one.
    ends_s = [*(run[-1] + period_s / 2 for run in runs[:-1]), spell.end_s]
    spans = [Window(start_s, end_s) for start_s, end_s in zip([spell.start_s, *ends_s], ends_s, strict=False)]
    measured = next((run for run in runs if run[-1] - run[0] > period_s), max(runs, key=len))
    first_s, end_s = measured[0], ends_s[runs.index(measured)]
    start_s = min(first_s + RINGING_CYCLES * period_s, end_s - WANTED_CYCLES * period_s)
    earliest_s = max(end_s - LONGEST_CYCLES * period_s, min(first_s + SETTLING_CYCLES * period_s, end_s))
    window, onset_s = Window(max(start_s, earliest_s), end_s), _onset_s(pair)
    prefault = _prefault(pair, onset_s) if sums.calm_before else None
    stages = [*([Stage("load", prefault, "")] if prefault else []), *(Stage("fault", span, "") for span in spans)]
    return SharedStages(tuple(stages), onset_s, prefault, window, sums.fault_type(window))


def through_recordings(pair: Pair) -> tuple[Recording, ...]:
    """Return both ends of a healthy line over one stretch: of the fault that passed through, or else of the load."""
    period_s, found, onset_s = 1 / pair.frequency_hz, pair.ends[0].recording.disturbance, _onset_s(pair)
    if (prefault := _prefault(pair, onset_s)) is None:
        return ()
    stages, window = [Stage("load", prefault, "")], prefault
    if found.window and found.shots and not found.brief:
        end_s = min(found.window.end_s, float(pair.near.times[-1]))
        start_s = min(onset_s + RINGING_CYCLES * period_s, end_s - WANTED_CYCLES * period_s)
        window = Window(max(found.window.start_s, start_s), end_s)
        stages.append(Stage("fault", Window(onset_s, end_s), ""))
    return SharedStages(tuple(stages), onset_s, prefault, window, "AG").recordings(pair)


def _onset_s(pair: Pair) -> float:
    return min(pair.ends[0].trace.onset_s, pair.ends[1].trace.onset_s - pair.shift_s)


def _prefault(pair: Pair, onset_s: float) -> Window | None:
    period_s, starts = 1 / pair.frequency_hz, []
    ends = [onset_s - max(SETTLING_CYCLES * period_s, *(end.trace.signals.step_s for end in pair.ends))]
    for end, shift_s in zip(pair.ends, (0.0, pair.shift_s), strict=True):
        if end.trace.prefault is None:
            return None
        earliest_s = min(end.trace.prefault.start_s, onset_s + shift_s - WANTED_PREFAULT_CYCLES * period_s)
        starts.append(max(earliest_s, float(end.trace.signals.times[0])) - shift_s)
        # What led up to the fault, such as its growth or a conductor that broke, may show at one end only.
        ends.append(end.trace.prefault.end_s - shift_s)
    window = Window(max(starts), min(ends))
    return window if window.length_s > MIN_PREFAULT_CYCLES * period_s else None
