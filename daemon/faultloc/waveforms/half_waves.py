"""The half waves of a fault that is too brief for phasors, and weighted means over them that stand in for phasors."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.phasors import continuation
from faultloc.waveforms.signals import runs, strongest

FLOWING = 0.08  # of the peak; nearer to a current zero, an arc's voltage is no square wave
FEWEST_SAMPLES = 5
MOST_WEIGHTS = 6  # for each half wave; more would reach up to the frequencies at which cables ring

# A half wave gets one weight for each so many samples, so that the samples still resolve the fastest weight.
SAMPLES_PER_WEIGHT = 3
# Even the shortest half wave gets this many weights, since both a distance and an arc's voltage are unknown.
MIN_WEIGHTS = 2
# Each channel's DC offset is its mean over one whole cycle, which starts this long before the onset.
OFFSET_WINDOW_START_CYCLES = 1.1
# That cycle ends this long before the onset, in case the onset was detected late.
OFFSET_WINDOW_END_CYCLES = 0.1


@dataclass(frozen=True, eq=False)
class HalfWaves:
    times: Floats
    samples: Floats  # every row of the signals
    added_amps: Floats  # by phase, at the line end that carries the fault
    parts: list[slice]
    frequency_hz: float

    def weights(self) -> Complexes:
        """Columns that turn a wave x into means of x - j x'/w, which an impedance multiplies as it does a phasor.

        Each weight falls smoothly to zero at both ends, so it is differentiated in place of the noisy wave.
        """
        blocks = []
        for part in self.parts:
            count = part.stop - part.start
            angle = np.pi * (np.arange(count)[:, None] + 0.5) / count
            order = np.arange(1, int(np.clip(count // SAMPLES_PER_WEIGHT, MIN_WEIGHTS, MOST_WEIGHTS)) + 1)
            value = np.sin(angle) * np.sin(order * angle)
            slope = np.cos(angle) * np.sin(order * angle) + order * np.sin(angle) * np.cos(order * angle)
            cycles = np.ptp(self.times[part]) * count / (count - 1) * self.frequency_hz
            block = np.zeros((len(self.times), len(order)), complex)
            block[part] = (value + 0.5j * slope / cycles) @ np.linalg.inv(np.linalg.qr(value, mode="r"))
            blocks.append(block)
        return np.hstack(blocks)


def half_waves(found: Disturbance) -> HalfWaves | None:
    """None when no half wave has enough samples that are not clipped."""
    trace, window = found.trace, found.window
    assert trace and trace.before and window
    signals, terminal = trace.signals, trace.signals.terminals[found.main_terminal]
    span = signals.between(window.start_s, window.end_s)
    times, samples = signals.times[span], signals.samples[:, span]
    calm = signals.between(
        trace.onset_s - OFFSET_WINDOW_START_CYCLES * trace.period_s,
        trace.onset_s - OFFSET_WINDOW_END_CYCLES * trace.period_s,
    )
    standing = signals.samples[:, calm] - continuation(signals.times[calm], trace.before.values, trace.frequency_hz)
    samples = samples - standing.mean(axis=1, keepdims=True)
    added = terminal.current.waves(samples - continuation(times, trace.before.values, trace.frequency_hz))
    wave = strongest(added)
    good = trace.good[terminal.current.rows + terminal.voltage.rows, span].all(axis=0)
    flowing = (good & (sign * wave > FLOWING * np.abs(wave).max()) for sign in (1, -1))
    parts = [slice(*run) for run in sorted(run for flags in flowing for run in runs(flags))]
    parts = [part for part in parts if part.stop - part.start >= FEWEST_SAMPLES]
    return HalfWaves(times, samples, added, parts, trace.frequency_hz) if parts else None
