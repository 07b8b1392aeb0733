"""The time of each sample, from the sampling rates or from the timestamps."""

from itertools import accumulate, pairwise

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import RecordError
from faultloc.records.comtrade.cfg import Cfg, Rate

_WRAPS = (2**16, 10**6, 2**24, 10**9, 2**31, 2**32, 10**10)  # where recorders' counters start again
_BLOCK = 1 << 18


def most_samples(rates: tuple[Rate, ...]) -> int:
    """How many samples there are if each rate gives its own count, the larger of the two readings."""
    return sum(rate.last_sample for rate in rates)


def cumulative_rates(rates: tuple[Rate, ...], samples_found: int) -> tuple[Rate, ...]:
    """The rates with running sample numbers, as the standard has them; some vendors give a count for each."""
    ends = [rate.last_sample for rate in rates]
    rising = all(earlier < later for earlier, later in pairwise(ends))
    repeated = ends == sorted(ends) and samples_found == ends[-1]
    if (rising or repeated) and samples_found != sum(ends):
        return rates
    return tuple(Rate(rate.hertz, end) for rate, end in zip(rates, accumulate(ends), strict=True))


def sample_times(cfg: Cfg, rates: tuple[Rate, ...], stamps: Floats) -> tuple[Floats, list[str]]:
    """Seconds from the first sample, and warnings. The result takes over the memory of `stamps`."""
    tick_s = (cfg.time_multiplier or 1.0) * (1e-9 if cfg.instants.nanoseconds else 1e-6)
    if not cfg.timed_by_stamps:
        return _times_from_rates(rates, stamps, tick_s)
    try:
        return _times_from_stamps(cfg, stamps, tick_s)
    except RecordError:
        if not all(rate.hertz for rate in rates):
            raise
        return _times_from_rates(rates, stamps, tick_s)


def _times_from_rates(rates: tuple[Rate, ...], stamps: Floats, tick_s: float) -> tuple[Floats, list[str]]:
    count = len(stamps)
    # Each piece runs from the sample that ended the piece before to its own last sample, counted from 0.
    pieces: list[tuple[int, float]] = []
    gaps = 0
    for rate, following in pairwise(rates):
        if rate.last_sample >= count:
            break
        step_s = float(stamps[rate.last_sample] - stamps[rate.last_sample - 1]) * tick_s
        own_s, next_s = 1 / rate.hertz, 1 / following.hertz
        gaps += step_s > 3 * max(own_s, next_s) + tick_s
        # Vendors differ on which rate the step between two segments has, and the timestamps tell.
        keeps_rate = abs(step_s - own_s) < min(0.1 * own_s, abs(step_s - next_s) - 2 * tick_s)
        pieces.append((rate.last_sample - 1 + keeps_rate, rate.hertz))
    pieces.append((count - 1, rates[len(pieces)].hertz))

    times = stamps
    times[0], origin = 0.0, 0
    for last, hertz in pieces:
        for start in range(origin + 1, last + 1, _BLOCK):
            stop = min(start + _BLOCK, last + 1)
            times[start:stop] = times[origin] + np.arange(start - origin, stop - origin) / hertz
        origin = max(origin, last)
    warning = (
        f"The timestamps show {gaps} gap(s) in the recording that the sampling rates do not. "
        "Times follow the rates, so those after the first gap are early."
    )
    return times, [warning] if gaps else []


def _times_from_stamps(cfg: Cfg, stamps: Floats, tick_s: float) -> tuple[Floats, list[str]]:
    warnings = []
    if len(stamps) == 1:
        return np.zeros(1), []
    if not (np.isfinite(stamps[[0, -1]]).all() and (stamps[1:] > stamps[:-1]).all()):
        warnings = _repair(stamps)
    if cfg.time_multiplier is None and cfg.revision > 1991:
        warnings.append("The configuration gives no time multiplier, so 1 is assumed. Check that it is whole.")
    stamps -= stamps[0]
    trigger_s = cfg.instants.trigger_s or 0.0
    ticks = float(stamps[-1])  # NumPy would warn of an overflow
    if cfg.instants.nanoseconds and 10 * ticks * tick_s < trigger_s <= 1e3 * ticks * tick_s:
        tick_s *= 1e3
        warnings.append("The timestamps are read as microseconds: as nanoseconds they end long before the trigger.")
    if not 1e-12 * len(stamps) < ticks * tick_s < 1e10:
        raise RecordError("the timestamps give an impossible duration. Check the time multiplier in the configuration.")
    stamps *= tick_s
    return stamps, warnings


def _repair(stamps: Floats) -> list[str]:
    """Undo wrapping, and interpolate stamps that are missing, repeated or out of order."""
    known = np.flatnonzero(np.isfinite(stamps))
    values = _unwrapped(stamps[known])
    steps = np.diff(values)
    sound = np.ones(len(values), np.bool_)
    sound[1:-1] = ~((steps[1:] < 0) & (values[2:] > values[:-2]))  # a lone stamp that leaps ahead
    known, values = known[sound], values[sound]
    rising = np.ones(len(values), np.bool_)
    rising[1:] = values[1:] > np.maximum.accumulate(values)[:-1]
    backwards = np.count_nonzero(values < np.maximum.accumulate(values))
    known, values = known[rising], values[rising]
    if len(known) < 2 or backwards > max(1, len(stamps) // 20):
        raise RecordError(
            "there is no sampling rate and the timestamps do not increase. Put the rate in the configuration."
        )
    everywhere = np.arange(len(stamps))
    beyond = everywhere - everywhere.clip(known[0], known[-1])
    stamps[:] = np.interp(everywhere, known, values) + beyond * np.median(np.diff(values) / np.diff(known))
    repaired = len(stamps) - len(known)
    return [f"{repaired} timestamps are missing, repeated or out of order, and are interpolated."] if repaired else []


def _unwrapped(values: Floats) -> Floats:
    steps = np.diff(values)
    if not (steps > 0).any():
        return values
    usual_step = np.median(steps[steps > 0])
    for wrap in _WRAPS:
        wrapped = (steps < 0) & (steps + wrap > 0) & (steps + wrap <= 100 * usual_step) & (steps < -wrap / 2)
        if wrapped.any():
            values[1:] += wrap * np.cumsum(wrapped)
            break
    return values
