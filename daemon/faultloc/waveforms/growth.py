"""Faults that grow, as one through a tree or a fire does: when they begin, and where they are best measured."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultloc.arrays import Complexes, Floats
from faultloc.phases import TO_SEQUENCE
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.settled import fault_and_prefault_instants
from faultloc.waveforms.signals import Signals

LOAD_WANDER = 0.1  # Load's own unbalance changes by less than this share of the load.
MAX_GRADUAL_SHARE = 1 / 3  # Of the whole rise, in one cycle. A fault that strikes at once has all of it there.
CALM_SHARE = 0.03  # Of the whole rise. Less than this does not spoil the prefault phasors.
SWITCHING_STEP = 0.25  # Of the current, in one cycle. A breaker moves two phases by more, and flicker does not.
STILL_FLOWING = 0.7  # Of the whole rise. A flickering fault stays above this until it is cleared.
MIN_GROWTH_RATIO = 1.1  # The current of an arc or a machine only falls, so a small rise is already a sign.
MAX_SMOOTH_STEP = 0.02  # Of the current, in half a cycle. A larger change of pace is a step.
INCEPTION_CYCLES = 1.5  # The offset and a capacitive VT's transient are mostly gone after this.
MEASURED_CYCLES = 2.5  # More would reach back to a much higher resistance.
EARLY_START_CYCLES, MIN_EARLY_RISE_CYCLES = 0.25, 1.25  # After the first ringing, and long enough for one phasor.
END_MARGIN_CYCLES = 1.25  # The last phasor starts this long before the spell ends, so it holds no interruption.
MIN_FALL_CYCLES = 1.5  # A fall that lasts this long is no breaker opening.
KEPT_OF_LAST_CYCLE = 0.75  # A step shows in the sliding phasor only after a quarter cycle.


@dataclass(frozen=True)
class Growth:
    terminal: int
    calm_until_s: float
    start_s: float
    last_cycles: Window
    amps: float


class UnbalancedCurrent:
    """The unbalanced current that has been added since the record began, at the terminal that has most of it.

    Load and power swings are balanced, and this current grows even where the fault cancels a load that flows in.
    Each value is that of the cycle which starts at its index.
    """

    def __init__(self, signals: Signals, grid: CycleGrid) -> None:
        volts = grid.phasors[~signals.is_current]
        steady = grid.phasors * np.exp(-1j * np.angle(volts[:, 0].conj() @ volts))
        currents = [terminal.current.phases(steady) for terminal in signals.terminals]
        pairs = zip(currents, signals.terminals, strict=True)
        tracks = [_unbalanced(amps, terminal.current.by_phase) for amps, terminal in pairs]
        self._grid, self._terminal = grid, int(np.argmax([track.max() for track in tracks]))
        self._amps, self._track = currents[self._terminal], tracks[self._terminal]
        self._load = float(np.abs(self._amps[:, 0]).max())

    def calm_until_s(self, time_s: float, negligible_amps: float = 0.0) -> float:
        """Return when the unbalanced current that flows just before `time_s` began, or `time_s` if none does."""
        track = self._track[: max(self._grid.index(time_s) - self._grid.per_cycle, 0) + 1]
        if track[-1] <= max(LOAD_WANDER * self._load, negligible_amps):
            return time_s
        return float(self._grid.times[np.argmax(track > CALM_SHARE * track[-1])]) + self._grid.period_s / 2

    def slow_growth(self) -> Growth | None:
        """Return a rise that is too gradual for an onset, up to the first breaker that opens."""
        grid, cycle, track = self._grid, self._grid.per_cycle, self._track[: self._closed_until()]
        top, rise = int(np.argmax(track)), float(track.max())
        rising = track[: top + 1]
        if top <= cycle or rise <= LOAD_WANDER * self._load:
            return None
        if (rising[cycle:] - rising[:-cycle]).max() >= MAX_GRADUAL_SHARE * rise:
            return None
        last = int(np.flatnonzero(track >= STILL_FLOWING * rise)[-1])
        end_s = float(grid.times[last]) + grid.period_s * (1 if last == len(track) - 1 else 1 / 4)
        calm_s = self.calm_until_s(float(grid.times[top + cycle - 1]))
        trebled = fault_and_prefault_instants(CALM_SHARE * rise + rising, cycle)
        start_s = float(grid.times[trebled[0]]) + grid.period_s / 2 if trebled else calm_s
        measured = Window(end_s - MEASURED_CYCLES * grid.period_s, end_s)
        return Growth(self._terminal, calm_s, min(max(start_s, calm_s), measured.start_s), measured, rise)

    def _closed_until(self) -> int:
        cycle = self._grid.per_cycle
        steps = np.median(np.abs(self._amps[:, cycle:] - self._amps[:, :-cycle]), axis=0)
        flowing = np.maximum(np.maximum.accumulate(self._track[cycle:]), self._load)
        switched = np.flatnonzero((steps > SWITCHING_STEP * flowing) & (flowing > CALM_SHARE * self._track.max()))
        return max(int(switched[0]), 1) if len(switched) else len(self._track)


def _unbalanced(amps: Complexes, by_phase: bool) -> Floats:
    zero, *rotating = np.abs(TO_SEQUENCE @ (amps - amps[:, :1]))
    return np.asarray(3 * (np.minimum(*rotating) if by_phase else zero))


@dataclass(frozen=True)
class Rise:
    """How many times what a fault adds to the currents, and to the voltages, grew with no step."""

    amps: float
    volts: float
    last_cycles: Window

    @property
    def in_the_network(self) -> bool:
        """A CT that comes out of saturation, or an inverter that ramps up, leaves the voltage's dip as it was."""
        return min(self.amps, self.volts) >= MIN_GROWTH_RATIO


def early_rise(grid: CycleGrid, change: Change, spell: Window) -> Rise | None:
    """From the fault's very start, where only the voltages tell growth from an offset's or a CT's doing."""
    rise = _rise(grid, change, spell, after_cycles=EARLY_START_CYCLES, fewest_cycles=MIN_EARLY_RISE_CYCLES)
    return rise if rise and rise.in_the_network else None


def late_rise(grid: CycleGrid, change: Change, spell: Window) -> Rise | None:
    """From when the inception has died down."""
    return _rise(grid, change, spell, after_cycles=INCEPTION_CYCLES, fewest_cycles=MEASURED_CYCLES)


def _rise(grid: CycleGrid, change: Change, spell: Window, after_cycles: float, fewest_cycles: float) -> Rise | None:
    cycle, period_s = grid.per_cycle, grid.period_s
    start, stop = (
        grid.index(spell.start_s + after_cycles * period_s),
        grid.index(spell.end_s - END_MARGIN_CYCLES * period_s),
    )
    phasors, terminal = grid.phasors[:, start:stop], change.terminal
    amps = np.abs(terminal.current.phases(phasors) - change.amps_before[:, None]).max(axis=0, initial=0)
    volts = np.abs(terminal.voltage.phases(phasors) - change.volts_before[:, None]).max(axis=0, initial=0)
    if len(amps) < fewest_cycles * cycle or not amps.all():
        return None
    rates = np.log(amps[cycle // 2 :] / amps[: -(cycle // 2)])
    # Growth keeps its pace or slows down. A far breaker's opening, or a second phase, is a step.
    # An offset makes the pace ripple, so the slowest of the last cycle counts.
    earlier = np.maximum(sliding_window_view(np.pad(rates, (cycle, 0), "edge"), cycle + 1).min(axis=1), 0)
    steps = np.flatnonzero((rates < -MAX_SMOOTH_STEP) | (rates > 2 * earlier + MAX_SMOOTH_STEP))
    end = int(steps[0]) if len(steps) else len(amps) - 1
    # The beat of a series capacitor's ringing rises for a cycle or two as well, and then falls while the fault lasts.
    swings = end < MEASURED_CYCLES * cycle and len(amps) - end > MIN_FALL_CYCLES * cycle and rates[end] < 0
    if end < fewest_cycles * cycle or swings:
        return None
    end_s = float(grid.times[start + end]) + KEPT_OF_LAST_CYCLE * period_s
    window = Window(max(end_s - MEASURED_CYCLES * period_s, float(grid.times[start])), end_s)
    # What rises in the first cycle alone is a relay's filter, an inverter's control or a bank's charging.
    first = min(max(round((INCEPTION_CYCLES - after_cycles) * cycle), 0), end // 3)
    return Rise(float(amps[end] / amps[first]), float(volts[end] / (volts[first] + 1e-9)), window)
