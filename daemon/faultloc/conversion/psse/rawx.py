"""A PSS/E case in JSON (RAWX), as the records that a RAW file would have."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from faultloc.conversion.psse.fields import ORDER, TRANSFORMER_ORDER, field_name, rearranged
from faultloc.conversion.psse.text import MAX_LINES, Record
from faultloc.errors import ConfigError

MAX_FIELDS = 500  # a transformer has 112
_SECTIONS = {
    "bus": "bus",
    "load": "load",
    "fixshunt": "fixed shunt",
    "generator": "generator",
    "acline": "branch",
    "sysswd": "switching device",
    "swshunt": "switched shunt",
    "twotermdc": "two-terminal DC line",
    "vscdc": "VSC DC line",
    "ntermdc": "multi-terminal DC line",
    "msline": "multi-section line",
    "facts": "FACTS device",
    "gne": "GNE device",
    "indmach": "induction machine",
    "sub": "substation",
}
_AGAIN = "Export the case as RAWX again."


class Rawx:
    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        try:
            whole = json.loads(text, parse_float=str, parse_int=str, parse_constant=str, strict=False)
        except json.JSONDecodeError as error:
            raise ConfigError(f"{path}:{error.lineno}: is not whole JSON ({error.msg}). {_AGAIN}") from None
        except RecursionError:
            raise ConfigError(f"{path}: is nested far deeper than a case is. {_AGAIN}") from None
        if not isinstance(network := whole.get("network"), dict):
            raise ConfigError(f"{path}: has no `network`, so it is no PSS/E case. {_AGAIN}")
        self._tables: dict[str, Any] = {key.lower(): table for key, table in network.items()}

    def heading(self) -> Record:
        if not (records := self._records("caseid")):
            raise ConfigError(f"{self._path}: has no `caseid`, which gives the base MVA. {_AGAIN}")
        return rearranged(records[0], records[0].names, ORDER["heading"])

    def threshold(self) -> float:
        """Of a branch with no impedance; zero where the case states none."""
        return next((rearranged(each, each.names, ["thrshz"]).number(0) for each in self._records("general")), 0)

    def sections(self) -> Iterator[tuple[str, list[Record]]]:
        for table, section in _SECTIONS.items():
            records = self._records(table)
            yield section, [rearranged(each, each.names, ORDER.get(section, each.names)) for each in records]
        for record in self._records("transformer"):
            records = [rearranged(record, record.names, order) for order in TRANSFORMER_ORDER]
            yield "transformer", records if records[0].whole(2) else records[:-1]

    def _records(self, name: str) -> list[Record]:
        if (table := self._tables.get(name)) is None:
            return []
        fields, rows = (table.get("fields"), table.get("data", [])) if isinstance(table, dict) else (None, None)
        if not (isinstance(fields, list) and isinstance(rows, list) and all(isinstance(f, str) for f in fields)):
            raise ConfigError(f"{self._path}: `{name}` needs a list of `fields` and one of `data`. {_AGAIN}")
        if len(rows) > MAX_LINES or len(fields) > MAX_FIELDS:
            limit = f"{MAX_LINES:,} rows or {MAX_FIELDS} fields"
            raise ConfigError(f"{self._path}: `{name}` passes the limit of {limit}. Export a part of the network.")
        names, records = tuple(map(field_name, fields)), []
        # A table of one record may leave out the outer brackets.
        for number, row in enumerate([rows] if rows and not isinstance(rows[0], list) else rows, 1):
            where = Record(self._path, number, (), table=name)
            if not isinstance(row, list) or len(row) > len(names) or any(isinstance(x, list | dict) for x in row):
                raise where.error(f"is not a list of at most {len(names)} values, one for each field. {_AGAIN}")
            values = tuple("" if value is None else _text(value) for value in row)
            records.append(Record(self._path, number, values, table=name, names=names))
        return records


def _text(value: str | bool) -> str:
    """JSON can spell half a character, which no file can hold."""
    return str(int(value)) if isinstance(value, bool) else value.encode(errors="replace").decode().strip()
