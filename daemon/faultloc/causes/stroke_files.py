"""Files of lightning strokes: tables, and Vaisala's Universal ASCII Lightning Format."""

import contextlib
import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import islice
from pathlib import Path

import numpy as np

from faultloc.causes.strokes import STROKE, StrokeRow, Strokes, merged
from faultloc.errors import ConfigError
from faultloc.files.spreadsheets import is_spreadsheet
from faultloc.files.tables import Row, heading_key, read_table
from faultloc.files.text import read_text
from faultloc.files.typed_degrees import degrees
from faultloc.files.typed_times import day_comes_first, spreadsheet_time

MAX_BYTES = 300_000_000
FIRST_S, LAST_S = 315_532_800, 7_258_118_400  # 1980 and 2200
_COLUMNS = {
    "time": ("time utc", "utc", "timestamp", "date time", "date time utc", "stroke time"),
    "date": (),
    "latitude": ("lat",),
    "longitude": ("lon", "long", "lng"),
    "peak_ka": ("peak", "peak current", "peak current ka", "current ka", "amplitude", "amplitude ka", "ka"),
    "cloud": ("cloud indicator", "type"),
}
_NEEDED = ("time", "latitude", "longitude")
_IN_CLOUD = ("1", "true", "yes", "ic", "cc", "cloud")
_UALF_START = re.compile(r"\s*(?:\d+\s+){1,2}\d{4}(?:\s+\d+){6}\s")
# By record type, the places of the year, the peak current, the ellipse's longer half-axis and the cloud indicator.
_UALF_FIELDS = {"0": (1, 10, 15, 21), "1": (1, 10, 15, 21), "2": (2, 13, 20, 26)}
_SECONDS = re.compile(r"\d:\d\d:\d\d|T\d{6}|^\d{5}[.,]\d{5}")
Refuse = Callable[[ConfigError], None]

# The format is recognised from this much of the file's start, so that a large file is not split into lines for it.
MAX_HEAD_CHARACTERS = 10_000
# This many lines are tried to recognise the format, so that a heading or a few comments do not hide it.
MAX_HEAD_LINES = 20
# Real strokes stay below some hundreds of kiloamperes, so a peak above this was probably given in amperes.
MAX_PEAK_KA = 9999
# An error ellipse that is longer than this is a wrong value, since it would cover a continent.
MAX_ELLIPSE_KM = 9999


class _ImpossibleStrokeError(ValueError):
    """A row that reads well, with values that no stroke has."""


@dataclass(frozen=True, eq=False)
class StrokeFile:
    strokes: Strokes
    problem: str | None  # why the file, or some of its rows, could not be read


def stroke_paths(patterns: Iterable[Path]) -> list[Path]:
    found = set[Path]()
    for pattern in (pattern.absolute() for pattern in patterns):
        with contextlib.suppress(OSError, ValueError):  # a share that is away has no files
            # Brackets in the name of a file or folder that exists are no pattern.
            folder = next(parent for parent in pattern.parents if parent.is_dir())
            named = [pattern] if pattern.is_file() else folder.glob(str(pattern.relative_to(folder)))
            found |= {path for path in named if path.is_file() and not path.name.startswith((".", "~$"))}
    return sorted(found)


def read_strokes(path: Path, zone: tzinfo = UTC) -> StrokeFile:
    """`zone` is that of a table's times where they state none. A bad row costs no other."""
    first_error, bad_rows = None, 0

    def refuse(error: ConfigError) -> None:
        nonlocal first_error, bad_rows
        first_error, bad_rows = first_error or error, bad_rows + 1

    try:
        strokes = merged([np.fromiter(_rows(path, zone, refuse), STROKE)])
    except ConfigError as error:
        return StrokeFile(merged([]), f"{error} Until then, its strokes are not used.")
    return StrokeFile(strokes, f"{first_error} Rows left out: {bad_rows:,}." if bad_rows else None)


def _rows(path: Path, zone: tzinfo, refuse: Refuse) -> Iterator[StrokeRow]:
    if is_spreadsheet(path):
        return _typed_rows(path, zone, refuse)
    text = read_text(path, limit=MAX_BYTES, legacy="cp1252")
    head = [line for line in text[:MAX_HEAD_CHARACTERS].split("\n") if line.strip()][:MAX_HEAD_LINES]
    if not head:  # a feed writes an empty file in fair weather
        return iter(())
    if any(_UALF_START.match(line) for line in head):
        return _by_line(path, text, _ualf_row, refuse)
    if plain_row := _plain_form(head, zone):
        return _by_line(path, text, plain_row, refuse)
    return _typed_rows(path, zone, refuse)


def _by_line(path: Path, text: str, parse: Callable[[str], StrokeRow | None], refuse: Refuse) -> Iterator[StrokeRow]:
    for number, match in enumerate(re.finditer(r"(?m)^.*", text), 1):
        if (line := match[0].strip()) and not line.startswith("#"):
            try:
                if row := parse(line):
                    yield _checked(row)
            except _ImpossibleStrokeError as error:
                refuse(ConfigError(f"{path}:{number}: {error}."))
            except (ValueError, LookupError, OverflowError, csv.Error):
                refuse(ConfigError(f"{path}:{number}: {line[:60]!r} is no stroke like the others. Correct it."))


def _checked(row: StrokeRow) -> StrokeRow:
    time_s, latitude, longitude, peak_ka, ellipse_km = row
    if not (FIRST_S < time_s < LAST_S and abs(latitude) <= 90 and abs(longitude) <= 360):
        raise _ImpossibleStrokeError("has a time or a place that cannot be. Check the columns' order")
    if abs(peak_ka) > MAX_PEAK_KA or abs(ellipse_km) > MAX_ELLIPSE_KM:
        raise _ImpossibleStrokeError("has a peak that no stroke has. Give it in kiloamperes")
    return (time_s, latitude, longitude - 360, peak_ka, ellipse_km) if longitude > 180 else row


def _ualf_row(line: str) -> StrokeRow | None:
    fields = line.split()
    year, peak, ellipse, cloud = _UALF_FIELDS[fields[0]]
    if fields[cloud] == "1":
        return None
    years, month, day, hour, minute, second, nanoseconds = map(int, fields[year : year + 7])
    time_s = datetime(years, month, day, hour, minute, tzinfo=UTC).timestamp() + second + nanoseconds / 1e9
    return time_s, float(fields[year + 7]), float(fields[year + 8]), float(fields[peak]), float(fields[ellipse])


def _plain_form(head: list[str], zone: tzinfo) -> Callable[[str], StrokeRow | None] | None:
    """A quick parser for CSV as programs write it, with ISO times, if the first rows are such."""
    names = {heading_key(other): name for name, others in _COLUMNS.items() for other in (name, *others)}
    columns = [names.get(heading_key(heading)) for heading in head[0].split(",")]
    places = {name: place for place, name in enumerate(columns) if name}
    if len(places) != sum(map(bool, columns)) or not places.keys() >= set(_NEEDED):
        return None
    when, north, east, peak, cloud = map(places.get, (*_NEEDED, "peak_ka", "cloud"))

    def parse(line: str) -> StrokeRow | None:
        cells = next(csv.reader([line], skipinitialspace=True)) if '"' in line else line.split(",")
        if line == head[0].strip() or (cloud is not None and cells[cloud].strip().lower() in _IN_CLOUD):
            return None
        text = cells[when or 0].strip()
        if len(cells) != len(columns) or text[16] != ":":
            raise ValueError(line)
        peak_ka = float(cells[peak]) if peak is not None and cells[peak].strip() else math.nan
        time_s = _timestamp(datetime.fromisoformat(text), zone)
        return time_s, float(cells[north or 0]), float(cells[east or 0]), peak_ka, math.nan

    with contextlib.suppress(ValueError, LookupError, OverflowError, csv.Error):
        for line in islice(head, 1, None):
            parse(line.strip())
        return parse
    return None


def _typed_rows(path: Path, zone: tzinfo, refuse: Refuse) -> Iterator[StrokeRow]:
    rows = read_table(path, _COLUMNS, _NEEDED, bad_row=refuse).rows
    day_first = day_comes_first(map(_typed_time, rows))
    for row in rows:
        if row.cells.get("cloud", "").lower() in _IN_CLOUD:
            continue
        try:
            north, east = _angle(row, "latitude", "NS"), _angle(row, "longitude", "EW")
            peak_ka = row.number("peak_ka") if "peak_ka" in row.cells else math.nan
            yield _checked((_time_s(_typed_time(row), day_first, zone), north, east, peak_ka, math.nan))
        except ConfigError as error:
            refuse(error)
        except (ValueError, OverflowError) as error:
            refuse(row.error(f"{error}."))


def _typed_time(row: Row) -> str:
    return " ".join(row.cells[name] for name in ("date", "time") if name in row.cells)


def _time_s(typed: str, day_first: bool | None, zone: tzinfo) -> float:
    text = re.sub(r"(:\d\d|^\d{10}),(?=\d)", r"\1.", typed)
    if re.fullmatch(r"\d{10}(?:\.\d+)?", text):
        return float(text)
    if not _SECONDS.search(text):
        cure = "A spreadsheet drops them as it saves; use the file as it came"
        raise ValueError(f"the time {typed[:40]!r} lacks its date or its seconds. {cure}")
    try:
        return _timestamp(spreadsheet_time(text, day_first), zone)
    except ValueError as error:
        raise ValueError(f"the time {error}. Write it as 2026-03-14 06:30:22.120") from None


def _timestamp(time: datetime, zone: tzinfo) -> float:
    return (time if time.tzinfo else time.replace(tzinfo=zone)).timestamp()


def _angle(row: Row, column: str, hemispheres: str) -> float:
    try:
        return degrees(row.text(column), hemispheres)
    except ValueError as error:
        raise row.error(f"{column} {error}.") from None
