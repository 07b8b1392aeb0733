"""Spreads tasks over the cores, with the results that one core would give and in the same order."""

import contextlib
import math
import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path
from statistics import median_low
from typing import Any, Generic, Protocol, TypeVar

from faultloc.pipeline.forked import Forked, Raised

WORTH_A_WORKER_S = 0.25  # of work: several times what a fork and its first copied pages cost
PACE_TASKS, PACE_S = 3, 2.0  # either shows the pace; the first task alone is slowed by imports
AHEAD = 8  # tasks for each worker that may be begun before their turn; each holds memory
ATTEMPTS = 2  # a worker that was killed for another's memory says nothing against its task
CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")

Draft = TypeVar("Draft")
Reply = TypeVar("Reply")
Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)
Begun = tuple[Draft, Callable[[Reply], Result]]  # a draft, and what finishes the task from the reply to it


class Tasks(Protocol[Draft, Reply, Result_co]):
    """Work in two steps, either of which may run in a worker. Between them, this process sees each draft in order."""

    def __len__(self) -> int: ...

    def prepare(self) -> None:
        """Loads what every worker would otherwise load for itself."""

    def begin(self, number: int, tell: Callable[[float], None]) -> Begun[Draft, Reply, Result_co]:
        """It may `tell` what share of the task is done."""

    def begin_after_crash(self, number: int, cause: str) -> Begun[Draft, Reply, Result_co]:
        """Runs in this process, so it must not repeat what crashed."""

    def reply(self, draft: Draft) -> Reply: ...


def usable_cores() -> int:
    """Those that the process may run on, and no more than a container's quota pays for."""
    cores = len(os.sched_getaffinity(0))
    with contextlib.suppress(OSError, ValueError):  # "max" is no number, and no limit
        quota, period = map(int, CPU_QUOTA.read_text().split())
        return min(cores, math.ceil(quota / period))
    return cores


def in_order(
    tasks: Tasks[Draft, Reply, Result], cores: int, told: Callable[[int, float], None]
) -> Generator[Result, None, None]:
    """Begins alone, and starts workers once the pace shows that enough is left. `told` gets each task's progress."""
    took_s = deque[float](maxlen=9)
    for number in range(len(tasks)):
        left = len(tasks) - number
        left_s = left * median_low(took_s) if number >= PACE_TASKS or sum(took_s) > PACE_S else 0.0
        if (count := min(cores, left, int(left_s / WORTH_A_WORKER_S))) > 1:
            tasks.prepare()
            with contextlib.closing(_Pool(tasks, count, told)) as pool:
                yield from pool.results(number)
            return
        started = time.perf_counter()
        draft, finish = tasks.begin(number, partial(told, number))
        result = finish(tasks.reply(draft))
        took_s.append(time.perf_counter() - started)
        told(number, 1.0)
        yield result


@dataclass(eq=False)
class _Task:
    number: int
    worker: Forked | None = None  # that has begun it
    draft: tuple[Any] | None = None
    reply: tuple[Any] | None = None
    finish: Callable[[Any], Any] | None = None  # where this process has begun it
    result: tuple[Any] | Raised | None = None
    crashes: int = 0


class _Pool(Generic[Draft, Reply, Result]):
    """A worker gets a request only while it waits for one, so neither end of a pipe can block the other."""

    def __init__(self, tasks: Tasks[Draft, Reply, Result], count: int, told: Callable[[int, float], None]) -> None:
        self._tasks, self._count, self._told = tasks, count, told
        self._workers: dict[Forked, _Task | None] = {}  # with what each is busy with
        self._open: list[_Task] = []  # in order
        self._finishers: dict[int, Callable[[Reply], Result]] = {}  # filled in the workers alone

    def results(self, first: int) -> Iterator[Result]:
        for number in range(first, len(self._tasks)):
            last = min(number + AHEAD * self._count, len(self._tasks))
            self._open += map(_Task, range(number + len(self._open), last))
            task = self._open[0]
            self._hand_out()
            while task.result is None:
                self._collect()
                self._hand_out()
            if isinstance(task.result, Raised):
                raise task.result.error
            del self._open[0]
            self._told(number, 1.0)
            yield task.result[0]

    def close(self) -> None:
        while self._workers:
            self._workers.popitem()[0].stop()

    def _hand_out(self) -> None:
        self._reply_in_turn()
        while len(self._workers) < self._count:
            try:
                self._workers[Forked(self._serve, self._workers)] = None
            except OSError:  # the system allows no more processes
                self._count = max(len(self._workers), 1)
                break
        if not self._workers and not (first := self._open[0]).result:
            self._begun_here(first, self._tasks.begin(first.number, partial(self._told, first.number)))
        for worker in [worker for worker, busy in self._workers.items() if not busy]:
            waiting = [task for task in self._open if not task.result and not task.finish]
            if task := next((t for t in waiting if not t.worker or (t.worker is worker and t.reply)), None):
                with contextlib.suppress(OSError):  # a worker that has died is found by `_collect`
                    worker.pipe.send((task.number, task.reply if task.worker else None))
                self._workers[worker] = task
                if not task.worker:
                    task.worker, task.draft = worker, None

    def _reply_in_turn(self) -> None:
        for task in self._open:
            if not task.reply:
                if not task.draft:
                    return
                task.reply = (self._tasks.reply(task.draft[0]),)
            if task.finish and not task.result:
                task.result = (task.finish(task.reply[0]),)

    def _begun_here(self, task: _Task, begun: Begun[Draft, Reply, Result]) -> None:
        task.draft, task.finish = (begun[0],), begun[1]
        self._reply_in_turn()

    def _serve(self, request: tuple[int, tuple[Reply] | None], send: Callable[[object], None]) -> tuple[object]:
        number, reply = request
        if reply:
            return (self._finishers.pop(number)(reply[0]),)
        draft, self._finishers[number] = self._tasks.begin(number, send)
        return (draft,)

    def _collect(self) -> None:
        ready = wait([worker.pipe for worker in self._workers]) if self._workers else []
        for worker in [worker for worker in self._workers if worker.pipe in ready]:
            try:
                message = worker.pipe.recv()
            except (EOFError, OSError):
                self._bury(worker)
                continue
            task = self._workers[worker]
            assert task
            if not isinstance(message, tuple | Raised):
                self._told(task.number, message)
                continue
            self._workers[worker] = None
            if task.draft or isinstance(message, Raised):
                task.result = message
            else:
                task.draft = message

    def _bury(self, worker: Forked) -> None:
        """What it had begun is begun again. A reply is kept, since the draft will be the same."""
        blamed, cause = self._workers.pop(worker), worker.stop()
        for task in self._open:
            if task.worker is worker:
                task.worker = None
        if blamed:
            blamed.crashes += 1
            if blamed.crashes == ATTEMPTS:
                self._begun_here(blamed, self._tasks.begin_after_crash(blamed.number, cause))
