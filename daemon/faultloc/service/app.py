"""Wires the service's parts together, and starts, reloads and stops them."""

import itertools
import shutil
import signal
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import structlog

from faultloc import __version__
from faultloc.config import Config
from faultloc.errors import FaultlocError, StoreError
from faultloc.service import publisher
from faultloc.service.delivery.channels import channels
from faultloc.service.delivery.sender import Sender
from faultloc.service.disk import UNUSABLE_DATA, DiskAlarm
from faultloc.service.intake.settling import Intake
from faultloc.service.intake.watcher import Watcher
from faultloc.service.loops import PAUSE_AFTER_ERROR_S, Loop, attempted
from faultloc.service.monitor import Monitor
from faultloc.service.reloading import ConfigReading, service_config
from faultloc.service.schedule import Scheduler, started_scheduler
from faultloc.service.systemd import notify, under_systemd
from faultloc.service.workers.dispatcher import Dispatcher
from faultloc.store import audit, lock, notices, outbox, records
from faultloc.store.database import Database

log = structlog.get_logger()
LAST_DELIVERY_S = 5  # for each channel, at a stop
REOPEN_S = 30  # between two tries to open the data folder, and well within the watchdog's time


def run(path: Path) -> None:
    config = service_config(path)
    with ExitStack() as held:
        database = _open_data(config, held)
        shutil.rmtree(config.data_dir / "staging", ignore_errors=True)
        Service(path, config, database).run()


def _open_data(config: Config, held: ExitStack) -> Database:
    """Locks the data folder and opens its database. If that fails, the administrators are told by mail.

    systemd would start the service again and again, with a mail each time. So under systemd this waits for the cure,
    and leaves the folder unlocked for `faultloc restore`.
    """
    alarm, waits = DiskAlarm(config.email), under_systemd()
    if waits:
        alarm.loop.start()
    for attempt in itertools.count():
        try:
            with ExitStack() as locked:
                locked.enter_context(lock.held(config.data_dir))
                database = Database(config.data_dir)
                held.push(locked.pop_all())
            break
        except (StoreError, OSError) as error:
            problem = str(error)
            if isinstance(error, OSError):
                problem = f"{config.data_dir}: cannot be written ({error.strerror}). Check its rights and the disk."
            if not isinstance(error, lock.InUseError):
                alarm.sound(f"No fault is located or alerted. {problem}", UNUSABLE_DATA)
            elif not attempt:
                raise
        if not waits:
            alarm.send()
            raise StoreError(problem)
        log.error("the data folder cannot be used, and will be tried again", error=problem)
        notify("READY=1\nWATCHDOG=1")
        time.sleep(min(config.watch.rescan_s, REOPEN_S))
    alarm.loop.stop()
    return database


class Service:
    def __init__(self, path: Path, config: Config, database: Database) -> None:
        self._path, self._config, self._database = path, config, database
        self._dispatcher = Dispatcher(config, self._database, self._wake_senders)
        self._watchers: list[Watcher] = []
        self._senders: dict[Loop, Sender] = {}
        self._scheduler: Scheduler | None = None
        self._stopping = self._reloading = False
        self._reading: ConfigReading | None = None
        self._last_loops: dict[str, Loop] = {}  # of each channel, even one that a reload has removed
        self._monitor = Monitor(config, self._database, self._dispatcher)

    def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._signalled)
        attempted("outbox", partial(outbox.end_pauses, self._database))
        self._start_parts()
        notify("READY=1")
        log.info("started", version=__version__, data_dir=str(self._config.data_dir))
        try:
            while not self._stopping:
                if not attempted("dispatch", self._turn):
                    time.sleep(PAUSE_AFTER_ERROR_S)
                attempted("health", partial(self._monitor.look, self._watchers, self._senders))
        finally:
            notify("STOPPING=1")
            self._stop_parts()
            self._dispatcher.close()
            for loop in self._last_loops.values():
                loop.stop(LAST_DELIVERY_S)
            attempted("index", partial(publisher.publish, self._config, self._database))
            log.info("stopped")

    def _signalled(self, number: int, _: object) -> None:
        self._reloading |= number == signal.SIGHUP
        self._stopping |= number != signal.SIGHUP
        self._dispatcher.ring()

    def _turn(self) -> None:
        if self._reloading:
            self._reloading = False
            self._reading = ConfigReading(self._path, self._config.data_dir, self._dispatcher.ring)
        if self._reading and self._reading.over:
            reading, self._reading = self._reading, None
            self._reload(reading)
        self._dispatcher.step()

    def _alerts_coming(self) -> int:
        """Digests and notices wait for these, but not for work that stands still."""
        if self._monitor.standing_still:
            return 0
        return sum(watcher.intake.backlog for watcher in self._watchers) + records.alerts_in_the_making(self._database)

    def _reload(self, reading: ConfigReading) -> None:
        try:
            config = reading.result()
        except FaultlocError as error:
            self._refuse_reload([str(error)])
            return
        self._dispatcher.check(
            config, lambda problems: self._refuse_reload(problems) if problems else self._adopt(config)
        )

    def _refuse_reload(self, problems: list[str]) -> None:
        log.error("reload refused; the old config stays", problems=problems)
        text = "The service goes on with its old config.\n" + "\n".join(problems)
        notices.add(self._database, f"reload {time.time()}", "The new config was refused", text)

    def _adopt(self, config: Config) -> None:
        self._stop_parts(keep_watchers=config.watch == self._config.watch)
        self._config = config
        self._monitor.reconfigure(config)
        self._dispatcher.reconfigure(config)
        self._start_parts()
        log.info("reloaded")

    def _start_parts(self) -> None:
        config, database = self._config, self._database
        if not self._watchers:
            self._watchers = [
                Watcher(folder, config.watch, database, Intake(database, config.watch.settle_s, self._dispatcher.ring))
                for folder in config.watch.folders
            ]
            for watcher in self._watchers:
                watcher.start()
        self._senders = channels(config, database, self._alerts_coming)
        for loop in self._senders:
            # A delivery that is under way ends first, or its message would go twice.
            loop.start(after=self._last_loops.get(loop.name))
        self._last_loops |= {loop.name: loop for loop in self._senders}
        self._scheduler = started_scheduler(config, database, self._rescan, self._wake_senders)
        attempted("audit", partial(audit.config_applied, database, self._path))

    def _rescan(self) -> None:
        for watcher in self._watchers:
            watcher.rescan()
        self._dispatcher.recheck_circuits()

    def _wake_senders(self) -> None:
        for loop in self._senders:
            loop.wake()

    def _stop_parts(self, *, keep_watchers: bool = False) -> None:
        """Waits for none of them."""
        if self._scheduler:
            self._scheduler.shutdown()
            self._scheduler = None
        if not keep_watchers:
            for watcher in self._watchers:
                watcher.stop()
            self._watchers = []
        for loop in self._senders:
            loop.stop()
