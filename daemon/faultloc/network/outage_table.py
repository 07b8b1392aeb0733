"""An outage list in CSV or a workbook, as the entries that it would have in YAML."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

from faultloc.errors import ConfigError, suggestion
from faultloc.files.spreadsheets import is_spreadsheet
from faultloc.files.tables import Row, heading_key, read_table
from faultloc.files.typed_times import DateOrderError, day_comes_first, spreadsheet_time, time_of_day
from faultloc.files.yaml_schema import Document

MAX_OUTAGES = 100_000
_KINDS = {
    "line": "line|circuit|cable|feeder|branch|transmissionline",
    "generator": "generator|gen|source|unit|plant",
    "transformer": "transformer|xfmr|trafo",
    "switch": "switch|tie|breaker|coupler|bustie|disconnector",
}
_LABEL = "(?:name|id|no)?"
_START = "(?:outage|planned|scheduled)?(?:start|starts|begin|from|out|off|outofservice)"
_END = "(?:outage|planned|scheduled)?(?:end|ends|finish|stop|to|until|in|back|returned|return|restored|backinservice)"
_HEADINGS = {
    "equipment": f"(?:equipment|element|asset|facility|device|component|item|object){_LABEL}|name",
    **{kind: f"(?:{words}){_LABEL}" for kind, words in _KINDS.items()},
    "kind": "(?:equipment|element|asset|facility|device)?(?:type|kind|class)",
    "position": "position|state",
    "status": "(?:outage)?status",
    "start": f"{_START}(?:date(?:and)?time|date)?(?:local|utc|gmt)?|date{_START}",
    "end": f"{_END}(?:date(?:and)?time|date)?(?:local|utc|gmt)?|date{_END}",
    "start time": f"{_START}time(?:local|utc|gmt)?|time{_START}",
    "end time": f"{_END}time(?:local|utc|gmt)?|time{_END}",
    "actual start": "actual(?:start|begin|out)(?:date)?(?:time)?",
    "actual end": "actual(?:end|finish|in|return)(?:date)?(?:time)?",
    "note": "notes?|comments?|remarks?|reason|description|work|cause",
}
_CALLED_OFF = re.compile("cancell?ed|withdrawn|denied|rejected|postponed")
_OPEN_ENDED = ("", "tbd", "tba", "na", "open", "ongoing", "none", "unknown", "untilfurthernotice")
_A_TIME = re.compile(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d")
_SIDES = ("start", "end")


def read_outage_table(
    path: Path, elements: Mapping[str, Sequence[str]], sheet: str | None, date_order: str | None
) -> Document:
    """`elements` has the circuit's names of each kind, and under "tie" those of its switches that are no lines."""
    columns = dict.fromkeys(("equipment", "start", "end", "note"), ())
    table = read_table(path, columns, (), MAX_OUTAGES, sheet=sheet, patterns=_HEADINGS, repeatable=("note", "kind"))
    if not table.headings.keys() & {"equipment", *_KINDS}:
        raise ConfigError(f"{path}: has no column that names what is out. Head it `equipment`.")
    for side in _SIDES:
        # An outage whose dates went unread would hold for ever.
        dated = [heading for heading, cells in table.unread.items() if any(map(_A_TIME.search, cells))]
        if not any(side in column for column in table.headings) and (dated or side == "start"):
            hint = f" Is it {' or '.join(dated)}?" if dated else ""
            raise ConfigError(f"{path}: has no column {side}. Add or rename it.{hint}")
    rows = [row for row in table.rows if not _CALLED_OFF.fullmatch(heading_key(row.cells.get("status", "")))]
    rows = [row for row in rows if row.cells and not _is_footer(row, rows[-1])]
    typed = [{side: text for side in _SIDES if (text := _typed_time(row, side, table.headings))} for row in rows]
    day_first = date_order == "day_first" if date_order else _day_first(path, typed)
    spelled: dict[str, dict[str, list[str]]] = {kind: {} for kind in elements}
    for kind, names in elements.items():
        for name in names:
            spelled[kind].setdefault(heading_key(name), []).append(name)
    entries = [
        _element(row, spelled)
        | {side: _time(row, side, text, day_first) for side, text in times.items()}
        | {"note": " ".join(row.cells.get("note", "").split())}
        for row, times in zip(rows, typed, strict=True)
    ]
    return Document(path, {"outages": entries}, {("outages", index): row.line for index, row in enumerate(rows)})


def _is_footer(row: Row, last: Row) -> bool:
    return row is last and bool(re.match(r"(?i)total\b", next(iter(row.cells.values()))))


def _element(row: Row, spelled: Mapping[str, Mapping[str, list[str]]]) -> dict[str, object]:
    given = [kind for kind in _KINDS if kind in row.cells]
    if "equipment" in row.cells or not given:
        typed, stated = row.text("equipment"), heading_key(row.cells.get("kind", ""))
        kinds = [kind for kind, words in _KINDS.items() if re.fullmatch(words, stated)] or list(_KINDS)
    elif len(given) == 1:
        typed, kinds = row.text(given[0]), given
    else:
        raise row.error(f"names both a {given[0]} and a {given[1]}. Give each a row of its own.")
    key = heading_key(typed)
    if {"line", "switch"} <= set(kinds):  # a line can be switched, and a tie is a line of no length
        kinds.remove("line" if key in spelled["tie"] else "switch")
    found = [(kind, name) for kind in kinds for name in spelled[kind].get(key, ())]
    found = [item for item in found if item[1] == typed.lower()] or found
    if not found:
        known = [name for kind in kinds for names in spelled[kind].values() for name in names]
        raise row.error(f"the circuit has no {' or '.join(kinds)} {typed[:60]}. {suggestion(typed[:60], known)}")
    if len(found) > 1:
        either = " or ".join(f"{kind} {name}" for kind, name in found)
        raise row.error(f"{typed} may be {either}. Spell it as the circuit does, and say which in a column `type`.")
    [(kind, name)] = found
    position = heading_key(row.cells.get("position") or row.cells.get("status", ""))
    # An outage's status of "closed" means that it is over, so only a switch's own position counts.
    if kind == "switch" and position == "closed" and "position" not in row.cells:
        raise row.error(f"closed may be the position of {name} or the state of its outage. Add a column `position`.")
    if kind == "switch" and "position" in row.cells:
        return {kind: name, "position": row.cells["position"]}
    return {kind: name}


def _typed_time(row: Row, side: str, headings: Mapping[str, str]) -> str:
    """The date with its time of day, which may have a column of its own."""
    filled = [key for key in (f"actual {side}", side, f"{side} time") if key in row.cells]
    filled = [key for key in filled if heading_key(row.cells[key]) not in _OPEN_ENDED]
    if not filled:
        return ""
    text = row.cells[filled[0]]
    if filled == [side, f"{side} time"]:
        clock = row.cells[filled[1]]
        if re.fullmatch(r"0,\d+|0\.(?:\d|\d{3,})", clock):  # a time cell that lost its format
            minutes = round(float(clock.replace(",", ".")) * 1440)
            clock = f"{minutes // 60}:{minutes % 60:02}"
        if re.fullmatch(r"\d{5}", text):
            try:
                text = str(spreadsheet_time(text, None) + time_of_day(clock))
            except ValueError as error:
                raise row.error(f"{side} {error}.") from None
        else:
            text = f"{text.removesuffix(' 00:00:00')} {clock}"
    in_utc = any(heading_key(headings[key]).endswith(("utc", "gmt")) for key in filled)
    if in_utc and not re.search(r"(?i)(?:z|utc|gmt|:\d\d ?[-+][\d:]+)$", text):
        if re.fullmatch(r"[3-6]\d{4}(?:[.,]\d+)?", text):  # a count of days
            text = str(spreadsheet_time(text, None))
        return f"{text} UTC" if ":" in text else f"{text} 00:00 UTC"
    return text


def _day_first(path: Path, typed: Sequence[Mapping[str, str]]) -> bool | None:
    """From a day past the twelfth, or else from the only order in which each outage ends after it starts."""
    texts = [text for times in typed for text in times.values()]
    if (order := day_comes_first(texts)) is not None:
        # A spreadsheet of the other locale makes wrong dates of what it can, and leaves the rest as text.
        stored = [match for text in texts if (match := re.match(r"\d{4}-(\d\d)-(\d\d)", text))]
        swappable = all(int(match[2]) <= 12 for match in stored) and any(match[1] != match[2] for match in stored)
        if swappable and is_spreadsheet(path):
            raise ConfigError(
                f"{path}: some dates are text and others are dates, so the spreadsheet may have swapped day and month "
                "in those. Check them, then type all as 2026-03-14 or set the circuit's `date_order`."
            )
        return order
    possible = [order for order in (True, False) if all(_ends_after_start(times, order) for times in typed)]
    dotted = any(re.match(r"\d\d?\.", text) for text in texts)  # always day first
    return possible[0] if len(possible) == 1 and not dotted else None


def _ends_after_start(times: Mapping[str, str], day_first: bool) -> bool:
    try:
        return spreadsheet_time(times["start"], day_first) < spreadsheet_time(times["end"], day_first)
    except (KeyError, ValueError, TypeError):
        return True  # it tells nothing about the order


def _time(row: Row, side: str, text: str, day_first: bool | None) -> datetime:
    try:
        return spreadsheet_time(text, day_first)
    except DateOrderError as error:
        raise row.error(f"{side} {error}. Set the circuit's `date_order` to day_first or month_first.") from None
    except ValueError as error:
        raise row.error(f"{side} {error}.") from None
