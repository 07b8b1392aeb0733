"""A forked copy of this process that answers requests. It starts at once, with the circuits that are loaded."""

import contextlib
import gc
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from multiprocessing import Pipe
from typing import Any, NoReturn

from faultloc.network.opendss import engine

Serve = Callable[[Any, Callable[[object], None]], object]  # from a request, and a way to send news, to the answer


@dataclass(frozen=True)
class Raised:
    error: Exception


class Forked:
    def __init__(self, serve: Serve, siblings: Iterable["Forked"]) -> None:
        engine.load_library()  # once, and not in every child
        self.pipe, theirs = Pipe()
        # Ctrl-C reaches the whole group, and must not find the child in its parent's code.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)  # the child takes no other thread's lock
                self._pid = os.fork()
            if not self._pid:
                _serve(serve, theirs, [self.pipe, *(other.pipe for other in siblings)])
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()

    def stop(self) -> str:
        """Returns how the process ended, which may have been before."""
        self.pipe.close()
        with contextlib.suppress(ProcessLookupError, ChildProcessError):  # where SIGCHLD is ignored, it is gone
            os.kill(self._pid, signal.SIGKILL)
            code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            return f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
        return "cause unknown"


def _serve(serve: Serve, pipe: Any, parents_pipes: list[Any]) -> NoReturn:
    """Until the parent ends it, or is gone."""
    try:
        for other in parents_pipes:
            other.close()
        gc.freeze()  # a collection would copy all the parent's pages
        os.dup2(2, 1)  # OpenDSS may print
        # The progress bar's thread may have held the lock of the parent's streams.
        with open(2, "w", buffering=1, closefd=False) as sys.stderr:
            engine.start_afresh()
            while True:
                request = pipe.recv()
                try:
                    answer = serve(request, pipe.send)
                except Exception as error:
                    error.add_note("In a worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
                    answer = Raised(error)
                pipe.send(answer)
    finally:
        os._exit(1)
