"""Measures every channel of a record cycle by cycle, before anything is known of what it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.arrays import Complexes, Flags, Floats, Indices
from faultloc.phases import TO_SEQUENCE, TURN
from faultloc.records import AnalogChannel, Record
from faultloc.waveforms.cycles import cycle_grid, nominal_frequency, power_frequency
from faultloc.waveforms.fault_current import FAULT_SIZED
from faultloc.waveforms.fault_type import IDLE_SHARE
from faultloc.waveforms.fronts.trains import fast_stretch, has_power_frequency
from faultloc.waveforms.signals import MAX_STRETCHES, ChannelMap, gather, waveform_stretches

# The largest RMS phasor of a magnitude or a DC value is below this share of its largest mean. A sudden step gives 0.45,
# and a fully offset fault current 0.71.
MAX_MAGNITUDE_RIPPLE_SHARE = 0.55
# Its mean is also this many times its usual scatter within a cycle. The offset of an unused input is not.
MIN_MAGNITUDE_TO_NOISE_RATIO = 10
# A channel crosses zero if it reaches this share of its peak with the other sign. The noise on a magnitude does not.
MIN_OTHER_SIGN_SHARE = 0.05
# A cycle of fault current has this share of its power at the power frequency, even if it flows for half of the cycle.
MIN_FAULT_CYCLE_SINE_SHARE = 0.4
# The balance is judged in the first cycles, where load is likeliest, and in cycles that are spread over the record.
FIRST_CYCLES, SPREAD_CYCLES = 4, 12
# A disturbance starts with the first change from one cycle to the next that is this share of the largest.
MIN_ONSET_SHARE = 0.25
TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Measurements:
    """A row for each channel and a column for each cycle. A record with no two cycles of waveform has no columns."""

    phasors: Complexes  # RMS
    steady: Flags  # this cycle and the next are much the same sine
    means: Floats
    scatter: Floats  # the RMS about the mean
    peaks: Floats  # one for each channel, over the whole record
    crosses_zero: Flags  # one for each channel

    @property
    def has_cycles(self) -> bool:
        return bool(self.phasors.shape[1])

    @cached_property
    def has_sine(self) -> Flags:
        return np.asarray(self.steady.any(axis=1))

    @cached_property
    def is_magnitude(self) -> Flags:
        """For each channel, whether it holds an RMS value, an angle, a frequency, a power or a DC value."""
        if not self.has_cycles:
            return np.zeros(len(self.peaks), bool)
        ripple, level = np.abs(self.phasors).max(axis=1), np.abs(self.means).max(axis=1)
        clear = level > MIN_MAGNITUDE_TO_NOISE_RATIO * np.median(self.scatter, axis=1)
        return np.asarray(clear & (ripple < MAX_MAGNITUDE_RIPPLE_SHARE * level) & ~self.has_sine & ~self.crosses_zero)

    @cached_property
    def _judged(self) -> Indices:
        count = self.phasors.shape[1]
        return np.unique(
            np.r_[: min(FIRST_CYCLES, count), np.linspace(0, count - 1, min(SPREAD_CYCLES, count), dtype=int)]
        )

    def three_phases(self, channels: Sequence[int], cycles: Indices | slice = slice(None)) -> Complexes:
        """The phasors of a set. Two channels get the third with which they sum to zero."""
        own = self.phasors[list(channels)][:, cycles]
        return own if len(own) == 3 else np.vstack([own, -own.sum(axis=0)])

    def balance(self, channels: Sequence[int]) -> tuple[float, bool]:
        """The least unbalance of a set while it is steady, and whether it then turns in the order given."""
        cycles = self._judged[self.steady[list(channels)][:, self._judged].all(axis=0)]
        if not len(cycles):
            return 1.0, False
        zero, positive, negative = np.abs(TO_SEQUENCE @ self.three_phases(channels, cycles))
        unbalance = np.hypot(zero, np.minimum(positive, negative)) / (np.maximum(positive, negative) + TINY)
        best = int(np.argmin(unbalance))
        return float(unbalance[best]), bool(positive[best] > negative[best])

    def has_stopped(self, channels: Sequence[int]) -> list[bool]:
        """For each channel, whether it has lost its sine by the end. None has, unless all start with a steady one."""
        if not self.has_cycles or not self.steady[list(channels), :FIRST_CYCLES].all(axis=0).any():
            return [False] * len(channels)
        first, last = np.abs(self.phasors[np.ix_(channels, [0, -1])]).T
        return list(last < IDLE_SHARE * first)

    def likeliest_partners(self, channel: int, others: list[int], count: int) -> list[int]:
        """The channels that come nearest to the same size at 120 degrees ahead, and those that do so behind."""
        cycles = self._judged[self.steady[channel, self._judged]]
        if not (len(cycles) and others):
            return []
        ratios = self.phasors[np.ix_(others, cycles)] / self.phasors[channel, cycles]
        misses = (np.abs(ratios - turn).min(axis=1) for turn in (TURN, TURN**2))
        return [others[place] for miss in misses for place in np.argsort(miss, kind="stable")[:count]]

    def disturbance(self, channels: Sequence[int]) -> tuple[int, int]:
        """A cycle before the first large change of these channels, and one in it."""
        own = self.phasors[list(channels)]
        steps = np.abs(np.diff(own, prepend=own[:, :1])).max(axis=0)
        first = int(np.argmax(steps >= MIN_ONSET_SHARE * steps.max()))
        before = max(first - 2, 0)  # The cycle between may hold the first samples of the change.
        return before, first + int(np.argmax(np.abs(own[:, first : first + 2] - own[:, [before]]).max(axis=0)))

    def largest_step_share(self, channels: Sequence[int]) -> float:
        """The largest change from one cycle to the next, as a share of the largest phasor."""
        own = self.phasors[list(channels)]
        return float(np.abs(np.diff(own)).max(initial=0) / (np.abs(own).max(initial=0) + TINY))

    def dip(self, voltages: Sequence[int], currents: Sequence[int]) -> float:
        """The change of these voltages in the disturbance of those currents, as a share of their size."""
        own = self.phasors[np.ix_(voltages, self.disturbance(currents))]
        return float(np.abs(np.diff(own)).max() / (np.abs(own).max() + TINY))

    def fault_sized_rms(self, channel: int) -> float:
        """The highest RMS value of a channel that rises as a fault current does, and 0 for any other."""
        if not self.has_cycles:
            return 0.0
        sizes = np.abs((self.means if self.is_magnitude[channel] else self.phasors)[channel])
        top = int(np.argmax(sizes))
        clear = sizes[top] ** 2 > MIN_FAULT_CYCLE_SINE_SHARE * self.scatter[channel, top] ** 2
        return float(sizes[top]) if clear and sizes[top] > FAULT_SIZED * sizes[0] else 0.0


def measure(record: Record) -> Measurements:
    count, nominal_hz = len(record.analog), nominal_frequency(record)
    every = [ChannelMap("", (index,)) for index in range(count)]
    parts = [(np.zeros((count, 0), complex), np.zeros((count, 0), bool), np.zeros((count, 0)), np.zeros((count, 0)))]
    for stretch in waveform_stretches(record, nominal_hz)[:MAX_STRETCHES] if count else ():
        signals = gather(record, every, stretch, nominal_hz)
        if fast_stretch(record) and not has_power_frequency(signals, nominal_hz):
            continue
        grid = cycle_grid(signals, power_frequency(signals, nominal_hz))
        if (whole := len(grid.times) // grid.per_cycle) >= 2:
            cycles = grid.samples[:, : whole * grid.per_cycle].reshape(count, whole, -1)
            steady = np.pad(grid.steady_cycles(), ((0, 0), (0, 1)))
            parts.append((grid.phasors[:, :: grid.per_cycle], steady, cycles.mean(axis=2), cycles.std(axis=2)))
    phasors, steady, means, scatter = map(np.hstack, zip(*parts, strict=True))
    extremes = np.array([_extremes(channel) for channel in record.analog]).reshape(-1, 2)
    peaks = np.array([_peak_of(own) for own in extremes.tolist()])
    crosses_zero = extremes.min(axis=1) > MIN_OTHER_SIGN_SHARE * peaks
    return Measurements(phasors, steady, means, scatter, peaks, crosses_zero)


def peak(channel: AnalogChannel) -> float:
    """The largest absolute sample; 0 when every one is missing."""
    return _peak_of(_extremes(channel))


def _peak_of(extremes: Sequence[float]) -> float:
    highest = max(extremes)
    return highest if np.isfinite(highest) else 0.0


def _extremes(channel: AnalogChannel) -> tuple[float, float]:
    """How far the samples go above zero, and how far below."""
    return float(np.fmax.reduce(channel.samples, initial=0)), -float(np.fmin.reduce(channel.samples, initial=0))
