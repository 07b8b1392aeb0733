"""A short feeder whose neutral is earthed through a resistor or a reactor."""

import itertools
from pathlib import Path

import pytest

import faultloc
from location.feeders import Site, fault_at, line


@pytest.mark.parametrize("z0", [[12.1, 0.8], [60, 0.8], [0.5, 12], [1, 40]], ids=str)
def test_each_earth_fault_has_its_phase_and_its_place(tmp_path, run, z0):
    lines = [line(f"l{n}", f"b{n}", f"b{n + 1}", 4, 0.19 + 0.39j, 0.4 + 1.4j) for n in range(3)]
    circuit = {"kv": 12.47, "frequency": 60, "length_unit": "km", "lines": lines}
    circuit["sources"] = [{"name": "s", "bus": "b0", "z1": [0.1, 0.8], "z0": z0}]
    circuit["loads"] = [{"bus": "b3", "kw": 2000, "kvar": 600, "connection": "delta"}]
    site, phases = Site(tmp_path, run, circuit), itertools.cycle(("AG", "BG", "CG"))
    for km, ohms in itertools.product((1, 6, 11), (0, 3, 15)):
        event = site.locate(fault_at(km, fault_type := next(phases), ohms))
        assert (event.fault_type, event.location.distance_km) == (fault_type, pytest.approx(km, abs=0.25)), (km, ohms)
        next(phases)


@pytest.mark.parametrize("case", ["neutral_resistor", "neutral_resistor_yaml"])
def test_a_bolted_fault_behind_a_neutral_resistor_of_4_ohms(case):
    folder = Path(__file__).parent / "earthed_neutrals" / case
    [event] = faultloc.locate(folder / "faultloc.yaml", list(folder.glob("*.cfg")))
    assert (event.fault_type, event.location.distance_km) == ("AG", pytest.approx(6, abs=0.1))
