"""The static index pages."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from statistics import median
from typing import Any

from faultloc.network.calibration import Outlook, Route
from faultloc.reporting.fault_rows import FaultRow, likely_places
from faultloc.reporting.finding_text import bus
from faultloc.reporting.learning_words import expectations, needs
from faultloc.reporting.repeat_spots import repeat_spots
from faultloc.reporting.report_files import file_stem
from faultloc.reporting.shards import ShardSummary
from faultloc.reporting.templating import pages
from faultloc.reporting.words import KINDS, Words, length, local_time

SPOT_BINS = 50  # faults within 2 % of a line of each other stack up
MOST_PLACES_IN_ROW, MOST_SPOTS = 3, 5
NEWEST_ROWS = 100  # the PAGE of pages/index.js
UNDATED_SETBACK_S = 1e10  # Over 300 years, which sorts the undated events after all others and keeps their own order.
Entry = dict[str, Any]


@dataclass(frozen=True)
class RecorderHealth:
    name: str
    circuit: str
    last_arrival: float | None
    records_in_30_days: int
    silent: bool
    warnings: list[str]  # of its latest event


def index_entry(words: Words, stem: Path) -> Entry:
    """An event's row. It is stored, so pages never need the whole event."""
    event, faults = words.event, [fault.event for fault in words.faults]
    line, *further = (fault.confirmed.line if fault.confirmed else fault.line or "" for fault in faults)
    unconfirmed = [(fault, likely_places(fault)) for fault in faults if not fault.confirmed]
    rival_lines = dict.fromkeys(place.line for _, places in unconfirmed for place in places)
    several = "; ".join(f"{fault.name}: {_where(fault) or fault.not_located}" for fault in words.faults if further)
    entry: Entry = {
        "t": round(event.time.timestamp() - words.undated * UNDATED_SETBACK_S, 3),
        "when": f"{event.time.astimezone(words.zone):%Y-%m-%d %H:%M:%S}",
        "kind": event.kind,
        "what": words.what,
        "line": line,
        "where": several or _where(words),
        "outcome": words.outcome,
        "by": ", ".join(dict.fromkeys(seen.recorder or seen.station for seen in event.observations)),
        "report": f"{stem}.html",
    }
    optional = {
        "or": [name for name in rival_lines if name not in (line, *further)],
        "and": further,  # the lines of the event's other faults, empty where they are not known
        "unsure": int(any(fault.doubt or len(places) > 1 for fault, places in unconfirmed)),
        "danger": int(bool(words.danger)),
        "undated": int(words.undated),
    }
    return entry | {key: value for key, value in optional.items() if value}


def _where(words: Words) -> str:
    event, places = words.event, likely_places(words.event)
    if found := event.confirmed:
        origin = event.observations[0].bus or ""
        cause = f" ({found.cause})" if found.cause else ""
        return f"Found by the crew {words.distance(found.distance_km)} from {bus(origin)}{cause}"
    if not places:
        return words.not_located if event.doubt else ""
    doubt, place = " (in doubt)" if event.doubt else "", places[0]
    if len(places) == 1:
        tower = f", tower {place.towers.nearest}" if place.towers else ""
        return f"{words.where_with_margin(place)}{tower}{doubt}"
    named = [f"{words.place(place)} ({place.likelihood:.0%})" for place in places[:MOST_PLACES_IN_ROW]]
    more = [f"{len(places) - len(named)} more"] if len(places) > len(named) else []
    return f"One of {len(places)} places{doubt}: {'; or '.join(named + more)}"


def line_page_name(circuit: str, line: str) -> str:
    return f"lines/{file_stem(line, circuit)}.html"


def index_page(
    newest: Sequence[Entry],
    undated: Entry | None,
    shards: Sequence[ShardSummary],
    lines: Sequence[str],
    *,
    counting: bool,
) -> str:
    """`undated` is the event with no valid date that was received last."""
    values = {"entries": newest, "total": sum(shard.events for shard in shards), "counting": counting}
    listed = {"shards": shards, "lines": lines}
    return pages().get_template("index.html").render(values, undated=undated, listed=listed, kinds=KINDS, root="")


def lines_page(
    counts: Mapping[tuple[str, str], tuple[int, int]], routes: Mapping[tuple[str, str], Route], *, counting: bool
) -> str:
    """Both are by circuit and line. The counts are of the faults that are on it, and of those that may be."""
    ranked = [(*key, *counts[key], routes.get(key)) for key in sorted(counts, key=counts.__getitem__, reverse=True)]
    return pages().get_template("lines.html").render(lines=ranked, page_of=line_page_name, counting=counting, root="")


def line_page(
    circuit: str,
    line: str,
    latest: Sequence[tuple[FaultRow, Entry]],
    route: Route | None,
    unit: str,
    *,
    monitored: bool,
) -> str:
    """Only a line that is `monitored`, or that lies between two recorders, can be learnt."""
    heights: Counter[int] = Counter()
    dots = []
    for fault, entry in reversed(latest):
        if fault.fraction is not None:
            stack = round(fault.fraction * SPOT_BINS)
            dots.append((fault, entry, heights[stack]))
            heights[stack] += 1
    faults = [fault for fault, _ in latest]
    measured = next((fault for fault in faults if fault.length_km), faults[0] if faults else None)
    values: dict[str, object] = {
        "circuit": circuit,
        "line": line,
        "entries": sorted((entry for _, entry in latest), key=lambda entry: "undated" in entry),
        "measured": measured,
        "unit": unit,
        "length": length,
        "dots": dots,
        "spots": repeat_spots(faults, measured)[:MOST_SPOTS] if measured else [],
        "root": "../",
    }
    if outlook := route.outlook.get(line) if route else Outlook() if monitored else None:
        values |= {"needs": needs(outlook), "expectations": expectations(outlook, unit)}
    if route and route.checks:
        values["before_km"] = median(check.nameplate_error_km for check in route.checks)
        values["after_km"] = median(check.calibrated_error_km for check in route.checks)
    tallest = max(heights.values(), default=1)
    return pages().get_template("line.html").render(values, route=route, pitch=min(11, 110 / tallest), tallest=tallest)


def recorders_page(recorders: Sequence[RecorderHealth], zone: tzinfo) -> str:
    def when(seconds: float | None) -> str:
        return local_time(datetime.fromtimestamp(seconds, UTC), zone)[:16] if seconds else "never"

    return pages().get_template("recorders.html").render(recorders=recorders, when=when, now=time.time(), root="")
