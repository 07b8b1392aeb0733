"""How long the service has run, and what was stored by then. Ages by this count are safe from a wrong clock."""

from typing import Literal

from faultloc.store.database import Database

MARK_S = 3600  # one row for each hour of running


def advance(database: Database, seconds: float) -> None:
    with database.transaction():
        before = total_s(database)
        if before > 0 and before // MARK_S == (before + seconds) // MARK_S:
            database.run("DELETE FROM running_time WHERE seconds = ?", before)
        database.run(
            "INSERT INTO running_time (seconds, event, record, message) VALUES"
            " (?, (SELECT max(number) FROM events), (SELECT max(id) FROM records), (SELECT max(id) FROM outbox))",
            before + seconds,
        )


def total_s(database: Database) -> float:
    return max(float(database.value("SELECT max(seconds) FROM running_time") or 0), 0.0)


def last_older_than(database: Database, kind: Literal["event", "record", "message"], age_s: float) -> int:
    """The highest number among those of this kind that were stored at least so long ago, or 0."""
    sql = f"SELECT max({kind}) FROM running_time WHERE seconds <= ?"
    return int(database.value(sql, total_s(database) - age_s) or 0)
