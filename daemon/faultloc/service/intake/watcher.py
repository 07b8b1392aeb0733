"""Finds new and changed files in one folder. Events are hints; the scan is the truth."""

import contextlib
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path

import structlog
from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

from faultloc.config.root import WatchConfig
from faultloc.records.folders import is_record_file_name, record_files_under
from faultloc.service.intake.settling import Intake
from faultloc.service.loops import Loop
from faultloc.store import archive, notices
from faultloc.store.database import Database

log = structlog.get_logger()
SHARE_POLL_S = 5.0
MISSING_NOTICE_S = 300  # a file server restarts in less
_SHARES = ("nfs", "cifs", "smb", "fuse", "9p", "ceph", "virtiofs")
_CHANGES = [events.FileCreatedEvent, events.FileModifiedEvent, events.FileMovedEvent, events.FileClosedEvent]


class Watcher(events.FileSystemEventHandler):
    def __init__(self, folder: Path, settings: WatchConfig, database: Database, intake: Intake) -> None:
        self.folder, self.intake = folder.absolute(), intake
        self._settings, self._database = settings, database
        self._own_folder = str(database.folder.resolve())
        self._observer: BaseObserver | None = None
        self._identity: tuple[int, int] | None = None
        self._poll_s: float | None = None
        self._scan_wanted, self._scan_took_s = True, 0.0
        self._missing_since: float | None = None
        self._scanned_at = -math.inf
        self.loop = Loop("scan", self._step)

    @property
    def present(self) -> bool:
        return self._missing_since is None

    def start(self) -> None:
        self.intake.loop.start()
        self.loop.start()

    def stop(self) -> None:
        self.loop.stop(1)
        self.intake.loop.stop(2)
        self._stop_observer()

    def rescan(self) -> None:
        self._scan_wanted = True

    def on_any_event(self, event: events.FileSystemEvent) -> None:
        path = os.fsdecode(event.dest_path or event.src_path)
        if event.is_directory:
            # A folder that is moved in brings files that raise no events of their own.
            self._scan_wanted = self._scan_wanted or not self._is_own(path)
        elif (
            is_record_file_name(path.rpartition("/")[2])
            and "/." not in path[len(str(self.folder)) :]
            and not self._is_own(path)
        ):
            self.intake.hint([path])

    def _is_own(self, path: str) -> bool:
        return (os.path.realpath(path) + "/").startswith(self._own_folder + "/")

    def _step(self) -> float:
        try:
            status = self.folder.stat()
            os.scandir(self.folder).close()
        except OSError as error:
            self._on_missing(error)
            return 1.0
        if (status.st_dev, status.st_ino) != self._identity or (self._observer and not self._observing()):
            self._on_present((status.st_dev, status.st_ino))
        since_s = time.monotonic() - self._scanned_at
        # However large the folder, scans take no more than a fifth of the time.
        if (self._scan_wanted or since_s > (self._poll_s or math.inf)) and since_s > 4 * self._scan_took_s:
            self._scan()
        return min(self._poll_s or 0.5, 0.5)

    def _scan(self) -> None:
        self._scan_wanted, started = False, time.monotonic()
        changed = list(self._changed_files())
        self.intake.hint(changed)
        self._scan_took_s = time.monotonic() - started
        if self._scanned_at == -math.inf:
            log.info("first scan", folder=str(self.folder), new_files=len(changed), seconds=round(self._scan_took_s, 3))
        self._scanned_at = time.monotonic()

    def _observing(self) -> bool:
        return self._observer is not None and any(emitter.is_alive() for emitter in self._observer.emitters)

    def _on_missing(self, error: OSError) -> None:
        self._identity = None
        if self._missing_since is None:
            self._missing_since = time.monotonic()
            log.warning("watched folder is missing", folder=str(self.folder), error=error.strerror)
        if time.monotonic() - self._missing_since > MISSING_NOTICE_S:
            text = f"{self.folder}: {error.strerror}. Check the share. Its records are taken when it returns."
            notices.add(self._database, f"folder {self.folder} ", "A watched folder is missing", text)

    def _on_present(self, identity: tuple[int, int]) -> None:
        self._stop_observer()
        self._identity, self._missing_since, self._scan_wanted = identity, None, True
        self._poll_s = self._settings.poll_s or (SHARE_POLL_S if _is_share(self.folder) else None)
        if self._poll_s is None:
            try:
                observer = Observer()
                wanted = [*_CHANGES, events.DirCreatedEvent, events.DirMovedEvent]
                observer.schedule(self, str(self.folder), recursive=True, event_filter=wanted)
                observer.start()
                self._observer = observer
            except OSError as error:
                log.warning("folder gives no events and is polled", folder=str(self.folder), error=str(error))
                self._poll_s = SHARE_POLL_S
        log.info("watching", folder=str(self.folder), poll_s=self._poll_s)
        notices.rearm(self._database, f"folder {self.folder} ")

    def _stop_observer(self) -> None:
        if self._observer:
            self._observer.stop()
            self._observer = None

    def _changed_files(self) -> Iterator[str]:
        for entry in record_files_under(self.folder, self._own_folder, _unlisted):
            with contextlib.suppress(OSError):
                if archive.stamp(entry.stat()) != archive.known_stamp(self._database, entry.path):
                    yield entry.path


def _unlisted(error: OSError) -> None:
    log.warning("folder cannot be listed", folder=error.filename, error=error.strerror)


def _is_share(folder: Path) -> bool:
    try:
        mounts = [line.split()[1:3] for line in Path("/proc/mounts").read_text(errors="replace").splitlines()]
    except OSError:
        return False
    real = folder.resolve()
    holding = [(len(point), kind) for point, kind in mounts if real.is_relative_to(point.replace("\\040", " "))]
    return max(holding, default=(0, ""))[1].startswith(_SHARES)
