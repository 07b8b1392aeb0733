"""How fast `faultloc init --from` drafts a large site, and whether it pairs the right ends. All simulated."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from benchmarks.timing import Figure
from faultloc.cli.root import progress
from faultloc.network.circuit import load_circuit
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.records import Record, write_comtrade
from faultloc.simulation import Recorder, Scenario, perturbed, simulate
from faultloc.studies.drafting.site import draft_site

TYPES = ("AG", "BG", "CG", "AG", "BG", "CG", "BC", "CAG", "AB")
YEAR_S = 365 * 86_400


class HeapLine:
    """A loaded line between two stations, with a line beyond each. Nothing in its records names the far end."""

    def __init__(self, folder: Path, number: int = 0, km: float = 80) -> None:
        self.number, self.z1, self.z0 = number, km * (0.06 + 0.48j), km * (0.3 + 1.35j)

        def line(name: str, start: str, end: str, length: float) -> dict:
            ohms = {"z1": [0.06 * length, 0.48 * length], "z0": [0.3 * length, 1.35 * length]}
            return {"name": name, "from": start, "to": end, "length": length} | ohms

        sources = [
            {"name": bus, "bus": bus, "z1": [1, x], "z0": [1.2, x], "angle": angle}
            for bus, x, angle in (("w", 9, 0), ("e", 14, -12))
        ]
        lines = [line("behind", "w", "west", 20), line("main", "west", "east", km), line("beyond", "east", "e", 25)]
        path = folder / f"true-{number}.yaml"
        top = {"kv": 230, "frequency": 60, "length_unit": "km"}
        path.write_text(yaml.safe_dump(top | {"sources": sources, "lines": lines}))
        self._network = load_circuit("true", path).network

    def records(self, event: int, fraction: float | None = None, east_ahead_s: float = 0) -> list[Record]:
        """West's and east's. With no fraction, one fault in three is on the line."""
        rng = np.random.default_rng([self.number, event])
        line = "main" if fraction or event % 3 == 0 else ("behind", "beyond")[event % 2]
        fault = Fault.through(Point(line, fraction or rng.uniform(0.1, 0.9)), TYPES[event % 9], rng.uniform(0, 5))
        scenario = Scenario(
            fault,
            round((1_740_000_000 + rng.uniform(0, YEAR_S)) * 1e9),
            clearing="three_pole" if line == "main" else "self",
            seed=1000 * self.number + event,
            frequency_offset_hz=rng.normal(0, 0.02),
        )
        recorders = [
            replace(Recorder.plain(bus, [("main", bus)], 1920, ahead_s), station=f"{bus}{self.number}")
            for bus, ahead_s in (("west", 0), ("east", east_ahead_s))
        ]
        return simulate(replace(self._network, sources=perturbed(self._network, rng).sources), scenario, recorders)


def write_records(records: Sequence[Record], heap: Path, name: object, folders: Sequence[str] = ()) -> list[Path]:
    names = folders or [record.station for record in records]
    paths = [heap / folder / f"{name}.cfg" for folder in names]
    for record, path in zip(records, paths, strict=True):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_comtrade(record, path)
    return paths


def large_heap(folder: Path, lines: int = 75, events: int = 20) -> Iterator[Figure]:
    for number in range(lines):
        line = HeapLine(folder, number, km=20 + 2 * number)
        for event in range(events):
            write_records(line.records(event, east_ahead_s=(0, 0.3, 3600, -437, 0)[number % 5]), folder / "heap", event)
    yield from drafting(folder, lines, events)


def drafting(folder: Path, lines: int, events: int) -> Iterator[Figure]:
    started, cpu_started = time.perf_counter(), time.process_time()
    notes = draft_site(folder / "site", folder / "heap", progress).notes
    taken, cpu = time.perf_counter() - started, time.process_time() - cpu_started
    yield Figure(
        f"Drafting {2 * lines} recorders from {2 * lines * events:,} records: "
        f"{taken:.0f} s, with {cpu:.0f} s of CPU (target 300)",
        taken < 300,
    )
    drafted = [line for circuit in notes.circuits for line in circuit.lines]
    right = [line for line in drafted if line.buses[0][4:] == line.buses[1][4:]]
    errors = [abs(line.found.data.z1.imag / 0.48 / (20 + 2 * int(line.buses[0][4:])) - 1) for line in right]
    yield Figure(
        f"Lines with the right two ends: {len(right)} of {lines}; X1 is off by {max(errors, default=1):.1%} at worst",
        len(right) == len(drafted) == lines,
    )
