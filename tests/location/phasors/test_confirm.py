"""The closed form, the fit and the thesis's grid, each held to a real Fault element in OpenDSS."""

import numpy as np
import pytest

from faultloc.kinds import FAULT_TYPES
from faultloc.location.phasors.confirm import channel_readings, confirm
from faultloc.location.phasors.grid import grid_search
from faultloc.location.phasors.search import point_of, search
from faultloc.location.response.estimator import Estimator
from faultloc.location.response.sites import LineSite, legs_of
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.topology import Point
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.simulation import perturbed
from network.samples import from_yaml, line, measured, sample

SOURCES = [{"name": "west", "bus": "b0", "z1": [1, 9], "z0": [2, 6]}]


def estimator_of(circuit, network, fault, *ends, irregular=False):
    uncertainty = ModelUncertainty() if irregular else ModelUncertainty(line_unevenness_percent=0)
    return Estimator(circuit, measured(network, fault, *ends), uncertainty)


@pytest.mark.parametrize("fault_type", FAULT_TYPES)
@pytest.mark.parametrize(
    ("name", "point", "ends"),
    [
        ("valley", Point("weir_harbour_2", 0.3), [("weir_harbour_1", "weir"), ("weir_harbour_2", "harbour")]),
        ("everything", Point("ab", 0.6), [("ab", "a"), ("db", "b")]),
        ("feeder", Point("tail", 0.8), [("head", "raised")]),
    ],
)
def test_the_closed_form_is_what_opendss_solves(name, point, ends, fault_type):
    circuit, legs = sample(name), legs_of(fault_type)
    estimator = estimator_of(circuit, circuit.network, Fault(point, "ABC", 1), *ends)
    state = estimator.state(np.random.default_rng(1).normal(size=len(estimator.priors.names)))
    ohms = np.array([1.5, 4.0])[: len(legs.usual_ohm)]
    phase_ohm, ground_ohm = legs.split(ohms)
    solver = FaultSolver(estimator.equations.scaled(state.solved.scales))
    solver.solve(Fault(point, fault_type, phase_ohm, ground_ohm or 0))

    real = channel_readings(solver, estimator.measurement.channels)
    closed = state.faulted(LineSite(circuit.network.lines[point.line]), legs, point.fraction, ohms).during

    # The closed form leaves a span's charging at its ends, while OpenDSS has some of it at the fault.
    for like in np.array([[True], [False]]) == [channel.is_current for channel in estimator.measurement.channels]:
        assert np.abs(closed / state.gains[1] - real)[like].max() < 1e-3 * np.abs(real[like]).max()


@pytest.mark.parametrize("irregular", [False, True])
@pytest.mark.parametrize("fault_type", ["AG", "BC", "CAG", "ABC"])
def test_a_fit_to_a_network_unlike_its_model_is_confirmed(fault_type, irregular):
    circuit, fault = sample("valley"), Fault(Point("weir_quarry", 0.62), fault_type, 1, 3)
    true = perturbed(circuit.network, np.random.default_rng(5))
    estimator = estimator_of(
        circuit, true, fault, ("weir_quarry", "weir"), ("weir_quarry", "quarry"), irregular=irregular
    )
    fit = search(estimator, legs_of(fault_type)).on_lines[0]
    confirmation = confirm(fit)
    assert confirmation.difference < 1e-3
    assert fit.position == pytest.approx(0.62, abs=0.01)
    assert np.abs(confirmation.during - estimator.measurement.during).max() < 0.01 * 115e3 / 3**0.5


def test_a_large_network_is_confirmed_on_its_reduction(tmp_path):
    lines = [line(f"l{n}", f"b{n}", f"b{n + 1}", length=2, z1=[0.2, 0.9], z0=[0.6, 2.8]) for n in range(40)]
    loads = [{"bus": f"b{n}", "kw": 1000} for n in range(1, 41)]
    circuit = from_yaml(tmp_path, sources=SOURCES, lines=lines, loads=loads)
    estimator = estimator_of(circuit, circuit.network, Fault(Point("l17", 0.5), "BG", 0, 2), ("l0", "b0"))
    fit = search(estimator, legs_of("BG")).on_lines[0]
    assert not circuit.equations.dense and point_of(fit).line == "l17"
    assert confirm(fit).difference < 1e-5


@pytest.mark.parametrize(("fault_type", "phase_ohm", "ground_ohm"), [("AG", 0, 2), ("BC", 1, 0), ("ABC", 2, 0)])
def test_the_fit_and_the_grid_agree_when_no_load_flows(tmp_path, fault_type, phase_ohm, ground_ohm):
    far = {"name": "east", "bus": "b2", "z1": [2, 14], "z0": [3, 18]}
    circuit = from_yaml(tmp_path, sources=[*SOURCES, far], lines=[line("near", "b0", "b1"), line("far", "b1", "b2")])
    fault = Fault(Point("near", 0.35), fault_type, phase_ohm, ground_ohm)
    estimator = estimator_of(circuit, circuit.network, fault, ("near", "b0"), ("far", "b2"))

    fit = search(estimator, legs_of(fault_type)).on_lines[0]
    best, other = grid_search(circuit.network, estimator.measurement, fault_type, 0.05, range(5))

    assert (best.point.line, other.point.line, best.ohms) == ("near", "far", 2)
    assert best.point.fraction == pytest.approx(0.35) and best.mismatch_a < 2 < other.mismatch_a
    assert point_of(fit).line == "near" and fit.position == pytest.approx(0.35, abs=0.002)
    assert fit.ohms == pytest.approx([2], abs=0.1)


def test_the_grid_passes_over_switches_and_lines_without_the_phase():
    network = sample("feeder").network
    measurement = measured(network, Fault(Point("pair", 0.6), "AG"), ("head", "raised"))
    matches = grid_search(network, measurement, "AG", step=0.3, ohms=[0])
    assert matches[0].point == Point("pair", 0.6)
    assert {match.point.line for match in matches} == {"head", "tail", "pair"}
