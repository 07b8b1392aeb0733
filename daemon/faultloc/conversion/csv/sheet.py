"""One table of an export, whose cells come out in ohms, siemens and metres. No unit is ever guessed."""

from dataclasses import replace
from pathlib import Path

from faultloc.conversion.csv.columns import LAYOUTS, Unit, headings, unit_named
from faultloc.conversion.csv.mapping import TableMapping
from faultloc.conversion.draft import MAX_ELEMENTS, clean_name
from faultloc.conversion.options import Options
from faultloc.errors import ConfigError
from faultloc.files.tables import Row, heading_key, read_table
from faultloc.units import METRES

LARGEST, SMALLEST = 1e15, 1e-15  # keep all products finite
_YES = ("1", "yes", "y", "true", "on", "in", "inservice", "closed", "close", "online")
_NO = ("0", "no", "n", "false", "off", "out", "outofservice", "open", "offline")


class Sheet:
    def __init__(self, table: str, path: Path, options: Options, mapping: TableMapping | None = None) -> None:
        self.path, self._table, self._options, self._mapping = path, table, options, mapping or TableMapping()
        mapped, layout = self._mapping.columns, LAYOUTS[table]
        # The mapped headings come last, so that they win over a usual meaning.
        columns = {column: others for column, others in headings(layout).items() if column not in mapped}
        columns |= {column: [heading] for column, heading in mapped.items()}
        read = read_table(path, columns, list(dict.fromkeys([*layout.required, *mapped])), MAX_ELEMENTS)
        self.rows, self.headings, self.ignored = read.rows, read.headings, read.ignored
        self._units = {column: unit_named(column, heading) for column, heading in self.headings.items()}

    def name(self, row: Row, column: str) -> str:
        name = clean_name(row.name(column))
        if not 0 < len(name) <= 60:
            raise row.error(f"{column} is blank or over the limit of 60 characters. Give a short name.")
        return name

    def flag(self, row: Row, column: str) -> bool:
        """True where the cell is empty."""
        typed = row.cells.get(column, "1")
        if (word := heading_key(typed.removesuffix(".0"))) not in _YES + _NO:
            raise row.error(f"{column} is {typed[:40]!r}, which is neither yes nor no. Write 1 or 0.")
        return word in _YES

    def number(self, row: Row, column: str, default: float = 0.0) -> float:
        value = row.number(column) if column in row.cells else default
        if abs(value) > LARGEST:
            raise row.error(f"{column} is {value:g}, which no network has. Correct it, or leave the cell empty.")
        return value if abs(value) > SMALLEST else 0.0

    def within(self, row: Row, column: str, low: float, high: float) -> float:
        if not low <= (value := row.number(column)) <= high:
            raise row.error(f"{column} is {value:g}, but should be from {low:g} to {high:g}. Check its unit.")
        return value

    def length_m(self, row: Row) -> float:
        """Zero where none is given."""
        if not (length := self.number(row, "length")):
            return 0.0
        named = self._units["length"]
        if not (unit := named[0] if named else self._options.length_unit):
            raise self._no_unit(row, "length", "length_km", "--length-unit")
        if length < 0:
            raise row.error("length is negative. Correct it.")
        return length * METRES[unit]

    def ohms(self, row: Row, suffix: str, kv: float) -> complex:
        """Of the columns r and x with this suffix, on a base of `kv`. Zero where both are empty."""
        return complex(self._converted(row, f"r{suffix}", kv), self._converted(row, f"x{suffix}", kv))

    def siemens(self, row: Row, column: str, kv: float) -> float:
        return self._converted(row, column, kv)

    def _converted(self, row: Row, column: str, kv: float) -> float:
        if column not in row.cells:
            return 0.0
        if (typed := row.cells[column]).endswith("%") and self._unit(row, column)[0] == "percent":
            row = replace(row, cells=row.cells | {column: typed[:-1]})
        if not (value := self.number(row, column)):
            return 0.0
        unit, per = self._unit(row, column)
        if per:
            if not (length_m := self.length_m(row)):
                raise row.error(f"{self.headings[column]} is for a unit of length, but there is no length. Give one.")
            value *= length_m / METRES[per]
        if unit in ("pu", "percent"):
            base = kv**2 / self._base_mva(row)
            return value * (0.01 if unit == "percent" else 1) * (1 / base if column[0] == "b" else base)
        return value * (1e-6 if unit == "us" else 1)

    def _unit(self, row: Row, column: str) -> Unit:
        named, per = self._units[column] or ("", None)
        if named:
            return named, per
        unit = self._mapping.unit or self._options.unit
        if column[1] == "n":  # programs give a neutral in ohms beside windings in per unit
            if unit != "ohm":
                raise self._no_unit(row, column, f"{column}_ohm or {column}_pu")
        elif column[0] == "b" and unit in (None, "ohm"):
            raise self._no_unit(row, column, f"{column}_us or {column}_pu")
        if unit is None:
            raise self._no_unit(row, column, f"{column}_ohm or {column}_pu", "--unit")
        return unit, per

    def _no_unit(self, row: Row, column: str, example: str, option: str = "") -> ConfigError:
        cure = f"Name it in the heading, as in {example}" + (f", or give {option}" if option else "")
        return row.error(f"the unit of {self.headings[column]} is not stated. {cure}.")

    def _base_mva(self, row: Row) -> float:
        if "base_mva" in row.cells:
            return self.within(row, "base_mva", 1e-3, 1e6)
        if self._mapping.base_mva:
            return self._mapping.base_mva
        if "mva" in row.cells and self._table != "lines":
            raise row.error(
                f"its impedances may be on its own rating ({self.headings['mva']}) or on the system's base. "
                f"For the first, head that column base_mva. For the second, give {self._table} a base_mva in --mapping."
            )
        if self._options.base_mva is None:
            raise row.error("is in per unit or percent of no stated base. Give --base-mva, or a column base_mva.")
        return self._options.base_mva
