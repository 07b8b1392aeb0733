import json

import pytest
import yaml

from faultloc.network.yaml.build import build_network
from faultloc.network.yaml.spec import CircuitSpec

ROUTES = [("head", "bus", "tee", 2), ("trunk", "tee", "end", 8), ("spur", "tee", "side", 4)]
LINES = [
    {"name": name, "from": start, "to": end, "length": km, "z1": [0.2 * km, 0.4 * km], "z0": [0.5 * km, 1.2 * km]}
    for name, start, end, km in ROUTES
]
FEEDER = {
    "kv": 12.47,
    "frequency": 60,
    "length_unit": "km",
    "sources": [{"name": "supply", "bus": "bus", "z1": [0.06, 0.8], "z0": [0.05, 0.7]}],
    "lines": LINES,
    "loads": [{"bus": "end", "kw": 3000, "kvar": 900}, {"bus": "side", "kw": 400, "kvar": 120}],
}


def recorder(station, line, bus, **terminal):
    channels = {"line": line, "bus": bus, "currents": [1, 2, 3], "voltages": [4, 5, 6]} | terminal
    return {"station": station, "circuit": "feeder", "terminals": [channels]}


@pytest.fixture
def feeder(rig):
    (rig.folder / "feeder.yaml").write_text(yaml.safe_dump(FEEDER))
    recorders = {"head": recorder("HEAD", "head", "bus"), "downline": recorder("DOWN", "trunk", "tee")}
    rig.configure(circuits={"feeder": {"file": "../feeder.yaml"}}, recorders=recorders)
    rig.network = build_network("feeder", CircuitSpec.model_validate(FEEDER))
    return rig


def places(command, records):
    [event] = json.loads(command("locate", "--json", *records).stdout)["events"]
    return [event["location"], *event["alternatives"]]


def test_the_load_that_a_fuse_drops_points_at_its_branch(feeder, command):
    best = places(command, feeder.simulate(0.5, "ABC", "spur", ["head"], ohms=0.2, clearing="fuse"))[0]

    assert best["line"] == "spur"
    assert "of the load fits this branch" in best["reasons"][0]


def test_a_lockout_points_at_the_main_line(feeder, command):
    best = places(command, feeder.simulate(0.25, "AG", "trunk", ["head"], ohms=0.2, reclose="lockout"))[0]

    assert best["line"] == "trunk"
    assert "main line" in best["reasons"][0]


@pytest.mark.parametrize(("line", "fraction"), [("trunk", 0.25), ("spur", 0.5)])
def test_a_downline_recorder_settles_the_branch(feeder, command, line, fraction):
    records = feeder.simulate(fraction, "BG", line, ["head", "downline"], ohms=0.2, clearing="self")

    assert {place["line"] for place in places(command, records[:1])} == {"trunk", "spur"}
    assert [place["line"] for place in places(command, records)] == [line]


def test_a_bus_monitor_takes_out_load_that_the_circuit_lacks(feeder, command):
    inlet = LINES[0] | {"name": "inlet", "to": "bar", "length": 0.001, "z1": [1e-4, 1e-4], "z0": [1e-4, 1e-4]}
    modelled = FEEDER | {"lines": [inlet, LINES[0] | {"from": "bar"}, *LINES[1:]]}
    (feeder.folder / "feeder.yaml").write_text(yaml.safe_dump(modelled))
    real = modelled | {"loads": [*FEEDER["loads"], {"bus": "bar", "kw": 15000, "kvar": 4000}]}
    feeder.network = build_network("feeder", CircuitSpec.model_validate(real))
    errors = []
    for flag in (False, True):
        feeder.configure(recorders={"head": recorder("HEAD", "inlet", "bus", bus_monitor=flag)})
        best = places(command, feeder.simulate(0.8, "AG", "trunk", ["head"], ohms=1, clearing="self"))[0]
        errors.append(abs(best["distance_km"] - 8.4))

    assert errors[1] < min(best["uncertainty_km"], errors[0] / 10)
