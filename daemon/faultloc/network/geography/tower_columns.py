"""A tower list in CSV or a workbook."""

import re
from dataclasses import replace

import numpy as np

from faultloc.errors import ConfigError
from faultloc.files.spreadsheets import StoredNumber
from faultloc.files.tables import Row, Table, heading_key, read_table
from faultloc.files.typed_degrees import degrees
from faultloc.network.geography.projections import WGS84, utm_zone
from faultloc.network.geography.tower_file import MAX_STRUCTURES, Chainage, Survey, TowerFile
from faultloc.units import LENGTH_SPELLINGS

_UNITS = LENGTH_SPELLINGS | {"usft": "ft", "ftus": "ft"}
_UNITS |= {f"{prefix}{word}": unit for prefix, unit in (("", "m"), ("kilo", "km")) for word in ("metres", "meters")}
_UNIT = "|".join(sorted(_UNITS, key=len, reverse=True))
_IN_UNIT = f"(?:in)?(?:{_UNIT})?"
_DATUM = r"(?:dd|dms|deg|degrees|decimal|dec|wgs(?:19)?84|nad83|etrs89|gda\d+|gps)*"
_GRID = rf"(?:coord(?:inate)?)?(?:utm.*|epsg.*|{_IN_UNIT})"
NAME_HEADINGS = {  # in order of trust
    "structure": "(?:structure|struct|str|tower|twr|pole|pylon|mast|support)(?:name|no|nr|num|number|id|label|tag)?",
    "name": "name|label",
    "number": "no|nr|number|id",
}
_HEADINGS = NAME_HEADINGS | {
    "distance": f"(?:cum(?:ulative)?|acc(?:umulated)?|total|running)?(?:distance|dist|chainage|stationing|station|sta)"
    f"{_IN_UNIT}(?:(?:from(?!prev|last)|along).*)?|cum(?:ulative)?(?:span|length){_IN_UNIT}|km|miles?|milepost",
    "ahead": f"(?:(?:span|dist|distance)(?:length)?(?:ahead|forward|fwd|tonext(?:tower|structure)?)"
    f"|(?:ahead|forward|fwd|next)span(?:length)?){_IN_UNIT}",
    "back": f"(?:(?:span|dist|distance)(?:length)?(?:back|behind|(?:from|to)prev(?:ious)?(?:tower|structure)?)"
    f"|(?:back|previous|prev)span(?:length)?){_IN_UNIT}",
    "span": f"span(?:length)?{_IN_UNIT}",
    "latitude": f"{_DATUM}(?:latitude|lat){_DATUM}[ns]?",
    "longitude": f"{_DATUM}(?:longitude|long|lon|lng){_DATUM}[ew]?",
    "x": f"(?:utm|point|coord|grid)?(?:x?easting|east|x|e){_GRID}",
    "y": f"(?:utm|point|coord|grid)?(?:y?northing|north|y|n){_GRID}",
    "pair": f"{_DATUM}(?:coordinates|coords|lat(?:itude)?(?:lon|long|lng|longitude)|gps|wkt|geometry|geom){_DATUM}",
    "crs": "epsg(?:code)?|crs|srid|srs|coordinatesystem|projection",
    "zone": "(?:utm)?zone",
}
_TOTAL = re.compile(r"(?i)(?:grand |sub-?|line )?(?:totals?|totale|sum|summe|gesamt|suma|итого|всего)\b")
_STATION = re.compile(r"(?i)(?:[a-zа-я]{1,3}\.? ?)?(-?\d+) ?\+ ?(\d{2,3})([.,]\d+)?")
_COORDINATE_HEADING = re.compile(r"(?i)\blat|\blon|easting|northing|coord|gps|utm|mgrs|grid.?ref")
_COORDINATE_CELL = re.compile(r"-?\d{1,3}[.,]\d{5,}|\d{6,7}[.,]\d+|.{1,5}[°º] ?\d.*[NSEW]")
_BLANKS = ("-", "–", "—", "n/a", "na", "#n/a", "null", "none", "nan")


def read_tower_columns(source: TowerFile, length_unit: str) -> Survey:
    columns = dict.fromkeys(("structure", "distance", "latitude", "longitude"), ())
    table = read_table(
        source.file, columns, (), MAX_STRUCTURES, sheet=source.sheet, patterns=_HEADINGS, repeatable=_HEADINGS
    )
    naming = next((column for column in NAME_HEADINGS if column in table.headings), None)
    if not naming:
        raise ConfigError(f"{source.file}: has no column structure. Give that heading to the structures' names.")
    rows = [
        replace(row, cells={key: text for key, text in row.cells.items() if text.lower() not in _BLANKS})
        for row in table.rows
    ]
    rows = [row for row in rows if row.cells and not _is_total(row, rows[-1])]
    if rows and (units := _units_row(rows[0], naming)):
        headings = {column: f"{heading} {units.get(column, '')}".strip() for column, heading in table.headings.items()}
        table, rows = replace(table, headings=headings), rows[1:]
    while rows and _is_footer(rows[-1], naming):
        rows.pop()
    survey = Survey(source.file, [row.name(naming) for row in rows])
    if len(rows) >= 2:
        survey.chainage = _chainage(table, rows, length_unit)
        _read_points(survey, table, rows)
    return survey


def _is_total(row: Row, last: Row) -> bool:
    """One with coordinates in the midst of the list is a structure with such a name."""
    placed = row.cells.keys() & {"latitude", "y", "pair"}
    return any(map(_TOTAL.match, row.cells.values())) and (row is last or not placed)


def _units_row(row: Row, naming: str) -> dict[str, str]:
    numbers = any(re.search(r"\d", text) for text in row.cells.values())
    return {} if numbers or naming in row.cells else row.cells


def _is_footer(row: Row, naming: str) -> bool:
    """A sum with no name, or a remark."""
    if naming in row.cells:
        return len(row.cells) == 1 and " " in row.cells[naming]
    return row.cells.keys() <= {"distance", "ahead", "back", "span", *NAME_HEADINGS}


def _chainage(table: Table, rows: list[Row], length_unit: str) -> Chainage | None:
    filled = [key for key in ("distance", "ahead", "back", "span") if any(key in row.cells for row in rows)]
    if not filled:
        return None
    column, heading = filled[0], table.headings[filled[0]]
    stated = _unit_in(heading) or next(filter(None, (_unit_in(row.cells.get(column, "")) for row in rows)), None)
    units: tuple[str, ...] = (stated,) if stated else (length_unit, "m", "ft")
    if column == "distance":
        if any(_STATION.fullmatch(row.text(column)) for row in rows) and stated not in ("m", "ft"):
            units = ("m", "ft")  # 12+345 is in metres, though its heading says km
        return Chainage(np.array([_length(row, column, stated) for row in rows]), units, heading)
    first, last = (_length(row, column, stated) if column in row.cells else 0 for row in (rows[0], rows[-1]))
    if column == "span" and bool(first) == bool(last):
        raise rows[0].error(
            f"{heading} may be the span before or after a structure. Head it `span back` or `span ahead`."
        )
    ahead = column == "ahead" or (column == "span" and not last)
    spans = [_length(row, column, stated) for row in (rows[:-1] if ahead else rows[1:])]
    if min(spans) < 0:
        raise ConfigError(f"{rows[0].path}: {heading} has a negative span. Correct it.")
    return Chainage(np.cumsum([0 if ahead else first, *spans]), units, heading, from_spans=True)


def _unit_in(text: str) -> str | None:
    words = re.findall(r"[^\W\d_]+", text.lower())
    joined = re.fullmatch(f"(?:distance|dist|chainage|station|span|.*ahead|.*back)({_UNIT})", heading_key(text))
    words += [joined[1]] if joined else ["mi"] if heading_key(text) == "milepost" else []
    return next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)


def _length(row: Row, column: str, unit: str | None) -> float:
    typed = row.text(column)
    if station := _STATION.fullmatch(typed):
        return float("".join(station.groups("")).replace(",", "."))
    if unit and _unit_in(typed) == unit:
        bare = re.sub(f"(?i)(?:{_UNIT})\\.?$", "", typed).strip()
        mark = "," if re.fullmatch(r"\d+,(?:\d\d?|\d{4,})", bare) else row.decimal_mark
        row = replace(row, cells={column: bare}, decimal_mark=mark)
    return row.number(column)


def _read_points(survey: Survey, table: Table, rows: list[Row]) -> None:
    filled = {column for row in rows for column in row.cells}
    pairs = (("longitude", "latitude"), ("x", "y"), ("pair",))
    if columns := next((pair for pair in pairs if filled.issuperset(pair)), None):
        survey.points = np.array([_point(row, columns, table.headings) for row in rows])
        survey.points[~survey.points.any(axis=1)] = np.nan  # a GIS writes zeros for a structure that it lacks
        survey.systems = [_system(row, table.headings) if "x" in columns else WGS84 for row in rows]
        return
    unread = [table.headings[column] for pair in pairs for column in pair if column in filled]
    unread += [
        heading
        for heading, cells in table.unread.items()
        if cells and (_COORDINATE_HEADING.search(heading) or all(map(_COORDINATE_CELL.fullmatch, cells)))
    ]
    if unread:
        survey.doubts.append(
            f"{survey.path}: the coordinates under {' and '.join(unread)} are not used. Head two columns `latitude` "
            "and `longitude`, or `easting` and `northing`."
        )


def _point(row: Row, columns: tuple[str, ...], headings: dict[str, str]) -> tuple[float, float]:
    if not row.cells.keys() & set(columns):
        return np.nan, np.nan
    if columns == ("x", "y"):
        return row.number("x"), row.number("y")
    if columns == ("pair",):
        row, headings = replace(row, cells=_split_pair(row)), {}
    return _angle(row, "longitude", "EW", headings), _angle(row, "latitude", "NS", headings)


def _split_pair(row: Row) -> dict[str, str]:
    typed = row.text("pair")[:100]
    if wkt := re.fullmatch(r"(?i)point ?z? ?\((\S+) (\S+)(?: \S+)?\)", typed):
        return {"longitude": wkt[1], "latitude": wkt[2]}
    for between in (r"(?<=[NS])[,; ]+(?=.*[EW]$)", ";|, ", ",", " "):
        if len(parts := re.split(between, typed.strip("()"))) == 2:
            return {"latitude": parts[0].strip(), "longitude": parts[1].strip()}
    raise row.error(f"{typed!r} is not a latitude and a longitude. Give each a column of its own.")


def _angle(row: Row, column: str, hemispheres: str, headings: dict[str, str]) -> float:
    typed = row.text(column)
    in_exponent_form = re.fullmatch(r"-?[\d.,]+[eE][-+]\d+", typed) or isinstance(typed, StoredNumber)
    try:
        angle = degrees(f"{row.number(column):.10f}" if in_exponent_form else typed, hemispheres)
    except ValueError as error:
        raise row.error(f"{column} {typed[:40]!r} {error}.") from None
    return -abs(angle) if re.search(r"(?<![A-Za-z/])[SW]\W*$", headings.get(column, "")) else angle


def _system(row: Row, headings: dict[str, str]) -> str | None:
    if code := re.search(r"(?i)epsg\W*(\d+)", headings["x"]):
        return code[1]
    zone = re.search(r"(?i)utm\W*(?:zone\W*)?(\d\d? ?[a-z]?)\b", headings["x"])
    return row.cells.get("crs") or utm_zone(row.cells.get("zone", zone[1] if zone else ""))
