"""The static index pages. Events reach the browser as script files, which load from a share as well as a server."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from statistics import median
from typing import Any

from faultloc.network.calibration import Route
from faultloc.reporting.report_files import file_stem
from faultloc.reporting.templating import pages
from faultloc.reporting.words import KINDS, Words, local_time

SPOT_BINS = 50  # faults within 2 % of a line of each other stack up as one spot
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
    event, place = words.event, words.event.location
    entry: Entry = {
        "t": round(event.time.timestamp(), 3),
        "when": f"{event.time.astimezone(words.zone):%Y-%m-%d %H:%M:%S}",
        "kind": event.kind,
        "what": words.what,
        "line": event.line or "",
        "where": f"{words.where(place)} {words.margin(place)}" if place else "",
        "outcome": words.outcome,
        "by": ", ".join(dict.fromkeys(seen.recorder or seen.station for seen in event.observations)),
        "report": f"{stem}.html",
    }
    if place:
        entry["where"] += f", tower {place.towers.nearest}" if place.towers else ""
        entry["at"] = round(place.fraction, 4)
        entry["ends"] = [*(end.bus for end in place.ends), words.distance(sum(end.distance_km for end in place.ends))]
    return entry | ({"doubt": 1} if event.doubt else {})


def shard_name(number: int) -> str:
    return f"index/events-{number}.js"


def shard_script(entries_json: Sequence[str]) -> str:
    return f"addEvents([{','.join(entries_json)}]);\n"


def line_page_name(circuit: str, line: str) -> str:
    return f"lines/{file_stem(line, circuit)}.html"


def index_page(newest: Sequence[Entry], shard_count: int) -> str:
    # Browsers keep script files; the query makes them fetch those that may have changed.
    scripts = [f"{shard_name(number)}?{int(time.time())}" for number in reversed(range(shard_count))]
    return pages().get_template("index.html").render(entries=newest, scripts=scripts, kinds=KINDS, root="")


def lines_page(faults: Mapping[tuple[str, str], int], routes: Mapping[tuple[str, str], Route]) -> str:
    """Both are by circuit and line."""
    ranked = [(*key, faults[key], routes.get(key)) for key in sorted(faults, key=lambda key: -faults[key])]
    return pages().get_template("lines.html").render(lines=ranked, page_of=line_page_name, root="")


def line_page(circuit: str, line: str, entries: Sequence[Entry], route: Route | None) -> str:
    located = [entry for entry in entries if "at" in entry]
    heights: Counter[int] = Counter()
    dots = []
    for entry in reversed(located):
        spot = round(entry["at"] * SPOT_BINS)
        dots.append((entry, heights[spot]))
        heights[spot] += 1
    latest_at = {round(entry["at"] * SPOT_BINS): entry for entry in reversed(located)}
    spots = [(count, latest_at[spot]["where"]) for spot, count in heights.most_common(5) if count > 1]
    values: dict[str, object] = {
        "circuit": circuit,
        "line": line,
        "entries": entries,
        "dots": dots,
        "spots": spots,
        "root": "../",
    }
    if route and route.checks:
        values["before_km"] = median(check.nameplate_error_km for check in route.checks)
        values["after_km"] = median(check.calibrated_error_km for check in route.checks)
    tallest = max(heights.values(), default=1)
    return pages().get_template("line.html").render(values, route=route, pitch=min(11, 110 / tallest), tallest=tallest)


def recorders_page(recorders: Sequence[RecorderHealth], zone: tzinfo) -> str:
    def when(seconds: float | None) -> str:
        return local_time(datetime.fromtimestamp(seconds, UTC), zone)[:16] if seconds else "never"

    return pages().get_template("recorders.html").render(recorders=recorders, when=when, now=time.time(), root="")
