"""Runs work on a user's model in a forked process, since a bad model can crash OpenDSS or corrupt its memory."""

import contextlib
import faulthandler
import gc
import mmap
import os
import pickle
import resource
import signal
import warnings
from collections.abc import Callable
from typing import NoReturn, TypeVar

from faultloc.network.opendss import engine

TIME_LIMIT_S = 600  # a model of 8,500 nodes takes seconds
Result = TypeVar("Result")
Progress = Callable[[int], None]


class EngineCrashError(Exception):
    def __init__(self, step: int, *, timed_out: bool) -> None:
        self.step, self.timed_out = step, timed_out


def isolated(work: Callable[[Progress], Result]) -> Result:
    """What `work` returns or raises. It reports each step that it begins, so that a crash can be placed."""
    engine.load_library()  # once, and not in every child
    with mmap.mmap(-1, 8) as step:
        reading, writing = os.pipe()
        with os.fdopen(reading, "rb") as answers:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", DeprecationWarning)  # the child takes no other thread's lock
                    child = os.fork()
                if not child:
                    answers.close()
                    _answer(work, step, writing)
            finally:
                os.close(writing)
            try:
                answer = answers.read()
            except BaseException:
                os.kill(child, signal.SIGKILL)
                raise
            finally:
                status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status or not answer:
            raise EngineCrashError(int.from_bytes(step[:]), timed_out=status == -signal.SIGALRM)
    result: Result | Exception = pickle.loads(answer)
    if isinstance(result, Exception):
        raise result
    return result


def _answer(work: Callable[[Progress], object], step: mmap.mmap, pipe: int) -> NoReturn:
    def begin(number: int) -> None:
        step[:] = number.to_bytes(8)

    status = 1
    try:
        _fail_quietly()
        engine.start_afresh()
        try:
            result = work(begin)
        except Exception as error:
            result = error
        with os.fdopen(pipe, "wb") as stream:
            pickle.dump(result, stream, pickle.HIGHEST_PROTOCOL)
        status = 0
    finally:
        os._exit(status)


def _fail_quietly() -> None:
    gc.disable()  # a collection would copy all the parent's pages, and run its finalisers
    faulthandler.disable()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(TIME_LIMIT_S)
    with contextlib.suppress(OSError):
        nowhere = os.open(os.devnull, os.O_RDWR)
        for standard in range(3):
            os.dup2(nowhere, standard)
