"""Tables in CSV files and in spreadsheets, as programs export them and as people save them, in any locale."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from faultloc.errors import ConfigError, suggestion
from faultloc.files.spreadsheets import NumberedRows, StoredNumber, is_spreadsheet, read_sheets
from faultloc.files.text import read_text

MAX_ROWS, MAX_COLUMNS = 1_000_000, 1_000
MAX_TITLE_ROWS = 20
_DELIMITERS = ",;\t|"
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(rf"(?i)\d\d?[-. ]+(?:{_MONTH})|(?:{_MONTH})[-. ]+\d\d?|\d{{4}}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]20\d\d")


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: dict[str, str]  # by the column's own name; empty cells are left out
    decimal_mark: str | None  # None where nothing in the table shows it

    def error(self, text: str) -> ConfigError:
        return ConfigError(f"{self.path}:{self.line}: {text}")

    def text(self, column: str) -> str:
        if column not in self.cells:
            raise self.error(f"{column} is empty. Fill it in, or remove the row.")
        return self.cells[column]

    def require(self, *columns: str) -> None:
        for column in columns:
            self.text(column)

    def name(self, column: str) -> str:
        if _DATE.fullmatch(name := self.text(column)):
            raise self.error(f"{column} {name} is a name that a spreadsheet made a date of. Format the column as text.")
        return " ".join(name.split())

    def number(self, column: str) -> float:
        typed = self.text(column)
        if isinstance(typed, StoredNumber) and math.isfinite(float(typed)):
            return float(typed)
        digits = re.sub(r"[ '’°]", "", typed).replace("−", "-").replace("–", "-")
        if self.decimal_mark is None and _GROUPED.fullmatch(digits) and "," in digits:
            raise self.error(f"{column} is {typed}, whose comma may be a decimal mark or not. Save it with a point.")
        mark = self.decimal_mark or "."
        if _GROUPED.fullmatch(digits):
            digits = digits.replace("," if mark == "." else ".", "")
        try:
            value = float(digits.replace(mark, ".").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{column} is {typed[:40]!r}, which is not a number like the others. Correct it.")
        return value


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    headings: dict[str, str]  # for each column that was found, its heading as typed
    unread: dict[str, list[str]]  # the first few cells under each of the other headings

    @property
    def ignored(self) -> list[str]:
        return list(self.unread)


def heading_key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())


@dataclass(frozen=True)
class _Known:
    """The columns' headings, spelled out or as patterns."""

    spelled: Mapping[str, str]
    patterns: Mapping[str, str]

    def column(self, heading: str) -> str | None:
        key = heading_key(heading[:200])
        matching = (name for name, pattern in self.patterns.items() if re.fullmatch(pattern, key))
        return self.spelled.get(key) or next(matching, None)


def read_table(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    required: Collection[str],
    max_rows: int = MAX_ROWS,
    *,
    sheet: str | None = None,
    bad_row: Callable[[ConfigError], None] | None = None,
    patterns: Mapping[str, str] | None = None,
    repeatable: Collection[str] = (),
) -> Table:
    """`columns` gives each column's other headings. Case, spaces and punctuation in a heading do not matter.

    Of a workbook, it reads the named `sheet` or else the one with these columns. With `bad_row`, a row that cannot be
    split into the columns is reported there and left out. `patterns` match the `heading_key` of further headings. Of a
    `repeatable` column that is there twice, the first is read.
    """
    spelled = {heading_key(other): name for name, others in columns.items() for other in (name, *others)}
    known = _Known(spelled, patterns or {})
    lines = _sheet_rows(path, known, required, sheet) if is_spreadsheet(path) else _csv_rows(path, known, max_rows)
    if len(lines) > max_rows + 1:
        raise _too_long(path, max_rows)
    start, headings = _find_headings(path, lines, known, required)
    places: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if (name := known.column(heading)) and places.setdefault(name, place) != place and name not in repeatable:
            raise ConfigError(f"{path}:{start}: both {headings[places[name]]} and {heading} give {name}. Remove one.")
    lines = [(number, cells) for number, cells in lines if number > start and any(cells)]
    lines = [(number, cells) for number, cells in lines if not cells[0].startswith("# ") and cells != headings]
    mark = decimal_mark(cells[place] for _, cells in lines for place in places.values() if place < len(cells))
    rows = []
    for number, cells in lines:
        if any(cells[len(headings) :]):
            cure = "Put quotes around cells that hold the separator, and use a point as the decimal mark."
            error = ConfigError(f"{path}:{number}: has more cells than there are headings. {cure}")
            if not bad_row:
                raise error
            bad_row(error)
            continue
        named = {name: cells[place] for name, place in places.items() if place < len(cells) and cells[place]}
        rows.append(Row(path, number, named, mark))
    unread = {
        heading: [cells[place] for _, cells in lines[:20] if place < len(cells) and cells[place]]
        for place, heading in enumerate(headings)
        if heading and place not in places.values()
    }
    return Table(rows, {name: headings[place] for name, place in places.items()}, unread)


def _too_long(path: Path, max_rows: int) -> ConfigError:
    return ConfigError(f"{path}: has more than the limit of {max_rows:,} rows. Keep only the rows that are needed.")


def _csv_rows(path: Path, known: _Known, max_rows: int) -> NumberedRows:
    text = _normalised(read_text(path, legacy="cp1252"))
    if text.count("\n") > max_rows:
        raise _too_long(path, max_rows)
    head = "\n".join(text.split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS])[:100_000]
    return _parse(path, text, max(_DELIMITERS, key=lambda mark: len(_columns_in(_parse(path, head, mark), known))))


def _sheet_rows(path: Path, known: _Known, required: Collection[str], wanted: str | None) -> NumberedRows:
    sheets = {
        name: [(number, list(map(_sheet_cell, cells[:MAX_COLUMNS]))) for number, cells in rows]
        for name, rows in read_sheets(path, wanted).items()
    }
    found = {name: _columns_in(rows, known) for name, rows in sheets.items()}
    fitting = [name for name in sheets if found[name] and found[name] >= set(required)]
    # A list of choices for a column or two, on a sheet of its own, is no rival to the table.
    enough = min(3, max((len(found[name]) for name in fitting), default=0))
    fitting = [name for name in fitting if len(found[name]) >= enough]
    if len(fitting) > 1:
        raise ConfigError(
            f"{path}: sheets {' and '.join(fitting)} each hold such a table. Choose one, or hide the rest."
        )
    return sheets[max(fitting or sheets, key=lambda name: (len(found[name]), bool(sheets[name])))] if sheets else []


def _normalised(text: str) -> str:
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u202f", " ")


def _sheet_cell(text: str) -> str:
    return text if not text or isinstance(text, StoredNumber) else _cell(_normalised(text))


def _parse(path: Path, text: str, delimiter: str) -> NumberedRows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, [_cell(cell) for cell in cells[:MAX_COLUMNS]]) for cells in reader]
    except csv.Error as error:
        raise ConfigError(f"{path}:{reader.line_num}: is not CSV ({error}). Save it as CSV again.") from None


def _cell(text: str) -> str:
    """Without the marks that keep a spreadsheet from turning text into a date or a number."""
    match = re.fullmatch(r'="(.*)"|“(.*)”|\'([^\']*)', text.strip())
    return (match[match.lastindex or 0] if match else text).strip()


def _named(cells: list[str], known: _Known) -> set[str]:
    return set(filter(None, map(known.column, filter(None, cells))))


def _columns_in(rows: NumberedRows, known: _Known) -> set[str]:
    return max((_named(cells, known) for _, cells in rows[:MAX_TITLE_ROWS]), key=len, default=set())


def _find_headings(path: Path, rows: NumberedRows, known: _Known, required: Collection[str]) -> tuple[int, list[str]]:
    if not rows:
        wanted = ", ".join(required or dict.fromkeys(known.spelled.values()))
        raise ConfigError(f"{path}: is empty. Its first row should hold the headings {wanted}.")
    number, headings = max(rows[:MAX_TITLE_ROWS], key=lambda row: len(_named(row[1], known)))
    if missing := [name for name in required if name not in _named(headings, known)]:
        cure = suggestion(missing[0], [cell[:40] for cell in headings])
        raise ConfigError(f"{path}:{number}: has no column {', '.join(missing)}. Add or rename it. {cure}")
    return number, headings


def decimal_mark(cells: Iterable[str]) -> str | None:
    """From the numbers that can be read in one way only."""
    votes = {".": 0, ",": 0}
    for cell in (cell for cell in cells if not isinstance(cell, StoredNumber)):
        match = re.fullmatch(r"[+\-−]?[\d., ']*([.,])\d+(?:[eE][+-]?\d+)?", cell)
        if match and (not _GROUPED.fullmatch(cell) or ("." in cell and "," in cell)):
            votes[match[1]] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None
