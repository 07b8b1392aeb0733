"""Keeps the static index pages in step with the database, rewriting only what an event touches."""

import json
from collections.abc import Collection
from datetime import tzinfo

from faultloc.config import Config
from faultloc.files.atomic import write_atomically
from faultloc.files.zones import time_zone
from faultloc.pipeline.calibrated import calibration_in_use
from faultloc.reporting import index
from faultloc.reporting.fault_rows import fault_rows, interruptions
from faultloc.reporting.words import Words
from faultloc.service.health import recorder_health
from faultloc.service.months import publish_months
from faultloc.service.superseded_reports import mark_reports
from faultloc.store import events, faults
from faultloc.store.database import Database

SHARD = 1000  # events in each script file
MAX_ON_LINE_PAGE = 500
IN_A_TRANSACTION = 100  # events; a fresh fault's result waits for no more than these


def publish(config: Config, database: Database, *, everything: bool = False) -> None:
    """All that has changed, and one batch of what an earlier version stored."""
    everything = everything or not (database.folder / "reports" / "index.html").exists()
    events.queue_backlog(database, SHARD)
    _publish_events(config, database, everything)
    mark_reports(database)
    publish_months(config, database, everything=everything)


def catch_up(config: Config, database: Database) -> None:
    """For a command, which has no later turn to leave anything to."""
    while events.queue_backlog(database, SHARD):
        pass
    _publish_events(config, database, everything=not (database.folder / "reports" / "index.html").exists())
    while mark_reports(database):
        pass
    publish_months(config, database, at_once=True)


def _publish_events(config: Config, database: Database, everything: bool) -> None:
    folder = database.folder / "reports"
    changes = database.rows("SELECT * FROM unindexed")
    calibration = calibration_in_use(config.calibration_file)
    routes = {
        (route.circuit, line): route for route in (calibration.routes if calibration else ()) for line in route.lines
    }
    shown, name = folder / "index" / "calibration.txt", calibration.name if calibration else ""
    recalibrated = name != (shown.read_text() if shown.exists() else "")
    if not changes and not everything and not recalibrated:
        return
    touched = {(row["circuit"] or "", row["line"]) for row in changes if row["line"]}
    restated = _restate(database, {row["number"] for row in changes}, time_zone(config.time_zone))
    touched |= {key for key, time in restated.items() if faults.is_among_latest(database, key, time, MAX_ON_LINE_PAGE)}
    count = (database.value("SELECT max(number) FROM events") or 0) // SHARD + 1
    counts = dict.fromkeys(routes, (0, 0)) | faults.counts(database)
    for shard in range(count) if everything else {row["number"] // SHARD for row in changes}:
        sql = "SELECT entry FROM events WHERE number BETWEEN ? AND ? AND entry IS NOT NULL"
        entries = [row[0] for row in database.rows(sql, shard * SHARD, (shard + 1) * SHARD - 1)]
        write_atomically(folder / index.shard_name(shard), index.shard_script(entries))
    for circuit, line in touched.union(counts) if everything or recalibrated else touched:
        latest = [
            (row, json.loads(entry)) for row, entry in faults.latest_on(database, circuit, line, MAX_ON_LINE_PAGE)
        ]
        page = index.line_page(circuit, line, latest, routes.get((circuit, line)), config.length_unit or "km")
        write_atomically(folder / index.line_page_name(circuit, line), page)
    counting = bool(database.row("SELECT 1 FROM index_backlog"))
    write_atomically(folder / "lines.html", index.lines_page(counts, routes, counting=counting))
    if recalibrated:
        write_atomically(shown, name)
    newest = database.rows("SELECT entry FROM events WHERE time IS NOT NULL ORDER BY time DESC LIMIT 50")
    write_atomically(folder / "index.html", index.index_page([json.loads(row[0]) for row in newest], count))
    publish_recorders(config, database)
    if changes:
        database.run("DELETE FROM unindexed WHERE id <= ?", max(row["id"] for row in changes))


def _restate(database: Database, numbers: Collection[int], zone: tzinfo) -> dict[tuple[str, str], float]:
    """Makes the events' rows from their results and what the crews found. Returns their latest time on each line."""
    ordered, lines = sorted(numbers), dict[tuple[str, str], float]()
    for first in range(0, len(ordered), IN_A_TRANSACTION):
        with database.transaction():
            for number, event in events.by_number(database, ordered[first : first + IN_A_TRANSACTION]):
                entry, rows = index.index_entry(Words(event, zone), events.report_stem(event)), fault_rows(event)
                sql = "UPDATE events SET entry = ?1 WHERE number = ?2 AND entry IS NOT ?1"
                database.run(sql, json.dumps(entry), number)
                faults.replace(database, number, rows, interruptions(event))
                for key, time in (((row.circuit, row.line), row.time) for row in rows if row.line):
                    lines[key] = max(time, lines.get(key, time))
    return lines


def publish_recorders(config: Config, database: Database) -> None:
    page = index.recorders_page(recorder_health(config, database), time_zone(config.time_zone))
    write_atomically(database.folder / "reports" / "recorders.html", page)
