"""Times a front by its foot. Clipping, ringing and dispersion all move its peak, but come after its foot."""

import math
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.phases import AERIAL

LEVEL = 0.1  # of the front's height: above what lightning induces ahead of it, and below any clipping
NOISE_MULTIPLE = 4
# Around the front's rough time: where the line is still calm, and where the front rises.
CALM_S, RISING_S = (-60e-6, -20e-6), (-20e-6, 10e-6)
LONGEST_TOE_S = 2e-6

# The tangent runs up to twice the level. Even in noise, this ratio keeps that point below the front's top.
MIN_TOP_TO_LEVEL_RATIO = 2.5
# However steep a front is, the time of its foot has an error of this share of the sampling step.
SAMPLING_ERROR_RATIO = 0.2
# A steep front's start is kept in this range of steps before its first sample, as two samples give a rough slope only.
RISEN_RANGE_STEPS = (0.3, 0.8)


@dataclass(frozen=True, eq=False)
class Foot:
    time_s: float
    error_s: float
    direction: Floats  # of the front among the two aerial modes, as a unit vector
    baseline: Floats  # of those modes, at the foot


def find_foot(times: Floats, waves: Floats, rough_s: float) -> Foot:
    """The front's tangent from a tenth to a fifth of its height, carried back to the baseline."""
    since_s, modes, step_s = times - rough_s, AERIAL @ waves, float(times[1] - times[0])
    calm = (since_s > CALM_S[0]) & (since_s < CALM_S[1])
    calm[:2] |= calm.sum() < 2
    trend = np.polyfit(since_s[calm], modes[:, calm].T, 1)
    modes = modes - (np.outer(trend[0], since_s) + trend[1][:, None])
    size = np.linalg.norm(modes, axis=0)
    rising = np.flatnonzero((since_s > RISING_S[0]) & (since_s < RISING_S[1]))
    top, noise = float(size[rising].max()), float(np.sqrt((size[calm] ** 2).mean()))
    level = min(max(LEVEL * top, NOISE_MULTIPLE * noise), top / MIN_TOP_TO_LEVEL_RATIO)
    low, high = (max(int(rising[np.argmax(size[rising] >= share * level)]), 1) for share in (1, 2))
    low_s, high_s = (
        float(np.interp(share * level, size[at - 1 : at + 1], times[at - 1 : at + 1]))
        for share, at in ((1, low), (2, high))
    )
    # A front that is steeper than the sampling starts anywhere between two samples.
    time_s = (
        low_s - min(high_s - low_s, LONGEST_TOE_S)
        if high > low
        else float(times[low]) - step_s * _share_risen(size, low)
    )
    error_s = math.hypot(SAMPLING_ERROR_RATIO * step_s, high_s - low_s)
    return Foot(time_s, error_s, modes[:, high] / (size[high] + 1e-30), trend[1])


def _share_risen(size: Floats, first: int) -> float:
    """How much of a step before its first sample the front began, by the slope that follows."""
    step = size[min(first + 1, len(size) - 1)] - size[first]
    return float(np.clip(size[first] / max(step, 1e-30), *RISEN_RANGE_STEPS))
