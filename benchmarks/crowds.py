"""Many at once: one fault that hundreds of recorders saw, and a heap of records on every core."""

import json
import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.crowd_sites import LINE_KM, mesh_ends, mesh_site
from benchmarks.heap import heap_of_records
from benchmarks.rig import COMMAND, Rig, eventually
from benchmarks.timing import Figure
from faultloc.network.topology import Point
from faultloc.pipeline.cores import usable_cores
from faultloc.records import record_files

FAULT = Point("l1_2", 0.4)
MOST_MB = 400


@dataclass(frozen=True)
class Run:
    output: str
    wall_s: float
    cpu_s: float
    peak_mb: float


def _shared_mb(pid: int) -> float:
    """Of a process and its children together, with shared pages counted once."""
    try:
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    except OSError:
        return 0.0
    own_kb = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
    return own_kb / 1000 + sum(_shared_mb(int(child)) for child in children)


def _locate(config_path: Path, *words: object, one_core: bool = False) -> Run:
    output, peak_mb, started = config_path.with_name("output.json"), 0.0, time.monotonic()
    cores = sorted(os.sched_getaffinity(0))[: 1 if one_core else None]
    with output.open("w") as stream:
        process = subprocess.Popen(
            [*COMMAND, "locate", "--json", "--config", config_path, *map(str, words)],
            stdout=stream,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak_mb = max(peak_mb, _shared_mb(process.pid))
        time.sleep(0.1)
    process.returncode, usage = os.waitstatus_to_exitcode(ended[1]), ended[2]
    assert not process.returncode
    cpu_s = usage.ru_utime + usage.ru_stime
    return Run(output.read_text(), time.monotonic() - started, cpu_s, peak_mb)


def many_recorders(folder: Path) -> Iterator[Figure]:
    layouts = {
        "at as many line ends": lambda count: (count, mesh_ends(count)),
        "at 10 line ends": lambda count: (20, mesh_ends(20)[::2] * (count // 10)),
    }
    for number, (title, layout) in enumerate(layouts.items()):
        runs = []
        for count in (50, 200):
            site = mesh_site(folder / f"{number}-{count}", *layout(count))
            runs.append(_locate(site.config_path, "--report", folder / "reports", *site.simulate(FAULT)))
        small, large = runs
        [event] = json.loads(large.output)["events"]
        place = event["location"]
        assert len(event["observations"]) == 200 and place["line"] == FAULT.line
        error_km = abs(place["fraction"] - FAULT.fraction) * LINE_KM
        text = (
            f"One fault, 200 recorders {title}: {large.peak_mb:.0f} MB (target {MOST_MB}), {large.cpu_s:.1f} s of CPU "
            f"against {small.cpu_s:.1f} s for 50, off by {error_km:.2f} km with ±{place['uncertainty_km']:.2f}"
        )
        yield Figure(text, large.peak_mb < MOST_MB and large.cpu_s < 4 * small.cpu_s)


def trickle(folder: Path, count: int = 200, gap_s: float = 0.2) -> Iterator[Figure]:
    """The service locates the event again and again while its records come in."""
    site = mesh_site(folder / "mesh", count, mesh_ends(count))
    records, rig = site.simulate(FAULT), Rig(folder / "service")
    shutil.copy(site.config_path.with_name("mesh.yaml"), rig.config_path.parent)
    shutil.copy(site.config_path, rig.config_path)
    rig.configure(workers={"count": 1})
    with rig:
        for record in records:
            for file in record_files(record):
                shutil.copy(file, rig.inbox)
            time.sleep(gap_s)
        dropped = time.monotonic()
        whole = eventually(lambda: [event for event in rig.events if len(event.records) == count], 600, pause_s=0.5)
        late_s = time.monotonic() - dropped
        status = Path(f"/proc/{rig.heartbeat['worker_pids'][0]}/status").read_text()
    peak_mb = int(status.partition("VmHWM:")[2].split()[0]) / 1000
    text = (
        f"{count} records of one fault, {gap_s} s apart, in the service: {whole[0].revision} revisions, the last "
        f"{late_s:.1f} s after the last record, and {peak_mb:.0f} MB in the worker (target {MOST_MB})"
    )
    yield Figure(text, peak_mb < MOST_MB)


def every_core(folder: Path, count: int = 300) -> Iterator[Figure]:
    rig = Rig(folder)
    heap = heap_of_records(rig, count)[0].parent
    one, every = (_locate(rig.config_path, heap, one_core=one_core) for one_core in (True, False))
    text = (
        f"`locate` on {count} records: {one.wall_s:.1f} s and {one.peak_mb:.0f} MB on one core, {every.wall_s:.1f} s "
        f"and {every.peak_mb:.0f} MB on {usable_cores()}; {one.cpu_s:.1f} and {every.cpu_s:.1f} s of CPU"
    )
    yield Figure(text, usable_cores() == 1 or every.wall_s < 0.75 * one.wall_s)
    yield Figure("Its output is the same on both", one.output == every.output)
