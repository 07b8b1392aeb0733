"""A recorder that reuses a name replaces its files one at a time. What is left of one record stays out of the next."""

import filecmp
import os
import sqlite3
from dataclasses import dataclass
from pathlib import Path

from faultloc.records.parts import record_digest
from faultloc.store.database import Database
from faultloc.store.records import archived_path, file_begins


@dataclass(frozen=True)
class Leftover:
    file: Path
    certain: bool  # false until its record has been read, since a file of an unreadable one may be mended around


def note(database: Database, cfg: Path, cfg_digest: str, digest: str) -> None:
    """Remembers that a record had this name, also if it is known under another one."""
    sql = "INSERT OR REPLACE INTO record_names (path, digest, head) VALUES (?, ?, ?)"
    database.run(sql, os.fsencode(cfg), digest, cfg_digest)


def leftover(database: Database, digests: dict[Path, str], copies: Path) -> Leftover | None:
    """The one of a configuration and its samples, in that order, that belongs to an earlier record of this name."""
    (cfg, cfg_digest), (data, data_digest) = digests.items()
    for row in _earlier(database, cfg):
        if row["head"] == cfg_digest:
            old, new = cfg, data
        elif row["digest"] == record_digest([row["head"], data_digest]):
            old, new = data, cfg
        else:
            continue
        kept = _archived(database, row, new.suffix)
        unfinished = file_begins(kept, copies / new.name) if kept else row["digest"] == record_digest([cfg_digest])
        if not unfinished:
            return Leftover(old, certain=row["state"] != "waiting" or row["event"] is not None)
    return None


def is_leftover_remark(database: Database, main: Path, digest: str, copy: Path) -> bool:
    """Whether a record of this name other than `digest` has these remarks. They may hold a relay's own location."""
    rows = (row for row in _earlier(database, main) if row["digest"] != digest and row["state"] != "replaced")
    sound = (row for row in rows if _archived(database, row, ".dat"))
    kept = next(filter(None, (_archived(database, row, copy.suffix) for row in sound)), None)
    return kept is not None and filecmp.cmp(kept, copy, shallow=False)


def reason(old: Path, new: Path) -> str:
    return (
        f"{new}: is new, but {old.name} beside it still belongs to an earlier record, and no new one has come. "
        "Check the recorder's transfer. If the two do belong together, copy both under a new name."
    )


def _earlier(database: Database, main: Path) -> list[sqlite3.Row]:
    """Newest first, and without those that proved unreadable."""
    return database.rows(
        "SELECT digest, n.head, state, event, archived FROM record_names n JOIN records USING (digest) WHERE path = ?"
        " AND (+state NOT IN ('failed', 'quarantined') OR glimpse IS NOT NULL) ORDER BY n.id DESC",
        os.fsencode(main),
    )


def _archived(database: Database, row: sqlite3.Row, suffix: str) -> Path | None:
    files = archived_path(database, row).parent.glob("*")
    return next((file for file in files if file.suffix.lower() == suffix.lower()), None)
