"""Speed and memory of the COMTRADE reader, beside PyPI's comtrade."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import comtrade
import numpy as np

from benchmarks.timing import Figure, seconds
from faultloc.records import AnalogChannel, Record, StatusChannel, read_record, write_comtrade

_PEAK = """import sys
from faultloc.records import read_record
read_record(sys.argv[1])
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))"""


def written(path: Path, samples: int, data_format: str) -> Path:
    times = np.arange(samples) / 7680
    wave, states = (1000 * np.sin(377 * times)).astype(np.float32), times > 1
    analog = tuple(AnalogChannel(f"I{number}", "A", wave) for number in range(16))
    status = tuple(StatusChannel(f"S{number}", states) for number in range(32))
    write_comtrade(
        Record(
            source="",
            station="S",
            device="D",
            frequency_hz=60,
            times_s=times,
            analog=analog,
            status=status,
            start_ns=10**18,
            trigger_s=0.1,
        ),
        path,
        data_format=data_format,
    )
    return path


def reading(folder: Path) -> Iterator[Figure]:
    for data_format in ("BINARY", "ASCII"):
        path = written(folder / f"{data_format}.cfg", 50_000, data_format)
        ours = seconds(partial(read_record, path), 3)
        numpy, plain = (
            seconds(partial(comtrade.load, str(path), use_numpy_arrays=flag, ignore_warnings=True), 3) / ours
            for flag in (True, False)
        )
        text = f"Reading {data_format}, 50,000 samples of 48 channels: {1000 * ours:.1f} ms; comtrade takes"
        yield Figure(
            f"{text} {numpy:.1f} times as long with NumPy, {plain:.0f} without (targets 1, 5)",
            numpy >= 1 and plain >= 5,
        )
    for data_format, samples in (("BINARY", 4_550_000), ("ASCII", 1_100_000)):
        path = written(folder / "large.cfg", samples, data_format)
        size_mb = path.with_suffix(".dat").stat().st_size / 1e6
        peak_mb = int(subprocess.check_output([sys.executable, "-c", _PEAK, path])) * 1024 / 1e6
        text = f"A {size_mb:.0f} MB {data_format} record peaks at {peak_mb:.0f} MB"
        yield Figure(f"{text}, {peak_mb / size_mb:.1f} times its size (target 3)", peak_mb < 3 * size_mb)
