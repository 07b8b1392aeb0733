"""A recorder's clock reading as UTC."""

from datetime import UTC, datetime, timedelta

from faultloc.config import Config, RecorderConfig
from faultloc.files.zones import time_zone
from faultloc.records import Record

NS = 1_000_000_000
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


def instant(time_ns: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_ns // 1000)
