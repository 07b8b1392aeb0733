"""Expected currents come from the sequence networks of cases.py, worked in per unit on 100 MVA."""

import cmath
import math
from pathlib import Path

import pytest

from conversion.faults import by_hand, parallel
from conversion.psse.cases import raw, seq
from faultloc.conversion.psse.text import Reader
from faultloc.errors import ConfigError
from faultloc.reporting.finding_text import full_text

REVISIONS = range(29, 37)
LINES_Z1, LINES_Z0 = (0.01 + 0.1j) / 2, (0.03 + 0.3j + 0.02 + 0.15j) / 2
Z1, Z2 = 0.1j + 0.06j + LINES_Z1, 0.12j + 0.06j + LINES_Z1  # at bus 3
UPSTREAM_Z0 = 0.05j + LINES_Z0
Z0 = parallel(UPSTREAM_Z0, 0.08j + 0.28j)
TOWN_Z1 = (0.03 + 0.04j) * 2  # 1.5 MW of loss and a magnitude of 5 %, on 50 MVA


def currents(kv, z1, z0, z2):
    return pytest.approx(by_hand(kv, *(z * kv**2 / 100 for z in (z1, z0, z2))), rel=2e-4)


@pytest.mark.parametrize("revision", REVISIONS)
def test_every_revision_gives_the_fault_currents_worked_by_hand(convert, revision):
    made = convert(raw(revision), seq(revision))
    assert made.amps("e_quarry_3") == currents(230, Z1, Z0, Z2)
    assert made.amps("spare_7") == currents(230, Z1, Z0, Z2)
    assert made.amps("town_4") == currents(23, Z1 + TOWN_Z1, 0.09j + 0.3, Z2 + TOWN_Z1)
    assert made.amps("mill_5") == currents(115, Z1 + 0.08j, -0.01j + parallel(0.28j, 0.08j + UPSTREAM_Z0), Z2 + 0.08j)
    assert made.network.lines["2_3_1"].length_m == pytest.approx(50 * 1609.344)
    assert "Left out: two-terminal DC line data (1): LINK" in made.header


@pytest.mark.parametrize("revision", REVISIONS)
def test_loads_and_shunts_set_the_voltage(convert, revision):
    made = convert(raw(revision, shunt=30, switched=-10, load=40), seq(revision))
    assert made.volts("e_quarry_3") == pytest.approx(230e3 / 3**0.5 / (1 + Z1 * (0.4 + 0.2j)), rel=1e-5)


@pytest.mark.parametrize("revision", [30, 34])
def test_an_earthed_load_is_a_path_for_the_zero_sequence_alone(convert, revision):
    made = convert(raw(revision), seq(revision, earthing=200))
    assert made.amps("e_quarry_3") == currents(230, Z1, parallel(Z0, 0.5j), Z2)


def test_a_generator_s_neutral_in_ohms_counts_three_times(convert):
    assert convert(raw(), seq()).amps("gen_1") == currents(20, 0.1j, 0.05j + 3 * 4 / 4, 0.12j)


@pytest.mark.parametrize(
    ("code", "z0"),
    [(13, 0.09j + 0.3), (1, Z0 + 0.09j + 0.3), (11, Z0 + 0.09j + 0.3), (18, Z0 + TOWN_Z1)],
)
def test_connection_codes_of_two_windings(convert, code, z0):
    made = convert(raw(), seq(town=code))
    assert made.amps("town_4") == currents(23, Z1 + TOWN_Z1, z0, Z2 + TOWN_Z1)
    assert ("second path to earth" in made.header) == (code == 18)


@pytest.mark.parametrize("code", [2, 4, 12, 14])
def test_a_delta_winding_feeds_no_earth_fault(convert, code):
    three_phase, earth = convert(raw(), seq(town=code)).amps("town_4")
    assert earth < 1e-4 * three_phase


@pytest.mark.parametrize(
    ("code", "z0"), [(113, Z0), (17, Z0), (6, UPSTREAM_Z0), (3, UPSTREAM_Z0), (244, parallel(UPSTREAM_Z0, 0.08j))]
)
def test_connection_codes_of_three_windings(convert, code, z0):
    assert convert(raw(), seq(auto=code)).amps("e_quarry_3") == currents(230, Z1, z0, Z2)


def test_a_disconnected_tertiary_still_earths_its_transformer(convert):
    made = convert(raw(windings=3), seq())
    assert made.amps("e_quarry_3") == currents(230, Z1, Z0, Z2)
    assert "windings out of service (1): t_3_5_6_1 at tert_6" in made.header


def test_the_tap_and_the_angle_of_a_transformer(convert):
    made = convert(raw(ratio=1.05, angle=30), seq())
    assert made.volts("town_4") == pytest.approx(cmath.rect(1.05 * 23e3 / 3**0.5, math.radians(-30)), rel=1e-5)
    assert made.amps("town_4")[0] == pytest.approx(by_hand(23, (Z1 + TOWN_Z1) * 5.29, 0)[0] / 1.05, rel=1e-4)


@pytest.mark.parametrize(
    "mutual",
    [
        "2, 3, '1', 3, 2, '2', -0.02, -0.15",
        "3, 2, '2', 3, 2, '1', 0.02, 0.15",
        "2, 3, '1', 2, 3, '2', 0.01, 0.05, 0, 0.4, 0, 0.4\n2, 3, '1', 2, 3, '2', 0.01, 0.1, 0.4, 1, 0.4, 1",
    ],
)
def test_a_coupling_is_the_same_however_it_is_written(convert, mutual):
    made = convert(raw(), seq(mutual=mutual))
    assert made.amps("e_quarry_3") == currents(230, Z1, Z0, Z2)
    assert ("along_percent" in made.text) == ("0.4" in mutual)


def test_a_line_out_of_service_is_listed_with_its_coupling(convert):
    made = convert(raw(status=0), seq())
    assert made.amps("e_quarry_3") == currents(230, Z1 + LINES_Z1, parallel(0.03 + 0.35j, 0.36j), Z2 + LINES_Z1)
    assert "branches out of service (1): 3_2_2" in made.header
    assert "not lines in service (1): 2_3_1 with 2_3_2" in made.header


def test_a_long_line_is_recovered_from_its_pi_section(convert):
    z, y = 0.01 + 0.1j, 2j
    angle = cmath.sqrt(z * y)
    series, shunt = z * cmath.sinh(angle) / angle, y * cmath.tanh(angle / 2) / angle
    entered = f"{series.real}, {series.imag}, {2 * shunt.imag}"  # a case has no field for the section's conductance
    made = convert(raw(status=0, length=300).replace("0.01, 0.1, 1e-09", entered), seq())
    far = 1 / shunt
    near = parallel(far, series + far)
    expected = 230e3 / 3**0.5 * near / (near + 0.16j) * far / (far + series)
    assert made.volts("e_quarry_3") == pytest.approx(expected, rel=1e-4)


def test_a_missing_length_is_estimated_and_said_so_unless_a_table_gives_it(convert, tmp_path):
    (tmp_path / "lengths.csv").write_text("Line,Length (km)\n2_3_1,120\n9_9_9,1\n")
    made = convert(raw(length=0), seq(), lengths=tmp_path / "lengths.csv")
    assert made.network.lines["2_3_1"].length_m == pytest.approx(120e3)
    assert made.network.lines["3_2_2"].length_m == pytest.approx(52.9 / 0.48 * 1000, rel=0.01)
    assert "estimated for line 3_2_2." in full_text(made.network.notes[0])
    assert "belong to no line (1): 9_9_9" in made.header


def test_without_sequence_data_the_assumptions_are_listed(convert):
    made = convert(raw(), "", without_seq=True)
    assert made.amps("weir_2")[0] == pytest.approx(by_hand(230, 0.51j * 529, 0)[0], rel=1e-4)
    assert "have 3 Z1" in made.header
    assert "follow their vector group (1): t_3_5_6_1" in made.header


def test_fields_may_be_set_apart_by_blanks_or_left_empty(convert):
    loose = raw().replace(", ", "  ").replace("'1 '  1  1  1  0  0", ",'1',,,,0 0 / nothing")
    assert convert(loose, seq().replace("0.3,", "3.0D-1,")).amps("e_quarry_3") == currents(230, Z1, Z0, Z2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0, 100.00, 33", "0, 100.00, 37", r"raw:1: is of revision 37"),
        ("0, 100.00, 33", "1, 100.00, 33", r"raw:1: holds changes"),
        ("0, 100.00, 33, 0, 1, 60.00", "0, 100", r"raw:1: .*--revision"),
        ("0, 100.00, 33", "0, 100.00, 30", r"raw:\d+: "),
        ("', 20, 1", "', 0, 1", r"raw:4: bus 1 has a base of 0 kV"),
        ("', 20, 1", "', 2O, 1", r"raw:4: field 3 is '2O' where a number belongs"),
        ("'GEN         '", "'GEN", r"raw:4: has a quote that is not closed"),
        ("2, 3, '1 '", "2, 9, '1 '", r"raw:18: bus 9 is not in the bus data"),
        ("-2, '2 '", "-2, '1 '", r"raw:19: repeats the buses"),
        ("0, 0.12, 200", "0, 0, 200", r"raw:22: its z1 comes to"),
    ],
)
def test_a_bad_raw_file_is_refused_at_its_line(convert, old, new, message):
    with pytest.raises(ConfigError, match=message):
        convert(raw().replace(old, new), seq())


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        ("2,'O'Neill ~1', 230.0,1", ("2", "O'Neill ~1", "230.0", "1")),
        ("2,'JAMES' 230  ',230 / James' farm", ("2", "JAMES' 230", "230")),
        ("2,'JAMES'      ',230", ("2", "JAMES'", "230")),
        ("2,'JAMES'',230", ("2", "JAMES'", "230")),
        ("2,''T ZAND',230", ("2", "'T ZAND", "230")),
        ("2,'BUS 'A' 1',230", ("2", "BUS 'A' 1", "230")),
        ("1,'1','L'ILE-D'OR, A/B',1,'D'ARC'", ("1", "1", "L'ILE-D'OR, A/B", "1", "D'ARC")),
        ("1 '1' 0.1 'O'NEILL' ' ' ''", ("1", "1", "0.1", "O'NEILL", "", "")),
        ("1,'1'0.1,'',  'A'", ("1", "1", "0.1", "", "A")),
        ("""2,"O'NEILL",'1'""", ("2", "O'NEILL", "1")),
    ],
)
def test_an_apostrophe_does_not_end_a_name(line, fields):
    assert Reader(Path("case.raw"), line).take("bus").fields == fields


def test_a_quote_left_open_does_not_take_in_the_next_fields():
    with pytest.raises(ConfigError, match="quote that is not closed"):
        Reader(Path("case.raw"), "1,'ALDER,230, 'A'").take("bus")


def test_a_bus_with_an_apostrophe_keeps_its_lines(convert):
    made = convert(raw().replace("QUARRY", "O'QUARRY"), seq())
    assert made.amps("e_o_quarry_3") == currents(230, Z1, Z0, Z2)
    assert made.network.lines["2_3_1"].length_m == pytest.approx(50 * 1609.344)


def test_what_a_file_does_not_say_is_asked_for(convert):
    with pytest.raises(ConfigError, match="--length-unit"):
        convert(raw(), seq(), length_unit=None)
    with pytest.raises(ConfigError, match="--frequency"):
        convert(raw(30), seq(30), frequency=None)


def test_files_cut_short_or_too_large_are_refused(convert):
    with pytest.raises(ConfigError, match="ends within the transformer data"):
        convert(raw().partition("1.0, 0, 0\n")[0], seq())
    with pytest.raises(ConfigError, match=r"SEQ:\d+: ends within the mutual data"):
        convert(raw(), seq().partition("2, 3, '1', 2")[0])
    with pytest.raises(ConfigError, match="limit of 500,000 lines"):
        convert("\n" * 600_000, seq())


def test_an_impossible_coupling_is_refused_at_its_line_in_the_seq_file(convert):
    with pytest.raises(ConfigError, match=r"SEQ:9: z0m: is as large as"):
        convert(raw(), seq(mutual="2, 3, '1', 2, 3, '2', 0, 15"))
