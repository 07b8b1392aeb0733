"""Circuits for the network tests, and exact measurements of faults on them."""

from functools import cache
from pathlib import Path

import numpy as np
import yaml

from faultloc.inference.single_record import analyse
from faultloc.location.measurement import LineEnd, Measurement, Recording, measure
from faultloc.network.circuit import Circuit, load_circuit
from faultloc.network.model import Network
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.opendss.script import script
from faultloc.simulation import Recorder, Scenario, simulate

HERE = Path(__file__).parent
FILES = {
    "everything": HERE / "everything.yaml",
    "feeder": HERE / "feeder.dss",
    "valley": HERE.parents[1] / "circuits" / "valley115.yaml",
}


@cache
def sample(name: str) -> Circuit:
    return load_circuit(name, FILES[name])


def line(name: str, start: str, end: str, **changes) -> dict:
    return {"name": name, "from": start, "to": end, "length": 40, "z1": [3, 18], "z0": [12, 55]} | changes


def from_yaml(folder: Path, **keys) -> Circuit:
    path = folder / "circuit.yaml"
    path.write_text(yaml.safe_dump({"kv": 115, "frequency": 60, "length_unit": "km"} | keys))
    return load_circuit("test", path)


def from_dss(folder: Path, text: str) -> Circuit:
    (folder / "model.dss").write_text(text)
    return load_circuit("test", folder / "model.dss")


def reloaded(folder: Path, network: Network) -> Network:
    return from_dss(folder, script(network)).network


def readings(network: Network, fault: Fault | None, *ends: tuple[str, str]) -> np.ndarray:
    """By end, then volts and amperes, then phase."""
    solver = FaultSolver(network)
    solver.solve(fault)
    return np.array([solver.reading(*end) for end in ends])


def difference(found: np.ndarray, expected: np.ndarray) -> float:
    """Between two results of `readings`, as a share of the largest voltage or current."""
    return float((np.abs(found - expected).max(axis=(0, 2)) / np.abs(expected).max(axis=(0, 2))).max())


def measured(network: Network, fault: Fault, *ends: tuple[str, str]) -> Measurement:
    recorders = [Recorder.plain(bus, [(name, bus)]) for name, bus in ends]
    records = simulate(network, Scenario(fault, 1_772_000_000 * 10**9, cycles=6, noise=1e-5), recorders)
    return measure(
        [
            Recording(recorder.station, (LineEnd(*recorder.ends[0]),), analyse(record, recorder.maps))
            for recorder, record in zip(recorders, records, strict=True)
        ]
    )
