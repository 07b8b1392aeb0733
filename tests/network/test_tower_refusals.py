"""Towers that cannot be are refused by file, line and key, before OpenDSS sees them."""

import pytest

from faultloc.errors import CircuitError
from faultloc.network.opendss.line_constants import Wire, line_constants
from network.samples import line
from network.towers import DRAKE, FLAT, LEFT, RIGHT, SHIELDS, built, on_towers, tower

FIRST = on_towers(tower_type="double")
SECOND = on_towers("second", tower_type="double", second_circuit_of="ab")


def refusal(folder, *lines, **keys):
    with pytest.raises(CircuitError, match=r"circuit\.yaml:\d+: ") as caught:
        built(folder, *lines, **keys)
    return str(caught.value)


@pytest.mark.parametrize(
    ("flat", "words"),
    [
        (tower(FLAT | {"positions": [[0, 18], [0, 18], [7, 18]]}), "position 2 of circuit 1 touches position 1"),
        (tower(FLAT | {"positions": [[18, -7], [18, 0], [18, 7]]}), "reaches the ground"),
        (tower(FLAT | {"sag": 18}), "reaches the ground"),
        (tower(FLAT | {"positions": [[0, 18], [7, 18]]}), "three places"),
        (tower(FLAT | {"positions": [[0, "nan"], [3, 18], [7, 18]]}), "finite"),
        (tower(FLAT | {"bundle": 2}), "bundle_spacing"),
        (tower(FLAT | {"bundle": 2, "bundle_spacing": "25 mm"}), "within the conductor's diameter"),
        (tower(FLAT | {"bundle": 2, "bundle_spacing": 18}), "and a unit"),
        (tower(FLAT | {"conductor": "drak"}), "there is no drak"),
        (tower(FLAT, earth_wires=[SHIELDS[0] | {"position": [0, 20], "sag": 12}]), "earth wire 1 touches"),
        (tower(LEFT, LEFT), "circuit 2 touches"),
        (tower(LEFT, RIGHT, FLAT), "at most 2"),
    ],
)
def test_an_impossible_tower(tmp_path, flat, words):
    assert words in refusal(tmp_path, flat=flat)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"diameter": "28,1 mm"}, "decimal point"),
        ({"diameter": "28.1 in"}, "Check its unit"),
        ({"resistance": "0 ohm/km"}, "outside the range"),
        ({"resistance": "1e999 ohm/km"}, "outside the range"),
        ({"gmr": "20 mm"}, "above its radius"),
        ({"gmr": "0.0375 in"}, "GMR's unit"),
        ({"reactance_at_1ft": "0.4 ohm/mi"}, "Keep one"),
    ],
)
def test_an_impossible_conductor(tmp_path, changes, words):
    assert words in refusal(tmp_path, drake=DRAKE | changes)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([on_towers(tower_type="flot")], "there is no flot"),
        ([on_towers(z1=[1, 9])], "Keep one"),
        ([on_towers(length=None)], "needs length"),
        ([on_towers(phasing="aab")], "abc or cba"),
        ([on_towers(transpositions=[20, 60])], "beyond the line's end"),
        ([on_towers(transpositions=[20, 20])], "two at one place"),
        ([on_towers(transpositions=[20], fully_transposed=True)], "Keep the distances"),
        ([on_towers(transpositions="full")], "fully_transposed: true"),
        ([line("ab", "a", "b", transpositions=[20])], "no effect"),
        ([FIRST], "alone on a tower"),
        ([FIRST, SECOND | {"second_circuit_of": "ba"}], "there is no line ba"),
        ([FIRST | {"second_circuit_of": "second"}, SECOND], "second circuit itself"),
        ([FIRST, SECOND, SECOND | {"name": "third"}], "more than one second"),
        ([FIRST, SECOND | {"length": 50}], "another length"),
        ([FIRST, SECOND | {"soil_ohm_m": 30}], "differs where"),
        ([on_towers(), SECOND | {"tower_type": "flat"}], "with two circuits"),
    ],
)
def test_an_impossible_line(tmp_path, lines, words):
    assert words in refusal(tmp_path, *lines)


def test_a_tower_takes_as_many_wires_as_opendss_has_room_for(tmp_path):
    circuits = [side | {"bundle": 8, "bundle_spacing": "0.4 m"} for side in (LEFT, RIGHT)]
    shields = [{"conductor": "steel", "position": [side, 35]} for side in (-4, 4, 0)]
    fullest = built(tmp_path, FIRST, SECOND, tower_types={"double": tower(*circuits, earth_wires=shields[:2])})
    assert fullest.network.spans[0].z.shape == (6, 6)
    assert "51 wires" in refusal(tmp_path, FIRST, SECOND, tower_types={"double": tower(*circuits, earth_wires=shields)})
    with pytest.raises(CircuitError, match="51 wires"):
        line_constants([Wire(side, 10, 0.01, 0.008, 1e-4, 0) for side in range(51)], 60, 100)


def test_a_coupling_is_not_counted_twice(tmp_path):
    assert "already" in refusal(tmp_path, FIRST, SECOND, mutuals=[{"lines": ["second", "ab"], "z0m": [9, 35]}])


@pytest.mark.parametrize("place", [(0, 10), (5, 0)])
def test_the_door_to_opendss_has_a_check_of_its_own(place):
    wires = [Wire(*at, 0.01, 0.008, 1e-4, phase) for phase, at in enumerate([(0, 10), place])]
    with pytest.raises(CircuitError, match="touch"):
        line_constants(wires, 60, 100)
