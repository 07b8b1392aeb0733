"""Threads that repeat one step until they are stopped, whatever the step raises."""

import sqlite3
import threading
import time
from collections.abc import Callable

import structlog

from faultloc.errors import FaultlocError

log = structlog.get_logger()
PAUSE_AFTER_ERROR_S = 2.0


def attempted(name: str, step: Callable[[], object]) -> bool:
    """Whether the step ran to its end. All work is in the database, so a step that fails is simply done again."""
    try:
        step()
    except (OSError, sqlite3.OperationalError, FaultlocError) as error:
        log.error("step failed and will be tried again", step=name, error=str(error))
    except Exception:
        log.exception("step failed and will be tried again", step=name)
    else:
        return True
    return False


class Loop:
    """The step returns how long to sleep; `wake` cuts that short. `end` runs in the same thread, last of all."""

    def __init__(self, name: str, step: Callable[[], float], end: Callable[[], None] = lambda: None) -> None:
        self.name, self._step, self._end = name, step, end
        self._woken, self._stopped = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._predecessor: Loop | None = None
        self._unsaved = False
        self.beat = time.monotonic()

    def start(self, after: "Loop | None" = None) -> None:
        """Returns at once. The first step waits for the end of `after`, so that the two never do the same work."""
        self._predecessor = after
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self, wait_s: float = 0.0) -> None:
        self._stopped.set()
        self.wake()
        if self._thread.is_alive():
            self._thread.join(wait_s)

    def _run(self) -> None:
        if self._predecessor:
            self._predecessor._thread.join()
            self._predecessor = None
        # A step that could not save what it did, such as a delivery, is the only one that knows of it.
        while not self._stopped.is_set() or self._unsaved:
            self._woken.clear()
            self.beat = time.monotonic()
            if not attempted(self.name, self._turn):
                time.sleep(PAUSE_AFTER_ERROR_S)
        attempted(self.name, self._end)

    def _turn(self) -> None:
        self._unsaved = False
        try:
            pause_s = self._step()
        except sqlite3.OperationalError:
            self._unsaved = True
            raise
        if not self._stopped.is_set():
            self._woken.wait(pause_s)
