"""The buses of a CSV export, which the other tables refer to by name or by number."""

import re
from collections import Counter

from faultloc.conversion.csv.sheet import Sheet
from faultloc.conversion.draft import KV_RANGE, Draft
from faultloc.errors import suggestion
from faultloc.files.tables import Row


class Buses:
    def __init__(self, draft: Draft, sheet: Sheet | None, kv: float | None) -> None:
        """Without a table, every name is a bus of `kv`."""
        self._draft, self._kv = draft, None if sheet else kv
        self._meant: dict[str, set[str]] = {}
        if sheet:
            self._read(sheet)

    def _read(self, sheet: Sheet) -> None:
        count = Counter(sheet.name(row, "name") for row in sheet.rows)
        for row in sheet.rows:
            typed = sheet.name(row, "name")
            number = _key(sheet.name(row, "number")) if "number" in row.cells else None
            name = f"{typed}_{number}" if number and count[typed] > 1 else typed
            if name in self._draft.kv:
                raise row.error(f"bus {name} is listed twice. Give each bus its own name or number.")
            self._draft.kv[name] = sheet.within(row, "kv", *KV_RANGE)
            if {"latitude", "longitude"} & row.cells.keys():
                place = sheet.within(row, "latitude", -90, 90), sheet.within(row, "longitude", -180, 180)
                if any(place):  # programs write 0, 0 for a place that they do not know
                    self._draft.coordinates[name] = place
            for key in filter(None, (_key(typed), name, number)):
                self._meant.setdefault(key, set()).add(name)

    def find(self, sheet: Sheet, row: Row, column: str) -> str:
        typed = sheet.name(row, column)
        if self._kv:
            self._draft.kv[_key(typed)] = self._kv
            return _key(typed)
        found = self._meant.get(_key(typed))
        if not found:
            raise row.error(f"{column} is {typed}, which is not among the buses. {suggestion(typed, self._meant)}")
        if len(found) > 1:
            raise row.error(f"{column} is {typed}, which may be {' or '.join(sorted(found)[:5])}. Name one of them.")
        return next(iter(found))


def _key(name: str) -> str:
    """A spreadsheet writes bus 0101 as 101 or as 101.0."""
    match = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", name)
    return match[1] if match else name
