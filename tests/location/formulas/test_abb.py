"""ABB's methods on the handbook's example feeder, and earth faults with every earthing."""

from itertools import pairwise

import numpy as np
import pytest

from faultloc.location.formulas.abb.opinions import abb_opinions
from faultloc.location.formulas.case import feeder_case
from faultloc.location.measurement import LineEnd, Recording
from faultloc.network.circuit import Circuit
from faultloc.network.yaml.build import build_network
from faultloc.network.yaml.spec import CircuitSpec
from faultloc.simulation import Recorder
from location.feeders import Site, distances, fault_at, handbook, notes
from waveforms.events import analysed

HEAD = Recorder.plain("HEAD", [("l0", "b0")], rate_hz=1600)
EARTH_METHODS = ("Load compensation", "Advanced load compensation", "Load modelling")


def network_of(spec):
    return build_network("feeder", CircuitSpec.model_validate(spec))


def mean_errors_km(spec, kind, ohms, model=None):
    """By method, for faults from one end of the feeder to the other."""
    network, circuit, errors = network_of(spec), Circuit(network_of(model or spec)), {}
    for km in range(4, 41, 4):
        fault = fault_at(km, kind, ohms)
        recording = Recording("head", (LineEnd("l0", "b0"),), analysed(fault, HEAD, network, noise=1e-5))
        case = feeder_case(circuit, recording, circuit.topology.route("l0", "b0", fault.point), kind)
        for found in abb_opinions(case):
            errors.setdefault(found.method, []).append(abs((found.distance_m or np.inf) / 1000 - km))
    return {method: np.mean(values) for method, values in errors.items()}


@pytest.mark.parametrize(
    ("earthing", "kind", "ohms", "generator", "worst_to_best"),
    [
        ("resistance", "ABC", 2.5, False, ("Basic loop", "Advanced loop")),  # examples 1 and 2
        ("resistance", "ABC", 2.5, True, ("Basic loop", "Advanced loop")),
        ("resistance", "AG", 14, False, ("Basic loop", *EARTH_METHODS)),  # 3 and 4
        ("resistance", "AG", 14, True, ("Basic loop", "Load compensation", "Load modelling")),
        ("unearthed", "AG", 170, False, EARTH_METHODS),  # 5 and 6, which have no generator
    ],
)
def test_each_refinement_beats_the_one_before(earthing, kind, ohms, worst_to_best, generator):
    errors = mean_errors_km(handbook(earthing, generator=generator), kind, ohms)

    assert all(errors[before] > errors[after] for before, after in pairwise(worst_to_best))
    assert errors[worst_to_best[-1]] < 0.8  # 2 % of the feeder


def test_the_factors_follow_the_measured_load_and_not_the_models():
    errors = mean_errors_km(handbook("resistance"), "BG", 14, model=handbook("resistance", load=0.3))

    assert max(errors["Advanced load compensation"], errors["Load modelling"]) < 0.8


def test_the_derived_factors_are_near_the_handbooks(tmp_path, run):
    site = Site(tmp_path, run, handbook("resistance"))
    reduction = notes(site.locate(fault_at(30, "ABC", 2.5)))["Advanced loop"]
    load_distance = notes(site.locate(fault_at(39, "AG", 14)))["Load modelling"]

    assert float(reduction.split()[3].rstrip(",")) == pytest.approx(0.22, abs=0.06)
    assert float(load_distance.split()[3]) == pytest.approx(0.47, abs=0.08)
    assert all("derived from the circuit" in note for note in (reduction, load_distance))


@pytest.mark.parametrize(("earthing", "ohms"), [("resistance", 170), ("unearthed", 170), ("coil", 10), ("coil", 500)])
def test_an_earth_fault_smaller_than_the_load_is_detected(tmp_path, run, earthing, ohms):
    event = Site(tmp_path, run, handbook(earthing)).locate(fault_at(22, "BG", ohms), cycles=10)

    assert (event.kind, event.fault_type) == ("fault", "BG")
    assert notes(event)["Basic loop"] == "the load is larger than the fault current"
    assert "Reactance" not in distances(event)
    if earthing != "coil":
        assert distances(event)["Load modelling"] == pytest.approx(22, abs=2.5)


@pytest.mark.parametrize("earthing", ["unearthed", "coil"])
def test_without_a_usable_distance_the_feeder_and_phase_are_named(tmp_path, run, earthing):
    spec = handbook(earthing)
    for item in spec["lines"][:-1]:  # a tenth of the impedance, as on a short feeder
        item |= {key: [part / 10 for part in item[key]] for key in ("z1", "z0")}
    if earthing == "unearthed":
        spec["lines"][-1]["b0_us"] = 150  # a small rural network, with 7 A
    event = Site(tmp_path, run, spec).locate(fault_at(22, "CG", 1000), cycles=10)

    assert (event.kind, event.fault_type, event.line, event.location) == ("fault", "CG", "l0", None)
    assert "not solidly earthed" in event.doubt
    assert set(distances(event).values()) == {None}
    assert all("too small" in notes(event)[method] for method in EARTH_METHODS)


def test_a_transmission_event_has_no_feeder_methods(rig, command):
    printed = command("locate", *rig.simulate()).stdout

    assert "Modified Takagi" in " ".join(printed.split())
    assert not any(word in printed for word in ("Basic", "profile", "Nonlinear"))
