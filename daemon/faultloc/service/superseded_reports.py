"""Marks the reports that later ones have replaced. The work is queued with the result, so a crash only repeats it."""

from datetime import timedelta

import structlog

from faultloc.reporting.superseded import mark_superseded
from faultloc.store import events
from faultloc.store.database import Database

log = structlog.get_logger()
BATCH = 200  # events at a time, the newest first, so that an upgrade's backlog holds up no fresh one
CLOCKS_APART = timedelta(hours=26)  # the farthest time zones


def mark_reports(database: Database) -> bool:
    """Returns whether more wait."""
    waiting = database.rows("SELECT id, event FROM unmarked ORDER BY id DESC LIMIT ?", BATCH)
    for event_id in dict.fromkeys(row["event"] for row in waiting):
        _mark_all_before(database, _successor(database, event_id))
    if waiting:
        database.run("DELETE FROM unmarked WHERE id BETWEEN ? AND ?", waiting[-1]["id"], waiting[0]["id"])
    return len(waiting) == BATCH


def _mark_all_before(database: Database, event_id: str) -> None:
    # One statement, so that the current report is never among the earlier ones that it is read with.
    earlier = database.rows(
        "SELECT event, revision, (SELECT report FROM events WHERE id = ?1) AS current FROM earlier_results"
        " WHERE event IN (SELECT ?1 UNION SELECT event FROM merges WHERE kept = ?1)",
        event_id,
    )
    for old_id, revision, current in earlier:
        path = database.folder / "reports" / f"{events.stem_of(old_id, revision)}.html"
        try:
            mark_superseded(path, current, merged=old_id != event_id)
        except PermissionError as error:  # it would fail for ever, and hold up the rest
            log.error("a superseded report cannot be marked", path=str(path), cause=error.strerror)


def _successor(database: Database, event_id: str) -> str:
    """The event that holds its records now. Earlier versions kept no note of a merge, so the records' names tell."""
    if kept := database.value("SELECT kept FROM merges WHERE event = ?", event_id):
        return str(kept)
    history = [] if database.row("SELECT 1 FROM events WHERE id = ?", event_id) else events.history(database, event_id)
    if not history:
        return event_id
    holders = database.rows(
        "SELECT id FROM events WHERE time BETWEEN ?1 - ?2 AND ?1 + ?2"
        " AND EXISTS (SELECT 1 FROM json_each(body, '$.records') WHERE value = ?3) LIMIT 2",
        history[-1].time.timestamp(),
        CLOCKS_APART.total_seconds(),
        history[-1].records[0],
    )
    if len(holders) != 1:  # a recorder may use a name again, and no link is better than a wrong one
        return event_id
    database.run("INSERT OR IGNORE INTO merges VALUES (?, ?)", event_id, holders[0]["id"])
    return str(holders[0]["id"])
