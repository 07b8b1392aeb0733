"""Checks a residual current or voltage against the phases that it is said to belong to."""

from typing import Literal

import numpy as np

from faultloc.arrays import Floats
from faultloc.waveforms.signals import resample

Polarity = Literal["same", "reversed", "unrelated", "unknown"]

# Two measurements of one residual current differ by less than this share. A core-balance CT errs by up to 10 degrees.
MAX_RESIDUAL_MISMATCH_SHARE = 0.25
# The errors of class 10P CTs can put this share of the phase currents into their sum.
FALSE_RESIDUAL_SHARE = 0.1
# A change counts if it is this many times the lower quartile of all changes, which is about three times the RMS noise.
MIN_CHANGE_TO_QUARTILE_RATIO = 5
# In a fault of one phase, a healthy phase changes by less than this share of the faulted one. Two faulted phases
# change about equally.
MAX_HEALTHY_PHASE_SHARE = 0.5
# A solid earth fault leaves less than this share of the faulted phase's voltage.
MAX_EARTHED_PHASE_SHARE = 0.15
# VA + VB + VC over the channel's value: for a broken delta, one with the ratio of the line VTs, and a neutral VT.
RESIDUAL_VOLTAGE_SCALES = (1.0, 1.732, 3.0)


def residual_polarity(times: Floats, phases: Floats, residual: Floats, frequency_hz: float) -> Polarity:
    """Compare the changes of a residual current with those of two or three phase currents.

    With two CTs, only an earth fault on one of their phases shows the polarity. Its two healthy phases change alike,
    so the residual changes by as much as the faulted phase and twice the healthy one.
    """
    later = times >= times[0] + 1 / frequency_hz
    if not later.any():
        return "unknown"
    waves, times_s = np.vstack([phases, residual]), times[later]
    changes = waves[:, later] - resample(times, waves, times_s - 1 / frequency_hz, frequency_hz)
    sizes = np.abs(changes[-1]) if len(phases) < 3 else np.maximum(np.abs(changes[-1]), np.abs(changes[:3].sum(axis=0)))
    noise = MIN_CHANGE_TO_QUARTILE_RATIO * np.quantile(sizes, 0.25)
    # The largest change is the clearest. It may be the breaker's opening, which tells nothing, so the first is next.
    for level in (sizes.max() / 2, 2 * noise):
        start_s = times_s[np.argmax(sizes >= level)]
        cycle = (times_s >= start_s) & (times_s < start_s + 1 / frequency_hz)
        if _rms(sizes[cycle]) > noise and (found := _compared(changes[:-1, cycle], changes[-1, cycle])) != "unknown":
            return found
    return "unknown"


def _compared(phases: Floats, measured: Floats) -> Polarity:
    least, *others = sorted(phases, key=_rms)
    if len(phases) < 3 and _rms(least) > MAX_HEALTHY_PHASE_SHARE * _rms(others[0]):
        return "unknown"
    expected = least + sum(others) + (least if len(phases) < 3 else 0)
    if max(_rms(expected), _rms(measured)) < FALSE_RESIDUAL_SHARE * _rms(others[-1]):
        return "unknown"
    if _rms(measured - expected) < MAX_RESIDUAL_MISMATCH_SHARE * _rms(expected):
        return "same"
    if _rms(measured + expected) < MAX_RESIDUAL_MISMATCH_SHARE * _rms(expected):
        return "reversed"
    return "unrelated" if len(phases) == 3 else "unknown"


def solid_fault_scale(times: Floats, waves: Floats, frequency_hz: float) -> float | None:
    """The usual scale, of either sign, with which a residual voltage at its highest puts one phase at earth.

    The rows of `waves` are the voltages AB and BC, and the residual.
    """
    ab, bc, residual = waves
    ends = np.searchsorted(times, times + 1 / frequency_hz)
    energy = np.r_[0, np.cumsum(residual**2)]
    start = int(np.argmax(energy[ends] - energy[:-1]))
    cycle = slice(start, ends[start])
    to_neutral = np.array([2 * ab + bc, bc - ab, -ab - 2 * bc])[:, cycle] / 3
    for scale in (sign * size for sign in (1, -1) for size in RESIDUAL_VOLTAGE_SCALES):
        if any(_rms(own + scale * residual[cycle] / 3) < MAX_EARTHED_PHASE_SHARE * _rms(own) for own in to_neutral):
            return scale
    return None


def _rms(wave: Floats) -> float:
    return float(np.sqrt(np.mean(wave**2)))
