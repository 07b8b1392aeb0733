"""The chores that run by the clock."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial

from apscheduler.schedulers.background import BackgroundScheduler

from faultloc.config import Config
from faultloc.service import health, publisher, upkeep
from faultloc.service.loops import attempted
from faultloc.store.database import Database


def started_scheduler(
    config: Config, database: Database, rescan: Callable[[], None], wake_senders: Callable[[], None]
) -> BackgroundScheduler:
    # The default grace of one second would drop jobs under load.
    scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
    chores: list[tuple[str, float, Callable[[], object]]] = [
        ("rescan", config.watch.rescan_s, rescan),
        ("retries", 1, wake_senders),
        ("quarantine", 1, partial(upkeep.quarantine, database)),
        ("index", 2, partial(publisher.publish, config, database)),
        ("recorder page", 600, partial(publisher.publish_recorders, config, database)),
        ("metrics", 15, partial(health.write_metrics, config, database)),
        ("summary", 60, lambda: upkeep.daily_summary(config, database, datetime.now(UTC))),
        ("silent recorders", 600, partial(upkeep.silent_recorders, config, database)),
        ("retention", 3600, lambda: upkeep.apply_retention(config, database, time.time())),
    ]
    for name, seconds, chore in chores:
        scheduler.add_job(attempted, "interval", (name, chore), seconds=seconds, next_run_time=datetime.now(UTC))
    scheduler.start()
    return scheduler
