"""Automatic fault location for power lines. `__all__` is the whole Python interface; every module is internal."""

# SciPy 1.18 imports this, which fails if a script's thread first calls `locate` after the main thread has ended.
import concurrent.futures.thread  # noqa: F401
from importlib import import_module
from typing import TYPE_CHECKING

from faultloc.errors import FaultlocError

if TYPE_CHECKING:
    from faultloc.event import Event
    from faultloc.pipeline.api import locate, read_record
    from faultloc.records import Record

__version__ = "0.2.0"
__all__ = ["Event", "FaultlocError", "Record", "__version__", "locate", "read_record"]

# Imported on first use: NumPy and OpenDSS would slow `--help` tenfold.
_HOMES = {"Event": "event", "Record": "records", "locate": "pipeline.api", "read_record": "pipeline.api"}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'faultloc' has no attribute {name!r}")
        return getattr(import_module(f"faultloc.{_HOMES[name]}"), name)
