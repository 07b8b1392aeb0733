"""The two functions that `faultloc` exports. They take the same path as `faultloc inspect` and `faultloc locate`."""

from collections.abc import Iterable
from os import PathLike, fspath
from pathlib import Path

from threadpoolctl import threadpool_limits

from faultloc import records
from faultloc.config import load_config
from faultloc.errors import RecordError
from faultloc.event import Event
from faultloc.pipeline import batch
from faultloc.pipeline.library import Library
from faultloc.records.folders import listing_failures


def read_record(path: str | PathLike[str]) -> records.Record:
    """Read the record that `path` is a file of, in any format that faultloc knows.

    Samples are in primary amperes and volts, and times in seconds from the first sample.
    A file of several records gives its first, with a warning.
    Raises FaultlocError, which names the file, the cause and the cure, when it cannot be read whole.
    """
    return records.read_record(fspath(path))


def locate(config_path: str | PathLike[str], record_paths: Iterable[str | PathLike[str]]) -> list[Event]:
    """Group records, or folders of them, into events and locate each. Sends no mail and writes nothing.

    The events come in order of time, with distances in km, resistances in primary ohms and times in UTC.
    An event that cannot be located has no `location`, and its `doubt` says why.
    Raises FaultlocError for a wrong config or an unreadable record, so that none is left out in silence.
    Call it from one thread at a time: OpenDSS has one engine in each process.
    """
    given = [fspath(path) for path in ([record_paths] if isinstance(record_paths, str | PathLike) else record_paths)]
    library, paths = Library(load_config(Path(config_path))), batch.record_paths(given)
    for failure in listing_failures(given):
        raise failure
    with threadpool_limits(1):  # the matrices are small, and threads make a fit several times slower
        return [located.event for located in batch.locate_records(paths, library, _refuse)]


def _refuse(error: RecordError) -> None:
    raise error
