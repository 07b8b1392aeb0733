"""Wires the service's parts together, and starts, reloads and stops them."""

import os
import shutil
import signal
import time
from functools import partial
from pathlib import Path

import structlog
from apscheduler.schedulers.background import BackgroundScheduler

from faultloc import __version__
from faultloc.config import Config, load_config
from faultloc.errors import FaultlocError
from faultloc.service import health, publisher
from faultloc.service.delivery.channels import STUCK_S, channels
from faultloc.service.delivery.sender import Sender
from faultloc.service.intake.settling import Intake
from faultloc.service.intake.watcher import Watcher
from faultloc.service.loops import PAUSE_AFTER_ERROR_S, Loop, attempted
from faultloc.service.schedule import started_scheduler
from faultloc.service.systemd import notify
from faultloc.service.workers.dispatcher import Dispatcher
from faultloc.store import lock, notices, records
from faultloc.store.database import Database

log = structlog.get_logger()
FOLDER_STUCK_S = 300


def service_config(path: Path) -> Config:
    config = load_config(path)
    config.document.refuse(config.service_problems())
    return config


def run(path: Path) -> None:
    config = service_config(path)
    with lock.held(config.data_dir):
        shutil.rmtree(config.data_dir / "staging", ignore_errors=True)
        Service(path, config).run()


class Service:
    def __init__(self, path: Path, config: Config) -> None:
        self._path, self._config = path, config
        self._database = Database(config.data_dir)
        self._dispatcher = Dispatcher(config, self._database, self._wake_senders)
        self._watchers: list[Watcher] = []
        self._senders: dict[Loop, Sender] = {}
        self._scheduler: BackgroundScheduler | None = None
        self._stopping = self._reloading = False
        self._heartbeat_at = 0.0

    def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._signalled)
        self._start_parts()
        notify("READY=1")
        log.info("started", version=__version__, data_dir=str(self._config.data_dir))
        try:
            while not self._stopping:
                if not attempted("dispatch", self._turn):
                    time.sleep(PAUSE_AFTER_ERROR_S)
                self._heartbeat()
        finally:
            notify("STOPPING=1")
            self._stop_parts()
            self._dispatcher.close()
            attempted("index", partial(publisher.publish, self._config, self._database))
            log.info("stopped")

    def _signalled(self, number: int, _: object) -> None:
        self._reloading |= number == signal.SIGHUP
        self._stopping |= number != signal.SIGHUP
        self._dispatcher.ring()

    def _turn(self) -> None:
        if self._reloading:
            self._reloading = False
            self._reload()
        self._dispatcher.step()

    def _heartbeat(self) -> None:
        """The watchdog is fed from the dispatcher's own loop, and only while the senders turn too."""
        now = time.monotonic()
        if now - self._heartbeat_at < 1 or any(now - loop.beat > STUCK_S for loop in self._senders):
            return
        self._heartbeat_at = now
        notify("WATCHDOG=1")
        troubles = [f"The folder {watcher.folder} is missing." for watcher in self._watchers if not watcher.present]
        troubles += [
            f"The folder {w.folder} does not answer." for w in self._watchers if now - w.loop.beat > FOLDER_STUCK_S
        ]
        troubles += [sender.error for sender in self._senders.values() if sender.error]
        if shutil.disk_usage(self._database.folder).free < health.LOW_DISK_BYTES:
            troubles.append("The data folder's disk is almost full.")
        pids = [worker.pid for worker in self._dispatcher.workers if worker.pid]
        heartbeat = health.Heartbeat(time.time(), os.getpid(), self._dispatcher.warm, self._arriving(), pids, troubles)
        attempted("heartbeat", partial(heartbeat.write, self._database))

    def _arriving(self) -> int:
        return sum(watcher.intake.backlog for watcher in self._watchers)

    def _reload(self) -> None:
        try:
            config = service_config(self._path)
        except FaultlocError as error:
            self._refuse_reload([str(error)])
            return
        if config.data_dir.resolve() != self._config.data_dir.resolve():
            self._refuse_reload(["`data_dir` changes only with a restart."])
            return
        self._dispatcher.check(
            config, lambda problems: self._refuse_reload(problems) if problems else self._adopt(config)
        )

    def _refuse_reload(self, problems: list[str]) -> None:
        log.error("reload refused; the old config stays", problems=problems)
        text = "The service goes on with its old config.\n" + "\n".join(problems)
        notices.add(self._database, f"reload {time.time()}", "The new config was refused", text)

    def _adopt(self, config: Config) -> None:
        self._stop_parts()
        self._config = config
        self._dispatcher.reconfigure(config)
        self._start_parts()
        log.info("reloaded")

    def _start_parts(self) -> None:
        config, database = self._config, self._database
        self._watchers = [
            Watcher(folder, config.watch, database, Intake(database, config.watch.settle_s, self._dispatcher.ring))
            for folder in config.watch.folders
        ]
        self._senders = senders = channels(config, database, lambda: self._arriving() + records.backlog(database))
        for watcher in self._watchers:
            watcher.start()
        for loop in senders:
            loop.start()
        self._scheduler = started_scheduler(config, database, self._rescan, self._wake_senders)

    def _rescan(self) -> None:
        for watcher in self._watchers:
            watcher.rescan()
        self._dispatcher.recheck_circuits()

    def _wake_senders(self) -> None:
        for loop in self._senders:
            loop.wake()

    def _stop_parts(self) -> None:
        if self._scheduler:
            self._scheduler.shutdown()
            self._scheduler = None
        for watcher in self._watchers:
            watcher.stop()
        for loop in self._senders:
            loop.stop(5)
