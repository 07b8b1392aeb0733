"""The archived records of one event."""

import os
from pathlib import Path
from typing import NamedTuple

from faultloc.records import Member
from faultloc.store.database import Database
from faultloc.store.records import archived_path, member_of


class Archived(NamedTuple):
    path: Path
    source: str  # the path that it arrived under
    arrived_ns: int
    member: Member | None


def records_of(database: Database, event_id: str) -> list[Archived]:
    return [
        Archived(archived_path(database, row), os.fsdecode(row["source"]), round(row["arrived"] * 1e9), member_of(row))
        for row in database.rows("SELECT * FROM records WHERE event = ? ORDER BY id", event_id)
    ]
