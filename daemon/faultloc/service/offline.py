"""Work that a command adds to the store, done by the running service or, failing that, by the command itself."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from faultloc.config import Config
from faultloc.records import is_record_path, record_files
from faultloc.service import publisher, upkeep
from faultloc.service.logs import configure_logging
from faultloc.service.workers.dispatcher import Dispatcher
from faultloc.store import archive, lock, records
from faultloc.store.database import Database

BATCH, BETWEEN_BATCHES_S = 2000, 0.12  # a writer that waits for SQLite's lock tries every 0.1 s


@dataclass
class Imported:
    first_id: int
    digests: list[str] = field(default_factory=list)
    sources: set[bytes] = field(default_factory=set)
    failures: list[str] = field(default_factory=list)


def import_records(database: Database, mains: Sequence[str], advance: Callable[[int], None]) -> Imported:
    result = Imported((database.value("SELECT max(id) FROM records") or 0) + 1)
    for main in (Path(text).absolute() for text in mains):
        try:
            stamps = archive.stamps_of(record_files(main)) if is_record_path(main) else {}
            if stamps and (taken := archive.take(database, stamps, silent=True)):
                result.digests.append(taken.digest)
                result.sources.add(os.fsencode(main))
            else:
                result.failures.append(f"{main}: holds no record, or is still being written.")
        except archive.SourceUnreadableError as error:
            result.failures.append(f"{error.filename}: {error.strerror}. Check its permissions.")
        advance(1)
    return result


def new_and_known(database: Database, imported: Imported) -> tuple[int, int]:
    """How many records the files held, once they have been opened."""
    sql = "SELECT coalesce(holds, 1) FROM records WHERE digest = ?"
    held = sum(database.value(sql, digest) or 0 for digest in imported.digests)
    rows = database.rows("SELECT source FROM records WHERE id >= ? AND silent AND state != 'opened'", imported.first_id)
    new = min(sum(row["source"] in imported.sources for row in rows), held)
    return new, held - new


def unreadable(database: Database, first_id: int) -> list[str]:
    sql = "SELECT reason FROM records WHERE id >= ? AND silent AND state IN ('failed', 'quarantined')"
    return [row["reason"] for row in database.rows(sql, first_id)]


def queue_again(database: Database, event_ids: Sequence[str]) -> None:
    """In batches, so that a running service can store a fresh fault in between."""
    for start in range(0, len(event_ids), BATCH):
        if start:
            time.sleep(BETWEEN_BATCHES_S)
        with database.transaction():
            for event_id in event_ids[start : start + BATCH]:
                sql = "UPDATE records SET state = 'waiting', crowded = ? WHERE event = ?"
                database.run(sql, records.ON_REQUEST, event_id)
                sql = "UPDATE events SET urgency = ? WHERE id = ? AND stale = 0"
                database.run(sql, records.URGENCY_ON_REQUEST, event_id)


def work_through(
    config: Config, database: Database, advance: Callable[[int], None], wanted: Callable[[], bool] = lambda: True
) -> None:
    """Returns when nothing waits, or when the rest is no longer `wanted`. `advance` is given thousandths."""
    configure_logging("error")
    total, shown = records.backlog(database), 0

    def waiting() -> bool:
        nonlocal shown
        left = records.backlog(database)
        done = max(1000 - 1000 * left // max(total, 1), shown)
        advance(done - shown)
        shown = done
        return left > 0 and wanted()

    while lock.is_held(config.data_dir):
        if not waiting():
            return
        time.sleep(0.3)
    with lock.held(config.data_dir):
        dispatcher = Dispatcher(config, database)
        try:
            while waiting():
                dispatcher.step()
        finally:
            dispatcher.close()
        upkeep.quarantine(database)
        publisher.catch_up(config, database)
