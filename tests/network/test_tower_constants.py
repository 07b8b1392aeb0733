"""Lines given by their towers, against Carson's integral."""

import re
from pathlib import Path

import numpy as np
import pytest

from faultloc.network.circuit import load_circuit
from faultloc.network.opendss.fault_solver import Fault, FaultSolver
from faultloc.network.plausibility import implausibilities
from faultloc.network.topology import Point
from network.samples import difference, line, readings, reloaded
from network.towers import FLAT, LEFT, RIGHT, SHIELDS, built, carson, on_towers, tower

DRAKE, STEEL = (0.01407, 0.01143, 0.08), (0.00475, 1e-6, 4)
PHASES = [(side, 14, *DRAKE) for side in (-7, 0, 7)]
EARTH_WIRES = [(side, 22, *STEEL) for side in (-4, 4)]
DOUBLE = [(*place, *DRAKE) for place in LEFT["positions"] + RIGHT["positions"]]


def spans(folder, *lines, **keys):
    return built(folder, *(lines or [on_towers(length=1)]), **keys).network.spans


def assert_matches(span, expected, rows=None, rel=5e-4):
    for found, matrix in zip((span.z, span.y), expected, strict=True):
        assert found == pytest.approx(matrix[np.ix_(rows, rows)] if rows else matrix, rel=rel)


@pytest.mark.parametrize(("hertz", "soil"), [(60, 100), (50, 10), (50, 5000), (16.7, 100), (60, 1.5)])
def test_the_matrices_are_carsons(tmp_path, hertz, soil):
    [span] = spans(tmp_path, frequency=hertz, soil_ohm_m=soil)
    assert_matches(span, carson(PHASES + EARTH_WIRES, 3, hertz, soil), rel=5e-4 if soil > 5 else 3e-3)


def test_a_tall_crossing_over_the_sea_is_beyond_carsons_series_but_still_right(tmp_path):
    crossing = tower(FLAT | {"positions": [[side, 104] for side in (-7, 0, 7)]})
    [span] = spans(tmp_path, on_towers(length=1, soil_ohm_m=0.25), flat=crossing)
    assert_matches(span, carson([(side, 100, *DRAKE) for side in (-7, 0, 7)], 3, 60, 0.25), rel=0.01)


@pytest.mark.parametrize("count", [2, 3, 4, 8])
def test_a_bundle_is_like_one_conductor_of_its_mean_radius(tmp_path, count):
    circle = 0.45 / (2 * np.sin(np.pi / count))
    radius, gmr = ((count * own * circle ** (count - 1)) ** (1 / count) for own in DRAKE[:2])
    [span] = spans(tmp_path, flat=tower(FLAT | {"bundle": count, "bundle_spacing": "45 cm"}))
    wires = [(side, 14, radius, gmr, 0.08 / count) for side in (-7, 0, 7)]
    assert_matches(span, carson(wires, 3, 60, 100), rel=0.02 if count == 8 else 0.005)


def test_a_segmented_earth_wire_adds_charging_but_carries_no_current(tmp_path):
    [span] = spans(tmp_path, flat=tower(FLAT, earth_wires=[wire | {"segmented": True} for wire in SHIELDS]))
    assert_matches(span, (carson(PHASES, 3, 60, 100)[0], carson(PHASES + EARTH_WIRES, 3, 60, 100)[1]))


@pytest.mark.parametrize("inner", [{"gmr": "0.0375ft"}, {"reactance_at_1ft": "0.3986 Ohms per mile"}])
def test_imperial_units_give_the_same_line(tmp_path, inner):
    feet = {"positions": (np.array(FLAT["positions"]) / 0.3048).tolist(), "sag": 6 / 0.3048}
    drake = {"diameter": '1.108"', "resistance": "0.024384 Ω/1000 ft"} | inner
    mile = on_towers(length=1 / 1.609344)
    [span] = spans(tmp_path, mile, flat=tower(FLAT | feet, unit="ft"), drake=drake, length_unit="mi")
    assert_matches(span, carson(PHASES, 3, 60, 100))


def test_transpositions_move_the_phases_at_their_distances(tmp_path):
    turned = on_towers(length=4, phasing="B-A-C", transpositions=[{"at": 3, "phasing": "ACB"}, 1, 2])
    expected = carson(PHASES + EARTH_WIRES, 3, 60, 100)
    for span, phasing in zip(spans(tmp_path, turned), ("bac", "cba", "acb", "acb"), strict=True):
        assert_matches(span, expected, [phasing.index(phase) for phase in "abc"])


def test_fully_transposed_is_the_sum_of_three_equal_thirds(tmp_path):
    thirds = spans(tmp_path, on_towers(length=3, transpositions=[1, 2]))
    [whole] = spans(tmp_path, on_towers(length=3, fully_transposed=True))
    assert_matches(whole, (sum(span.z for span in thirds), sum(span.y for span in thirds)))
    assert whole.z[0, 1] == pytest.approx(whole.z[0, 2])


@pytest.mark.parametrize("order", [1, -1])
def test_two_circuits_on_a_tower_are_coupled_phase_by_phase(tmp_path, order):
    first = on_towers(length=1, tower_type="double")
    second = on_towers("second", length=1, tower_type="double", second_circuit_of="ab", phasing="cba")
    [span] = spans(tmp_path, *[first, second][::order])
    assert_matches(span, carson(DOUBLE, 6, 60, 100), [0, 1, 2, 5, 4, 3] if order == 1 else [5, 4, 3, 0, 1, 2])


def partly_shared(folder, backward):
    parts = [{"length": 40, "tower_type": "double"}, {"length": 20, "tower_type": "flat", "soil_ohm_m": 900}]
    second = on_towers("second", tower_type=None, sections=parts, second_circuit_of="ab", transpositions=[15])
    if backward:
        turns = {"phasing": "cab", "transpositions": [{"at": 45, "phasing": "abc"}]}
        second |= {"from": "b", "to": "a", "sections": parts[::-1]} | turns
    cable = {"length": 20, "z1": [0.7, 3], "z0": [3, 2.5], "b1_us": 1400}
    return built(folder, on_towers(tower_type=None, sections=[parts[0], cable]), second).network


def test_a_second_circuit_may_be_written_from_its_other_end_and_survives_export(tmp_path):
    forward, backward = partly_shared(tmp_path, False), partly_shared(tmp_path, True)
    fault, ends = Fault(Point("ab", 0.4), "BG", 0, 2), [("ab", "a"), ("second", "a"), ("second", "b")]
    expected = readings(forward, fault, *ends)
    assert difference(readings(backward, fault, *ends), expected) < 1e-6
    assert difference(readings(reloaded(tmp_path, backward), fault, *ends), expected) < 1e-6
    assert abs(forward.spans[0].z[0, 3]) > 0
    assert not forward.spans[-1].z[:3, 3:].any()


def test_a_line_on_other_towers_is_coupled_by_its_mutual(tmp_path):
    mutuals = [{"lines": ["ab", "other"], "z0m": [0.15, 0.6]}]
    [span] = spans(tmp_path, on_towers(length=1), line("other", "a", "b", length=1, b1_us=0), mutuals=mutuals)
    assert span.z[:3, 3:] == pytest.approx(np.full((3, 3), 0.05 + 0.2j), rel=1e-4)


def test_names_are_not_commands_and_a_solver_in_use_is_not_disturbed(tmp_path):
    solver = FaultSolver(built(tmp_path).network)
    solver.solve(Fault(Point("ab", 0.3), "AG"))
    before, name = solver.reading("ab", "a"), 'h frame "2" x=1\nclear'
    [span] = spans(tmp_path, on_towers(length=1, tower_type=name), tower_types={name: tower(FLAT)}, frequency=50)
    assert_matches(span, carson(PHASES, 3, 50, 100))
    assert np.allclose(solver.reading("ab", "a"), before)


def test_the_manuals_example_loads(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "circuits.md").read_text()
    [example] = [text for text in re.findall(r"(?ms)^```yaml\n(.*?)^```", page) if "tower_types" in text]
    (tmp_path / "circuit.yaml").write_text(example)
    circuit = load_circuit("example", tmp_path / "circuit.yaml")
    assert not list(implausibilities(circuit))
    assert not any(item.charging_assumed for item in circuit.network.lines.values())
