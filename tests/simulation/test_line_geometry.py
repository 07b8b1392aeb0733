from dataclasses import replace

import numpy as np
import pytest

from faultloc.network.opendss.fault_solver import FaultSolver
from faultloc.phases import FROM_SEQUENCE, TO_SEQUENCE, sequence_values
from faultloc.simulation import line_geometry as geometry
from faultloc.simulation.spans import cut_span
from simulation.real_lines import Site, short
from waveforms.networks import grid


@pytest.fixture
def ideal(tmp_path):
    return Site(tmp_path, transposed=True, unevenness_percent=0, model_error=False)


def spans(network):
    return [network.spans[segment.span] for segment in network.lines["main"].segments]


@pytest.mark.parametrize("double", [False, True])
def test_an_untransposed_line_keeps_its_sequence_values(ideal, double):
    model = replace(ideal, double=double).network
    before, after = spans(model)[0], spans(geometry.untransposed(model))[0]
    for old, new in ((before.z, after.z), (before.y, after.y)):
        assert sequence_values(new[:3, :3]) == pytest.approx(sequence_values(old[:3, :3]))
        assert new[:3, -3:].mean() == pytest.approx(old[:3, -3:].mean())
        assert 0.03 < np.abs(new - old).max() / abs(sequence_values(old[:3, :3])[1]) < 0.2


def test_a_flat_lines_outer_phases_couple_less_by_carsons_logarithm(ideal):
    z = spans(geometry.untransposed(ideal.network))[0].z
    x1 = sequence_values(z)[1].imag
    assert z[0, 1] == pytest.approx(z[1, 2])
    assert (z[0, 1] - z[0, 2]).imag / x1 == pytest.approx(np.log(2) / np.log(7 * 2 ** (1 / 3) / (0.78 * 0.015)))


def test_the_order_of_phases_decides_the_sign_of_the_coupling_between_circuits(ideal):
    model = replace(ideal, double=True).network
    first, second = geometry.DOUBLE.conductors[:3], geometry.DOUBLE.conductors[3:]
    towers = geometry.DOUBLE, geometry.Tower((*first, *second[::-1]))
    same, crossed = (spans(geometry.untransposed(model, double=tower))[0].z[:3, 3:] for tower in towers)
    assert (TO_SEQUENCE @ same @ FROM_SEQUENCE)[1, 1].imag > 0 > (TO_SEQUENCE @ crossed @ FROM_SEQUENCE)[1, 1].imag


@pytest.mark.parametrize("double", [False, True])
def test_an_uneven_line_keeps_its_whole_impedance(ideal, double):
    model = replace(ideal, double=double).network
    real = geometry.uneven(model, np.random.default_rng(1), percent=5, stretches=60)
    assert real.impedance(real.lines["main"]) == pytest.approx(model.impedance(model.lines["main"]))
    reactances = [sequence_values(span.z[:3, :3])[1].imag for span in spans(real)]
    assert np.std(reactances) / np.mean(reactances) == pytest.approx(0.05, rel=0.25)


def test_cutting_a_span_changes_no_fault():
    model = grid()
    readings = []
    for network in (model, cut_span(model, model.lines["main"].segment_at(0.3).span, 0.4)):
        solver = FaultSolver(network)
        solver.solve(short())
        readings.append(np.array(solver.reading("main", "east")))
    assert readings[1] == pytest.approx(readings[0], rel=1e-3)
