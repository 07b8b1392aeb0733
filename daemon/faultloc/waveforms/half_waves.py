"""The half waves of a fault that is too brief for phasors, and weighted means over them that stand in for phasors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from faultloc.arrays import Complexes, Flags, Floats
from faultloc.waveforms.disturbance import Disturbance, EarthFault
from faultloc.waveforms.phasors import Window, continuation
from faultloc.waveforms.signals import Terminal, runs, strongest
from faultloc.waveforms.trace import Trace

FLOWING = 0.08  # of the peak; nearer to a current zero, an arc's voltage is no square wave
FEWEST_SAMPLES = 5
MOST_WEIGHTS = 6  # for each half wave; more would reach up to the frequencies at which cables ring
MAX_STRIKES = 8  # Further restrikes share the errors of these, and add little.
MAX_TRANSIENT_HZ = 1000  # A feeder's own resonances lie above this, and so do those of its VTs.
FILTER_SETTLING_S = 3e-4  # An anti-aliasing filter spreads the collapse of the voltage over this time.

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
    highest_harmonic: float = np.inf  # that the weights may hold

    def weights(self) -> Complexes:
        """Columns that turn a wave x into means of x - j x'/w, which an impedance multiplies as it does a phasor.

        Each weight falls smoothly to zero at both ends, so it is differentiated in place of the noisy wave.
        """
        return np.asarray(self._derivatives[0] + 1j * self._derivatives[1])

    def curvatures(self) -> Floats:
        """Columns that turn a wave x into the same means of x + x"/w², which is zero at the power frequency."""
        return np.asarray(self._derivatives[0] + self._derivatives[2])

    @cached_property
    def _derivatives(self) -> Floats:
        """The weights, and their first two derivatives against the angle of the power frequency."""
        blocks = []
        for part in self.parts:
            count = part.stop - part.start
            cycles = np.ptp(self.times[part]) * count / (count - 1) * self.frequency_hz
            most = min(count // SAMPLES_PER_WEIGHT, 2 * cycles * self.highest_harmonic - 1)
            order = np.arange(1, int(np.clip(most, MIN_WEIGHTS, MOST_WEIGHTS)) + 1)
            angle = np.pi * (np.arange(count)[:, None] + 0.5) / count
            value = np.sin(angle) * np.sin(order * angle)
            slope = np.cos(angle) * np.sin(order * angle) + order * np.sin(angle) * np.cos(order * angle)
            bend = 2 * order * np.cos(angle) * np.cos(order * angle) - (1 + order**2) * value
            block = np.zeros((3, len(self.times), len(order)))
            block[:, part] = np.array([value, slope / (2 * cycles), bend / (2 * cycles) ** 2])
            blocks.append(block @ np.linalg.inv(np.linalg.qr(value, mode="r")))
        return np.concatenate(blocks, axis=2)


def half_waves(found: Disturbance) -> HalfWaves | None:
    """None when no half wave has enough samples that are not clipped."""
    trace, window = found.trace, found.window
    assert trace and window
    terminal = trace.signals.terminals[found.main_terminal]
    times, samples, added, good = _around(trace, terminal, window)
    parts = _flowing(strongest(added), good)
    return HalfWaves(times, samples, added, parts, trace.frequency_hz) if parts else None


def charge_transients(earth: EarthFault, terminal: Terminal) -> HalfWaves | None:
    """Return the first half wave of each strike, in which the fault charges the network's capacitance to earth."""
    trace, pieces, parts, offset = earth.trace, [], [], 0
    others = terminal.current.weights.any(axis=0) & (np.arange(3) != earth.phase)
    for strike_s in earth.strikes_s[:MAX_STRIKES]:
        window = Window(strike_s - trace.period_s / 8, min(strike_s + trace.period_s / 2, earth.first_stage.end_s))
        times, samples, added, good = _around(trace, terminal, window)
        # The feeder's own charging current is the same in all phases, so this leaves the fault's current.
        added = added - added[others].mean(axis=0)
        wave = np.abs(added[earth.phase])
        for part in _flowing(added[earth.phase], good):
            first = part.start + int(np.ceil(FILTER_SETTLING_S / trace.signals.step_s))
            if wave[part].max() == wave.max() and part.stop - first >= FEWEST_SAMPLES:
                parts.append(slice(offset + first, offset + part.stop))
        pieces.append((times, samples, added))
        offset += len(times)
    if not parts:
        return None
    times, samples, added = (np.concatenate(own, axis=-1) for own in zip(*pieces, strict=True))
    return HalfWaves(times, samples, added, parts, trace.frequency_hz, MAX_TRANSIENT_HZ / trace.frequency_hz)


def _around(trace: Trace, terminal: Terminal, window: Window) -> tuple[Floats, Floats, Floats, Flags]:
    """Return a window's times, its samples less their offsets, the added currents, and which samples are good."""
    assert trace.before
    signals, span = trace.signals, trace.signals.between(window.start_s, window.end_s)
    calm = signals.between(
        trace.onset_s - OFFSET_WINDOW_START_CYCLES * trace.period_s,
        trace.onset_s - OFFSET_WINDOW_END_CYCLES * trace.period_s,
    )
    standing = signals.samples[:, calm] - continuation(signals.times[calm], trace.before.values, trace.frequency_hz)
    times, samples = signals.times[span], signals.samples[:, span]
    samples = samples - standing.sum(axis=1, keepdims=True) / max(standing.shape[1], 1)
    added = terminal.current.waves(samples - continuation(times, trace.before.values, trace.frequency_hz))
    return times, samples, added, trace.good[terminal.current.rows + terminal.voltage.rows, span].all(axis=0)


def _flowing(wave: Floats, good: Flags) -> list[slice]:
    flowing = (good & (sign * wave > FLOWING * np.abs(wave).max(initial=0)) for sign in (1, -1))
    parts = [slice(*run) for run in sorted(run for flags in flowing for run in runs(flags))]
    return [part for part in parts if part.stop - part.start >= FEWEST_SAMPLES]
