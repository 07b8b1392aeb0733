"""One set of sample times for channels that each have their own."""

from collections.abc import Sequence

import numpy as np

from faultloc.arrays import Flags, Floats

STRAIGHT_STEP_S = 1 / 3000  # up to this step, straight lines miss a 60 Hz wave's crest by under 0.2 %
GAP_STEPS = 4  # a step this many times those on both sides is a pause in the recording, not a change of rate


def common_times(channels: Sequence[Floats]) -> Floats:
    """Those of the fastest channel, continued by the others' where it has none.

    A short burst from a fast transient card does not set the rate: it would leave no whole cycle at one rate.
    """
    longest_s = max(times[-1] - times[0] for times in channels)

    def rank(times: Floats) -> tuple[bool, float, int]:
        return times[-1] - times[0] < longest_s / 2, round(np.log(_step_s(times)), 2), -len(times)

    ranked = sorted(channels, key=rank)
    common = ranked[0]
    for times in ranked[1:]:
        if not np.array_equal(times, common) and len(beyond := times[~_covered(common, times)]):
            common = np.union1d(common, beyond)
    return common


def skew_s(times: Floats, common: Floats) -> float | None:
    """For a channel whose samples all follow the common ones by the same part of a step."""
    if len(times) != len(common):
        return None
    lags, step_s = times - common, _step_s(common)
    return float(lags[0]) if abs(lags[0]) < step_s and np.ptp(lags) < step_s / 1000 else None


def resampled(times: Floats, values: Floats, common: Floats) -> Floats:
    """NaN where the channel was not recording."""
    found = np.interp(common, times, values)
    if _step_s(times) > STRAIGHT_STEP_S and abs(values).max() < np.finfo(np.float32).max:
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        for run in np.split(np.arange(len(times)), np.flatnonzero(_gaps(times)) + 1):
            inside = slice(*np.searchsorted(common, times[run[[0, -1]]]))
            if len(run) > 3:
                found[inside] = CubicSpline(times[run], values[run])(common[inside])
    return np.where(_covered(times, common), found, np.nan)


def _step_s(times: Floats) -> float:
    return float(np.median(np.diff(times)))


def _gaps(times: Floats) -> Flags:
    steps = np.diff(times)
    around = np.pad(steps, 1, mode="reflect")
    return np.asarray(steps > GAP_STEPS * np.maximum(around[:-2], around[2:]))


def _covered(times: Floats, wanted: Floats) -> Flags:
    """Whether each wanted time is less than a step from a run of the channel's samples."""
    steps, gaps = np.diff(times), _gaps(times)
    usual = np.where(gaps, _step_s(times), steps)
    before = np.clip(np.searchsorted(times, wanted, side="right") - 1, 0, len(steps) - 1)
    nearest_s = np.minimum(abs(wanted - times[before]), abs(times[before + 1] - wanted))
    return np.asarray(nearest_s < 0.99 * usual[before])
