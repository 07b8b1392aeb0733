"""The chores that repeat. They go by the monotonic clock, so a step of the date neither stalls nor floods them."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

from faultloc.config import Config
from faultloc.service import health, publisher, upkeep
from faultloc.service.loops import Loop, attempted
from faultloc.store.database import Database

GRACE_S = 0.2  # for a short chore to end its step
# After a reload, a chore waits for its own last run under the old config.
_turns = defaultdict[str, threading.Lock](threading.Lock)


class Scheduler:
    """A thread for each chore, so that a long one holds up no other."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        self._loops: list[Loop] = []

    def repeat(self, name: str, pause_s: float, chore: Callable[[], object]) -> None:
        """Runs it now, and again after each pause."""
        turn = _turns[name]

        def step() -> float:
            with turn:
                if not self.stopping.is_set():
                    attempted(name, chore)
            return pause_s

        self._loops.append(Loop(name, step))
        self._loops[-1].start()

    def shutdown(self) -> None:
        """Does not wait for a long chore."""
        self.stopping.set()
        deadline = time.monotonic() + GRACE_S
        for loop in self._loops:
            loop.stop(max(deadline - time.monotonic(), 0))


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
        ("retention", 3600, partial(upkeep.apply_retention, config, database, scheduler.stopping.is_set)),
    ]
    for name, pause_s, chore in chores:
        scheduler.repeat(name, pause_s, chore)
    return scheduler


def _write_metrics(config: Config, database: Database) -> None:
    health.write_metrics(config, database)
    upkeep.share_metrics(database)
