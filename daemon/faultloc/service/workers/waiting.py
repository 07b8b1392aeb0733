"""How long work has waited for a worker, on a clock that is never set."""

import time
from dataclasses import dataclass, field

from faultloc.pipeline.growing_event import MANY_RECORDS
from faultloc.service.workers.orders import QUEUES
from faultloc.store.database import Database

# A large event that is located again for each record of a crowd would take time by the square of their number. So
# while more wait to be read, its turn comes only when its records have doubled.
DUE_EVENTS = (
    "FROM events WHERE stale > 0 AND urgency = ? AND NOT (revision > 0"
    " AND EXISTS (SELECT 1 FROM records WHERE state = 'waiting' AND crowded = 1)"
    f" AND (SELECT count(*) FROM records WHERE event = events.id) > max({MANY_RECORDS}, 2 * stale))"
)
_WAITING = {
    "read": "SELECT id FROM records WHERE state = 'waiting' AND crowded = ?",
    "locate": f"SELECT number {DUE_EVENTS}",
}
_ARRIVALS = {
    "read": "SELECT id, arrived FROM records WHERE state = 'waiting' AND crowded = ? AND event IS NULL",
    "locate": "SELECT number, max(arrived) FROM events e JOIN records r ON r.event = e.id"
    " WHERE stale > 0 AND urgency = ? AND announce GROUP BY number",
}


@dataclass(frozen=True)
class Waits:
    oldest_s: float = 0.0
    oldest_fresh_s: float = 0.0  # of the work that goes ahead of every crowd
    standstill_s: float = 0.0  # for so long it has been a queue's turn, and nothing has left it


@dataclass
class _Queue:
    step: str
    rank: int
    since: dict[int, float] = field(default_factory=dict)
    standstill_s: float = 0.0


class WaitingWork:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._queues = [_Queue(step, rank) for step, rank in QUEUES]
        self._looked_at: float | None = None
        self._next_look = 0.0

    def waits(self) -> Waits:
        now = time.monotonic()
        if now >= self._next_look:
            self._look(now)
            self._next_look = now + 20 * (time.monotonic() - now)  # however long the queues, a twentieth of the time
        ages = [(queue.rank, now - min(queue.since.values(), default=now)) for queue in self._queues]
        return Waits(
            oldest_s=max(age_s for _, age_s in ages),
            oldest_fresh_s=max(age_s for rank, age_s in ages if rank == 0),
            standstill_s=max(queue.standstill_s for queue in self._queues),
        )

    def _look(self, now: float) -> None:
        served = next((queue for queue in self._queues if queue.since), None)
        for queue in self._queues:
            before = queue.since if self._looked_at else self._from_before_the_start(queue, now)
            waiting = (row[0] for row in self._database.run(_WAITING[queue.step], queue.rank))
            queue.since = {number: before.get(number, now) for number in waiting}
            if before.keys() - queue.since.keys():
                queue.standstill_s = 0.0
            elif queue is served:
                queue.standstill_s += now - (self._looked_at or now)
        self._looked_at = now

    def _from_before_the_start(self, queue: _Queue, now: float) -> dict[int, float]:
        """A restart makes no work younger."""
        rows = self._database.rows(_ARRIVALS[queue.step], queue.rank)
        return {number: now - max(time.time() - arrived, 0) for number, arrived in rows}
