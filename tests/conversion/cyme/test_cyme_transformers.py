import numpy as np
import pytest
from pytest import approx

from conversion.cyme.exports import ONE_SECTION, Solved, sequences
from conversion.faults import parallel

OWN = (0.04 + 0.03j) * 4**2 / 3  # 5 % at X/R 0.75 on 3 MVA, at 4 kV
Z1, Z0 = (0.1 + 1j) / 9 + OWN, (0.2 + 1.5j) / 9 + OWN


def between_phases(volts):
    return volts - np.roll(volts, -1)


@pytest.mark.parametrize(
    ("table", "row", "z0", "degrees"),
    [
        ("TRANSFORMER SETTING", "S,BANK,0", Z0, 0),
        ("TRANSFORMER SETTING", "S,BANK,Y_Y", Z0, 0),
        ("TRANSFORMER SETTING", "S,UNIT,Yg_Yg", Z0, 0),
        ("TRANSFORMER SETTING", "S,BANK,1,1", OWN, -30),
        ("TRANSFORMER SETTING", "S,BANK,D_Y,11", OWN, 30),
        ("TRANSFORMER SETTING", "S,CORE,1,1", OWN.real + 0.8j * OWN.imag, -30),
        ("TRANSFORMER SETTING", "S,BANK,1,1,HEAD,2,1", OWN + 6 + 3j, -30),
        ("TRANSFORMER SETTING", "S,BANK,2", None, 0),
        ("TRANSFORMER SETTING", "S,BANK,6,1", None, -30),
        ("TRANSFORMER SETTING", "S,BANK,D_YNG,1", None, -30),
        ("TRANSFORMER BYPHASE SETTING", "S,0,0,UNIT,TWIN,UNIT", Z0, 0),
        ("TRANSFORMER BYPHASE SETTING", "S,1,1,UNIT,TWIN,UNIT", OWN, -30),
        ("TRANSFORMER BYPHASE SETTING", "S,1,11,UNIT,TWIN,UNIT", OWN, 30),
        ("TRANSFORMER BYPHASE SETTING", "S,6,1,UNIT,TWIN,UNIT", None, -30),
        ("TRANSFORMER BYPHASE SETTING", "S,8,11,UNIT,TWIN,UNIT", None, 30),
        ("AUTOTRANSFORMER SETTING", "S,AUTO", Z0, 0),
        ("AUTOTRANSFORMER SETTING", "S,AUTO,99", Z0, 0),
        ("TRANSFORMER SETTING", "S,DYN,99,1", OWN, -30),
        ("TRANSFORMER SETTING", "S,DYN,0", Z0, 0),
    ],
)
def test_connections(tmp_path, table, row, z0, degrees):
    solved = Solved(tmp_path, ONE_SECTION | {table: [row]})
    found = sequences(solved.z("end"))
    assert found[0] == approx(Z1, rel=1e-3)
    assert found[1] == approx(z0, rel=1e-3) if z0 else abs(found[1]) > 1000
    ratio = between_phases(solved.volts("end")) / between_phases(solved.volts("head"))
    assert ratio == approx(np.full(3, np.exp(1j * np.radians(degrees)) / 3), rel=1e-3)


@pytest.mark.parametrize("row", ["S,UNIT,5,1,,,,,AB", "S,UNIT,YO_DO,1,,,,,CA", "S,UNIT,4"])
def test_two_units_in_an_open_bank_give_three_phases(tmp_path, row):
    solved = Solved(tmp_path, ONE_SECTION | {"TRANSFORMER SETTING": [row]})
    assert abs(between_phases(solved.volts("end"))) == approx(np.full(3, 4000), rel=1e-3)
    assert solved.text.count("New Transformer") == 2


@pytest.mark.parametrize(
    ("phases", "row", "volts"),
    [
        ("B", "S,UNIT,0", [2309]),
        ("B", "S,POLE,15", [240]),
        ("AC", "S,ACROSS,16", [120, 120]),
        ("AB", "S,UNIT,0", [2309] * 2),
    ],
)
def test_single_phase_units_carry_their_load(tmp_path, phases, row, volts):
    tables = {
        "SECTION": [f"S,HEAD,END,{phases}"],
        "TRANSFORMER SETTING": [row],
        "CUSTOMER LOADS": [f"S,L,{phases},0,9,0"],
    }
    solved = Solved(tmp_path, ONE_SECTION | tables)
    assert abs(solved.volts("end")) == approx(volts, rel=0.01)
    assert sum(solved.kva("Load").values()) == approx(9, rel=1e-3)


@pytest.mark.parametrize(("primary", "turned"), [("HEAD", False), ("", True)])
def test_a_section_drawn_toward_the_source(tmp_path, primary, turned):
    tables = {"SECTION": ["S,END,HEAD,ABC"], "TRANSFORMER SETTING": [f"S,BANK,1,1,{primary},,,105"]}
    solved = Solved(tmp_path, ONE_SECTION | tables)
    assert abs(solved.volts("end")[0]) == approx(4000 / 3**0.5 / 1.05, rel=1e-3)
    assert ("turned round" in solved.summary) == turned


def test_three_windings(tmp_path):
    solved = Solved(tmp_path, ONE_SECTION | {"THREE WINDING TRANSFORMER SETTING": ["S,TRIPLE,THIRD"]})
    primary, secondary, tertiary = 0.75 * OWN, 0.25 * OWN, 1.25 * OWN
    z0 = secondary + parallel(tertiary, primary + (0.2 + 1.5j) / 9)
    assert sequences(solved.z("end")) == approx((Z1, z0), rel=1e-3)
    assert sequences(solved.z("third"))[0] == approx((Z1 + OWN) / 4, rel=1e-3)


@pytest.mark.parametrize(
    ("connections", "clocks", "degrees"),
    [
        ("0,0,2", "0,1", [0, -30]),
        ("0,0,2", "0,11", [0, 30]),
        ("2,2,0", "0,1", [0, -30]),
        ("2,2,0", "0,11", [0, 30]),
        ("2,0,0", "11,11", [30, 30]),
    ],
)
def test_phase_shifts_of_three_windings(tmp_path, connections, clocks, degrees):
    tables = {
        "THREE WINDING TRANSFORMER SETTING": ["S,T,THIRD"],
        "THREE WINDING TRANSFORMER": [f"T,3000,12,4,2,{connections},5,10,7.5,9,9,9,{clocks}"],
    }
    solved = Solved(tmp_path, ONE_SECTION | tables)
    assert [np.angle(solved.volts(bus)[0], deg=True) for bus in ("end", "third")] == approx(degrees, abs=0.1)


def test_an_earthing_transformer_earths_a_delta_source(tmp_path):
    tables = {
        "SOURCE": ["UNEARTHED,HEAD"],
        "SWITCH SETTING": ["S,M,A,ABC"],
        "GROUNDINGTRANSFORMER SETTING": ["S,ZIGZAG"],
    }
    z = Solved(tmp_path, ONE_SECTION | tables).z("end")
    assert sequences(z) == approx((0.1 + 1j, (0.04 + 0.03j) * 144), rel=1e-3)


def test_the_lines_behind_a_transformer_with_its_equipments_connection_are_kept(tmp_path):
    tables = {
        "SECTION": ["S,HEAD,END,ABC", "T,END,FAR,ABC"],
        "TRANSFORMER SETTING": ["S,DYN,99,1"],
        "OVERHEADLINE SETTING": ["T,MAIN,3000"],
    }
    solved = Solved(tmp_path, ONE_SECTION | tables)
    assert solved.network.lines["t"].length_m == approx(3000)
    assert sequences(solved.z("far")) == approx((Z1 + 3 * (0.2 + 0.4j), OWN + 3 * (0.5 + 1.3j)), rel=1e-3)
    assert "Left out" not in solved.summary


@pytest.mark.parametrize(
    ("table", "row"), [("TRANSFORMER", "S,BANK,12"), ("TRANSFORMER", "S,BANK,99"), ("PHASE SHIFTER TRANSFORMER", "S,X")]
)
def test_what_cannot_be_converted_does_not_become_a_jumper(tmp_path, table, row):
    tables = {"SECTION": ["S,HEAD,END,ABC", "T,END,FAR,ABC"], "OVERHEADLINE SETTING": ["T,MAIN,100"]}
    solved = Solved(tmp_path, ONE_SECTION | tables | {f"{table} SETTING": [row]})
    assert solved.buses == {"head"}
    assert "cannot be converted" in solved.summary
    assert "no source can reach, and the loads on them (1): t" in solved.summary


@pytest.mark.parametrize(
    ("section", "row", "ratios"),
    [
        ("S,HEAD,END,ABC", "S,S,STEP,AC,F,8,5,-4", [1.05, 1, 0.975]),
        ("S,END,HEAD,ABC", "S,S,STEP,ABC,F,8,0,-4", [1.05, 1, 0.975]),
        ("S,HEAD,END,ABC", "S,S,STEP,ABC,F,8,0,-4,,,,57.7,,,99", [1.05, 1, 0.975]),
        ("S,HEAD,END,ABC", "S,S,GANG,A,F,8,8,8", [1.05] * 3),
        ("S,HEAD,END,ABC", "S,S,STEP,ABC,T,0,0,0,126,120,114,57.735", [1.05, 1, 0.95]),
        ("S,HEAD,END,ABC", "S,S,GANG,B,T,0,0,0,120,126,120,20", [1.05] * 3),
    ],
)
def test_regulators(tmp_path, section, row, ratios):
    solved = Solved(tmp_path, ONE_SECTION | {"SECTION": [section], "REGULATOR SETTING": [row]})
    half_band = 1e-4 if ",F," in row else 1 / 120
    assert abs(solved.volts("end") / solved.volts("head")) == approx(ratios, abs=half_band)
