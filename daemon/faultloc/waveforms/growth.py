"""Faults that grow, as one through a tree or a fire does: when they begin, and where they are best measured.

While only the resistance changes, what the fault adds to the three currents keeps its pattern and changes in size.
That holds whether the growth is smooth or flickers. A breaker that opens, or a second phase, changes the pattern.
"""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.phases import TO_SEQUENCE
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.fault_type import MIN_UNBALANCE
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.settled import fault_and_prefault_instants
from faultloc.waveforms.signals import Signals, Terminal

LOAD_WANDER = 0.1  # Load's own unbalance changes by less than this share of the load.
CALM_SHARE = 0.03  # Of the whole rise. Less than this does not spoil the prefault phasors.
MAX_FAINT_START_SHARE = 1 / 3  # Of the whole rise, after one cycle. A fault that starts with more has a sharp onset.
MIN_GROWTH_RATIO = 1.1  # The current of an arc or a machine only falls, so a small rise is already a sign.
MAX_STEP_SHARE = 0.75  # Of the whole rise, in one cycle. More is one step between two steady stages.
MIN_PATTERN_SHARE = 0.2  # Of the current a cycle later. A smaller current does not show the pattern well enough.
SWITCHED_LOAD_SHARE = 0.25  # A breaker that opens moves the currents out of their pattern by more than this.
PATTERN_ERROR_SHARE = 0.06  # Of the added current. Offsets and the CTs' errors move it out of its pattern by less.
CLEARED_SHARE = 0.2  # Of the largest current so far. Even a fault that flickers keeps more.
STILL_FLOWING_SHARE = 0.7  # Of the largest current. The last phasor above this is taken to end at the interruption.
MIN_RISE_CYCLES = 1.5  # A step takes one cycle to pass through the sliding phasor, so growth must last longer.
MEASURED_CYCLES = 2.5  # More would reach back to a much higher resistance.
RINGING_CYCLES = 0.25  # After the onset. The line and the recorder's filter ring for this long.


@dataclass(frozen=True)
class Growth:
    last_cycles: Window  # they have the least resistance, and are measured
    amps: float
    in_the_network: bool  # a CT that comes out of saturation, or an inverter that ramps up, leaves the voltages alone


class AddedCurrent:
    """What has been added to one terminal's currents since a calm state. Each value is of the cycle that starts there.

    Its size is taken from its unbalanced part. Load and power swings are balanced, and that part grows even where the
    fault cancels a load that flows in.
    """

    def __init__(self, signals: Signals, grid: CycleGrid, terminal: Terminal, calm: Complexes) -> None:
        voltages = ~signals.is_current
        # The voltages keep time, so that a small error of the frequency adds nothing.
        added = grid.phasors * np.exp(-1j * np.angle(calm[voltages].conj() @ grid.phasors[voltages])) - calm[:, None]
        self._grid, self._amps = grid, terminal.current.phases(added)
        self._load = float(np.abs(terminal.current.phases(calm)).max())
        self._volts = _unbalanced(terminal.voltage.phases(added), by_phase=True)
        self.sizes = _unbalanced(self._amps, terminal.current.by_phase)

    def calm_until_s(self, time_s: float, negligible_amps: float = 0.0) -> float:
        """Return when the unbalanced current that flows just before `time_s` began, or `time_s` if none does."""
        sizes = self.sizes[: max(self._grid.index(time_s) - self._grid.per_cycle, 0) + 1]
        if sizes[-1] <= max(LOAD_WANDER * self._load, negligible_amps):
            return time_s
        return float(self._grid.times[np.argmax(sizes > CALM_SHARE * sizes[-1])]) + self._grid.period_s / 2

    def growth(self, onset_s: float) -> Growth | None:
        """Return the growth from this time on, until the fault is cleared or its pattern changes."""
        grid, cycle = self._grid, self._grid.per_cycle
        first = grid.index(onset_s + RINGING_CYCLES * grid.period_s)
        sizes = self.sizes[first : self._unchanged_until(first)]
        if (top := float(sizes.max(initial=0))) <= LOAD_WANDER * self._load:
            return None
        count = int(np.flatnonzero(sizes >= STILL_FLOWING_SHARE * top)[-1]) + 1
        # A fall shows in the sliding phasor before it is complete, so its start is left out.
        count -= round((1 - STILL_FLOWING_SHARE) * cycle) if first + count < len(self.sizes) else 0
        if count < MIN_RISE_CYCLES * cycle:
            return None
        sizes, volts, part = sizes[:count], self._volts[first : first + count], min(cycle, count // 3)
        # An offset or a series capacitor's ringing makes the first phasors ripple, so the largest of them counts.
        amps_grow, volts_grow = (own[-part:].mean() > MIN_GROWTH_RATIO * own[:part].max() for own in (sizes, volts))
        if not amps_grow or (sizes[cycle:] - sizes[:-cycle]).max() > MAX_STEP_SHARE * np.ptp(sizes):
            return None
        # A power swing on an untransposed line has a small unbalanced part too, which grows with it.
        zero, *rotating = np.abs(TO_SEQUENCE @ self._amps[:, first + int(np.argmax(sizes))])
        if max(zero, min(rotating)) < MIN_UNBALANCE * max(rotating):
            return None
        end_s = float(grid.times[first + count - 1]) + grid.period_s * (1 - RINGING_CYCLES)
        start_s = max(end_s - MEASURED_CYCLES * grid.period_s, float(grid.times[first]))
        return Growth(Window(start_s, end_s), top, bool(volts_grow))

    def faint_start(self) -> tuple[float, float, Growth] | None:
        """Return the end of the calm, the onset and the growth of a fault that begins too faintly for a sharp onset."""
        grid, cycle = self._grid, self._grid.per_cycle
        if not (growth := self.growth(float(grid.times[0]))):
            return None
        rising = self.sizes[: grid.index(growth.last_cycles.end_s) - cycle + 1]
        began = int(np.argmax(rising > CALM_SHARE * growth.amps))
        if rising[: began + cycle].max() > MAX_FAINT_START_SHARE * growth.amps:
            return None
        calm_s = float(grid.times[began]) + grid.period_s / 2
        trebled = fault_and_prefault_instants(CALM_SHARE * growth.amps + rising, cycle)
        onset_s = float(grid.times[trebled[0]]) + grid.period_s / 2 if trebled else calm_s
        return calm_s, min(max(onset_s, calm_s), growth.last_cycles.start_s), growth

    def _unchanged_until(self, first: int) -> int:
        """Return the index of the first phasor that is past the fault's end, or that has another pattern."""
        cycle, sizes = self._grid.per_cycle, self.sizes[first:]
        earlier, later = self._amps[:, first:-cycle], self._amps[:, first + cycle :]
        was, now = np.linalg.norm(earlier, axis=0), np.linalg.norm(later, axis=0)
        aside = np.linalg.norm(later - earlier * (earlier.conj() * later).sum(axis=0) / (was**2 + 1e-9), axis=0)
        changed = (aside > SWITCHED_LOAD_SHARE * self._load + PATTERN_ERROR_SHARE * now) & (
            was > MIN_PATTERN_SHARE * now
        )
        largest = np.maximum.accumulate(sizes)[cycle:]
        flowed = largest > max(LOAD_WANDER * self._load, CALM_SHARE * sizes.max(initial=0))
        ended = np.flatnonzero(flowed & (changed | (sizes[cycle:] < CLEARED_SHARE * largest)))
        return first + cycle + int(ended[0]) if len(ended) else len(self.sizes)


def _unbalanced(phases: Complexes, by_phase: bool) -> Floats:
    zero, *rotating = np.abs(TO_SEQUENCE @ phases)
    return np.asarray(3 * (np.minimum(*rotating) if by_phase else zero))
