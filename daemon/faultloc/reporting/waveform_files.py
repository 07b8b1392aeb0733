"""Writes a record for a colleague, as COMTRADE or as CSV, with notes on what was done to it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from faultloc.files.atomic import write_atomically
from faultloc.records import Record, write_comtrade
from faultloc.reporting.exports import csv_line, spreadsheet_safe

SUFFIXES = {"comtrade": (".cfg", ".dat", ".hdr"), "csv": (".csv", ".txt")}  # The main file comes first.
MAX_NAME_LENGTH = 60
ROWS_AT_A_TIME = 10_000  # This limits the memory that formatting a long record takes.


def waveform_paths(folder: Path, event_id: str, number: int, recorder: str, form: str) -> list[Path]:
    """Any text may be a recorder's name, so only its letters and digits reach the file's."""
    name = re.sub("[^A-Za-z0-9]+", "-", recorder)[:MAX_NAME_LENGTH].strip("-")
    stem = "_".join(filter(None, (event_id, str(number), name)))
    return [folder / f"{stem}{suffix}" for suffix in SUFFIXES[form]]


def write_waveforms(record: Record, notes: Sequence[str], paths: Sequence[Path], zero_ns: int) -> None:
    """The record's times are in UTC. A CSV file also counts them from the instant `zero_ns`."""
    if paths[0].suffix == ".cfg":
        # The original header comes first, where readers look for a relay's identity and settings.
        write_comtrade(replace(record, header="\n".join(filter(None, (record.header, *notes)))), paths[0])
        return
    skews = [
        f"Channel {own.name} was sampled {own.skew_s * 1e6:g} µs after each time."
        for own in record.analog
        if own.skew_s
    ]
    write_atomically(paths[1], "\n".join((*notes, *skews, record.header)))
    write_atomically(paths[0], b"".join(piece.encode(errors="replace") for piece in _csv_pieces(record, zero_ns)))


def _csv_pieces(record: Record, zero_ns: int) -> Iterator[str]:
    names = [f"{own.name} ({own.unit})" if own.unit else own.name for own in record.analog]
    names += [own.name for own in record.status]
    # Excel reads UTF-8 only after a byte-order mark.
    yield "\ufeff" + csv_line(["time_utc", "time_s", *map(spreadsheet_safe, names)])
    times_ns = (record.start_ns or 0) + np.rint(record.times_s * 1e9).astype(np.int64)
    columns = [*(own.samples for own in record.analog), *(own.states for own in record.status)]
    template = "%sZ,%.9f" + ",%.7g" * len(record.analog) + ",%d" * len(record.status) + "\r\n"
    for first in range(0, len(times_ns), ROWS_AT_A_TIME):
        block = slice(first, first + ROWS_AT_A_TIME)
        times = np.datetime_as_string(times_ns[block].astype("datetime64[ns]")), (times_ns[block] - zero_ns) / 1e9
        rows = zip(*(own.tolist() for own in (*times, *(column[block] for column in columns))), strict=True)
        yield "".join(template % row for row in rows).replace("nan", "")  # A missing sample is an empty cell.
