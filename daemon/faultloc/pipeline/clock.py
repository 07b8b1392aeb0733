"""A recorder's clock reading as UTC."""

from datetime import UTC, datetime, timedelta

from faultloc.config import Config, RecorderConfig
from faultloc.files.zones import time_zone
from faultloc.pipeline.likeness import Dating
from faultloc.records import Record

NS = 1_000_000_000
ZONE_STEP_S, FARTHEST_ZONE_S = 1800, 14 * 3600
AHEAD_S = 600  # a clock this far ahead is wrong, not drifting
LAST_RESET_YEAR = 2000  # clocks restart in 1970, 1980, 1984, 1990 or 2000, and may run on from there for months
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_YEARS_NS = (0, 7_000_000_000 * NS)  # 1970 to about 2190


def start_utc_ns(record: Record, recorder: RecorderConfig | None, config: Config) -> int | None:
    """The recorder's `time_zone` goes before the file's, and the file's before the config's."""
    if record.start_ns is None:
        return None
    offset_s = record.utc_offset_s
    if offset_s is None or (recorder and recorder.time_zone):
        zone = time_zone((recorder and recorder.time_zone) or config.time_zone)
        local = instant(min(max(record.start_ns, _YEARS_NS[0]), _YEARS_NS[1])).replace(tzinfo=zone)
        offset_s = round((local.utcoffset() or timedelta()).total_seconds())
    start_ns = record.start_ns - offset_s * NS - round((recorder.clock_offset_s if recorder else 0) * NS)
    return start_ns if _YEARS_NS[0] - 86_400 * NS <= start_ns < _YEARS_NS[1] else None


def dating(record: Record, recorder: RecorderConfig | None, now_ns: int) -> Dating:
    """For a record that has a date. One that only seems reset loses nothing: it still joins others by its time."""
    assert record.start_ns is not None
    reading_ns = record.start_ns - round((recorder.clock_offset_s if recorder else 0) * NS)
    reading = instant(reading_ns)
    new_year = (reading.month, reading.day) == (1, 1)  # where other makes restart
    future = reading_ns - now_ns > 2 * FARTHEST_ZONE_S * NS
    return "reset" if reading.year <= LAST_RESET_YEAR or new_year or future else "valid"


def zone_offset_s(apart_ns: int) -> int:
    """The nearest whole number of half hours."""
    return round(apart_ns / NS / ZONE_STEP_S) * ZONE_STEP_S


def instant(time_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_ns // 1000)
