"""What ten years of records cost: opening and searching the index, keeping it up to date, and the reports' bytes."""

import os
import shutil
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from statistics import mean
from urllib.parse import urlparse
from urllib.request import url2pathname

from playwright.sync_api import sync_playwright

from benchmarks.heap import heap_of_records
from benchmarks.rig import QUARRY, WEIR, Rig, eventually
from benchmarks.timing import Figure
from faultloc.records import read_record, write_comtrade
from faultloc.reporting.fault_rows import FaultRow
from faultloc.service import publisher
from faultloc.service.delivery.loopback import MailServer
from faultloc.service.workers.placing import new_event
from faultloc.store import events
from faultloc.store.database import Database

BROWSER = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
RECORDS, LINES, PATTERNS = 500_000, 200, 20
APART_S = 630  # so that they span ten years
TARGET_KB = 19  # for each record: a quarter of 38 GB
BLOCK = 4096


def add_events(database: Database, count: int, lines: int = LINES) -> None:
    """Copies the stored faults into the past, oldest first, each with its own time, name, line, distance and row in
    `faults`. They have no report and no body, which the pages do not read."""
    patterns, first = database.value("SELECT count(*) FROM events"), database.value("SELECT max(number) FROM events")
    copied = ", ".join(f"f.{name}" for name in FaultRow._fields[3:] if name != "fraction")
    with database.transaction():
        database.run(
            "WITH RECURSIVE counted (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM counted WHERE n + 1 < ?1),"
            " made AS (SELECT n, e.*, time - 86400 - (?1 - n) * ?2 + n * 7919 % 500 AS past,"
            "  'line_' || ((n * n * 31 + n * 7919) / 7 % ?3) AS on_line,"
            "  printf('%08x', n * 2654435761 % 4294967296) AS tag,"
            "  printf('%.1f km from weir ±%.1f km, tower %d/%d', n * 37 % 480 / 10.0, n % 19 / 10.0, n * 37 % 480 / 10,"
            "   n % 3 + 1) AS place FROM counted CROSS JOIN events e ON e.number = 1 + n % ?4)"
            " INSERT INTO events (id, stale, urgency, announce, revision, made, time, kind, circuit, line, entry)"
            " SELECT 'old' || n, 0, 0, 0, 1, past, past, kind, circuit, on_line, json_set(entry, '$.t', round(past, 3),"
            "  '$.when', datetime(past, 'unixepoch'), '$.line', on_line, '$.where', place,"
            "  '$.report', strftime('%Y/%m/%Y%m%d-%H%M%S-', past, 'unixepoch') || tag || '.html') FROM made",
            *(count, APART_S, lines, patterns),
        )
        database.run(
            f"INSERT INTO faults (number, line, circuit, time, fraction, {copied.replace('f.', '')})"
            f" SELECT e.number, e.line, e.circuit, e.time, e.number * 37 % 480 / 480.0, {copied}"
            " FROM events e CROSS JOIN faults f ON f.number = 1 + e.number % ? WHERE e.number > ?",
            *(patterns, first),
        )


def index_of_years(folder: Path, count: int = RECORDS) -> Iterator[Figure]:
    rig = Rig(folder)
    assert rig.run("import", *heap_of_records(rig, PATTERNS)).returncode == 0
    database, pattern = rig.database, rig.events[0]
    add_events(database, count)
    rebuilt_s = _cpu_s(lambda: publisher.publish(rig.config, database, everything=True))
    yield Figure(f"Every page of {count:,} faults on {LINES} lines rebuilt: {rebuilt_s:.0f} s of CPU")

    def turn_with(name: str, lines: range) -> float:
        for number in lines:
            line, event_id = f"line_{number}", new_event(database, f"{pattern.id}-{name}{number}", 0)
            place = pattern.location.model_copy(update={"line": line})
            events.save(database, pattern.model_copy(update={"id": event_id, "line": line, "location": place}), {})
        return _cpu_s(lambda: publisher.publish(rig.config, database))

    one_s, storm_s = turn_with("one", range(1)), turn_with("storm", range(LINES))
    yield Figure(f"Pages brought up to date: {one_s:.2f} s of CPU for one new fault, {storm_s:.2f} s for one a line")
    if BROWSER:
        yield from _in_a_browser(rig.data / "reports" / "index.html", count)
    else:
        yield Figure("Opening the index: not measured, as it needs Chromium")


def _in_a_browser(index: Path, count: int) -> Iterator[Figure]:
    with sync_playwright() as playwright:
        page, loaded = playwright.chromium.launch(executable_path=BROWSER, args=QUIET).new_page(), []
        page.on("request", lambda request: loaded.append(Path(url2pathname(urlparse(request.url).path)).stat().st_size))
        page.goto(index.as_uri(), wait_until="networkidle")
        opening_mb = sum(loaded) / 1e6
        yield Figure(f"Opening the index of {count:,} events loads {opening_mb:.2f} MB (target 2)", opening_mb <= 2)
        page.evaluate(
            "window.stall = 0; let last = performance.now();"
            "setInterval(() => { stall = Math.max(stall, performance.now() - last); last = performance.now(); }, 10)"
        )
        for what, words in (("a common word", "BG"), ("the oldest event", "-00000000.html")):
            loaded.clear()
            started = time.perf_counter()
            page.fill("[name=words]", words)
            page.locator("#progress").wait_for(state="hidden", timeout=300_000)
            took_s, rows = time.perf_counter() - started, page.locator("#rows tr").count()
            cost = f"{took_s:.1f} s and {sum(loaded) / 1e6:.1f} MB; the longest stall {page.evaluate('stall'):.0f} ms"
            yield Figure(f"Search for {what}: {rows} rows after {cost}", rows > 0)


def stored_reports(folder: Path) -> Iterator[Figure]:
    """All that the running service leaves of each result once its mail is out."""
    with MailServer() as mail, Rig(folder, mail.port) as rig:
        faults = [rig.drop(record) for record in heap_of_records(rig, PATTERNS)]
        quiet = [rig.drop(_before_the_fault(rig.simulate(prefault_cycles=16)[0])) for _ in range(4)]
        pair = [rig.drop(record) for record in rig.simulate(recorders=(WEIR, QUARRY), start_ns=time.time_ns())]
        eventually(lambda: all(mail.naming(record.name) for record in (*faults, pair[0])))
        groups = [[rig.event_of(record) for record in records] for records in (faults, quiet)]
        groups.append([rig.event_of(*pair)])
    assert [{event.kind for event in group} for group in groups] == [{"fault"}, {"quiet"}, {"fault"}]
    sizes_kb = []
    for name, group in zip(("a fault", "no fault", "a fault seen from two ends"), groups, strict=True):
        files = [file for event in group for file in rig.data.rglob(f"{events.report_stem(event).name}.*")]
        sizes = [file.stat().st_size for file in files]
        sizes_kb.append(sum(sizes) / len(group) / 1000)
        on_disk_kb = sum(-(-size // BLOCK) * BLOCK for size in sizes) / len(group) / 1000
        json_kb = mean(file.stat().st_size for file in files if file.suffix == ".json") / 1000
        yield Figure(f"Stored for {name}: {sizes_kb[-1]:.1f} KB, {json_kb:.1f} of it JSON; {on_disk_kb:.0f} in blocks")
    mixed_kb = mean(sizes_kb[:2])
    text = f"Reports of {RECORDS:,} records, half of them faults: {mixed_kb * RECORDS / 1e6:.1f} GB"
    yield Figure(f"{text} (target {TARGET_KB * RECORDS / 1e6})", mixed_kb <= TARGET_KB)


def _before_the_fault(path: Path) -> Path:
    """Cuts the record short."""
    record = read_record(path)
    calm = record.times_s < 0.25
    analog = tuple(replace(channel, samples=channel.samples[calm]) for channel in record.analog)
    write_comtrade(replace(record, times_s=record.times_s[calm], analog=analog, status=()), path)
    return path


def _cpu_s(work: Callable[[], object]) -> float:
    """With that of the processes that it starts."""
    started = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - started
