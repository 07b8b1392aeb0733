"""Error from one end against the number of past events, and how fast a long history is learnt. All simulated.

Run: python -m benchmarks.learning [LINES]
"""

import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from threadpoolctl import threadpool_limits

from benchmarks.timing import Figure, seconds
from faultloc.config import load_config
from faultloc.network.calibration import write_calibration
from faultloc.network.circuit import load_circuit
from faultloc.network.corrections import with_z0_scaled
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.pipeline.batch import locate_records
from faultloc.pipeline.library import Library
from faultloc.records import AnalogChannel, write_comtrade
from faultloc.simulation import Recorder, Scenario, perturbed, simulate
from faultloc.simulation.line_geometry import FLAT, TRIANGLE, VERTICAL, untransposed
from faultloc.studies.calibration import history

TYPES = ("AG", "BG", "CG", "AG", "BG", "CG", "BC", "CAG", "AB")
PAST_EVENTS = (0, 2, 5, 15, 40)
_PER_KM = {"z1": (0.06, 0.48), "z0": (0.3, 1.35)}


def _line(name: str, start: str, end: str, km: float) -> dict:
    constants = {key: [round(km * part, 4) for part in pair] for key, pair in _PER_KM.items()}
    return {"name": name, "from": start, "to": end, "length": km, "b1_us": 3.4 * km, "b0_us": 2.2 * km} | constants


class History:
    """One untransposed line whose soil and instruments are off the same way each time, while the weather changes."""

    def __init__(self, folder: Path, seed: int = 0, z0_scale: float | None = None) -> None:
        self.folder, self._seed, rng = folder, seed, np.random.default_rng(seed)
        self.config, self.circuit = folder / "faultloc.yaml", folder / "line.yaml"
        top = {"kv": 230, "frequency": 60, "length_unit": "km"}
        main = _line("main", "west", "east", 100)
        grid = [{"name": bus, "bus": bus, "z1": [1, x], "z0": [1.2, x]} for bus, x in (("w", 9), ("e", 14))]
        whole = top | {
            "sources": grid,
            "lines": [_line("behind", "w", "west", 20), main, _line("beyond", "east", "e", 25)],
        }
        (folder / "true.yaml").write_text(yaml.safe_dump(whole))
        self.circuit.write_text(yaml.safe_dump(top | {"lines": [main]}))
        channels = {"line": "main", "currents": ["IA", "IB", "IC"], "voltages": ["VA", "VB", "VC"]}
        recorders = {
            bus: {"station": bus, "circuit": "line", "terminals": [channels | {"bus": bus}]} for bus in ("west", "east")
        }
        circuits = {"line": {"file": "line.yaml", "uncertainty": {"line_unevenness_percent": 0}}}
        self.config.write_text(yaml.safe_dump({"circuits": circuits, "recorders": recorders}))
        network = with_z0_scaled(load_circuit("true", folder / "true.yaml").network, z0_scale or rng.normal(1, 0.06))
        self._network = untransposed(network, (FLAT, VERTICAL, TRIANGLE)[seed % 3])
        self.true_z0 = self._network.sequence_impedances(self._network.lines["main"])[1]
        spreads = np.repeat([0.007, 0.0035], 3)
        self._gains = {bus: 1 + spreads * (rng.normal(size=6) + 0.87j * rng.normal(size=6)) for bus in recorders}

    def record(
        self,
        number: int,
        fraction: float | None = None,
        fault_type: str | None = None,
        ends: Sequence[str] = ("west", "east"),
        spoil: Callable[[AnalogChannel], np.ndarray] = lambda channel: channel.samples,
    ) -> list[Path]:
        """With no fraction, one fault in five is on the line. `spoil` acts on the first end."""
        rng = np.random.default_rng([self._seed, number])
        line = "main" if fraction or number % 5 == 4 else ("behind", "beyond")[number % 2]
        fault = Fault.through(
            Point(line, fraction or rng.uniform(0.1, 0.9)), fault_type or TYPES[number % 9], rng.uniform(0, 8)
        )
        # The sources and the load flow change freely, and the soil by a little.
        network = with_z0_scaled(self._network, rng.normal(1, 0.015))
        network = replace(network, sources=perturbed(network, rng).sources)
        scenario = Scenario(fault, (1_772_000_000 + 90_017 * number) * 10**9, cycles=5, clearing="self", seed=number)
        recorders = [Recorder.plain(bus, [("main", bus)], 1920, 0.25 if bus == "east" else 0) for bus in ends]
        paths = []
        for bus, record in zip(ends, simulate(network, scenario, recorders), strict=True):
            analog = []
            for channel, gain in zip(record.analog, self._gains[bus], strict=True):
                slope = np.gradient(channel.samples) / np.sin(2 * np.pi / 32)
                channel = replace(channel, samples=(gain.real * channel.samples + gain.imag * slope).astype(np.float32))
                analog.append(
                    replace(channel, samples=spoil(channel).astype(np.float32)) if bus == ends[0] else channel
                )
            paths.append(self.folder / ("past" if fraction is None else "new") / f"{number}-{bus}.cfg")
            paths[-1].parent.mkdir(exist_ok=True)
            write_comtrade(replace(record, analog=tuple(analog)), paths[-1])
        return paths

    def library(self, events: Sequence[list[Path]]) -> Library:
        config = load_config(self.config)
        if not events:
            return Library(config)
        past = [history.PastEvent(tuple((path, str(path), None) for path in paths)) for paths in events]
        file = self.folder / f"calibration-{len(events)}.yaml"
        write_calibration(history.calibrate(past, Library(config), lambda _: None).calibration, file)
        return Library(config.model_copy(update={"calibration": file}))


def against_past_events(lines: int = 9, faults: int = 12) -> None:
    results = {count: [] for count in PAST_EVENTS}
    for seed in range(lines):
        with tempfile.TemporaryDirectory() as folder:
            past, rng = History(Path(folder), seed), np.random.default_rng(seed)
            events = [past.record(number) for number in range(max(PAST_EVENTS))]
            new = [
                (at, past.record(1000 + n, at, ends=[("west", "east")[n % 2]]))
                for n, at in enumerate(rng.uniform(0.03, 0.97, faults))
            ]
            for count, rows in results.items():
                library = past.library(events[:count])
                for at, [path] in new:
                    place = next(locate_records([str(path)], library, print)).event.location
                    rows.append((100 * abs(place.fraction - at), place.uncertainty_km) if place else (np.inf, 0))
    print(f"From one end, after learning each of {lines} simulated lines. Error in %, as median / 90th percentile.")
    for count, rows in results.items():
        errors, widths = np.array(rows).T
        median, tail = np.percentile(errors, [50, 90], method="higher")
        held = np.mean(errors <= widths)
        print(
            f"{count:3} past events: {median:.2f} / {tail:.2f}; "
            f"the interval (median ±{np.median(widths):.2f}) holds in {held:.0%} of {len(rows)}"
        )


def long_history(folder: Path) -> Iterator[Figure]:
    past = History(folder)
    paths = [str(path) for number in range(1000) for path in past.record(number)]
    library = Library(load_config(past.config))
    taken = seconds(
        lambda: history.calibrate(history.events_in(paths, library, print, lambda _: None), library, lambda _: None)
    )
    yield Figure(f"Calibrating from 1,000 past events: {taken:.0f} s (target 300)", taken < 300)


if __name__ == "__main__":
    threadpool_limits(1)
    against_past_events(*map(int, sys.argv[1:]))
