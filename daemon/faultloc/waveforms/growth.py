"""Faults that grow, as one through a tree or a fire does: when they begin, and where they are best measured."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from faultloc.arrays import Floats
from faultloc.waveforms.cycles import CycleGrid
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.settled import PREFAULT_CYCLES, fault_and_prefault_instants
from faultloc.waveforms.signals import Signals

LOAD_WANDER = 0.1
SUDDEN = 1 / 3  # of the whole rise within one cycle; a fault that strikes at once has all of it there
GROWN = 1.1  # the current of an arc or a machine only falls
GROWN_SHARES = 0.5, 0.9  # of the rise: a smooth one is followed from early on, a flickering one measured late
LOPSIDED = 0.3  # unbalance: load and power swings grow smoothly too, but on all three phases alike
INCEPTION_CYCLES, MEASURED_CYCLES = 1.5, 2.5
STEP = 0.02  # of the current, in half a cycle


@dataclass(frozen=True)
class Growth:
    calm_until_s: float
    fault_s: float
    grown_s: tuple[float, ...]  # when the current passes each of GROWN_SHARES


def slow_growth(signals: Signals, grid: CycleGrid) -> Growth | None:
    """Too smooth for an onset. Found by the thesis's rule of a trebled current, over longer and longer spans."""
    if not signals.is_current.any():
        return None
    cycle, current = grid.per_cycle, _load_plus_change(signals, grid)
    current = current[: np.argmax(current) + 1]
    rise = current[-1] - current[0]
    if len(current) <= PREFAULT_CYCLES * cycle or (current[cycle:] - current[:-cycle]).max() >= SUDDEN * rise:
        return None
    longest = (len(current) - 1) // cycle
    spans = [*(span for power in range(12) if (span := PREFAULT_CYCLES << power) < longest), longest]
    instants = next(filter(None, (fault_and_prefault_instants(current, cycle, span) for span in spans)), None)
    if instants is None:
        return None
    calm = np.flatnonzero(current <= (1 + LOAD_WANDER) * current[0] + 0.001 * rise)[-1]
    # The far breaker's opening makes the peak, and some cycles before it are needed.
    latest = max(len(current) - 4 * cycle, calm + cycle)
    grown = sorted({min(int(np.argmax(current >= current[0] + share * rise)), latest) for share in GROWN_SHARES})
    # Each magnitude is that of the cycle which starts at its index.
    calm_s, fault_s = grid.times[[max(calm, 2 * cycle), min(instants[0] + cycle, grown[-1])]].tolist()
    return Growth(calm_s, fault_s, tuple(grid.times[grown].tolist()))


def _load_plus_change(signals: Signals, grid: CycleGrid) -> Floats:
    """Of the current that changes most. Where the load flows in, the current itself falls as a fault begins to grow."""
    amps, volts = grid.phasors[signals.is_current], grid.phasors[~signals.is_current]
    drift = np.exp(1j * np.angle(volts[:, 0].conj() @ volts))
    changes = np.abs(amps / drift - amps[:, :1])
    row = np.argmax(changes.max(axis=1))
    return np.asarray(abs(amps[row, 0]) + changes[row])


@dataclass(frozen=True)
class Rise:
    """How many times what a fault adds to the currents, and to the voltages, grew with no step."""

    amps: float
    volts: float
    last_cycles: Window

    @property
    def in_the_network(self) -> bool:
        """A CT that comes out of saturation, or an inverter that ramps up, leaves the voltage's dip as it was."""
        return min(self.amps, self.volts) >= GROWN


def early_rise(grid: CycleGrid, change: Change, spell: Window) -> Rise | None:
    """From the fault's very start, where only the voltages tell growth from an offset's or a CT's doing."""
    rise = _rise(grid, change, spell, after_cycles=0.25, fewest_cycles=1.25)
    return rise if rise and rise.in_the_network else None


def late_rise(grid: CycleGrid, change: Change, spell: Window) -> Rise | None:
    """From when the inception has died down."""
    return _rise(grid, change, spell, after_cycles=INCEPTION_CYCLES, fewest_cycles=MEASURED_CYCLES)


def _rise(grid: CycleGrid, change: Change, spell: Window, after_cycles: float, fewest_cycles: float) -> Rise | None:
    cycle, period_s = grid.per_cycle, grid.period_s
    start, stop = grid.index(spell.start_s + after_cycles * period_s), grid.index(spell.end_s - 1.25 * period_s)
    phasors, terminal = grid.phasors[:, start:stop], change.terminal
    amps = np.abs(terminal.current.phases(phasors) - change.amps_before[:, None]).max(axis=0, initial=0)
    volts = np.abs(terminal.voltage.phases(phasors) - change.volts_before[:, None]).max(axis=0, initial=0)
    if len(amps) < fewest_cycles * cycle or not amps.all():
        return None
    rates = np.log(amps[cycle // 2 :] / amps[: -(cycle // 2)])
    # Growth keeps its pace or slows down. A far breaker's opening, or a second phase, is a step.
    # An offset makes the pace ripple, so the slowest of the last cycle counts.
    earlier = np.maximum(sliding_window_view(np.pad(rates, (cycle, 0), "edge"), cycle + 1).min(axis=1), 0)
    steps = np.flatnonzero((rates < -STEP) | (rates > 2 * earlier + STEP))
    end = int(steps[0]) if len(steps) else len(amps) - 1
    # The beat of a series capacitor's ringing rises for a cycle or two as well, and then falls while the fault lasts.
    swings = end < MEASURED_CYCLES * cycle and len(amps) - end > 1.5 * cycle and rates[end] < 0
    if end < fewest_cycles * cycle or swings:
        return None
    end_s = float(grid.times[start + end]) + 0.75 * period_s
    window = Window(max(end_s - MEASURED_CYCLES * period_s, float(grid.times[start])), end_s)
    # What rises in the first cycle alone is a relay's filter, an inverter's control or a bank's charging.
    first = min(max(round((INCEPTION_CYCLES - after_cycles) * cycle), 0), end // 3)
    return Rise(float(amps[end] / amps[first]), float(volts[end] / (volts[first] + 1e-9)), window)
