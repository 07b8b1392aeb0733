"""Many distinct records, made quickly."""

import time
from dataclasses import replace
from pathlib import Path

from benchmarks.rig import Rig
from faultloc.kinds import FAULT_TYPES
from faultloc.records import read_record, write_comtrade

PATTERNS = 20


def heap_of_records(rig: Rig, count: int, first: int = 0) -> list[Path]:
    """Each is a fault of its own in the last hours, named r00000 and on."""
    patterns = [
        read_record(rig.simulate((number + 0.5) / PATTERNS, FAULT_TYPES[number % 10], ohms=number % 7 / 2)[0])
        for number in range(min(PATTERNS, count))
    ]
    folder, now_ns = rig.folder / "heap", time.time_ns()
    folder.mkdir(exist_ok=True)
    paths = [folder / f"r{number:05d}.cfg" for number in range(first, first + count)]
    for number, path in enumerate(paths, first):
        write_comtrade(replace(patterns[number % len(patterns)], start_ns=now_ns - number * 20 * 10**9), path)
    return paths
