"""The tables of an export, from however many files."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from faultloc.conversion.cyme.row import IMPERIAL, SI, Layout, Row, Units, table_key
from faultloc.errors import ConfigError
from faultloc.files.text import read_text

MAX_FILES = 1000
MAX_ROWS = 2_000_000
MAX_LINE_LENGTH = 100_000
_UNITS = {"SI": SI, "METRIC": SI, "IMPERIAL": IMPERIAL}
_HEADING = re.compile(r'"?\[([^\[\]]{1,80})\]"?[,;\t ]*')
_FORMAT = re.compile(r'("?)FORMAT_(\w+) *=(.*)', re.IGNORECASE)
_NETWORK = re.compile(r'"?([A-Z_]+)=', re.IGNORECASE)


class Export:
    def __init__(self, source: Path) -> None:
        self.source = source
        self.files: list[Path] = []
        self.tables: dict[str, list[Row]] = defaultdict(list)
        self._indexes: dict[tuple[str, str], dict[str, list[Row]]] = {}
        self._first_seen: dict[tuple[str, ...], Path] = {}
        self._lines = 0
        for path in _text_files(source):
            self._read(path)
        if not self.rows("SECTION"):
            cure = "Export the network, the equipment and the loads from CYME as text files into one folder."
            cure += " For CSV tables or a PSS/E case, give an output such as grid.yaml."
            raise ConfigError(f"{source}: has no .txt file with a [SECTION] table. {cure}")

    def rows(self, *tables: str) -> list[Row]:
        return [row for table in tables for row in self.tables.get(table_key(table), ())]

    def find(self, table: str, name: str, column: str = "ID") -> Row | None:
        if (table, column) not in self._indexes:
            self._indexes[table, column] = defaultdict(list)
            for row in self.rows(table):
                self._indexes[table, column][row.text(column)].append(row)
        if name not in self._indexes[table, column]:
            return None
        first, *others = self._indexes[table, column][name]
        for other in others:
            if other.cells != first.cells:
                cure = "Keep one export in the folder, with each name once."
                raise other.error(f"{name[:80]} differs from its namesake at {first.place}. {cure}")
        return first

    def equipment(self, user: Row, name: str, *tables: str) -> Row:
        for table in tables:
            if row := self.find(table, name):
                return row
        cure = "Export the equipment too, into the same folder."
        raise user.error(f"names {name[:80]}, which is in no [{tables[0]}] table. {cure}")

    def _read(self, path: Path) -> None:
        text = read_text(path, legacy="cp1252")
        if not re.search(r'(?im)^ *"?FORMAT_\w+ *=', text):
            return
        self.files.append(path)
        self._lines += text.count("\n")
        if self._lines > MAX_ROWS:
            raise ConfigError(f"{path}: takes the export past the limit of {MAX_ROWS:,} rows. Export fewer feeders.")
        for row in _rows(path, text):
            # Feeders that were exported one by one repeat the equipment and the ties between them.
            if self._first_seen.setdefault((row.table, *row.cells), path) == path:
                self.tables[row.kind].append(row)


def _text_files(source: Path) -> list[Path]:
    if not source.is_dir():
        return [source]
    paths = [path for path in sorted(source.iterdir()) if path.suffix.lower() == ".txt" and path.name[0] != "."]
    if len(paths) > MAX_FILES:
        raise ConfigError(f"{source}: has more than the limit of {MAX_FILES:,} text files. Export fewer feeders.")
    return [path for path in paths if path.is_file()]


def holds_export(folder: Path) -> bool:
    """From the first line of its text files, which is cheap."""
    for path in _text_files(folder):
        with path.open("rb") as file:
            if b"[GENERAL]" in file.read(100).replace(b"\0", b""):
                return True
    return False


def _rows(path: Path, text: str) -> Iterator[Row]:
    table, delimiter, in_feeder = "", ",", True
    units: Units | None = None
    layout: Layout | None = None
    for number, line in enumerate((line.strip(" ") for line in text.split("\n")), start=1):
        if len(line) > MAX_LINE_LENGTH:
            raise ConfigError(f"{path}:{number}: is over the limit of {MAX_LINE_LENGTH:,} characters. Export again.")
        if not line.strip(",;\t "):
            continue
        if heading := _HEADING.fullmatch(line):
            table, layout = heading[1].strip().upper(), None
            units = _UNITS.get(table, units)
        elif form := _FORMAT.fullmatch(line):
            if table != "SECTION" or form[2].upper() == "SECTION":
                delimiter = max(",;\t", key=form[3].count)
                names = _cells(form[1] + form[3], delimiter)
                columns = {name.lower() or str(index): index for index, name in enumerate(names)}
                layout = Layout(file=path, table=table, columns=columns, units=units)
        elif table == "SECTION" and (network := _NETWORK.match(line)):
            in_feeder = network[1].upper() == "FEEDER"
        elif layout:
            yield Row(layout, number, _cells(line, delimiter), in_feeder)
        elif table and table != "GENERAL" and table not in _UNITS:
            raise ConfigError(f"{path}:{number}: has no FORMAT line above it to name its columns. Export again.")


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter)) if '"' in line else line.split(delimiter)
    return [cell.strip() for cell in cells]
