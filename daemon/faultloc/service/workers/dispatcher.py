"""Hands the database's unfinished work to the workers, the freshest first."""

import contextlib
import os
import signal
import sqlite3
from collections.abc import Callable

import structlog

from faultloc.config import Config
from faultloc.service.delivery.composer import SINGLES_IN_A_CROWD
from faultloc.service.workers.orders import QUEUES, CheckConfig, Crashed, Locate, Order, ReadRecord, Stored, Warm
from faultloc.service.workers.process import Worker, wait_for_any
from faultloc.service.workers.results import CAUTIOUS_FROM, Results
from faultloc.service.workers.waiting import DUE_EVENTS
from faultloc.store import choices
from faultloc.store.database import Database
from faultloc.store.records import archived_path, member_of

log = structlog.get_logger()


class Dispatcher:
    """`step` belongs to one thread; `ring` and `recheck_circuits` may be called from any."""

    def __init__(self, config: Config, database: Database, stored: Callable[[], None] = lambda: None) -> None:
        self._config, self._database, self._stored = config, database, stored
        self._results = Results(config, database)
        self.workers: list[Worker] = []
        self._bell, self._clapper = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self._crashing: set[str] = set()
        self._check: tuple[CheckConfig, Callable[[list[str]], None]] | None = None

    def ring(self) -> None:
        with contextlib.suppress(OSError):
            os.write(self._clapper, b".")

    def recheck_circuits(self) -> None:
        for worker in self.workers:
            worker.warmed = set()

    def check(self, config: Config, done: Callable[[list[str]], None]) -> None:
        """Calls `done`, from `step`, with the problems that the config would bring."""
        self._check = CheckConfig(config.without_secrets()), done

    @property
    def warm(self) -> bool:
        cold = (self._config.circuits.keys() - worker.loaded - self._crashing for worker in self.workers)
        return bool(self.workers) and not any(cold)

    def reconfigure(self, config: Config) -> None:
        """Work in progress is dropped; the database still has it."""
        self.close()
        self._config, self._results, self._crashing = config, Results(config, self._database), set()

    def close(self) -> None:
        for worker in self.workers:
            worker.stop()
        self.workers = []

    def step(self, timeout_s: float = 0.5) -> None:
        self.workers = [worker for worker in self.workers if worker.alive]
        while len(self.workers) < self._config.workers.count:
            self.workers.append(Worker(self._config))
        for worker in self.workers:
            if worker.order is None and (order := self._next_order(worker)):
                worker.give(order)
        wait_for_any(self.workers, self._bell, timeout_s)
        with contextlib.suppress(BlockingIOError):
            os.read(self._bell, 65536)
        for worker in self.workers:
            if worker.alive and (outcome := worker.collect()):
                self._finish(*outcome)

    def _finish(self, order: Order, result: object) -> None:
        if isinstance(order, CheckConfig):
            if self._check and self._check[0] is order:
                done, self._check = self._check[1], None
                done(result if isinstance(result, list) else [f"Checking it {result}."])
            return
        if isinstance(order, Warm) and isinstance(result, Crashed) and result.exit_code != -signal.SIGKILL:
            self._crashing.add(order.circuit)
        self._results.store(order, result)
        self._stored()

    def _next_order(self, worker: Worker) -> Order | None:
        running = [other.order for other in self.workers if other.order]
        if self._check and not any(isinstance(order, CheckConfig) for order in running):
            return self._check[0]
        for step, rank in QUEUES:
            if order := self._read_record(running, rank) if step == "read" else self._locate(running, rank):
                return order
        if cold := sorted(self._config.circuits.keys() - worker.warmed - self._crashing):
            worker.warmed.add(cold[0])
            return Warm(cold[0])
        return None

    def _read_record(self, running: list[Order], crowded: int) -> ReadRecord | None:
        busy = {order.record.id for order in running if isinstance(order, ReadRecord)}
        sql = "SELECT * FROM records WHERE state = 'waiting' AND crowded = ? ORDER BY id LIMIT ?"
        rows = [row for row in self._database.rows(sql, crowded, len(busy) + 1) if row["id"] not in busy]
        return ReadRecord(self._stored_record(rows[0]), rows[0]["attempts"] >= CAUTIOUS_FROM) if rows else None

    def _locate(self, running: list[Order], urgency: int) -> Locate | None:
        busy = {order.event_id for order in running if isinstance(order, Locate)}
        sql = f"SELECT id, revision, stale, announce, attempts, revising {DUE_EVENTS}"
        for row in self._database.rows(f"{sql} ORDER BY number LIMIT ?", urgency, len(busy) + 1):
            if row["id"] not in busy:
                members = self._database.rows("SELECT * FROM records WHERE event = ? ORDER BY id", row["id"])
                records, cautious = tuple(map(self._stored_record, members)), row["attempts"] >= CAUTIOUS_FROM
                return Locate(
                    event_id=row["id"],
                    revision=row["revision"] + 1,
                    changes=row["stale"],
                    records=records,
                    announce=bool(row["announce"]) or row["revising"] == "with_mail",
                    cautious=cautious,
                    for_digest=self._goes_in_a_digest(urgency),
                    choices=choices.by_record(self._database, row["id"]),
                    revising=row["revising"],
                )
        return None

    def _goes_in_a_digest(self, urgency: int) -> bool:
        """Old news does, and so does one of a crowd once more alerts wait than would be mailed singly."""
        if urgency != 1:
            return urgency > 1
        sql = "SELECT 1 FROM alerts WHERE pending IS NOT NULL AND urgency < 2 LIMIT 1 OFFSET ?"
        return bool(self._database.row(sql, SINGLES_IN_A_CROWD))

    def _stored_record(self, row: sqlite3.Row) -> Stored:
        return Stored(
            id=row["id"],
            path=archived_path(self._database, row),
            source=os.fsdecode(row["source"]),
            arrived=row["arrived"],
            imported=bool(row["silent"]),
            member=member_of(row),
        )
