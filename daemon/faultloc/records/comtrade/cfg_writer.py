"""The text of a 2013 configuration, and the choices that it shares with the data."""

import math
import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from faultloc.arrays import Floats
from faultloc.records.clock import DAY_NS, EPOCH
from faultloc.records.comtrade.cfg import Rate
from faultloc.records.comtrade.samples import NO_STAMP
from faultloc.records.record import AnalogChannel, Record

# One short of each format's marker for a missing value.
_FULL_SCALE = {"ASCII": 99_998, "BINARY": 2**15 - 1, "BINARY32": 2**31 - 1}
_MOST_RATES = 32
_TIME_TOLERANCE_S = 1e-10


@dataclass(frozen=True)
class Layout:
    data_format: str
    gains: tuple[float, ...]
    rates: tuple[Rate, ...]  # empty when the timestamps give the times
    nanoseconds: bool
    time_multiplier: float

    @property
    def tick_s(self) -> float:
        return self.time_multiplier * (1e-9 if self.nanoseconds else 1e-6)


def choose_layout(record: Record, data_format: str) -> Layout:
    rates = _even_stretches(record.times_s - record.times_s[0])
    finer_than_microseconds = any(instant % 1_000 for instant in _instants_ns(record))
    nanoseconds = finer_than_microseconds or not rates or max(rate.hertz for rate in rates) > 1e6
    ticks = record.duration_s * (1e9 if nanoseconds else 1e6)
    multiplier = max(1, math.ceil(ticks / (NO_STAMP - 1)))
    gains = tuple(
        1.0 if data_format == "FLOAT32" else float(f"{(_peak(channel) or 1.0) / _FULL_SCALE[data_format]:.15g}")
        for channel in record.analog
    )
    return Layout(data_format, gains, rates, nanoseconds, multiplier)


def cfg_text(record: Record, layout: Layout) -> str:
    analog, status = len(record.analog), len(record.status)
    lines = [f"{_field(record.station)},{_field(record.device)},2013", f"{analog + status},{analog}A,{status}D"]
    for index, (channel, gain) in enumerate(zip(record.analog, layout.gains, strict=True), 1):
        labels = ",".join(map(_field, (channel.name, channel.phase, channel.component, channel.unit)))
        span = _FULL_SCALE.get(layout.data_format) or f"{_peak(channel):.9g}"
        lines.append(f"{index},{labels},{gain:.15g},0,{channel.skew_s * 1e6:.12g},-{span},{span},1,1,P")
    for index, flag in enumerate(record.status, 1):
        lines.append(f"{index},{_field(flag.name)},,,0")
    lines += [f"{record.frequency_hz:.12g}", str(len(layout.rates))]
    lines += [f"{rate.hertz:.13g},{rate.last_sample}" for rate in layout.rates or [Rate(0, len(record.times_s))]]
    lines += [_instant(ns, record.start_ns is not None, layout.nanoseconds) for ns in _instants_ns(record)]
    zone = _time_code(record.utc_offset_s)
    lines += [layout.data_format, f"{layout.time_multiplier:.12g}", f"{zone},{zone}"]
    lines.append(f"{_quality_code(record.clock_error_s)},0")
    return "\r\n".join(lines) + "\r\n"


def _even_stretches(times_s: Floats) -> tuple[Rate, ...]:
    """The times as a few sampling rates, or nothing when they are too uneven for that."""
    steps = np.diff(times_s)
    changes = np.flatnonzero(np.abs(np.diff(steps)) > _TIME_TOLERANCE_S) + 1
    if not len(steps) or len(changes) >= min(_MOST_RATES, len(steps) / 4):
        return ()
    rates = []
    first = 0
    for last in [*changes.tolist(), len(steps)]:
        stretch = times_s[first : last + 1]
        if np.abs(stretch - np.linspace(stretch[0], stretch[-1], len(stretch))).max() > _TIME_TOLERANCE_S:
            return ()
        rates.append(Rate(float((last - first) / (stretch[-1] - stretch[0])), last + 1))
        first = last
    return tuple(rates)


def _peak(channel: AnalogChannel) -> float:
    return float(np.abs(channel.samples).max(initial=0.0, where=np.isfinite(channel.samples)))


def _field(text: str) -> str:
    """The format has no quoting."""
    return re.sub(r"[\x00-\x1f]", " ", text).replace(",", ";")


def _instants_ns(record: Record) -> tuple[int, int]:
    start_ns = record.start_ns or 0
    return start_ns, start_ns + round((record.trigger_s or 0.0) * 1e9)


def _instant(instant_ns: int, dated: bool, nanoseconds: bool) -> str:
    days, clock_ns = divmod(instant_ns, DAY_NS)
    seconds, fraction_ns = divmod(clock_ns, 10**9)
    day = f"{EPOCH + timedelta(days):%d/%m/%Y}" if dated else "00/00/0000"
    fraction = f"{fraction_ns:09}"[: 9 if nanoseconds else 6]
    return f"{day},{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{fraction}"


def _time_code(offset_s: int | None) -> str:
    if not offset_s:
        return "" if offset_s is None else "0"  # a 0 for "unknown" would claim UTC
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"{'-' if offset_s < 0 else '+'}{hours}" + (f"h{minutes:02}" if minutes else "")


def _quality_code(error_s: float | None) -> str:
    if not error_s:
        return "" if error_s is None else "0"
    return next((f"{digit:X}" for digit in range(1, 12) if error_s <= float(f"1e{digit - 10}")), "F")
