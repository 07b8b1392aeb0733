"""Reads stroke files as they come, and has the events that they match located again."""

import contextlib
import threading
import time
from datetime import datetime
from pathlib import Path

import structlog

from faultloc.causes.lightning import matching_stroke
from faultloc.causes.stroke_files import read_strokes, stroke_paths
from faultloc.config import Config
from faultloc.event import Stroke
from faultloc.files.text import printable
from faultloc.files.zones import time_zone
from faultloc.pipeline.causes import stroke_tolerance
from faultloc.service.workers.orders import OLD_S
from faultloc.store import events, notices
from faultloc.store.database import Database
from faultloc.store.records import URGENCY_ON_REQUEST
from faultloc.store.strokes import StrokeStore

log = structlog.get_logger()
GROWING_S = 30  # a file that never stops changing is read after this
REST_RATIO = 20  # times as long as a scan took, however many files there are


class StrokeIntake:
    def __init__(self, config: Config, database: Database, stopping: threading.Event) -> None:
        self._config, self._database, self._stopping = config, database, stopping
        self._store = StrokeStore(database.folder)
        self._read: dict[Path, str | None] = {}
        self._changing: dict[Path, tuple[str, float]] = {}  # the last stamp, and since when

    def look(self) -> None:
        started = time.monotonic()
        stamps = {path: stamp for path in stroke_paths(self._config.lightning.files) if (stamp := self._stamp(path))}
        self._read = {path: self._read.get(path) or self._store.stamp(path) for path in stamps}
        before, now = self._changing, time.monotonic()
        changed = [path for path in stamps if stamps[path] != self._read[path]]
        self._changing = {path: (stamps[path], before[path][1] if path in before else now) for path in changed}
        for path in reversed(changed):  # the names of a feed's files rise with time
            settled = path in before and before[path][0] == stamps[path]
            if (settled or now - self._changing[path][1] > GROWING_S) and not self._stopping.is_set():
                self._take(path, stamps[path], settled)
        self._stopping.wait(REST_RATIO * (now - started))

    def _stamp(self, path: Path) -> str | None:
        with contextlib.suppress(OSError):
            status = path.stat()
            return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {self._config.lightning.time_zone}"
        return None

    def _take(self, path: Path, stamp: str, settled: bool) -> None:
        """Noted as read only at the end, so a crash repeats it."""
        file = read_strokes(path, time_zone(self._config.lightning.time_zone))
        if file.problem and not self._stamp(path):  # it or its share has gone since the scan, and may come back
            return
        self._store.add(path, file.strokes)
        if len(file.strokes):
            self._revisit(float(file.strokes["time_s"][0]), float(file.strokes["time_s"][-1]))
        if file.problem and settled:  # once a day at most, since a feed that has one bad file has hundreds
            key = f"strokes {time.strftime('%F')}"
            notices.add(self._database, key, "A file of lightning strokes needs attention", printable(file.problem))
        log.info("strokes read", file=printable(str(path)), strokes=len(file.strokes), problem=file.problem)
        if settled:  # else its last row may be half written, so it is judged when it rests
            self._store.note_read(path, stamp)
            self._read[path] = stamp
        del self._changing[path]

    def _revisit(self, first_s: float, last_s: float) -> None:
        config, database = self._config, self._database
        slack_s = 2 + max((recorder.clock_tolerance_s for recorder in config.recorders.values()), default=0)
        span = first_s - slack_s, last_s + slack_s
        # A worker may be locating one of these now, without the new strokes.
        sql = "UPDATE events SET stale = stale + 1 WHERE stale > 0 AND id IN"
        database.run(f"{sql} (SELECT event FROM records WHERE onset BETWEEN ? AND ?)", *span)
        sql = "SELECT id FROM events WHERE time BETWEEN ? AND ? AND stale = 0 AND line IS NOT NULL"
        for (event_id,) in database.rows(sql, *span):
            event = events.find(database, event_id)
            if event.reported:  # An estimate's time is too rough for a stroke, and it has no records to locate again.
                continue
            stroke = matching_stroke(event, self._store.between, stroke_tolerance(config, event), {})
            if _which(stroke) != _which(event.lightning):
                self._reopen(event_id)

    def _reopen(self, event_id: str) -> None:
        """Whoever was told of a fault in the last day hears of its stroke. Older ones change in silence."""
        with self._database.transaction():
            told = self._database.row("SELECT 1 FROM alerts WHERE event = ? AND urgency < 2", event_id)
            made = self._database.value("SELECT made FROM events WHERE id = ?", event_id) or 0
            announce = bool(told) and abs(time.time() - made) < OLD_S
            self._database.run(
                "UPDATE events SET urgency = CASE WHEN ?1 OR stale > 0 THEN urgency ELSE ?2 END, stale = stale + 1,"
                " announce = max(announce, ?1) WHERE id = ?3",
                announce,
                URGENCY_ON_REQUEST,
                event_id,
            )


def _which(stroke: Stroke | None) -> tuple[datetime, float, float] | None:
    return (stroke.time, stroke.latitude, stroke.longitude) if stroke else None
