"""Time zones by name or by offset."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from faultloc.errors import suggestion


@cache
def time_zone(name: str) -> tzinfo:
    """Raises ValueError with a cure for a name that is no zone."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := re.fullmatch(r"(?i)(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    known = {zone.lower(): zone for zone in available_timezones()}
    if (spelled := name.lower().replace(" ", "_")) not in known:
        raise ValueError(f"should be a zone such as Europe/Oslo, or UTC-6. {suggestion(name, sorted(known.values()))}")
    return ZoneInfo(known[spelled])
