"""The samples of an earth fault's strikes, and smooth weights over the time in which its arc conducts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from faultloc.arrays import Complexes, Floats
from faultloc.waveforms.disturbance import EarthFault
from faultloc.waveforms.half_waves import FLOWING
from faultloc.waveforms.phasors import Window, continuation
from faultloc.waveforms.signals import Terminal, runs

MAX_STRIKES = 6  # Further restrikes share the errors of these, and add little.
MAX_HZ = 800  # A feeder's own resonances lie well above this, and so do those of its VTs.
MIN_SAMPLES_PER_PERIOD = 3  # At the highest frequency that is used.
FILTER_SAMPLES = 2  # An anti-aliasing filter spreads a step over at least this many.
LONGEST_CYCLES = 0.75  # The transient has died down by then.
MARGIN_CYCLES = 0.25  # The bands' filters reach this far beyond a weight.
MIN_WEIGHTS = 2  # In one span. The first shows the resistance, and the second the inductance.
MIN_EQUATIONS = 5  # A distance, a resistance and an arc's voltage are unknown, and the rest show how well they fit.
MIN_HALF_WAVE_SHARE = 0.3  # Of the first half wave. The network rings with less when the arc has gone out.


@dataclass(frozen=True, eq=False)
class Strikes:
    """The arrays run through the samples of one strike after another."""

    prefault: Floats  # every row of the signals, as it would be with no fault
    added: Floats
    clock: Complexes  # the power frequency's phasor
    polarity: Floats  # of the fault's current
    top_harmonic: float  # the weights pass little above this
    _weights: list[Floats]  # for each strike, by sample and weight
    _cycles_per_sample: float

    @property
    def gain(self) -> float:
        """What a weight makes of an RMS error of one volt that is spread over all the weights of its strike."""
        conducting = sum(np.count_nonzero(own.any(axis=1)) for own in self._weights)
        return float(np.sqrt(conducting / sum(own.shape[1] for own in self._weights)))

    def weights(self, harmonics: Sequence[float]) -> list[Complexes]:
        """For each harmonic, columns that turn a wave x into means of the part near that frequency w.

        Their imaginary parts are the means of -x'/w, so that an impedance multiplies them as it does a phasor.
        """
        bands: list[Complexes] = []
        for harmonic, hat in zip(harmonics, np.eye(len(harmonics)), strict=True):
            blocks = []
            for own in self._weights:
                orders = np.fft.fftfreq(len(own), self._cycles_per_sample)[:, None]
                share = np.interp(orders**2, np.square(harmonics), hat)
                blocks.append(np.fft.ifft(np.fft.fft(own, axis=0) * share * (1 - orders / harmonic), axis=0))
            bands.append(block_diag(*blocks))
        return bands


def strikes_of(earth: EarthFault, terminal: Terminal) -> Strikes | None:
    """None where no strike burns for long enough, or the samples are too slow or clipped."""
    trace, pieces = earth.trace, []
    assert trace.before
    signals, period_s = trace.signals, trace.period_s
    top_hz = min(MAX_HZ, 1 / (MIN_SAMPLES_PER_PERIOD * signals.step_s))
    for strike_s in earth.strikes_s[: MAX_STRIKES if earth.restrikes else 1]:
        span = Window(strike_s - MARGIN_CYCLES * period_s, strike_s + (LONGEST_CYCLES + MARGIN_CYCLES) * period_s)
        part = signals.between(span.start_s, span.end_s)
        times = signals.times[part]
        prefault = continuation(times, trace.before.values, trace.frequency_hz)
        added = signals.samples[:, part] - prefault
        # The feeder's own charging current is the same in all phases, so this leaves the fault's current.
        by_phase = terminal.current.waves(added)
        amps = by_phase[earth.phase] - by_phase[terminal.current.others_than(earth.phase)].mean(axis=0)
        amps[times > span.end_s - MARGIN_CYCLES * period_s] = 0
        stands = not earth.restrikes and earth.first_stage.end_s > span.end_s
        burns = _conducting(amps, stands=stands, smoothing=round(1 / (2 * top_hz * signals.step_s)))
        weights = np.hstack(
            [_smooth_weights(len(times), own, top_hz * signals.step_s) for own in burns or [slice(0, 0)]]
        )
        if weights.size and trace.good[terminal.current.rows + terminal.voltage.rows, part].all():
            pieces.append((prefault, added, np.exp(2j * np.pi * trace.frequency_hz * times), np.sign(amps), weights))
    if sum(own[-1].shape[1] for own in pieces) < MIN_EQUATIONS:
        return None
    *waves, weights_of_each = zip(*pieces, strict=True)
    prefault, added, clock, polarity = (np.concatenate(own, axis=-1) for own in waves)
    return Strikes(
        prefault, added, clock, polarity, top_hz * period_s, list(weights_of_each), signals.step_s / period_s
    )


def _conducting(amps: Floats, *, stands: bool, smoothing: int) -> list[slice]:
    """Return the spans in which the arc surely conducts. One that restrikes may go out at each zero of its current."""
    peak = np.abs(amps).max(initial=0)
    smooth = np.convolve(amps, np.hanning(smoothing + 2) / np.hanning(smoothing + 2).sum(), "same")
    flowing = sorted(run for sign in (1, -1) for run in runs(sign * smooth > FLOWING * peak))
    large = [(start, stop) for start, stop in flowing if np.abs(smooth[start:stop]).max() > MIN_HALF_WAVE_SHARE * peak]
    if stands and large:
        large = [(large[0][0], int(np.flatnonzero(amps)[-1]))]
    # The recorder's filter spreads the collapse of the voltage over the first samples.
    return [slice(start + max(smoothing // 2, FILTER_SAMPLES), stop) for start, stop in large]


def _smooth_weights(length: int, span: slice, top_periods_per_sample: float) -> Floats:
    """Return orthonormal weights that fall smoothly to zero at both ends of the span. A short span gets none."""
    count = span.stop - span.start
    orders = np.arange(1, math.ceil(2 * count * top_periods_per_sample))
    weights = np.zeros((length, len(orders) if len(orders) >= MIN_WEIGHTS else 0))
    if weights.size:
        angle = np.pi * (np.arange(count)[:, None] + 0.5) / count
        weights[span] = np.linalg.qr(np.sin(angle) * np.sin(orders * angle))[0]
    return weights
