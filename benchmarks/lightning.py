"""What a million lightning strokes cost: to read them once, and then for each event."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

import faultloc
from benchmarks.rig import Rig
from benchmarks.timing import Figure
from faultloc.causes.lightning import Tolerance, matching_stroke
from faultloc.causes.stroke_files import read_strokes
from faultloc.store.strokes import StrokeStore


def million_strokes(folder: Path, count: int = 1_000_000) -> Iterator[Figure]:
    """All in six hours and within 100 km of the fault, which is far denser than any storm."""
    rig, rng = Rig(folder), np.random.default_rng(0)
    [event] = faultloc.locate(rig.config_path, rig.simulate())
    place, path = event.location, folder / "strokes.csv"
    times = event.time.timestamp() + rng.uniform(-10_800, 10_800, count)
    north, east = rng.uniform(-0.9, 0.9, (2, count)) + np.array([[place.latitude], [place.longitude]])
    rows = (
        f"{datetime.fromtimestamp(time_s, UTC).isoformat()},{latitude:.4f},{longitude:.4f},-20\n"
        for time_s, latitude, longitude in zip(times.tolist(), north.tolist(), east.tolist(), strict=True)
    )
    struck = f"{event.time.isoformat()},{place.latitude},{place.longitude},-30\n"
    path.write_text("time,latitude,longitude,peak_ka\n" + struck + "".join(rows))
    store, started = StrokeStore(rig.data), time.perf_counter()
    store.add(path, read_strokes(path).strokes)
    read = time.perf_counter()
    stroke = matching_stroke(event, store.between, Tolerance(5, 2), {})
    matched = time.perf_counter()
    assert stroke.peak_ka == -30
    each_s = matched - read
    text = f"{count:,} strokes: read in {read - started:.1f} s, then {1000 * each_s:.0f} ms an event (target 100)"
    yield Figure(text, each_s <= 0.1)
