"""Dates, time zones and clock quality as COMTRADE writes them. Other formats' readers put theirs in that form."""

import math
import re
from dataclasses import dataclass
from datetime import date

DAY_NS = 86_400 * 10**9
EPOCH = date(1970, 1, 1)
_YEARS = range(1900, 2262)  # NumPy's nanosecond times end in 2262
_DATE = re.compile(r"(\d{1,4}) ?[-/.] ?(\d{1,2}) ?[-/.] ?(\d{1,4})")
_TIME = re.compile(r"(\d{1,2}) ?: ?(\d{1,2}) ?: ?(\d{1,2})(?:[.,: ](\d*))?\s*$")
_NO_POINT = re.compile(r"(: ?\d{1,2} ?: ?)(\d{3,14})\s*$")
_OFFSET = re.compile(r"(?:utc|gmt)?([-+]?)(\d{1,2})(?:[h:t]?(\d\d)|[h:t](\d?)|(\.\d+))?")


@dataclass(frozen=True)
class Instants:
    start_ns: int | None
    trigger_s: float | None
    nanoseconds: bool  # nine decimals say that the data file's timestamps count nanoseconds
    warning: str | None = None


def parse_instants(start: str, trigger: str, revision: int) -> Instants:
    month_first = revision == 1991
    (start, warning), (trigger, _) = _with_point(start), _with_point(trigger)
    start_day = _day(start, month_first)
    if start_day is None and (start_day := _day(start, not month_first)) is not None:
        month_first = not month_first
        warning = f"The date {start!r} is valid only with day and month swapped, and is read that way."
    elif _order_is_in_doubt(start, revision):
        order = "month/day" if month_first else "day/month"
        warning = f"The date {start!r} is ambiguous and is read as {order}, as the {revision} revision has it."
    start_clock, trigger_clock = _time_of_day_ns(start), _time_of_day_ns(trigger)
    trigger_day = _day(trigger, month_first)

    trigger_s = None
    if start_clock is not None and trigger_clock is not None:
        days = 0 if start_day is None or trigger_day is None else trigger_day - start_day
        trigger_s = (days * DAY_NS + trigger_clock - start_clock) / 1e9
    nanoseconds = bool((time := _TIME.search(start)) and len(time[4] or "") > 6)
    if start_day is None or start_clock is None:
        warning = f"The start time {start[:60]!r} is invalid, so the record has no time. Check the recorder's clock."
        return Instants(None, trigger_s, nanoseconds, warning)
    return Instants(start_day * DAY_NS + start_clock, trigger_s, nanoseconds, warning)


def parse_utc_offset_s(code: str) -> int | None:
    """The offset in a time code such as -5h30, +9 or 0; None for "x", a blank or nonsense."""
    if not (match := _OFFSET.fullmatch(code.lower().replace(" ", ""))):
        return None
    minutes = int(match[3] or match[4] or 0) + round(float(match[5] or 0) * 60)
    if int(match[2]) > 14 or minutes > 59:
        return None
    return (-60 if match[1] == "-" else 60) * (int(match[2]) * 60 + minutes)


def parse_clock_error_s(code: str) -> float | None:
    """The time-quality digit: 0 is locked, 1 to B bound the error from 1 ns to 10 s, and F is a failed clock."""
    if not re.fullmatch(r"0?[0-9ABF]", code.upper()):
        return None
    digit = int(code, 16)
    return 0.0 if digit == 0 else math.inf if digit == 0xF else float(f"1e{digit - 10}")


def _with_point(line: str) -> tuple[str, str | None]:
    """Seconds that run into their fraction, which has three, six or nine digits as a rule."""
    if not (match := _NO_POINT.search(line)):
        return line, None
    digits = match[2]
    whole = 1 if len(digits) % 3 == 1 else 2
    seconds = f"{digits[:whole]}.{digits[whole:]}"
    warning = f"The time {line[:60]!r} has no decimal point, and its seconds are read as {seconds}."
    return line[: match.start(2)] + seconds, None if len(digits) % 3 == 2 else warning


def _day(line: str, month_first: bool) -> int | None:
    """Days since 1970."""
    if not (match := _DATE.match(line)):
        return None
    first, second, third = map(int, match.groups())
    if len(match[1]) == 4:
        year, month, day = first, second, third
    else:
        year = third if len(match[3]) > 2 else third + (2000 if third < 70 else 1900)
        month, day = (first, second) if month_first and "." not in match[0] else (second, first)
    try:
        return (date(year, month, day) - EPOCH).days if year in _YEARS else None
    except ValueError:
        return None


def _order_is_in_doubt(line: str, revision: int) -> bool:
    """A writer that ignores its revision's form of the year may ignore its order of day and month too."""
    match = _DATE.match(line)
    if not match or (len(match[3]) <= 2) == (revision == 1991):
        return False
    day_first, month_first = _day(line, False), _day(line, True)
    return None not in (day_first, month_first) and day_first != month_first


def _time_of_day_ns(line: str) -> int | None:
    if not (match := _TIME.search(line)):
        return None
    hour, minute, second = map(int, match.groups()[:3])
    if hour > 23 or minute > 59 or second > 60:  # 60 is a leap second
        return None
    return ((hour * 60 + minute) * 60 + second) * 10**9 + int((match[4] or "")[:9].ljust(9, "0"))
