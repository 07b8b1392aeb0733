"""Spawned processes with time and memory limits. A crash or a hang costs one attempt at one order."""

import multiprocessing
import os
import resource
import signal
import threading
import time
import traceback
from multiprocessing.connection import Connection, wait
from typing import TYPE_CHECKING, Any

from faultloc.config import Config
from faultloc.service.workers.orders import Crashed, Order, Warm

if TYPE_CHECKING:
    Pipe = Connection[Any, Any]
else:
    Pipe = Connection


class Worker:
    def __init__(self, config: Config) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, config.without_secrets()), daemon=True)
        self._process.start()
        theirs.close()
        self._timeout_s, self._deadline = config.workers.timeout_s, 0.0
        self.order: Order | None = None
        self.warmed: set[str] = set()  # since the last rescan
        self.loaded: set[str] = set()
        self.alive = True

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def give(self, order: Order) -> None:
        try:
            self.pipe.send(order)
        except OSError:  # it died while idle, which is no fault of this order
            self.stop()
            return
        self.order, self._deadline = order, time.monotonic() + self._timeout_s

    def collect(self) -> tuple[Order, object] | None:
        """The order and its result, once there is one."""
        order, result = self.order, None
        try:
            if self.pipe.poll():
                result = self.pipe.recv()
            elif order and time.monotonic() > self._deadline:
                self.stop()
                result = Crashed(f"took longer than the limit of {self._timeout_s:g} s")
        except (EOFError, OSError):
            self._process.join(1)
            result = Crashed(f"ended its worker with exit code {self._process.exitcode}", self._process.exitcode)
            self.stop()
        if order is None or result is None:
            return None
        if isinstance(order, Warm) and self.alive:
            self.loaded.add(order.circuit)
        self.order = None
        return order, result

    def stop(self) -> None:
        self.alive = False
        self._process.kill()
        self._process.join(5)
        self.pipe.close()


def wait_for_any(workers: list[Worker], bell: int, timeout_s: float) -> None:
    wait([bell, *(worker.pipe for worker in workers if worker.alive)], timeout_s)


def _serve(pipe: Pipe, config: Config) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # the service ends its workers itself
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.dup2(2, 1)  # OpenDSS may print
    limit, hard = config.workers.memory_mb * 2**20, resource.getrlimit(resource.RLIMIT_AS)[1]
    resource.setrlimit(resource.RLIMIT_AS, (limit if hard == resource.RLIM_INFINITY else min(limit, hard), hard))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    from faultloc.service.workers.jobs import JobRunner

    runner = JobRunner(config)
    while True:
        try:
            order = pipe.recv()
        except (EOFError, OSError):
            return
        try:
            result = runner.carry_out(order)
        except Exception as error:
            where = traceback.extract_tb(error.__traceback__)[-1]
            result = Crashed(f"raised {error!r} in {where.name}, line {where.lineno}")
        try:
            pipe.send(result)
        except OSError:
            return


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
