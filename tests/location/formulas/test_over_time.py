import numpy as np
import pytest

from benchmarks.rig import QUARRY, WEIR
from faultloc.location.formulas import over_time
from faultloc.network.topology import Point
from faultloc.pipeline import second_opinions
from tests.reporting.located import located


@pytest.mark.parametrize("as_feeder", [False, True])
@pytest.mark.parametrize("fault_type", ["AG", "BC"])
def test_through_a_steady_fault_each_formula_stays_at_its_second_opinion(rig, monkeypatch, fault_type, as_feeder):
    if as_feeder:
        for module in (over_time, second_opinions):
            monkeypatch.setattr(module, "FEEDER_VOLTS", 1e6)
    found = located(rig, rig.simulate(0.6, fault_type, recorders=(WEIR, QUARRY), ohms=4))
    evidence, place = found.evidence, found.event.location
    opinions = {item.method: item.distance_km for item in found.event.opinions if item.distance_km}
    legs = evidence.circuit.topology.route(place.line, place.measured_from, Point(place.line, place.fraction))
    curves = over_time.distances_over_time(evidence.circuit, evidence.fitted, legs, fault_type, opinions).distances_m

    assert {"Reactance", "Takagi", "Negative sequence, two ends"} <= curves.keys()
    assert ("Voltage sag" in curves) == as_feeder
    for method, distances_m in curves.items():
        assert np.median(distances_m) / 1000 == pytest.approx(opinions[method], rel=0.01), method
        assert distances_m[2:-2] / 1000 == pytest.approx(opinions[method], rel=0.03), method
