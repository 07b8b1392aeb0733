"""Speed of locating: beside the grid through OpenDSS, on a large feeder, and as things grow."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import yaml
from opendssdirect import dss

from benchmarks.rig import WEIR, Rig
from benchmarks.timing import SHARED_CASES, Figure, seconds
from faultloc.config import load_config
from faultloc.location.phasors.grid import THESIS_OHMS
from faultloc.network.model import Network
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.topology import Point
from faultloc.pipeline.batch import locate_records
from faultloc.pipeline.library import Library


def locate(library: Library, *records: Path) -> None:
    [found] = locate_records(list(map(str, records)), library, print)
    assert found.event.location, found.event.doubt


def suite(name: str, circuit: str | None = None) -> tuple[Library, list[list[Path]]]:
    """With the records of each event, on one circuit or on all."""
    folder = SHARED_CASES / name
    cases = json.loads((folder / "truth.json").read_text())["cases"]
    chosen = [case["records"] for case in cases if circuit in (None, case["circuit"])]
    events = [[folder / "records" / record for record in records] for records in chosen]
    return Library(load_config(folder / "faultloc.yaml")), events


def bare_grid(network: Network) -> None:
    """The grid's calls to OpenDSS and nothing else, so that our own overhead does not flatter the ratio."""
    solver = FaultSolver(network)
    for line in network.lines:
        for fraction in np.linspace(0, 1, 101):
            solver.solve(Fault(Point(line, fraction), "AG"))
            watched = dss.Lines.AllNames()[0]
            for ohms in THESIS_OHMS:
                dss.Text.Command(f"Fault.earth.r={ohms + 1e-6}")
                dss.Solution.SolveDirect()
                dss.Lines.Name(watched)
                dss.CktElement.Currents()


def beside_the_grid(folder: Path) -> Iterator[Figure]:
    if SHARED_CASES.is_dir():
        (library, events), circuit = suite("field", "grid115"), "grid115"
    else:
        rig, circuit = Rig(folder), "valley115"
        library, events = Library(rig.config), [rig.simulate(tenths / 10) for tenths in range(1, 10)]
    network = library.network(circuit)
    ours = median(seconds(partial(locate, library, records[0]), 3) for records in events)
    grid = seconds(partial(bare_grid, network))
    text = f"One event on {len(network.lines)} lines: {1000 * ours:.0f} ms; the grid through OpenDSS {grid:.1f} s"
    yield Figure(f"{text}, {grid / ours:.0f} times as long (target 60)", grid / ours >= 60)


def large_feeder(_: Path) -> Iterator[Figure]:
    if not SHARED_CASES.is_dir():
        yield Figure("The 8500-node feeder is not measured: it needs the reference cases.")
        return
    library, events = suite("public_feeders", "ieee8500")
    load = seconds(partial(library.warm, "ieee8500"))
    times = [seconds(partial(locate, library, records[0])) for records in events]
    yield Figure(f"The 8500-node feeder loads in {load:.1f} s (target 15)", load < 15)
    yield _event_times("An event on it", times, 0.2)
    yield Figure(f"The slowest of them: {max(times):.2f} s (target 1)", max(times) < 1)


def rarer_faults(_: Path) -> Iterator[Figure]:
    if not SHARED_CASES.is_dir():
        yield Figure("Series capacitors, inverters and breaks are not measured: they need the reference cases.")
        return
    for name in ("series_capacitors", "inverters", "odd_faults"):
        library, events = suite(name)
        times = [seconds(partial(locate, library, *records), 2) for records in events]
        yield _event_times(f"An event of `{name}`", times, 0.3)


def _event_times(title: str, times: list[float], target_s: float) -> Figure:
    text = f"{title}: median {median(times):.2f} s (target {target_s}), worst {max(times):.2f} s"
    return Figure(text, median(times) <= target_s)


def growth(title: str, small: float, large: float) -> Figure:
    text = f"Ten times the {title}: {1000 * small:.0f} ms becomes {1000 * large:.0f} ms, {large / small:.1f} times"
    return Figure(text, large < 12 * small)


def as_things_grow(folder: Path) -> Iterator[Figure]:
    rig = Rig(folder)
    library = Library(rig.config)
    short, long = (rig.simulate(postfault_cycles=cycles - 10)[0] for cycles in (120, 1200))
    yield growth("samples (2 s to 20 s)", *(seconds(partial(locate, library, path), 3) for path in (short, long)))

    [record], entry = rig.simulate(), rig.config.recorders[WEIR].model_dump(mode="json")
    times = []
    for count in (100, 1000):
        rig.configure(recorders={f"r{number}": entry | {"station": f"S{number}"} for number in range(count)})
        times.append(seconds(partial(locate, Library(rig.config), record), 3))
    yield growth("recorders in the config (100 to 1000)", *times)

    records = rig.simulate(recorders=[f"r{number}" for number in range(10)])
    library = Library(rig.config)
    yield growth(
        "recorders of one fault (1 to 10)", *(seconds(partial(locate, library, *records[:n]), 3) for n in (1, 10))
    )

    model, times = rig.config.circuits["valley115"].file, []
    circuit = yaml.safe_load(model.read_text())
    for count in (100, 1000):
        buses = ["mill", *(f"b{number}" for number in range(count))]
        piece = {"length": 1, "z1": [0.1, 0.5], "z0": [0.3, 1.5]}
        tree = [piece | {"name": f"l{n}", "from": buses[n // 2], "to": buses[n + 1]} for n in range(count)]
        model.write_text(yaml.safe_dump(circuit | {"lines": circuit["lines"] + tree}))
        times.append(seconds(partial(locate, Library(rig.config), record), 3))
    yield growth("lines (100 to 1000)", *times)
