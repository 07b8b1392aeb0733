"""One process at a time works through a data folder. The kernel frees the lock however that process ends."""

import fcntl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from faultloc.errors import StoreError

_FILE_NAME = "faultloc.lock"
_TRIES = 10  # `is_held` takes the lock for an instant


class InUseError(StoreError):
    """Another process holds the lock."""


@contextmanager
def held(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / _FILE_NAME).open("a") as file:
        for _ in range(_TRIES):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(0.05)
        else:
            raise InUseError(
                f"{folder}: another faultloc is already running on this data. Stop it, or use another `data_dir`."
            )
        yield


def is_held(folder: Path) -> bool:
    try:
        with (folder / _FILE_NAME).open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False
