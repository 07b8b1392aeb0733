"""Waits until the files of a record have stopped changing, then archives it."""

import heapq
import threading
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import structlog

from faultloc.records import is_record_path, main_file, record_files
from faultloc.service.loops import Loop
from faultloc.store import archive, notices
from faultloc.store.bundles import CROWD
from faultloc.store.database import Database

log = structlog.get_logger()
CROWD_S = 2.0
SETTLE_S_PER_BYTE = 2e-8  # a copy of 200 MB stalls for longer than a small one, and costs more to take too early
HALF_REPLACED_S = 20.0  # with one file of a known record rewritten, the other is probably about to be


@dataclass
class _Pending:
    path: Path
    noticed: float
    stamps: archive.Stamps | None = None


class Intake:
    """One for each watched folder, so that a share that hangs holds up no other."""

    def __init__(self, database: Database, settle_s: float, taken: Callable[[], None]) -> None:
        self._database, self._settle_s, self._taken = database, settle_s, taken
        self._lock = threading.Lock()
        self._pending: dict[str, _Pending] = {}
        self._queues: tuple[list[tuple[float, str]], ...] = [], []  # heaps by time; the second is a scan's backlog
        self._noticed: list[float] = []
        self._busy = False
        self.loop = Loop("intake", self._step)

    @property
    def backlog(self) -> int:
        return len(self._pending) + self._busy

    def hint(self, paths: Iterable[str]) -> None:
        """These files may be new or changed. A hint that is wrong or repeated costs nothing."""
        now = time.monotonic()
        with self._lock:
            fresh = {key: path for path in paths if (key := _record_key(path)) not in self._pending}
            del self._noticed[: bisect_left(self._noticed, now - 600) if not self._pending else 0]
            for key, path in fresh.items():
                self._pending[key] = _Pending(Path(path), now)
                self._noticed.append(now)
                heapq.heappush(self._queues[len(fresh) >= CROWD], (now, key))
        if fresh:
            self.loop.wake()

    def _step(self) -> float:
        with self._lock:
            now = time.monotonic()
            queue = next((queue for queue in self._queues if queue and queue[0][0] <= now), None)
            if queue is None:
                return min([1.0, *(queue[0][0] - now for queue in self._queues if queue)])
            key = heapq.heappop(queue)[1]
            # Out of the table first, so that a change during the look is hinted afresh and not missed.
            pending, self._busy = self._pending.pop(key), True
        wait_s: float | None = 5.0  # if the archive fails, as on a full disk
        try:
            wait_s = self._look(pending)
        finally:
            with self._lock:
                if wait_s is not None and key not in self._pending:
                    self._pending[key] = pending
                    heapq.heappush(queue, (time.monotonic() + wait_s, key))
                self._busy = False
        return 0.0

    def _look(self, pending: _Pending) -> float | None:
        """When to look again, or None when there is nothing more to do."""
        main = main_file(pending.path) or _lone_data_file(pending.path)
        stamps = archive.stamps_of(record_files(main)) if main else {}
        known = {file: archive.known_stamp(self._database, file) for file in stamps}
        if known == stamps:
            return None
        settle_s = self._settle_s + SETTLE_S_PER_BYTE * archive.size_of(stamps)
        if stamps != pending.stamps:
            pending.stamps = stamps
            return settle_s
        if self._half_replaced(stamps, known) and time.monotonic() - pending.noticed < HALF_REPLACED_S:
            return max(settle_s, 0.2)
        try:
            taken = archive.take(self._database, stamps, crowded=self._is_crowded(pending))
        except archive.SourceUnreadableError as error:
            if Path(error.filename).exists():
                text = f"{error.filename}: {error.strerror}. Let the faultloc user read it; it is tried at each rescan."
                notices.add(self._database, f"unreadable {error.filename}", "A record cannot be opened", text)
                log.warning("record cannot be opened", path=error.filename, error=error.strerror)
            return None
        if taken is None:
            return settle_s
        log.info("record taken" if taken.is_new else "record already known", path=str(main))
        self._taken()
        return None

    def _half_replaced(self, stamps: archive.Stamps, known: dict[Path, str | None]) -> bool:
        essential = [file for file in stamps if file.suffix.lower() not in archive.REMARKS]
        if not all(known[file] for file in essential) or len({known[file] == stamps[file] for file in essential}) < 2:
            return False
        sql = "SELECT state FROM records WHERE source = ? ORDER BY id DESC LIMIT 1"
        return bool(self._database.value(sql, bytes(essential[0])) == "placed")

    def _is_crowded(self, pending: _Pending) -> bool:
        with self._lock:
            first = bisect_left(self._noticed, pending.noticed - CROWD_S)
            return bisect_right(self._noticed, pending.noticed + CROWD_S) - first >= CROWD


def _record_key(path: str) -> str:
    stem, _, suffix = path.rpartition(".")
    return stem if f".{suffix.lower()}" in (".cfg", ".dat", *archive.REMARKS) else path


def _lone_data_file(path: Path) -> Path | None:
    """Samples with no configuration are kept too, and reported if none follows."""
    return path if path.suffix.lower() == ".dat" and not is_record_path(path) else None
