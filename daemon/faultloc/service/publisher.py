"""Keeps the static index pages in step with the database, rewriting only what an event touches."""

import json
from collections.abc import Collection
from datetime import tzinfo

from faultloc.config import Config
from faultloc.files.atomic import write_atomically
from faultloc.files.zones import time_zone
from faultloc.pipeline.calibrated import calibration_in_use
from faultloc.reporting import index
from faultloc.reporting.fault_rows import fault_rows, interruptions, operations_to_review
from faultloc.reporting.shards import EVENTS_IN_SHARD, shard_name, shard_of
from faultloc.reporting.words import Words
from faultloc.service.health import recorder_health
from faultloc.service.line_pages import ALL_ROWS, BUSY_ROWS, MAX_ON_LINE_PAGE, QUIET_ROWS, Line, LinePages
from faultloc.service.months import publish_months
from faultloc.service.superseded_reports import mark_reports
from faultloc.store import events, faults, shards
from faultloc.store.database import Database

STALE_SHARDS_IN_A_TURN = 10
IN_A_TRANSACTION = 100  # events; a fresh fault's result waits for no more than these


def publish(config: Config, database: Database, *, everything: bool = False) -> None:
    """All new events, a turn's share of the line pages, and one batch of what an earlier version stored."""
    everything = everything or _index_is_missing(database)
    events.queue_backlog(database, EVENTS_IN_SHARD)
    _publish_events(config, database, everything=everything, at_once=everything)
    mark_reports(database)
    publish_months(config, database, everything=everything)


def catch_up(config: Config, database: Database) -> None:
    """For a command, which has no later turn to leave anything to."""
    while events.queue_backlog(database, EVENTS_IN_SHARD):
        pass
    _publish_events(config, database, everything=_index_is_missing(database), at_once=True)
    while mark_reports(database):
        pass
    publish_months(config, database, at_once=True)


def _index_is_missing(database: Database) -> bool:
    return not (database.folder / "reports" / "index.html").exists()


def _publish_events(config: Config, database: Database, *, everything: bool, at_once: bool) -> None:
    changes = database.rows("SELECT * FROM unindexed")
    calibration = calibration_in_use(config.calibration_file)
    routes = {
        (route.circuit, line): route for route in (calibration.routes if calibration else ()) for line in route.lines
    }
    shown, name = database.folder / "reports/index/calibration.txt", calibration.name if calibration else ""
    recalibrated = name != (shown.read_text() if shown.exists() else "")
    line_pages, numbers = LinePages(config, database, routes), {row["number"] for row in changes}
    restated = _restate(database, numbers, time_zone(config.time_zone))
    if changes or everything or recalibrated:
        lines = {(row["circuit"] or "", row["line"]) for row in changes if row["line"]}
        lines |= {key for key, at in restated.items() if faults.is_among_latest(database, key, at, MAX_ON_LINE_PAGE)}
        line_pages.queue(lines.union(routes, faults.counts(database)) if everything or recalibrated else lines)
        line_pages.write_list()
        publish_recorders(config, database)
    line_pages.write_queued(ALL_ROWS if at_once else BUSY_ROWS if changes else QUIET_ROWS)
    if recalibrated:
        write_atomically(shown, name)
    changed = shards.every_number(database) if everything else {number // EVENTS_IN_SHARD for number in numbers}
    _publish_index(database, changed, at_once=at_once)
    if changes:
        database.run("DELETE FROM unindexed WHERE id <= ?", max(row["id"] for row in changes))


def _publish_index(database: Database, changed_shards: Collection[int], *, at_once: bool) -> None:
    folder, stale = database.folder / "reports", shards.stale(database)
    due = {*changed_shards, *(stale if at_once else stale[:STALE_SHARDS_IN_A_TURN])}
    if not due:
        return
    for number in due:
        entries = shards.entries_in(database, number)
        if shard := shard_of(number, entries) if entries else None:
            write_atomically(folder / shard_name(number), shard.script)
        else:
            (folder / shard_name(number)).unlink(missing_ok=True)
        shards.note(database, number, shard)
    dated, undated = (events.latest_entries(database, index.NEWEST_ROWS, undated=own) for own in (False, True))
    newest, latest_undated = [*dated, *undated][: index.NEWEST_ROWS], next(iter(undated), None)
    summaries, lines = shards.summaries(database), shards.lines(database)
    page = index.index_page(newest, latest_undated, summaries, lines, counting=not due >= set(stale))
    write_atomically(folder / "index.html", page)
    if stale:
        shards.mark_fresh(database, due)


def _restate(database: Database, numbers: Collection[int], zone: tzinfo) -> dict[Line, float]:
    """Makes the events' rows from their results and what the crews found. Returns their latest time on each line."""
    ordered, lines = sorted(numbers), dict[Line, float]()
    for first in range(0, len(ordered), IN_A_TRANSACTION):
        with database.transaction():
            for number, event in events.by_number(database, ordered[first : first + IN_A_TRANSACTION]):
                entry, rows = index.index_entry(Words(event, zone), events.report_stem(event)), fault_rows(event)
                sql = "UPDATE events SET entry = ?1 WHERE number = ?2 AND entry IS NOT ?1"
                database.run(sql, json.dumps(entry), number)
                faults.replace(database, number, rows, interruptions(event), operations_to_review(event))
                for key, time in (((row.circuit, row.line), row.time) for row in rows if row.line):
                    lines[key] = max(time, lines.get(key, time))
    return lines


def publish_recorders(config: Config, database: Database) -> None:
    page = index.recorders_page(recorder_health(config, database), time_zone(config.time_zone))
    write_atomically(database.folder / "reports" / "recorders.html", page)
