"""A table of what the crews found, as they keep it."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

from faultloc.errors import ConfigError
from faultloc.files.spreadsheets import StoredNumber, is_spreadsheet
from faultloc.files.tables import Row, Table, decimal_mark, read_table
from faultloc.files.typed_times import DateOrderError, day_comes_first, spreadsheet_time, time_of_day
from faultloc.studies.confirmation.crew_report import CrewReport
from faultloc.units import LENGTH_SPELLINGS

MAX_ROWS = 100_000
_UNITS = (
    LENGTH_SPELLINGS
    | {"foot": "ft"}
    | {f"{prefix}{word}": unit for prefix, unit in (("", "m"), ("kilo", "km")) for word in ("metres", "meters")}
)
_UNIT = re.compile(rf"(?i)(?<![a-z])({'|'.join(_UNITS)})(?![a-z])")
_COLUMNS = {
    "date": ("day", "fault date", "trip date", "outage date", "event date", "date of fault"),
    "time": (
        *("date time", "date and time", "timestamp", "when", "local time", "time local", "time utc", "date time utc"),
        *("fault time", "trip time", "outage time", "event time", "time of fault"),
    ),
    "event": ("event id",),
    "line": ("line name", "faulted line", "feeder"),
    "circuit": (),
    "tower": tuple(f"{word} {end}" for word in ("tower", "structure", "pole") for end in ("", "no", "number", "name")),
    "distance": ("dist", *(f"{word} {unit}" for word in ("distance", "dist", "") for unit in _UNITS)),
    "unit": ("units",),
    "from": ("from bus", "from end", "from station", "from substation", "measured from"),
    "fraction": ("at", "share"),
    "cause": ("fault cause", "cause of fault", "finding"),
}
_PLACES = ("tower", "distance", "fraction")
_EVENT_ID = re.compile(r"\d{8}-\d{6}")
_AMOUNT = re.compile(r"(?i)([-+]?[\d.,][\d.,' ]*)([a-z%]*)\.?(?: from (.+))?")
_SWALLOWED_ROW = re.compile(r"\n.*\d[-/.]\d\d?[-/.]\d.*[,;\t|]\S")  # prose has a space after its commas


@dataclass(frozen=True)
class CrewEntry:
    row: Row
    time: datetime | None  # with no zone unless one was written; midnight stands for the whole day
    event_id: str | None
    line: str | None  # as written: a line, or a circuit
    places: tuple[CrewReport, ...]  # each way in which the row gives the place, with no line yet


def read_crew_table(
    path: Path,
    sheet: str | None,
    day_first: bool | None,
    defaults: Mapping[str, str],
    failed: Callable[[ConfigError], None],
) -> list[CrewEntry]:
    """`defaults` fill empty cells, by column. A row that cannot be understood goes to `failed`."""
    table = _read(path, sheet, failed)
    for needed in (("time", "date", "event"), _PLACES):
        if not table.headings.keys() & needed:
            others = ", ".join(heading[:40] for heading in table.ignored[:12]) or "none"
            raise ConfigError(f"{path}: has no column {' or '.join(needed)}. Add or rename one. Not used: {others}.")
    if day_first is None:
        day_first = day_comes_first(row.cells.get(column, "") for row in table.rows for column in ("date", "time"))
    amounts = (row.cells.get(column, "") for row in table.rows for column in ("distance", "fraction"))
    mark = decimal_mark(_split(amount)[0] for amount in amounts)
    entries, is_text = [], not is_spreadsheet(path)
    for row in (row for row in table.rows if row.cells):
        line = row.cells.get("line") or row.cells.get("circuit") or defaults.get("line")
        event_id = row.cells.get("event", "")
        try:
            if is_text and any(map(_SWALLOWED_ROW.search, row.cells.values())):
                raise row.error("a cell that ends here holds other rows. Close the quotation mark that starts it.")
            # A utility's own ticket number may stand under the same heading.
            by_id = bool(_EVENT_ID.match(event_id))
            entries.append(
                CrewEntry(
                    row=row,
                    time=None if by_id else _time(row, day_first, table.headings.get("time", "")),
                    event_id=event_id if by_id else None,
                    line=line or None,
                    places=tuple(_places(replace(row, decimal_mark=mark), table.headings, defaults)),
                )
            )
        except ConfigError as error:
            failed(error)
    return entries


def _read(path: Path, sheet: str | None, failed: Callable[[ConfigError], None]) -> Table:
    """A heading such as "Distance from Weir (km)" is known only once it has been seen."""
    unsplit = list[ConfigError]()
    table = read_table(path, _COLUMNS, (), MAX_ROWS, sheet=sheet, bad_row=unsplit.append)
    for error in unsplit:
        failed(error)
    distances = [
        heading for heading in table.ignored if re.match(r"(?i)dist(ance)?\W*from\b", _without_unit(heading))
    ] or [heading for heading in table.ignored if _UNIT.match(heading) and _without_unit(heading).startswith("from ")]
    if "distance" in table.headings or not distances:
        return table
    return read_table(path, _COLUMNS | {"distance": distances}, (), MAX_ROWS, sheet=sheet, bad_row=lambda _: None)


def _without_unit(heading: str) -> str:
    return " ".join(re.sub(r"[_()\[\],]|\bin\b", " ", _UNIT.sub("", heading, count=1)).lower().split())


def _time(row: Row, day_first: bool | None, heading: str) -> datetime:
    day, clock = row.cells.get("date", ""), row.cells.get("time", "")
    if not (day or clock):
        raise row.error("has no time. Fill in the date of the fault, or its id under the heading event.")
    try:
        if not day or (len(re.findall(r"\d+", clock.partition(":")[0])) > 2 and not _is_clock(clock)):
            found = spreadsheet_time(clock, day_first)
        else:
            found = spreadsheet_time(day, day_first)
            if isinstance(clock, StoredNumber) and 0 <= float(clock) < 1:
                found = datetime.combine(found, time()) + timedelta(seconds=round(float(clock) * 86_400))
            elif clock:
                # 6.30 in a cell for numbers comes back as 6.3.
                typed = f"{float(clock):.2f}" if isinstance(clock, StoredNumber) and "." in clock else clock
                found = spreadsheet_time(f"{found:%Y-%m-%d} {typed}", day_first)
    except DateOrderError as error:
        raise row.error(f"{error}, and the other dates do not settle it. Give --date-order dmy or mdy.") from None
    except ValueError:
        typed = f"{day} {clock}".strip()[:60]
        raise row.error(f"{typed!r} is not a date and time. Write it as in 2026-03-14 06:30, or 2026-03-14.") from None
    if not 1900 < found.year < 3000:
        raise row.error(f"its date is in the year {found.year}. Correct it.")
    return found.replace(tzinfo=UTC) if "utc" in heading.lower() and not found.tzinfo else found


def _is_clock(text: str) -> bool:
    try:
        time_of_day(text)
    except ValueError:
        return False
    return True


def _split(amount: str) -> tuple[str, str, str]:
    """The number, its unit and its end, from "12.5 km from Weir"."""
    match = None if isinstance(amount, StoredNumber) else _AMOUNT.fullmatch(" ".join(amount.split()))
    return (match[1].strip(), match[2].lower(), match[3] or "") if match else (amount, "", "")


def _amount(row: Row, column: str) -> tuple[float, str, str]:
    number, unit, end = _split(row.text(column))
    alone = replace(row, cells={column: number}, decimal_mark=decimal_mark([number]) or row.decimal_mark)
    return alone.number(column), unit, end


def _places(row: Row, headings: Mapping[str, str], defaults: Mapping[str, str]) -> Iterator[CrewReport]:
    if not row.cells.keys() & _PLACES:
        raise row.error("has no tower, distance or fraction. Fill one in, or remove the row.")
    cause = " ".join(row.cells.get("cause", defaults.get("cause", "")).split())
    blank = CrewReport(line=None, tower=None, distance=None, from_bus=None, fraction=None, cause=cause)
    if "tower" in row.cells:
        yield replace(blank, tower=row.name("tower"))
    if "distance" in row.cells:
        distance, unit, end = _amount(row, "distance")
        headed = _UNIT.search(headings["distance"])
        unit = unit or row.cells.get("unit", "").lower() or (headed[1].lower() if headed else "")
        if unit and unit not in _UNITS:
            raise row.error(f"{unit[:40]!r} is not a unit of length. Write km, mi, kft, m or ft.")
        end = end or row.cells.get("from") or _without_unit(headings["distance"]).partition("from ")[2]
        yield replace(blank, distance=distance, unit=_UNITS.get(unit), from_bus=end or defaults.get("from") or None)
    if "fraction" in row.cells:
        share, unit, end = _amount(row, "fraction")
        if "%" in headings["fraction"] and not unit:
            if isinstance(row.text("fraction"), StoredNumber) and 0 < share <= 1:
                raise row.error(f"fraction {share:g} may be a percentage or not. Take the % out of the heading.")
            unit = "%"
        share /= 100 if unit == "%" else 1
        if unit not in ("", "%") or not 0 <= share <= 1:
            raise row.error(f"fraction is {row.text('fraction')[:40]!r}. Write it as 0 to 1, or as in 40 %.")
        yield replace(blank, fraction=share, from_bus=end or row.cells.get("from") or defaults.get("from") or None)
