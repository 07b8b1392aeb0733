"""Phasors as relays take them: from the last cycle or so of a window, through a cosine or a mimic filter."""

from typing import Literal

import numpy as np

from faultloc.arrays import Complexes, Floats
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.signals import resample
from faultloc.waveforms.trace import Trace

Filter = Literal["fit", "cosine", "mimic"]


def filtered_phasors(trace: Trace, window: Window, rows: list[int], kind: Filter, loop: complex) -> Complexes | None:
    """On the time base of `fit_phasors`. None where the window is too short, or `rows` have spoiled samples in it.

    The mimic filter removes the offset of a loop with the angle of the impedance `loop`.
    """
    signals = trace.signals
    per_cycle = 4 * max(round(trace.period_s / signals.step_s / 4), 1)
    count = per_cycle + (per_cycle // 4 if kind == "cosine" else 1)
    times = window.end_s - np.arange(count)[::-1] * trace.period_s / per_cycle
    if times[0] < window.start_s - 1e-9 or not trace.good[rows, signals.between(times[0], times[-1])].all():
        return None
    samples = resample(signals.times, signals.samples, times, trace.frequency_hz)
    phasors = cosine_phasors(samples, per_cycle) if kind == "cosine" else mimic_phasors(samples, per_cycle, loop)
    return np.asarray(phasors * np.exp(-2j * np.pi * trace.frequency_hz * times[0]))


def cosine_phasors(samples: Floats, per_cycle: int) -> Complexes:
    """From a cycle and a quarter: two outputs of the filter, a quarter cycle apart. Time zero is the first sample."""
    # Coefficients that are symmetric about the cycle's middle reject a ramp, and so most of a decaying offset.
    coefficients = 2**0.5 / per_cycle * np.cos(2 * np.pi * (np.arange(per_cycle) + 0.5) / per_cycle)
    early, late = samples[..., :per_cycle] @ coefficients, samples[..., per_cycle // 4 :] @ coefficients
    return np.asarray((early - 1j * late) * np.exp(1j * np.pi / per_cycle))


def mimic_phasors(samples: Floats, per_cycle: int, loop: complex) -> Complexes:
    """From a cycle and one sample: the high-pass filter, then a DFT. Time zero is the first sample."""
    step = 2 * np.pi / per_cycle
    decay = np.exp(-step * loop.real / loop.imag) if loop.imag > 0 else 0.0
    passed = samples[..., 1:] - decay * samples[..., :-1]
    gain = np.exp(1j * step) - decay
    return np.asarray(2**0.5 / per_cycle * (passed @ np.exp(-1j * step * np.arange(per_cycle))) / gain)
