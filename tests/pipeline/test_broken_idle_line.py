"""A conductor that breaks on a line with almost no load, and falls to the ground on one side."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

import faultloc
from faultloc.network.circuit import load_circuit
from faultloc.network.topology import Point
from faultloc.records import write_comtrade
from faultloc.simulation import Recorder
from faultloc.simulation.line_geometry import FLAT, untransposed
from faultloc.simulation.transient import BrokenConductor, TransientScenario, Tripping, Vts, simulate_transient

BUSES = ("west", "east")
LINE = {"name": "main", "from": "west", "to": "east", "length": 90, "z1": [8.6, 46], "z0": [42, 114], "b1_us": 293}
CHANNELS = {"line": "main", "currents": ["IA", "IB", "IC"], "voltages": ["VA", "VB", "VC"]}


@pytest.mark.parametrize("phase", "ABC")
def test_its_two_ends_are_one_event_at_the_break(tmp_path, phase):
    sources = [{"name": bus, "bus": bus, "z1": [1, x], "z0": [1, x]} for bus, x in zip(BUSES, (13, 21), strict=True)]
    circuit = {"kv": 230, "frequency": 60, "length_unit": "km", "sources": sources, "lines": [LINE | {"b0_us": 207}]}
    recorders = {bus: {"station": bus, "circuit": "c", "terminals": [CHANNELS | {"bus": bus}]} for bus in BUSES}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(circuit))
    config = tmp_path / "faultloc.yaml"
    config.write_text(yaml.safe_dump({"circuits": {"c": {"file": "c.yaml"}}, "recorders": recorders}))
    network = untransposed(load_circuit("c", tmp_path / "c.yaml").network, FLAT)
    west, east = network.sources
    network = replace(network, sources=(replace(west, emf=west.emf * 0.99 * np.exp(0.002j)), east))
    fault, vts = BrokenConductor(Point("main", 0.8), phase, "to", 5, 1), dict.fromkeys(BUSES, Vts(line_side=True))
    scenario = TransientScenario(fault, 1_772_000_000 * 10**9, tripping=Tripping(8, 8), vts=vts)
    ends = [Recorder.plain(bus, [("main", bus)], 1920, ahead_s) for bus, ahead_s in zip(BUSES, (0, 0.3), strict=True)]
    for record in simulate_transient(network, scenario, ends):
        write_comtrade(record, tmp_path / f"{record.station}.cfg")
    [event] = faultloc.locate(config, sorted(tmp_path.glob("*.cfg")))
    assert (event.broken_conductor.phase, event.location.fraction) == (phase, pytest.approx(0.8, abs=0.03))
