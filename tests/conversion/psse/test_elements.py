"""Circuits called 99, branches with no impedance, connection codes and couplings along a part, in per unit."""

from pathlib import Path

import pytest

from conversion.faults import parallel
from conversion.psse.cases import raw, seq
from conversion.psse.test_psse import TOWN_Z1, UPSTREAM_Z0, Z0, Z1, Z2, currents

RAW_99, SEQ_99 = (Path(__file__).with_name("circuit_99").joinpath(f"g.{kind}").read_text() for kind in ("raw", "seq"))
LINE_99 = "0.01,0.08,0.15,400,400,400,0,0,0,0,1,1,60"
COUPLER = "3, 7, '1 ', 0.0, 0, 1e-09, 0, 0, 0, 0, 0, 0, 0, 1, 1, 50"


def test_a_real_circuit_99_takes_faults_and_code_12_keeps_its_delta(convert):
    made = convert(RAW_99, SEQ_99, length_unit="km")
    line = made.network.lines["1_2_99"]
    assert (line.faultable, line.length_m) == (True, 60e3)
    # The line's pi section, and a star of 0.07, -0.01 and 0.21.
    z1 = parallel(parallel(0.1j, 2 / 0.15j) + 0.01 + 0.08j, 2 / 0.15j)
    z0 = parallel(parallel(0.1j, 2 / 0.09j) + 0.04 + 0.24j, 2 / 0.09j)
    pu = abs(made.volts("c_3")) / (115e3 / 3**0.5)
    expected = currents(115, z1 + 0.06j, -0.01j + parallel(0.21j, 0.07j + z0), z1 + 0.06j)
    assert tuple(amps / pu for amps in made.amps("c_3")) == expected


@pytest.mark.parametrize(
    ("circuit", "data", "real"),
    [
        ("99", "0.01,0.08,0.15", True),
        ("99", "0.01,0.08,0,400", True),
        ("99", "0.01,0.08,0,0,0,0,0,0,0,0,1,1,60", True),
        ("99", "0.01,0.08,0,9999", False),
        ("99", "-0.01,0.08,0.15", False),
        ("EQ", "0.01,0.08,0.15", False),
    ],
)
def test_what_tells_a_real_line_from_an_equivalent(convert, circuit, data, real):
    made = convert(RAW_99.replace(LINE_99, data).replace("'99'", circuit), SEQ_99.replace("'99'", circuit))
    assert made.network.lines[f"1_2_{circuit.lower()}"].faultable == real


@pytest.mark.parametrize(
    "data", ["0, 0", "0, 1e-4", "0, -1e-5", "1e-5, 1e-4", "1e-6, 0", "1e-5, 1e-4, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 5"]
)
def test_a_branch_with_no_impedance_is_a_tie(convert, data):
    made = convert(raw().replace(COUPLER, f"3, 7, '1', {data} /"), seq())
    assert not made.network.lines["3_7_1"].faultable
    assert made.amps("spare_7") == currents(230, Z1, Z0, Z2)
    assert "have 3 Z1" not in made.header


def test_a_short_line_is_no_tie(convert):
    made = convert(raw().replace(COUPLER, "3, 7, '1', 1e-5, 9e-5, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 0.06"), seq())
    assert made.network.lines["3_7_1"].faultable


def test_a_coupler_out_of_service_is_an_open_tie(convert):
    made = convert(raw().replace(COUPLER, COUPLER.replace("1, 1, 50", "0, 1, 0")), seq())
    assert made.network.open_switches == {"3_7_1": ("e_quarry_3", "spare_7")}


@pytest.mark.parametrize("revision", [33, 35])
def test_a_coupler_between_two_bases_keeps_the_per_unit_voltage(convert, revision):
    made = convert(raw(revision).replace("SPARE       ', 230", "SPARE', 220"), seq(revision))
    assert made.amps("spare_7") == currents(220, Z1 + 1e-4j, Z0 + 1e-4j, Z2 + 1e-4j)


def test_the_case_s_own_threshold_holds(convert):
    coupler = raw(35).replace("3, -2, '2 ', 0.01, 0.1", "3, -2, '2 ', 0, 0.0004")
    assert convert(coupler, seq(35, mutual="")).network.lines["3_2_2"].faultable
    assert not convert(coupler.replace("THRSHZ=0.0001", "THRSHZ=0.0005"), seq(35)).network.lines["3_2_2"].faultable


def with_town(record):
    return seq().replace("3, 4, 0, '1', 1, 1, 3, 0.1, 0, 0, 0.09, 0, 0", f"3, 4, 0, '1', 1, 1, {record}")


@pytest.mark.parametrize(
    ("record", "high_z0", "low_z0"),
    [
        ("6, 0.5, 0, 0, 0.09", 0.09j, 1.5),
        ("7, 0.5, 0, 0, 0.09", 1.5, 0.09j),
        ("16, 0.1, 0, 0, 0.09, 0.5, 0, 0, 0.4", 0.3 + 0.09j, 1.5 + 0.4j),
        ("17, 0.5, 0, 0, 0.4, 0.1, 0, 0, 0.09", 1.5 + 0.4j, 0.3 + 0.09j),
        ("17, 0.5, 0, 0, 0.09, 0.1, 0", 1.5, 0.3 + 0.09j),
    ],
)
def test_an_earthing_transformer_earths_the_delta_s_side(convert, record, high_z0, low_z0):
    made = convert(raw(), with_town(record))
    assert made.amps("e_quarry_3") == currents(230, Z1, parallel(Z0, high_z0), Z2)
    assert made.amps("town_4") == currents(23, Z1 + TOWN_Z1, low_z0, Z2 + TOWN_Z1)


@pytest.mark.parametrize(
    "record", ["21, 0.001, 0, 0, 0.09", "21, 0, 0, 0, 0.09, 0.1, 0", "11, 0, 0, 0, 0.09, 0, 0, 0, 0, 0.001, 0"]
)
def test_a_shared_neutral_carries_the_difference_of_the_currents(convert, record):
    z0 = Z0 + 0.09j + 3 * 0.001 * (230 / 23 - 1) ** 2
    assert convert(raw(), with_town(record)).amps("town_4") == currents(23, Z1 + TOWN_Z1, z0, Z2 + TOWN_Z1)


@pytest.mark.parametrize(
    ("code", "z0"),
    [
        (11, UPSTREAM_Z0 + 0.07j),
        (12, -0.01j + parallel(0.28j, 0.08j + UPSTREAM_Z0)),
        (13, -0.01j + parallel(0.28j, 0.08j)),
        (15, -0.01j + 0.08j),
        (16, UPSTREAM_Z0 + 0.07j),
        (17, -0.01j + parallel(0.28j, 0.08j + UPSTREAM_Z0)),
        (18, -0.01j + 0.28j + 4 * (0.08j + UPSTREAM_Z0)),  # the same amperes on both sides of a ratio of 2
    ],
)
def test_codes_of_three_windings_need_no_vector_group(convert, code, z0):
    amps = convert(raw().replace("YNa0d1", ""), seq(auto=code)).amps("mill_5")
    assert amps == pytest.approx(currents(115, Z1 + 0.08j, z0, Z2 + 0.08j).expected, rel=2e-3 if code == 18 else 2e-4)


def test_the_neutral_of_an_autotransformer_with_a_delta_is_in_all_three_legs(convert):
    made = convert(raw(), seq(auto=17).replace("17, 0, 0,", "17, 0, 0.01,"))
    z0 = -0.01j + 0.06j + parallel(0.28j + 0.06j, 0.08j - 0.03j + UPSTREAM_Z0)
    assert made.amps("mill_5") == currents(115, Z1 + 0.08j, z0, Z2 + 0.08j)


@pytest.mark.parametrize(
    "mutual",
    ["2, 3, '1', 2, 3, '2', 0.005, 0.04, 0, 0.25, 0, 0.25", "3, 2, '1', 2, 3, '2', -0.005, -0.04, 0.75, 1, 0, 0.25"],
)
def test_a_coupling_stays_on_its_stretch(convert, mutual):
    made = convert(raw(), seq(mutual=mutual))
    first, second = (made.network.lines[name] for name in ("2_3_1", "3_2_2"))
    assert first.segment_at(0.2).span == second.segment_at(0.8).span
    assert first.segment_at(0.3).span != second.segment_at(0.7).span
    assert made.amps("e_quarry_3") == currents(230, Z1, parallel(0.05j + (0.035 + 0.34j) / 2, 0.36j), Z2)


@pytest.mark.parametrize(
    "mutual",
    [
        "2, 3, '1', 2, 3, '2', 0.02, 0.15, 0, 0.2, 0, 0.2",
        "2, 3, '1', 2, 3, '2', 0.01, 0.075, 0, 0.5, 0, 0.5\n2, 3, '1', 2, 3, '2', 0.01, 0.075, 0, 0.5, 0.5, 1",
    ],
)
def test_a_coupling_that_cannot_lie_on_its_stretch_keeps_its_total(convert, mutual):
    made = convert(raw(), seq(mutual=mutual))
    assert made.amps("e_quarry_3") == currents(230, Z1, Z0, Z2)
    assert "spread over the whole lines (1): 2_3_1 with 3_2_2" in made.header
