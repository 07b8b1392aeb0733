"""Dates and times as people type them. Each parser raises ValueError with the cure."""

import re
from collections.abc import Iterable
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
_WEEKDAY = re.compile(r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])(.*)")
_SHORT_YEAR = re.compile(rf"(?i)(\d\d?\.?[- ]{_MONTH}[- ]|[a-z]+\.? \d\d?,? )(?=\d\d(?![\d:]))")
_DAY_COUNT = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?")  # a date cell that lost its format, from 1982 to 2091
_DAY_ZERO = datetime(1899, 12, 30)


class DateOrderError(ValueError):
    """Day and month could be either way round."""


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
    plain = _plain(text)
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


def day_comes_first(column: Iterable[str]) -> bool | None:
    """From the dates that can be read in one way only. None where there is none, or they disagree."""
    matches = filter(None, (_YEAR_LAST.fullmatch(_WEEKDAY.sub("", _plain(text))) for text in column))
    orders = {_own_order(match) for match in matches if match[2] != "."} - {None}
    return orders.pop() if len(orders) == 1 else None


def spreadsheet_time(text: str, day_first: bool | None) -> datetime:
    """Also with the year last or in two digits, or as a count of days. `day_first` settles 03/04/2026."""
    plain = _WEEKDAY.sub("", _plain(text))
    if _DAY_COUNT.fullmatch(plain):
        return _DAY_ZERO + timedelta(seconds=round(float(plain.replace(",", ".")) * 86_400))
    if match := _YEAR_LAST.fullmatch(plain):
        first, mark, second, year, rest = match.groups()
        order = _own_order(match)
        if order is None:
            order = True if mark == "." and day_first is None else day_first  # no locale writes month.day.year
        if order is None and int(first) != int(second):
            raise DateOrderError(f"{text[:40]!r} could have day and month either way round")
        day, month = (first, second) if order else (second, first)
        plain = f"{year if len(year) == 4 else '20' + year}-{month}-{day}{rest}"
    elif match := _SHORT_YEAR.match(plain):
        plain = f"{match[1]}20{plain[match.end() :]}"
    return date_and_time(plain)


def _own_order(match: re.Match[str]) -> bool | None:
    first_is_day, second_is_day = int(match[1]) > 12, int(match[3]) > 12
    return first_is_day if first_is_day != second_is_day else None


def _plain(text: str) -> str:
    return " ".join(re.sub("[−–‑]", "-", text).lower().split())
