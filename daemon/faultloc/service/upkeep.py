"""The scheduled chores: quarantine, the daily summary, silent recorders and retention."""

import time
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import structlog

from faultloc.config import Config
from faultloc.files.zones import time_zone
from faultloc.reporting.words import KINDS, Words
from faultloc.service.health import recorder_health, status
from faultloc.store import events, notices, records
from faultloc.store.database import Database

log = structlog.get_logger()
DAY_S = 86_400
LISTED_FAULTS = 50


def quarantine(database: Database) -> None:
    for reason in records.quarantine_due(database, time.time()):
        log.warning("record is in quarantine", reason=reason)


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
        "SELECT id, kind FROM events WHERE made > ? ORDER BY time", (now - timedelta(days=1)).timestamp()
    )
    counts, faults = Counter(row["kind"] for row in rows), [row["id"] for row in rows if row["kind"] == "fault"]
    health = status(config, database)
    lines = [f"{count} x {KINDS[kind]}" for kind, count in counts.most_common()] or ["No events."]
    lines += ["", *(Words(events.find(database, event_id), zone).subject for event_id in faults[-LISTED_FAULTS:])]
    lines += ["", *(health.critical + health.warnings or ["The service is healthy."])]
    subject = f"Summary for {local:%F}: {len(faults)} faults in the last 24 hours"
    notices.add(database, key, subject, "\n".join(lines), [*dict.fromkeys((*config.email.to, *config.email.admin))])


def silent_recorders(config: Config, database: Database) -> None:
    for item in recorder_health(config, database):
        if item.silent:
            days = config.recorders[item.name].silent_days
            text = f"No record has come from {item.name} for over {days:g} days. Check it and its link, or trigger it."
            notices.add(database, f"silent {item.name} {item.last_arrival}", f"Recorder {item.name} is silent", text)


def apply_retention(config: Config, database: Database, now: float) -> int:
    """Removes old events with their files, except confirmed ones. Digests stay, so that nothing alerts twice."""
    if config.retention_days is None:
        return 0
    before = now - config.retention_days * DAY_S
    rows = database.rows(
        "SELECT id, report FROM events WHERE made < ? AND stale = 0 AND id NOT IN (SELECT event FROM confirmations)"
        " AND id NOT IN (SELECT event FROM alerts WHERE pending IS NOT NULL)",
        before,
    )
    for row in rows:
        with database.transaction():
            members = database.rows("SELECT archived FROM records WHERE event = ?", row["id"])
            database.run("UPDATE records SET state = 'expired', event = NULL, onset = NULL WHERE event = ?", row["id"])
            database.run("DELETE FROM earlier_results WHERE event = ?", row["id"])
            events.remove(database, row["id"])
        records.remove_unused(database, {member["archived"] for member in members})
        folder = database.folder / "reports" / Path(row["report"]).parent
        for file in (*folder.glob(f"{row['id']}.*"), *folder.glob(f"{row['id']}-r*")):
            file.unlink()
    database.run("DELETE FROM outbox WHERE state != 'waiting' AND made < ?", before)
    return len(rows)
