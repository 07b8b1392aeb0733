"""The text of PSS/E's files: records of fields, in sections that each end with a record 0."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from faultloc.errors import ConfigError

MAX_LINES, MAX_LINE_LENGTH = 500_000, 2_000
LARGEST, SMALLEST = 1e15, 1e-15  # programs write 1e30 for an open circuit; these bounds keep all products finite
# PSS/E does not escape an apostrophe in a name. A quote is taken for one if text follows it at once, as in 'O'NEILL',
# or if the next quote ends the field, as in 'JAMES' FARM'. A quote after a comma opens another field.
_UP_TO_APOSTROPHE = r"(?![^']*,\s*')[^']*'(?=[^\s,/]|[^',/]*'\s*(?:[,/]|$))"
_TOKEN = re.compile(rf"""'(?:{_UP_TO_APOSTROPHE})+[^']*'(?![^\s,/])|'[^']*'|"[^"]*"|[,/]|[^\s,/'"]+|['"]""")


@dataclass(frozen=True)
class Record:
    path: Path
    line: int
    fields: tuple[str, ...]
    table: str = ""  # of a RAWX file, where `line` counts its rows
    names: tuple[str, ...] = ()  # of the fields, where they were read by name

    @property
    def position(self) -> str:
        return f"{self.table} row {self.line}" if self.table else f"line {self.line}"

    def error(self, text: str) -> ConfigError:
        where = f"{self.path}: {self.position}" if self.table else f"{self.path}:{self.line}"
        return ConfigError(f"{where}: {text}")

    def text(self, place: int, default: str = "") -> str:
        return (self.fields[place] if place < len(self.fields) else "") or default

    def number(self, place: int, default: float = 0.0) -> float:
        if not (typed := self.text(place)):
            return float(default)
        try:
            value = float(typed.upper().replace("D", "E").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.unexpected(place, "a number")
        return 0.0 if abs(value) < SMALLEST else max(-LARGEST, min(value, LARGEST))

    def positive(self, place: int, what: str, default: float = 0.0) -> float:
        """Zero stands for the default."""
        if (value := self.number(place) or default) <= 0:
            raise self.unexpected(place, f"{what} above zero")
        return value

    def whole(self, place: int, default: int = 0) -> int:
        if not (value := self.number(place, default)).is_integer():
            raise self.unexpected(place, "a whole number")
        return int(value)

    def code(self, place: int, name: str, allowed: range) -> int:
        """One of a field's few codes; the default of every such field is 1."""
        if (value := self.whole(place, 1)) not in allowed:
            raise self.unexpected(place, f"{name}, from {allowed[0]} to {allowed[-1]},")
        return value

    def pair(self, place: int) -> complex:
        return complex(self.number(place), self.number(place + 1))

    def label(self, place: int) -> str:
        """A circuit's or a machine's identifier."""
        return self.text(place, "1").lower()

    def unexpected(self, place: int, wanted: str) -> ConfigError:
        cure = "Correct it, and check that the file has the layout of the revision that it states."
        field = self.names[place].upper() if place < len(self.names) else place + 1
        return self.error(f"field {field} is {self.text(place)[:40]!r} where {wanted} belongs. {cure}")

    @property
    def ends_section(self) -> bool:
        # A table's last point may start with 0 too, but then a number follows.
        return self.text(0) == "0" and not re.match(r"[-+.\d]", self.text(1))


class Reader:
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.heading = ""  # the comment that names the fields of this section
        self.closing = ""  # the line that ended the last one
        if text.count("\n") > MAX_LINES:
            raise ConfigError(f"{path}: has more than the limit of {MAX_LINES:,} lines. Export a part of the network.")
        self._lines = text.rstrip().split("\n")
        self._place = 0
        self._next: Record | None = None
        self._quit = False

    def last_line(self) -> str:
        return self._lines[self._place - 1]

    def skip_lines(self, count: int) -> None:
        self._place += count

    def peek(self) -> Record | None:
        while self._next is None and self._place < len(self._lines) and not self._quit:
            self._place += 1
            if (line := self.last_line().lstrip()).startswith("@!"):
                self.heading = line[2:MAX_LINE_LENGTH]
            elif (record := self._parsed()).fields:
                self._quit = record.fields in (("Q",), ("q",))
                self._next = None if self._quit else record
        return self._next

    def take(self, what: str) -> Record:
        record, self._next = self.peek(), None
        if record is None:
            line = min(self._place, len(self._lines))
            raise ConfigError(f"{self.path}:{line}: ends within the {what} data. Export or copy the file again.")
        return record

    def section(self, what: str, *, optional: bool = False) -> Iterator[Record]:
        """A record Q ends the file anywhere. Without one, the file may stop only before an optional section."""
        if optional and self.peek() is None:
            return
        while (self.peek() or not self._quit) and not (record := self.take(what)).ends_section:
            yield record
        self.heading, self.closing = "", self.last_line()

    def transformers(self) -> list[list[Record]]:
        """Four records for two windings, five for three."""
        return [
            [record, *(self.take("transformer") for _ in range(4 if record.whole(2) else 3))]
            for record in self.section("transformer")
        ]

    def settings(self) -> list[Record]:
        """The system-wide data, whose records start with a keyword."""
        first = self.peek()
        if first and (first.text(0)[:1].isalpha() or (first.ends_section and "SYSTEM" in self.last_line().upper())):
            return list(self.section("system-wide"))
        return []

    def _parsed(self) -> Record:
        line, where = self.last_line(), Record(self.path, self._place, ())
        if len(line) > MAX_LINE_LENGTH or "\0" in line:
            raise where.error(f"is binary, or over the limit of {MAX_LINE_LENGTH:,} characters. Export it as text.")
        fields, filled = [], False
        for token in _TOKEN.findall(line):
            if token == "/":
                break
            if token in ("'", '"'):
                raise where.error("has a quote that is not closed. Close it, or take it out of the name.")
            if token != ",":
                fields.append(token[1:-1].strip() if token[0] in "'\"" else token)
            elif not filled:
                fields.append("")
            filled = token != ","
        return Record(self.path, self._place, tuple(fields))
