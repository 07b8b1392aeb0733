"""A file of several records is archived once, and each record in it that is new gets a row of its own."""

import sqlite3
from collections.abc import Sequence

from faultloc.files.text import printable
from faultloc.records import Member
from faultloc.records.parts import FIRST_BY_NAME
from faultloc.store.database import Database

CROWD = 8  # one fault seldom triggers more recorders than this


def add_members(database: Database, file: sqlite3.Row, members: Sequence[Member]) -> set[bytes]:
    """Returns the archived files that may now be of no use. Call it inside a transaction."""
    added = []
    for member in members:
        if member.first_by_name and _adopt_released(database, file, member):
            continue
        inserted = database.run(
            "INSERT OR IGNORE INTO records"
            " (digest, head, member, label, source, archived, arrived, crowded, silent, state)"
            " SELECT ?1, ?1, ?2, ?3, source, archived, arrived, crowded, silent, 'waiting' FROM records WHERE id = ?4",
            member.digest,
            member.key,
            printable(member.label),
            file["id"],
        )
        if inserted.rowcount:
            added.append(inserted.lastrowid)
    if len(added) >= CROWD:
        database.run("UPDATE records SET crowded = 1 WHERE id BETWEEN ? AND ?", added[0], added[-1])
    database.run("UPDATE records SET state = 'opened', attempts = 0, holds = ? WHERE id = ?", len(members), file["id"])
    return {file["archived"], *(_move_to_newest(database, file, members) if added else ())}


def _adopt_released(database: Database, file: sqlite3.Row, member: Member) -> bool:
    """The store's first version took one record from each archive. That one keeps its row and its event."""
    sql = "SELECT id FROM records WHERE archived = ? AND member = ?"
    if (record_id := database.value(sql, file["archived"], FIRST_BY_NAME)) is None:
        return False
    database.run("UPDATE OR IGNORE records SET digest = ? WHERE id = ?", member.digest, record_id)
    database.run("UPDATE records SET label = ? WHERE id = ?", printable(member.label), record_id)
    return True


def _move_to_newest(database: Database, file: sqlite3.Row, members: Sequence[Member]) -> set[bytes]:
    """A monitor adds to its file, and one copy of that is enough. A record that a worker may be reading stays put."""
    left = set()
    for member in members:
        row = database.row(
            "SELECT r.id, r.archived FROM records r JOIN events e ON e.id = r.event"
            " WHERE r.digest = ? AND r.source = ? AND r.state = 'placed' AND e.stale = 0",
            member.digest,
            file["source"],
        )
        if row:
            left.add(row["archived"])
            sql = "UPDATE records SET archived = ?, member = ?, label = ? WHERE id = ?"
            database.run(sql, file["archived"], member.key, printable(member.label), row["id"])
    return left
