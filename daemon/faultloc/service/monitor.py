"""The running service's look at itself, each second: for `faultloc status`, the watchdog and the administrators."""

import os
import sqlite3
import time
from collections.abc import Mapping, Sequence
from functools import partial

from faultloc.config import Config
from faultloc.errors import StoreError
from faultloc.service.collection_status import collection_troubles
from faultloc.service.delivery.channels import STUCK_S
from faultloc.service.delivery.sender import Sender
from faultloc.service.disk import UNUSABLE_DATA, DiskAlarm, disk_trouble
from faultloc.service.health import Heartbeat
from faultloc.service.intake.watcher import Watcher
from faultloc.service.loops import Loop, attempted
from faultloc.service.systemd import notify
from faultloc.service.troubles import Notifier, Trouble
from faultloc.service.workers.dispatcher import Dispatcher
from faultloc.service.workers.results import MAX_ATTEMPTS
from faultloc.service.workers.waiting import WaitingWork, Waits
from faultloc.store.database import Database


class Monitor:
    def __init__(self, config: Config, database: Database, dispatcher: Dispatcher) -> None:
        self._config, self._database, self._dispatcher = config, database, dispatcher
        self._work, self._notifier = WaitingWork(database), Notifier(database)
        self._alarm = DiskAlarm(config.email)
        self._write_error: OSError | None = None
        self._looked_at = 0.0
        self.standing_still = False
        self._alarm.loop.start()

    def reconfigure(self, config: Config) -> None:
        self._config, self._alarm.email = config, config.email

    def look(self, watchers: Sequence[Watcher], senders: Mapping[Loop, Sender]) -> None:
        """Called from the dispatcher's own loop, so that the watchdog goes hungry if that hangs."""
        now = time.monotonic()
        if now - self._looked_at < 1:
            return
        self._looked_at = now
        waits, troubles = self._judge_work()
        troubles += [trouble for watcher in watchers for trouble in watcher.troubles]
        troubles += collection_troubles(self._config)
        troubles += [Trouble(loop.name, sender.error) for loop, sender in senders.items() if sender.error]
        stuck = [loop.name for loop in senders if now - loop.beat > STUCK_S]
        troubles += [Trouble(name, f"Delivery by {name} hangs.", critical=True) for name in stuck]
        if disk := disk_trouble(self._database.folder, self._write_error):
            troubles.append(disk)
        unusable = bool(disk and disk.critical)
        if disk and unusable:
            self._alarm.sound(disk.text)
        elif failure := self._database.failure:
            troubles.append(Trouble("database", failure, critical=True))
            self._alarm.sound(failure, UNUSABLE_DATA)
            unusable = True
        # By then even a record that hangs every worker has been set aside. A restart cures no full disk and no damage.
        hopeless = waits.standstill_s > (MAX_ATTEMPTS + 1) * self._config.workers.timeout_s
        if unusable or not (stuck or hopeless):
            notify("WATCHDOG=1")
        self._write_heartbeat(waits, troubles, sum(watcher.intake.backlog for watcher in watchers))
        if not unusable:
            attempted("notices", partial(self._notifier.tell, troubles, self._config.watch.incomplete_s))

    def _judge_work(self) -> tuple[Waits, list[Trouble]]:
        try:
            waits = self._work.waits()
        except StoreError:  # the database has kept the cause
            return Waits(), []
        except sqlite3.Error as error:
            text = f"{self._database.path}: cannot be read ({error}). If it is damaged, restore a backup."
            return Waits(), [Trouble("database", text, critical=True)]
        limit_s = self._config.workers.timeout_s
        self.standing_still = waits.standstill_s > limit_s
        waited = f"The oldest record has waited for {waits.oldest_s:,.0f} s"
        if max(waits.standstill_s, waits.oldest_fresh_s) > limit_s:
            text = f"{waited}, and faults are not being located in time. The log says which step fails or hangs."
            return waits, [Trouble("work", text, "Records are not being located", grace_s=limit_s, critical=True)]
        if waits.oldest_s > limit_s:
            return waits, [Trouble("backlog", f"{waited}. The backlog is moving, and fresh faults go first.")]
        return waits, []

    def _write_heartbeat(self, waits: Waits, troubles: list[Trouble], arriving: int) -> None:
        heartbeat = Heartbeat(
            time=time.time(),
            pid=os.getpid(),
            ready=self._dispatcher.warm,
            arriving=arriving,
            worker_pids=[worker.pid for worker in self._dispatcher.workers if worker.pid],
            troubles=[trouble.text for trouble in troubles if not trouble.critical],
            critical=[trouble.text for trouble in troubles if trouble.critical],
            oldest_waiting_s=waits.oldest_s,
            uptime_s=time.monotonic(),
        )
        try:
            heartbeat.write(self._database)
        except OSError as error:
            self._write_error = error
        else:
            self._write_error = None
