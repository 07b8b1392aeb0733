"""Dates and times as people type them. Each parser raises ValueError with the cure."""

import re
from datetime import datetime, timedelta

from faultloc.files.zones import time_zone

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<day>\d\d?)\.?[- ]{_MONTH}[- ](?P<year>\d{{4}})",
    rf"{_MONTH} (?P<day>\d\d?),? (?P<year>\d{{4}})",
)
_AFTER_DATE = r"(?:(?:t|,? )(?P<clock>[\d:.]+(?: ?[ap]m)?) ?(?P<zone>z|(?:utc|gmt)? ?[-+][\d:]+|utc|gmt)?)?"
_CLOCK = re.compile(r"(\d\d?)(?:[:.]?([0-5]\d)(?:[:.]?([0-5]\d(?:\.\d+)?))?)? ?([ap]m)?")


def time_of_day(text: str) -> timedelta:
    """Since midnight, from 8:30, 08.30, 0830, 8:30 PM or 24:00."""
    if match := _CLOCK.fullmatch(text.strip().lower()):
        hour, half = int(match[1]), match[4]
        hours = hour % 12 + (12 if half == "pm" else 0) if half else hour
        since = timedelta(hours=hours, minutes=int(match[2] or 0), seconds=float(match[3] or 0))
        if since <= timedelta(days=1) and (not half or 1 <= hour <= 12):
            return since
    raise ValueError(f"should have a time of day such as 06:30, but has {text[:40]!r}")


def date_and_time(text: str) -> datetime:
    """With the year first or the month by name: 03/04/2026 is another day in another country."""
    plain = " ".join(re.sub("[−–‑]", "-", text).lower().split())
    match = next(filter(None, (re.fullmatch(form + _AFTER_DATE, plain) for form in _DATES)), None)
    if not match:
        doubt = ", since day and month could be either way round" if re.match("\\d\\d?[-/.]\\d\\d?[-/.]", plain) else ""
        raise ValueError(f"should be a time as in 2026-03-14 06:30 or 2026-03-14 06:30 -06:00, year first{doubt}")
    month = _MONTHS.index(match["month"]) + 1 if match["month"] in _MONTHS else int(match["month"])
    zone, clock = time_zone(match["zone"]) if match["zone"] else None, time_of_day(match["clock"] or "0")
    try:
        return datetime(int(match["year"]), month, int(match["day"]), tzinfo=zone) + clock
    except (ValueError, OverflowError):
        raise ValueError(f"{text[:40]!r} is not in the calendar. Write it as year-month-day") from None
