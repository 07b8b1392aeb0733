"""Many distinct records, made quickly."""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.rig import Rig
from faultloc.kinds import FAULT_TYPES
from faultloc.records import Record, StatusChannel, read_record, write_comtrade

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
        write_comtrade(
            replace(_with_own_noise(patterns[number % len(patterns)], number), start_ns=now_ns - number * 20 * 10**9),
            path,
        )
    return paths


def fault_of(record: Path) -> tuple[str, float]:
    """The type and the share of the line, in a heap that starts at 0."""
    pattern = int(record.stem[1:]) % PATTERNS
    return FAULT_TYPES[pattern % 10], (pattern + 0.5) / PATTERNS


def quiet_copy(record: Path, start_ns: int, name: str) -> Path:
    """What the same recorder stores when it triggers on nothing: the five cycles before the simulated fault."""
    whole = read_record(record)
    count = int(np.searchsorted(whole.times_s, 5 / whole.frequency_hz))
    analog = tuple(replace(channel, samples=channel.samples[:count]) for channel in whole.analog)
    status = tuple(StatusChannel(channel.name, channel.states[:count]) for channel in whole.status)
    quiet = replace(whole, times_s=whole.times_s[:count], analog=analog, status=status, start_ns=start_ns, trigger_s=0)
    write_comtrade(_with_own_noise(quiet, start_ns), path := record.with_stem(name))
    return path


def _with_own_noise(record: Record, seed: int) -> Record:
    """No two real records have the same samples, and the service may rely on that."""
    first, *others = record.analog
    noise = np.random.default_rng(seed).normal(0, 1e-4 * np.abs(first.samples).max(), len(first.samples))
    return replace(record, analog=(replace(first, samples=first.samples + noise.astype(np.float32)), *others))
