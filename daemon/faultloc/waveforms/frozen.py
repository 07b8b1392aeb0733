"""Finds the moments in which a recorder held its last samples or dropped them, and bridges those moments."""

from dataclasses import replace

import numpy as np

from faultloc.arrays import Flags, Floats
from faultloc.waveforms.phasors import Window
from faultloc.waveforms.signals import Signals, resample, runs

SLOPE_CYCLES = 1 / 32  # Slopes are taken over this time, so that noise does not hide a hold in a fast record.
MAX_HELD_SLOPE = 0.15  # Of a sine's slope. A three-phase set never moves this slowly, but noise does.
MIN_HELD_LEVEL = 0.3  # Of the normal level. A close fault leaves less, and noise hides how that moves.
MAX_DROPPED_LEVEL = 0.02  # Of the normal level: what noise leaves of a channel that has dropped out.
MIN_HELD_CYCLES = 1 / 9  # One phase alone is flat at its crest for half as long.
MAX_HELD_CYCLES = 4  # A line that is dead for longer may have been opened and reclosed.
MAX_LIVE_SLOPE = 1.5  # Of a sine's slope. Harmonics add less.
MIN_RESUMED_SLOPE = 0.5  # Of the normal slope. An open line is flat for moments too, but its load does not come back.


def without_frozen_samples(signals: Signals, frequency_hz: float) -> tuple[Signals, list[Window]]:
    """Return the signals with such samples marked as missing and replaced by the cycle before, and their spans."""
    times, cycle = signals.times, round(1 / (frequency_hz * signals.step_s))
    lag = max(round(SLOPE_CYCLES * cycle), 1)
    groups = [signals.samples[rows] for rows in (~signals.is_current, signals.is_current) if rows.any()]
    motions = [_Motion(waves, cycle, lag) for waves in groups]
    lead, *others = motions
    if not lead.starts_live:
        return signals, []
    held = np.logical_and.reduce([lead.held, *(motion.slow for motion in others)])
    # Voltages that vanish are a close fault or an interruption, unless the currents vanish with them.
    dropped = np.logical_and.reduce([motion.dropped for motion in motions]) & bool(others)
    samples, present, spans = signals.samples, signals.present, list[Window]()
    for start, stop in runs(held | dropped):
        lasts = MIN_HELD_CYCLES * cycle <= stop + lag - start <= MAX_HELD_CYCLES * cycle
        if not (lasts and start > 0 and all(motion.resumes(stop + lag) for motion in motions)):
            continue
        if not spans:
            samples, present = samples.copy(), present.copy()
        first, last = max(start - lag, 0), stop + 2 * lag + 1  # The samples at each edge are partly spoiled.
        gap, period_s = times[first:last], 1 / frequency_hz
        if gap[0] - times[0] > period_s:
            like = gap - period_s * np.ceil((gap - times[first - 1]) / period_s)
        else:
            like = gap + period_s * np.ceil((gap[-1] + signals.step_s - gap) / period_s)
        samples[:, first:last], present[:, first:last] = resample(times, samples, like, frequency_hz), False
        spans.append(Window(float(times[start]), float(times[stop + lag - 1])))
    return replace(signals, samples=samples, present=present), spans


class _Motion:
    """The level of a set of channels and how fast they move, as shares of those in the record's first cycle."""

    def __init__(self, waves: Floats, cycle: int, lag: int) -> None:
        level, self._cycle = np.linalg.norm(waves[:, :-lag], axis=0), cycle
        normal = float(np.sqrt(np.mean(level[:cycle] ** 2))) + 1e-30
        self._level = level / normal
        sine_step = 2 * np.sin(np.pi * lag / cycle)
        self._slope = np.linalg.norm(waves[:, lag:] - waves[:, :-lag], axis=0) / (normal * sine_step)
        # Small currents are mostly noise, which moves as fast while they are held as at any other time.
        self._noise = float(np.median(np.linalg.norm(np.diff(waves[:, : cycle + 3], 3), axis=0))) / (normal * sine_step)

    @property
    def starts_live(self) -> bool:
        """Noise on a dead line moves much faster than a sine of its size."""
        return bool(np.median(self._slope[: self._cycle]) < MAX_LIVE_SLOPE)

    @property
    def held(self) -> Flags:
        return np.asarray((self._slope < MAX_HELD_SLOPE * np.minimum(self._level, 1)) & (self._level > MIN_HELD_LEVEL))

    @property
    def slow(self) -> Flags:
        return np.asarray(self._slope < MAX_HELD_SLOPE + self._noise)

    @property
    def dropped(self) -> Flags:
        return np.asarray((self._level < MAX_DROPPED_LEVEL) & self.slow)

    def resumes(self, index: int) -> bool:
        after = self._slope[index : index + self._cycle // 2]
        return len(after) == self._cycle // 2 and float(np.median(after)) > MIN_RESUMED_SLOPE
