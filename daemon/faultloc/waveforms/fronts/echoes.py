"""Undoes a record's ringing. It is the station's and the CT's, so every echo rings as the first front does."""

from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.phases import AERIAL
from faultloc.waveforms.fronts.smoother import differentiated

SHAPE_S = 50e-6  # of the first front, in which it rings out
SMOOTHING_S = 2e-6
# The first front's spectrum is evened out, but only down to this share of its peak, and no more finely than this.
FLOOR, RESOLUTION_HZ = 0.05, 15e3
CLUTTER_S, CLUTTER_SHARE = 60e-6, 0.15  # how far to each side of a delay its clutter is judged
LEAST_CLUTTER = 0.003

# The smoother averages at least this many samples to each side, since one alone would smooth nothing.
MIN_SMOOTHING_SAMPLES = 2
# The first front's shape starts this many smoothing times before its foot, since the smoother spreads it backwards.
LEAD_SMOOTHINGS = 2
# It starts this many samples earlier again, since the foot's time has an error too.
LEAD_SAMPLES = 3
# The clutter is measured at this many delays and interpolated between them, which is faster than at every sample.
CLUTTER_POINTS = 60


@dataclass(frozen=True, eq=False)
class Echoes:
    delays_s: Floats
    heights: Floats  # as shares of the first front, with their signs
    clutter: Floats  # the standard deviation of what towers, the ground mode and other lines send back

    @property
    def prominence(self) -> Floats:
        return np.asarray(self.heights / self.clutter)


def find_echoes(times: Floats, waves: Floats, foot_s: float) -> Echoes:
    """By correlating both aerial modes with their own beginning."""
    step_s, since_s, size = float(times[1] - times[0]), times - foot_s, 1 << (2 * len(times)).bit_length()
    pulses = differentiated(AERIAL @ waves, max(round(SMOOTHING_S / step_s), MIN_SMOOTHING_SAMPLES))
    lead_s = LEAD_SMOOTHINGS * SMOOTHING_S + LEAD_SAMPLES * step_s
    shape = np.clip((since_s + lead_s + SMOOTHING_S) / SMOOTHING_S, 0, 1) * np.clip(2 * (1 - since_s / SHAPE_S), 0, 1)
    first, whole = np.fft.rfft(pulses * shape, size), np.fft.rfft(pulses, size)
    reach = max(int(RESOLUTION_HZ * size * step_s), 1)
    power = np.convolve((np.abs(first) ** 2).sum(axis=0), np.hanning(2 * reach + 1), "same")
    heights = np.fft.irfft((whole * first.conj()).sum(axis=0) / (power + FLOOR * power.max() + 1e-300), size)
    count = max(int((since_s[-1] - SHAPE_S / 2) / step_s), 2)
    delays_s, heights = np.arange(count) * step_s, heights[:count] / (heights[0] or 1.0)
    marks = np.linspace(0, delays_s[-1] ** 0.5, CLUTTER_POINTS) ** 2
    around = (np.abs(heights[np.abs(delays_s - mark) < CLUTTER_S + CLUTTER_SHARE * mark]) for mark in marks)
    clutter = np.interp(delays_s, marks, [1.48 * np.median(values) for values in around])
    return Echoes(delays_s, heights, np.hypot(clutter, LEAST_CLUTTER))
