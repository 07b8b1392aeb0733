"""What is known of the index's script files without reading them."""

from collections.abc import Collection

from faultloc.reporting.shards import EVENTS_IN_SHARD, Shard, ShardSummary
from faultloc.store.database import Database


def entries_in(database: Database, number: int) -> list[str]:
    sql = "SELECT entry FROM events WHERE number >= ?1 * ?2 AND number < (?1 + 1) * ?2 AND entry IS NOT NULL"
    return [row[0] for row in database.run(sql, number, EVENTS_IN_SHARD)]


def every_number(database: Database) -> range:
    sql = "SELECT seq FROM sqlite_sequence WHERE name = 'events'"
    return range((database.value(sql) or 0) // EVENTS_IN_SHARD + 1)


def stale(database: Database) -> list[int]:
    """The latest first."""
    return [row[0] for row in database.rows("SELECT number FROM stale_shards ORDER BY number DESC")]


def mark_fresh(database: Database, numbers: Collection[int]) -> None:
    with database.transaction():
        for number in numbers:
            database.run("DELETE FROM stale_shards WHERE number = ?", number)


def note(database: Database, number: int, shard: Shard | None) -> None:
    """None for one whose events are all gone."""
    with database.transaction():
        database.run("DELETE FROM shards WHERE number = ?", number)
        database.run("DELETE FROM shard_lines WHERE shard = ?", number)
        if shard:
            database.run("INSERT INTO shards VALUES (?, ?, ?, ?, ?, ?)", *shard.summary)
            for line in shard.lines:
                database.run("INSERT INTO shard_lines VALUES (?, ?)", line, number)


def summaries(database: Database) -> list[ShardSummary]:
    """That with the newest event first."""
    return list(map(ShardSummary._make, database.run("SELECT * FROM shards ORDER BY newest DESC")))


def lines(database: Database) -> list[str]:
    """Each that an event names. It steps from name to name, where DISTINCT would read every row."""
    rows = database.rows(
        "WITH RECURSIVE named (line) AS (SELECT min(line) FROM shard_lines UNION ALL"
        " SELECT (SELECT min(line) FROM shard_lines WHERE line > named.line) FROM named WHERE line IS NOT NULL)"
        " SELECT line FROM named WHERE line IS NOT NULL"
    )
    return [row[0] for row in rows]
