"""The chores that repeat. A step of the date neither stalls nor floods them."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial

from apscheduler.executors.debug import DebugExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from faultloc.config import Config
from faultloc.service import health, publisher, upkeep
from faultloc.service.lightning import StrokeIntake
from faultloc.service.loops import Loop, attempted
from faultloc.service.recalibration import Recalibration
from faultloc.store.database import Database

GRACE_S = 0.2  # for a short chore to end its step
CLOCK_STEP_S = 1.0  # NTP slews the clock by far less between two looks
# After a reload, a chore waits for its own last run under the old config.
_turns = defaultdict[str, threading.Lock](threading.Lock)


class _Every(BaseTrigger):  # type: ignore[misc]
    """Counts from now. The library's interval lists every run that a step of the date has skipped."""

    def __init__(self, pause_s: float) -> None:
        self._pause = timedelta(seconds=pause_s)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self._pause


class Scheduler:
    """APScheduler wakes a thread for each chore, so that a long one holds up neither another nor the exit."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._timer = BackgroundScheduler(
            timezone=UTC,
            executors={"default": DebugExecutor()},  # runs in the timer's thread, which waking is quick enough for
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )
        self._timer.start()
        self._date_offset_s = time.time() - time.monotonic()
        self._loops = [Loop("clock", self._follow_clock)]
        self._loops[0].start()

    def repeat(self, name: str, pause_s: float, chore: Callable[[], object]) -> None:
        """Runs it now, and again after each pause."""
        turn = _turns[name]

        def step() -> float:
            with turn:
                if not self.stopping.is_set():
                    attempted(name, chore)
            return threading.TIMEOUT_MAX

        loop = Loop(name, step)
        self._loops.append(loop)
        loop.start()
        self._timer.add_job(loop.wake, _Every(pause_s))

    def _follow_clock(self) -> float:
        """After a step back, jobs would wait for the old date to come round again."""
        before_s, self._date_offset_s = self._date_offset_s, time.time() - time.monotonic()
        if abs(self._date_offset_s - before_s) > CLOCK_STEP_S and not self.stopping.is_set():
            for job in self._timer.get_jobs():
                job.modify(next_run_time=datetime.now(UTC))
        return CLOCK_STEP_S

    def shutdown(self) -> None:
        """Does not wait for a long chore."""
        self.stopping.set()
        deadline = time.monotonic() + GRACE_S
        for loop in self._loops:
            loop.stop(max(deadline - time.monotonic(), 0))
        self._timer.shutdown(wait=False)


def started_scheduler(
    config: Config, database: Database, rescan: Callable[[], None], wake_senders: Callable[[], None]
) -> Scheduler:
    scheduler = Scheduler()
    chores: list[tuple[str, float, Callable[[], object]]] = [
        ("rescan", config.watch.rescan_s, rescan),
        ("retries", 1, wake_senders),
        ("quarantine", 1, upkeep.QuarantineTimer(database, config.watch.incomplete_s).look),
        ("index", 2, partial(publisher.publish, config, database)),
        ("recorder page", 600, partial(publisher.publish_recorders, config, database)),
        ("metrics", 15, partial(_write_metrics, config, database)),
        ("running time", 60, upkeep.HourMeter(database).count),
        ("summary", 60, lambda: upkeep.daily_summary(config, database, datetime.now(UTC))),
        ("silent recorders", 600, partial(upkeep.silent_recorders, config, database)),
        ("database check", upkeep.DAY_S, database.verify),
        ("retention", 3600, partial(upkeep.apply_retention, config, database, scheduler.stopping.is_set)),
    ]
    if config.auto_calibrate and not config.calibration:
        chores.append(("recalibration", 5, Recalibration(config, database, scheduler.stopping).look))
    if config.lightning.files:
        chores.append(("lightning", 2, StrokeIntake(config, database, scheduler.stopping).look))
    for name, pause_s, chore in chores:
        scheduler.repeat(name, pause_s, chore)
    return scheduler


def _write_metrics(config: Config, database: Database) -> None:
    health.write_metrics(config, database)
    upkeep.share_metrics(database)
