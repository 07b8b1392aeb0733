"""One row of an export's table, whose values are checked as they are asked for."""

import re
from dataclasses import dataclass
from pathlib import Path

from faultloc.errors import ConfigError
from faultloc.units import METRES

Phases = tuple[int, ...]  # A, B and C are 1, 2 and 3, as OpenDSS numbers its nodes
ALL_PHASES = (1, 2, 3)
LETTERS = {1: "A", 2: "B", 3: "C"}
LARGEST = 1e9
_NUMBER = re.compile(r"[+-]?(\d{1,20}\.?\d{0,30}|\.\d{1,30})(E[+-]?\d{1,3})?", re.ASCII)
_FREE_TEXT = ("comments", "description", "tagtext")  # CYME does not quote the commas in these


@dataclass(frozen=True)
class Units:
    """Metres in the unit of each kind of value."""

    length: float  # of sections, and of positions on a pole
    diameter: float
    per_length: float


SI = Units(length=1.0, diameter=0.01, per_length=METRES["km"])
IMPERIAL = Units(length=METRES["ft"], diameter=METRES["ft"] / 12, per_length=METRES["mi"])


@dataclass(frozen=True)
class Layout:
    """What the rows under one FORMAT line share."""

    file: Path
    table: str
    columns: dict[str, int]
    units: Units | None


@dataclass(frozen=True, slots=True, eq=False)
class Row:
    layout: Layout
    line: int
    cells: list[str]
    in_feeder: bool = True  # of a section; else it is in a substation or another kind of network

    @property
    def table(self) -> str:
        return self.layout.table

    @property
    def kind(self) -> str:
        return table_key(self.table)

    @property
    def place(self) -> str:
        return f"{self.layout.file}:{self.line}"

    @property
    def units(self) -> Units:
        if self.layout.units is None:
            raise self.error("has no [SI] or [IMPERIAL] line above it, so its units are unknown. Add the right one.")
        return self.layout.units

    @property
    def disconnected(self) -> bool:
        return self.text("ConnectionStatus") in ("1", "DISCONNECTED")

    def error(self, text: str) -> ConfigError:
        return ConfigError(f"{self.place}: {text}")

    def text(self, *columns: str) -> str:
        """The first of these that is filled, in capitals: CYME's versions name columns differently, and ignore case."""
        for column in columns:
            index = self.layout.columns.get(column.lower(), len(self.cells))
            if index < len(self.cells) and self.cells[index]:
                return self.cells[index].upper()
        return ""

    def name(self, *columns: str) -> str:
        if not (text := self.text(*columns)):
            raise self.error(f"has no {columns[0]}. Fill it in, or export again.")
        return text

    def number(
        self, *columns: str, default: float | None = None, low: float = -LARGEST, high: float = LARGEST
    ) -> float:
        self._refuse_surplus()
        if default is not None and not self.text(*columns):
            return default
        text = self.name(*columns).replace(",", ".").replace("−", "-")
        if not _NUMBER.fullmatch(text):
            raise self.error(f"its {columns[0]} is {text[:40]}, which is not a number. Correct it.")
        if not low <= (value := float(text)) <= high:
            raise self.error(f"its {columns[0]} is {value:g}, outside {low:g} to {high:g}. Check it and its unit.")
        return value if abs(value) > 1e-12 else 0.0

    def setting(self, *columns: str, default: float, low: float, high: float) -> float:
        """A value for which CYME writes 0 when it is not set."""
        return self.number(*columns, low=low, high=high) if self.number(*columns, default=0) else default

    def impedance(self, resistance: str, reactance: str) -> complex:
        return complex(self.number(resistance, default=0, low=0), self.number(reactance, default=0))

    def phases(self, *columns: str) -> Phases:
        text = self.text(*columns)
        if not re.fullmatch("[ABCN]*|NONE|0|7", text):
            raise self.error(f"its {columns[0]} is {text[:40]}, which names no phases. Write them as in ABC or NONE.")
        return tuple(phase for phase, letter in LETTERS.items() if letter in text or text == "7")

    def _refuse_surplus(self) -> None:
        columns = self.layout.columns
        if len(self.cells) <= len(columns):
            return
        overflows = any(self.cells[len(columns) :]) and not any(name in columns for name in _FREE_TEXT)
        if overflows or not any("." in cell or "," in cell for cell in self.cells):
            cure = "Export with a point as the decimal mark, and keep commas out of names."
            raise self.error(f"has {len(self.cells)} values for {len(columns)} columns. {cure}")


def table_key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())
