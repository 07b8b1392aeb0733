"""Signals on a grid of a whole number of samples a cycle: the sliding DFT and the change from cycle to cycle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.arrays import Complexes, Flags, Floats
from faultloc.records import Record
from faultloc.waveforms.signals import Signals, resample

POWER_FREQUENCIES_HZ = 15, 70  # Railways run at 16.7 Hz. A stated frequency outside this range is a mistake.
GRID_PER_CYCLE = 32
MIN_FUNDAMENTAL_SHARE = 0.3  # Of a channel's power. Noise has far less at any one frequency.

# Two cycles are much the same sine if their common fundamental holds this share of the power. Noise has far less.
MIN_STEADY_POWER_SHARE = 0.7
# The grid has at least this many samples in a cycle, so that a quarter cycle is a whole sample.
MIN_GRID_PER_CYCLE = 4
# The frequency is taken from this many cycles at the record's start, where a fault is least likely.
FREQUENCY_HEAD_CYCLES = 5
# These power frequencies are tried too, since a record may state the wrong one.
USUAL_FREQUENCIES_HZ = 50.0, 60.0
# Another frequency replaces the stated one only if it holds this many times as much of the power.
MIN_OTHER_FREQUENCY_POWER_RATIO = 2
# The frequency is measured at this sampling rate, which is enough for the fundamental.
FREQUENCY_SAMPLES_PER_CYCLE = 16
# Half a cycle apart, the ripple of an off-nominal DFT is the same and cancels.
HALF_CYCLE_SAMPLES = FREQUENCY_SAMPLES_PER_CYCLE // 2
# The phasors are steady while their size changes by less than this share in a cycle.
MAX_STEADY_GROWTH_SHARE = 0.02
# The record's first state lasts while the phasors' advance stays within this share of its first value.
MAX_OPENING_CHANGE_SHARE = 0.005
# A steady part is used alone only if it has this many samples, which is a quarter cycle.
MIN_STEADY_SAMPLES = 4
# Only this many of the first advances are used, which is a cycle and a half, since later ones may be in a fault.
MAX_ADVANCE_SAMPLES = 24
# A measured frequency that is further than this share from the nominal one is taken for an error of measurement.
MAX_FREQUENCY_OFFSET_SHARE = 0.06
# The voltages count as live if their RMS phasor is above this share of their peak in the record.
MIN_LIVE_VOLTS_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class CycleGrid:
    frequency_hz: float
    per_cycle: int
    times: Floats
    samples: Floats

    @property
    def period_s(self) -> float:
        return 1 / self.frequency_hz

    def index(self, time_s: float) -> int:
        steps = (time_s - self.times[0]) * self.frequency_hz * self.per_cycle
        return int(np.clip(round(steps), 0, len(self.times) - 1))

    @cached_property
    def phasors(self) -> Complexes:
        """Column n is the RMS phasor of the cycle that starts at sample n."""
        turn = complex(np.exp(-2j * np.pi * self.frequency_hz * self.times[0]))
        return sliding_dft(self.samples, self.per_cycle) * turn

    def cycle_from(self, time_s: float) -> Complexes:
        return self.phasors[:, min(self.index(time_s), self.phasors.shape[1] - 1)]

    def steady_cycles(self) -> Flags:
        """For each row and each whole cycle but the last, whether it and the next are much the same sine."""
        phasors = self.phasors[:, :: self.per_cycle]
        cycles = self.samples[:, : phasors.shape[1] * self.per_cycle].reshape(*phasors.shape, self.per_cycle)
        power = (cycles**2).mean(axis=2)
        shared = (phasors[:, 1:] * phasors[:, :-1].conj()).real
        return np.asarray(shared > MIN_STEADY_POWER_SHARE * np.maximum(power[:, 1:], power[:, :-1]))


def sliding_dft(samples: Floats, per_cycle: int, harmonic: int = 1) -> Complexes:
    turned = samples * np.exp(-2j * np.pi * harmonic * np.arange(samples.shape[-1]) / per_cycle)
    total = np.cumsum(np.insert(turned, 0, 0, axis=-1), axis=-1)
    return np.asarray((total[..., per_cycle:] - total[..., :-per_cycle]) * 2**0.5 / per_cycle)


def cycle_grid(signals: Signals, frequency_hz: float) -> CycleGrid:
    native = 1 / (signals.step_s * frequency_hz)
    per_cycle = int(np.clip(4 * round(native / 4), MIN_GRID_PER_CYCLE, GRID_PER_CYCLE))
    block = max(1, round(native / per_cycle))
    step_s = 1 / (frequency_hz * per_cycle * block)
    count = int((signals.times[-1] - signals.times[0]) / step_s + 1) // block * block
    times = signals.times[0] + step_s * np.arange(count)
    fine = resample(signals.times, signals.samples, times, frequency_hz)
    samples = fine.reshape(len(fine), -1, block).mean(axis=2)
    return CycleGrid(frequency_hz, per_cycle, times.reshape(-1, block).mean(axis=1), samples)


def nominal_frequency(record: Record) -> float:
    """The frequency that the record states, or 60 Hz if that is no power frequency."""
    return record.frequency_hz if POWER_FREQUENCIES_HZ[0] <= record.frequency_hz <= POWER_FREQUENCIES_HZ[1] else 60.0


def power_frequency(signals: Signals, nominal_hz: float) -> float:
    """The frequency at the record's start, near enough to compare one cycle with the next."""
    head = signals.between(signals.times[0], signals.times[0] + FREQUENCY_HEAD_CYCLES / nominal_hz)
    times, samples = signals.times[head], signals.samples[:, head]
    shares = {hz: fundamental_share(times, samples, hz) for hz in (nominal_hz, *USUAL_FREQUENCIES_HZ)}
    best = max(shares, key=lambda hz: shares[hz])
    if shares[best] > MIN_OTHER_FREQUENCY_POWER_RATIO * shares[nominal_hz] and shares[best] > MIN_FUNDAMENTAL_SHARE:
        nominal_hz = best
    if shares[best] < MIN_FUNDAMENTAL_SHARE:  # A dead line shows only noise, which has no frequency.
        return nominal_hz
    step_s = 1 / (nominal_hz * FREQUENCY_SAMPLES_PER_CYCLE)
    wanted = np.arange(times[0], times[-1], step_s)
    phasors = sliding_dft(resample(times, samples, wanted, nominal_hz), FREQUENCY_SAMPLES_PER_CYCLE)
    if phasors.shape[1] <= HALF_CYCLE_SAMPLES:
        return nominal_hz
    products = phasors[:, HALF_CYCLE_SAMPLES:] * phasors[:, :-HALF_CYCLE_SAMPLES].conj()
    advance = products[reference_rows(signals, phasors[:, 0])].sum(axis=0)
    # A recorder's filter that is starting up turns the phasors as well as growing them.
    growth = np.log(np.abs(advance[HALF_CYCLE_SAMPLES:] / (advance[:-HALF_CYCLE_SAMPLES] + 1e-30)) + 1e-30)
    steady = np.abs(growth) < MAX_STEADY_GROWTH_SHARE
    # After a short prefault, most of what is steady is the fault, which a VT's transient turns too.
    opening = np.logical_and.accumulate(np.abs(advance - advance[0]) < MAX_OPENING_CHANGE_SHARE * abs(advance[0]))
    if opening.sum() >= MIN_STEADY_SAMPLES:
        advance = advance[opening]
    elif steady.sum() >= MIN_STEADY_SAMPLES:
        advance = advance[:-HALF_CYCLE_SAMPLES][steady]
    offset_hz = float(np.median(np.angle(advance[:MAX_ADVANCE_SAMPLES]))) * nominal_hz / np.pi
    return nominal_hz + offset_hz if abs(offset_hz) < MAX_FREQUENCY_OFFSET_SHARE * nominal_hz else nominal_hz


def reference_rows(signals: Signals, phasors: Complexes) -> list[int]:
    """The channels that keep time best: the voltages while they are live, else the currents."""
    voltages = ~signals.is_current
    live = (
        voltages.any()
        and np.abs(phasors[voltages]).max() > MIN_LIVE_VOLTS_SHARE * np.abs(signals.samples[voltages]).max()
    )
    return np.flatnonzero(voltages if live else signals.is_current if signals.is_current.any() else voltages).tolist()


def fundamental_share(times: Floats, samples: Floats, frequency_hz: float) -> float:
    """Of a row's power, in the row that has the most at this frequency."""
    centred = samples - samples.mean(axis=1, keepdims=True)
    power = 2 * np.abs(centred @ np.exp(-2j * np.pi * frequency_hz * times)) ** 2 / len(times)
    return float(np.max(power / ((centred**2).sum(axis=1) + 1e-30)))
