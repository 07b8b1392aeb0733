"""Networks with as many recorders as are asked for, and one fault that all of them record."""

import json
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from faultloc.config import load_config
from faultloc.kinds import FaultType
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.pipeline.library import Library
from faultloc.simulation import Scenario, perturbed
from faultloc.studies.simulated_records import write_simulated

End = tuple[str, str]
LINE_KM, MESH_WIDTH = 20, 5
CHANNELS = {"currents": ["IA", "IB", "IC"], "voltages": ["VA", "VB", "VC"]}


@dataclass(frozen=True)
class Site:
    config_path: Path

    def simulate(self, point: Point, fault_type: FaultType = "AG", ohms: float = 3, seed: int = 0) -> list[Path]:
        """A record from each recorder, with the errors of real instruments and of a real model."""
        config = load_config(self.config_path)
        network = perturbed(Library(config).network("mesh"), np.random.default_rng(seed))
        scenario = Scenario(Fault.through(point, fault_type, ohms), time.time_ns(), seed=seed)
        scenario = replace(scenario, ct_error=0.01, vt_error=0.005)
        return write_simulated(config, network, scenario, list(config.recorders), self.config_path.with_name("made"))


def mesh_ends(count: int) -> list[End]:
    """Both ends of each line of a square mesh, from one corner on. Line `l3_8` joins buses `b3` and `b8`."""
    joined = [
        (n - step, n) for n in range(count) for step in (1, MESH_WIDTH) if n >= step and (step > 1 or n % MESH_WIDTH)
    ]
    return [(f"l{first}_{second}", f"b{bus}") for first, second in joined for bus in (first, second)][:count]


def mesh_site(folder: Path, line_ends: int, recorded: list[End]) -> Site:
    """A recorder for each of `recorded`, in which an end may stand many times."""
    constants = {"length": LINE_KM, "z1": [1.7, 9.4], "z0": [6.6, 29.0], "b1_us": 70, "b0_us": 42}
    ends = mesh_ends(line_ends)
    lines = [
        {"name": line, "from": first, "to": second, **constants}
        for (line, first), (_, second) in zip(ends[::2], ends[1::2], strict=True)
    ]
    buses = list(dict.fromkeys(bus for _, bus in ends))
    circuit = {
        "kv": 115,
        "frequency": 60,
        "length_unit": "km",
        "lines": lines,
        "sources": [{"name": bus, "bus": bus, "z1": [2, 30], "z0": [2, 25]} for bus in buses[::7]],
        "loads": [{"bus": bus, "kw": 8000, "kvar": 2000, "connection": "delta"} for bus in buses],
    }
    recorders = {
        f"r{number}": {
            "station": f"S{number}",
            "circuit": "mesh",
            "terminals": [{"line": line, "bus": bus, **CHANNELS}],
        }
        for number, (line, bus) in enumerate(recorded)
    }
    (folder / "inbox").mkdir(parents=True)
    (folder / "mesh.yaml").write_text(json.dumps(circuit))
    config = {"watch": {"folders": ["inbox"]}, "circuits": {"mesh": {"file": "mesh.yaml"}}, "recorders": recorders}
    (folder / "faultloc.yaml").write_text(json.dumps(config))
    return Site(folder / "faultloc.yaml")
