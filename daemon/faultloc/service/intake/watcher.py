"""Finds new and changed files in one folder. Events are hints; the scan is the truth."""

import math
import os
import stat
import time
from collections.abc import Iterator
from pathlib import Path

import structlog
from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

from faultloc.config.root import WatchConfig
from faultloc.records import main_file
from faultloc.records.folders import cure_for, is_record_file_name, record_files_under
from faultloc.service.intake import mounts
from faultloc.service.intake.settling import Intake
from faultloc.service.loops import Loop
from faultloc.service.troubles import Trouble
from faultloc.store import archive
from faultloc.store.database import Database

log = structlog.get_logger()
SHARE_POLL_S = 5.0
GRACE_RESCANS = 5  # five minutes by default, and a file server restarts in less
SLOWEST_ANSWER_S = 60  # the time-out of NFS and of SMB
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
        self._missing: OSError | None = None
        self._unmounted: list[str] = []
        self._unlisted: list[OSError] = []
        self._strays: dict[str, str] = {}  # the stamps of files that only share a suffix with records
        self._scanned_at = -math.inf
        self.loop = Loop("scan", self._step, end=self._stop_observer)

    @property
    def troubles(self) -> list[Trouble]:
        """From memory alone, since a look at the folder may hang."""
        grace_s, found = GRACE_RESCANS * self._settings.rescan_s, []

        def add(kind: str, subject: str, text: str, *, critical: bool = False) -> None:
            found.append(Trouble(f"{kind} {self.folder}", text, subject, grace_s, critical))

        cure = "Check the share. Its records are taken when it returns."
        if missing := self._missing:
            text = f"The folder {self.folder} is missing ({missing.strerror}). {cure}"
            add("missing", "A watched folder is missing", text)
        elif unmounted := self._unmounted:
            cause = "is not the one that was there before, and holds no records, as when a share is not mounted"
            text = f"The folder {', '.join(unmounted)} {cause}. {cure}"
            text += " A new folder is trusted from its first record on."
            add("missing", "A watched folder seems not to be mounted", text)
        if time.monotonic() - min(self.loop.beat, self.intake.loop.beat) > max(grace_s, SLOWEST_ANSWER_S):
            text = f"The folder {self.folder} does not answer. {cure}"
            found.append(Trouble(f"stalled {self.folder}", text, "A watched folder does not answer"))
        if unlisted := self._unlisted:
            add("unlisted", "A part of a watched folder cannot be read", _closed(unlisted))
        if unopened := list(self.intake.unopened.values()):
            found.append(Trouble(f"unopened {self.folder}", _closed(unopened)))  # each has had its own notice
        if failure := self.intake.failure:
            add("archive", "Records cannot be archived", f"{failure}. Check the data folder.", critical=True)
        return found

    def start(self) -> None:
        self.intake.loop.start()
        self.loop.start()

    def stop(self) -> None:
        """Waits for nothing, since either thread may hang on a share."""
        self.loop.stop()
        self.intake.loop.stop()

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
        self.intake.hint([*changed, *(error.filename for error in list(self.intake.unopened.values()))])
        self._unmounted = mounts.unmounted(self._database, self.folder, self._own_folder)
        self._scan_took_s = time.monotonic() - started
        if self._scanned_at == -math.inf:
            log.info("first scan", folder=str(self.folder), new_files=len(changed), seconds=round(self._scan_took_s, 3))
        self._scanned_at = time.monotonic()

    def _observing(self) -> bool:
        return self._observer is not None and any(emitter.is_alive() for emitter in self._observer.emitters)

    def _on_missing(self, error: OSError) -> None:
        self._identity = None
        if self._missing is None:
            log.warning("watched folder is missing", folder=str(self.folder), error=error.strerror)
        self._missing = error

    def _on_present(self, identity: tuple[int, int]) -> None:
        self._stop_observer()
        self._identity, self._missing, self._scan_wanted = identity, None, True
        self._poll_s = self._settings.poll_s or (SHARE_POLL_S if mounts.is_share(self.folder) else None)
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

    def _stop_observer(self) -> None:
        if self._observer:
            self._observer.stop()
            self._observer = None

    def _changed_files(self) -> Iterator[str]:
        errors: list[OSError] = []
        strays = {}
        for entry in record_files_under(self.folder, self._own_folder, errors.append):
            self.loop.beat = time.monotonic()  # a long scan is not a stalled one
            try:
                status = entry.stat()
                stamp = archive.stamp(status)
                if not stat.S_ISREG(status.st_mode) or stamp == archive.known_stamp(self._database, entry.path):
                    continue
                if self._strays.get(entry.path) == stamp or _is_stray(Path(entry.path)):
                    strays[entry.path] = stamp
                else:
                    yield entry.path
            except OSError as error:
                errors.append(error)
        unlisted = [error for error in errors if not isinstance(error, FileNotFoundError)]
        if unlisted and len(unlisted) != len(self._unlisted):
            log.warning("folder cannot be listed", folder=unlisted[0].filename, error=unlisted[0].strerror)
        self._strays, self._unlisted = strays, unlisted


def _is_stray(file: Path) -> bool:
    return file.suffix.lower() not in (".cfg", ".dat") and main_file(file) is None


def _closed(errors: list[OSError]) -> str:
    first, others = errors[0], f", nor can {len(errors) - 1} more" if errors[1:] else ""
    cure = f"{cure_for(first)} Its records are taken at the next rescan."
    return f"{first.filename or 'A file'} cannot be read ({first.strerror}){others}. {cure}"
