"""From a circuit of towers to a location, through the commands."""

import json
from dataclasses import replace

import pytest
import yaml

from faultloc.config import load_config
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.simulation import Scenario
from faultloc.studies.simulated_records import write_simulated
from network.test_tower_constants import EARTH_WIRES, PHASES
from network.towers import built, carson, on_towers


def located(folder, run, network, fault, buses):
    channels = {"line": "ab", "currents": ["IA", "IB", "IC"], "voltages": ["VA", "VB", "VC"]}
    recorders = {bus: {"station": bus, "circuit": "test", "terminals": [channels | {"bus": bus}]} for bus in buses}
    path = folder / "faultloc.yaml"
    path.write_text(yaml.safe_dump({"circuits": {"test": {"file": "circuit.yaml"}}, "recorders": recorders}))
    records = write_simulated(load_config(path), network, Scenario(fault, 1_772_000_000 * 10**9), list(buses), folder)
    checked = run("check", "--config", path, *records)
    assert checked.exit_code == 0, checked.output
    [event] = json.loads(run("locate", "--config", path, "--json", *records).stdout)["events"]
    return event["location"]


@pytest.mark.parametrize(("kind", "buses"), [("AG", "a"), ("CA", "a"), ("BC", "ab")])
def test_a_fault_on_carsons_line_is_found_on_the_towers(tmp_path, run, kind, buses):
    network = built(tmp_path, on_towers(length=30)).network
    z, y = carson(PHASES + EARTH_WIRES, 3, 60, 100)
    [span] = network.spans
    true = replace(network, spans=(replace(span, z=30 * z, y=30 * y),))
    location = located(tmp_path, run, true, Fault.through(Point("ab", 0.7), kind, 2), buses)
    assert location["distance_km"] == pytest.approx(21, abs=0.15)


def test_a_fault_on_a_transposed_double_circuit_is_found(tmp_path, run):
    first = on_towers(tower_type="double", transpositions=[15, 35])
    second = on_towers("second", tower_type="double", second_circuit_of="ab", phasing="cba")
    network = built(tmp_path, first, second).network
    location = located(tmp_path, run, network, Fault.through(Point("ab", 0.45), "CG", 5), "ab")
    assert (location["line"], location["distance_km"]) == ("ab", pytest.approx(27, abs=0.15))
