"""The scheduled chores: quarantine, the daily summary, silent recorders and retention. None trusts the date."""

import os
import time
from collections import Counter
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

import structlog

from faultloc.config import Config
from faultloc.files.zones import time_zone
from faultloc.reporting.words import KINDS, Words
from faultloc.service.health import status
from faultloc.store import events, notices, records, running_time
from faultloc.store.database import Database
from faultloc.store.strokes import StrokeStore

log = structlog.get_logger()
DAY_S = 86_400
LISTED_FAULTS = 50
CLOCK_STEP_S = 2.0  # far more than NTP slews between two looks
FIRST_SCAN_S = 30  # after a start, the rest of a record may be in the folder and not yet seen


class HourMeter:
    """Adds up the time for which the service has run."""

    def __init__(self, database: Database) -> None:
        self._database, self._counted_at = database, time.monotonic()

    def count(self) -> None:
        now = time.monotonic()
        running_time.advance(self._database, now - self._counted_at)
        self._counted_at = now


class QuarantineTimer:
    """A failed record's time limit is a date. So its wait starts again when the clock is stepped."""

    def __init__(self, database: Database, incomplete_s: float) -> None:
        self._database, self._incomplete_s = database, incomplete_s
        self._offset_s: float | None = None

    def look(self) -> None:
        now = time.time()
        offset_s = now - time.monotonic()
        if self._offset_s is None:
            self._wait_at_least(now, min(FIRST_SCAN_S, self._incomplete_s))
        elif abs(step_s := offset_s - self._offset_s) > CLOCK_STEP_S:
            log.warning("the clock was stepped", seconds=round(step_s))
            self._wait_at_least(now, self._incomplete_s)
        self._offset_s = offset_s
        quarantine(self._database, now)

    def _wait_at_least(self, now: float, wait_s: float) -> None:
        sql = "UPDATE records SET due = min(max(due, ?), ?) WHERE state = 'failed' AND due != 0"
        self._database.run(sql, now + wait_s, now + self._incomplete_s)


def quarantine(database: Database, now: float | None = None) -> None:
    for reason in records.quarantine_due(database, now or time.time()):
        log.warning("record is in quarantine", reason=reason)


def share_metrics(database: Database) -> None:
    """The data folder is closed to the node exporter, so the unit names a place for a copy that all may read."""
    if name := os.environ.get("FAULTLOC_METRICS_FILE"):
        partial = Path(f"{name}.partial")
        partial.write_bytes((database.folder / "metrics.prom").read_bytes())
        partial.chmod(0o644)
        partial.replace(name)


def daily_summary(config: Config, database: Database, now: datetime) -> None:
    """Once for each day whose hour has come, so that a restart at that hour does not lose it."""
    zone = time_zone(config.time_zone)
    local = now.astimezone(zone)
    if (
        not config.email
        or not config.email.daily_summary
        or local.time() < config.email.daily_summary.replace(tzinfo=None)
    ):
        return
    if database.row("SELECT 1 FROM notices WHERE key = ?", key := f"summary {local:%F}"):
        return
    rows = database.rows(
        "SELECT id, kind FROM events WHERE made BETWEEN ?1 - ?2 AND ?1 + ?2 ORDER BY time", now.timestamp(), DAY_S
    )
    counts, faults = Counter(row["kind"] for row in rows), [row["id"] for row in rows if row["kind"] == "fault"]
    health = status(config, database)
    lines = [f"{count} x {KINDS[kind]}" for kind, count in counts.most_common()] or ["No events."]
    lines += ["", *(Words(events.find(database, event_id), zone).subject for event_id in faults[-LISTED_FAULTS:])]
    subject = f"Summary for {local:%F}: {len(faults)} faults in the last 24 hours"
    findings, healthy = health.critical + health.warnings, ["The service is healthy."]
    with database.transaction():
        notices.add(database, key, subject, "\n".join([*lines, "", *(findings or healthy)]))
        if crews := [address for address in config.email.to if address not in config.email.administrators]:
            state = ["The service needs attention. Its administrators have the details."] if findings else healthy
            notices.add(database, f"{key} crews", subject, "\n".join([*lines, "", *state]), crews)
        # Only the last date is remembered, since a clock that was wrong has used up others.
        database.run("DELETE FROM notices WHERE key GLOB 'summary *' AND key NOT GLOB ? AND mailed", f"{key}*")


def silent_recorders(config: Config, database: Database) -> None:
    for name, recorder in config.recorders.items():
        if (days := recorder.silent_days) is None:
            continue
        last = database.row("SELECT id, arrived FROM records WHERE recorder = ? ORDER BY id DESC LIMIT 1", name)
        # One that has never sent anything is silent from the first record of any other.
        if (last["id"] if last else 1) <= running_time.last_older_than(database, "record", days * DAY_S):
            text = f"No record has come from {name} for over {days:g} days. Check it and its link, or trigger it."
            notices.add(database, f"silent {name} {last and last['arrived']}", f"Recorder {name} is silent", text)


def apply_retention(config: Config, database: Database, stopping: Callable[[], bool] = lambda: False) -> int:
    """Removes old events with their files, except confirmed ones. Digests stay, so that nothing alerts twice."""
    if config.retention_days is None:
        return 0
    age_s, removed = config.retention_days * DAY_S, 0
    expired = (
        "SELECT id FROM events WHERE number <= ? AND stale = 0 AND report IS NOT NULL"
        " AND id NOT IN (SELECT event FROM confirmations)"
        " AND id NOT IN (SELECT event FROM alerts WHERE pending IS NOT NULL)"
    )
    last = running_time.last_older_than(database, "event", age_s)
    for row in database.rows(expired, last):
        if stopping():
            return removed
        with database.transaction():
            if not database.row(f"{expired} AND id = ?", last, row["id"]):  # confirmed or reopened meanwhile
                continue
            members = database.rows("SELECT archived FROM records WHERE event = ?", row["id"])
            database.run("UPDATE records SET state = 'expired', event = NULL, onset = NULL WHERE event = ?", row["id"])
            database.run("DELETE FROM earlier_results WHERE event = ?", row["id"])
            events.remove(database, row["id"])
        records.remove_unused(database, {member["archived"] for member in members})
        remove_reports(database, row["id"])
        removed += 1
    last = running_time.last_older_than(database, "message", age_s)
    database.run("DELETE FROM outbox WHERE state != 'waiting' AND id <= ?", last)
    sql = "SELECT 1 FROM events WHERE time BETWEEN ? AND ?"
    newest_s = database.value("SELECT time FROM events WHERE time IS NOT NULL ORDER BY number DESC LIMIT 1") or 0
    StrokeStore(database.folder).forget(min(newest_s, time.time()) - age_s, lambda *day: bool(database.row(sql, *day)))
    return removed


def remove_reports(database: Database, event_id: str) -> None:
    """Those of all its revisions."""
    folder = database.folder / "reports" / events.stem_of(event_id, 1).parent
    for file in (*folder.glob(f"{event_id}.*"), *folder.glob(f"{event_id}-r*")):
        file.unlink()
