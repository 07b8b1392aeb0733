"""Sections, switches, sources and what hangs on them."""

import pytest
from pytest import approx

from conversion.cyme.exports import EVERYTHING, ONE_SECTION, Solved, sequences

LINE = ONE_SECTION | {"OVERHEADLINE SETTING": ["S,MAIN,1"]}


def test_two_feeders_with_everything(tmp_path):
    solved = Solved(tmp_path, EVERYTHING)
    nodes = {node.lower() for row in EVERYTHING["SECTION"] if "=" not in row for node in row.split(",")[1:3]}
    assert solved.buses - nodes == {"trunk_1", "rise_1", "spur_1", "third", "back_delta"} and nodes <= solved.buses
    assert solved.network.open_switches == {"t1": ("ford", "north"), "t2": ("ford", "idle")}
    assert {"trunk", "rise", "spur", "dip", "back"} <= {n for n, line in solved.network.lines.items() if line.faultable}
    assert abs(solved.volts("far")).max() < 1
    assert abs(solved.volts("other")) == approx([6928] * 3, rel=1e-3)
    assert "Left out: [PHOTOVOLTAIC SETTINGS] (1): roof" in solved.text
    assert solved.network.coordinates["rise_1"] == solved.network.coordinates["mill"] == (2000, 0)
    assert not solved.network.geographic


@pytest.mark.parametrize("kind", ["SWITCH", "FUSE", "BREAKER", "RECLOSER", "SECTIONALIZER"])
@pytest.mark.parametrize(
    ("state", "live"), [("ABC,1", [1, 1, 1]), ("AC,0", [1, 0, 1]), ("NONE,0", [0, 0, 0]), (",1", [0, 0, 0])]
)
def test_a_switch_keeps_its_present_state(tmp_path, kind, state, live):
    tables = {f"{kind} SETTING": [f"S,S,S,{state}"], "CUSTOMER LOADS": ["S,L,ABC,0,30,0"]}
    solved = Solved(tmp_path, LINE | tables)
    assert abs(solved.volts("end")) / 6928 == approx(live, abs=0.01)
    assert "New Line.s phases=3 bus1=s_1.1.2.3 bus2=end" in solved.text


def test_devices_lie_at_their_own_end_of_the_line(tmp_path):
    lines = Solved(tmp_path, LINE | {"FUSE SETTING": ["S,L,F,ABC"], "BREAKER SETTING": ["S,S,B,ABC"]}).network.lines
    ends = [(lines[name].from_bus, lines[name].to_bus) for name in "bsf"]
    assert ends == [("head", "s_1"), ("s_1", "s_2"), ("s_2", "end")]


def test_an_open_tie_gives_a_lateral_no_more_phases(tmp_path):
    tables = {"SECTION": ["S,HEAD,END,B", "T,HEAD,END,ABC"], "SWITCH SETTING": ["T,M,T,NONE"]}
    assert len(Solved(tmp_path, LINE | tables).volts("end")) == 1


@pytest.mark.parametrize(("kind", "name", "ohms"), [("REACTOR", "COIL", 0.8j), ("CAPACITOR", "PLATES", -0.3j)])
def test_reactance_in_series(tmp_path, kind, name, ohms):
    solved = Solved(tmp_path, ONE_SECTION | {f"SERIE {kind} SETTING": [f"S,{name}"]})
    assert sequences(solved.z("end")) == approx((0.1 + 1j + ohms, 0.2 + 1.5j + ohms), rel=1e-3)


def test_an_equivalent_in_per_unit(tmp_path):
    solved = Solved(tmp_path, LINE | {"SOURCE": [], "SOURCE EQUIVALENT": ["HEAD,20,0.1,0.5,0.2,0.6,1,100"]})
    assert sequences(solved.z("head")) == approx((0.4 + 2j, 0.8 + 2.4j), rel=1e-3)


@pytest.mark.parametrize("own", [{}, {"SOURCE": [], "SOURCE EQUIVALENT": ["END,12,1,1,1,1", "HEAD,12,0.1,1,0.2,1.5"]}])
def test_a_feeder_on_an_exported_substation_is_not_fed_twice(tmp_path, own):
    tables = {
        "SECTION": ["SUBSTATION=YARD", "S,HEAD,END,ABC", "FEEDER=EAST", "T,END,FAR,ABC"],
        "SOURCE EQUIVALENT": ["END,12,1,1,1,1"],
    }
    solved = Solved(tmp_path, LINE | tables | own)
    assert sequences(solved.z("far"))[0] == approx(0.1 + 1j, rel=1e-3)
    assert "own network feeds (1): end" in solved.summary


@pytest.mark.parametrize(
    ("device", "customers", "drawn"),
    [
        ("SPOT,0", ["A,0,30,10", "A,0,10,0", "C,0,5,0"], {"end.1": 40 + 10j, "end.3": 5}),
        ("SPOT,0", ["B,1,50,80"], {"end.2": 40 + 30j}),
        ("SPOT,0", ["B,2,40,-80"], {"end.2": 40 - 30j}),
        ("SPOT,0", ["B,3,10,100"], {"end.2": 69.28}),
        ("SPOT,0", ["ABC,0,30,0"], {"end.1": 10, "end.2": 10, "end.3": 10}),
        ("SPOT,2", ["C,0,30,0"], {"end.3.1": 30}),
        ("SPOT,2", ["AC,0,30,0"], {"end.3.1": 30}),
        ("DISTRIBUTED,0", ["A,0,30,0"], {"head.1": 15, "end.1": 15}),
        ("SPOT,0", ["A,0,99,0,2", "A,0,30,0,1"], {"end.1": 30}),
    ],
)
def test_loads(tmp_path, device, customers, drawn):
    tables = {"LOADS": [f"S,L,{device}"], "CUSTOMER LOADS": [f"S,L,{row}" for row in customers]}
    assert Solved(tmp_path, LINE | tables).kva("Load") == approx(drawn, rel=1e-3)


@pytest.mark.parametrize(("shares", "kw"), [("100,0,0", 108.16), ("0,100,0", 104), ("10,10,80", 100)])
def test_a_class_of_customers_follows_the_voltage_in_its_own_way(tmp_path, shares, kw):
    tables = {
        "SOURCE": ["GRID,HEAD,7.2053"],
        "CUSTOMER CLASS": [f"K,{shares}"],
        "CUSTOMER LOADS": ["S,L,A,0,100,0,1,K"],
    }
    assert Solved(tmp_path, LINE | tables).kva("Load") == approx({"end.1": kw}, rel=2e-3)


@pytest.mark.parametrize(
    ("kind", "row", "drawn"),
    [
        ("Capacitor", "S,L,Y,6.928,50,0,20", {"end.1 end.0": -50j, "end.3 end.0": -20j}),
        ("Capacitor", "S,S,Y,7.62,50,0,0", {"head.1 head.0": -41.33j}),
        ("Capacitor", "S,L,Y,6.928,50,0,0,25,A", {"end.1 end.0": -75j}),
        ("Capacitor", "S,L,Y,6.928,50,0,0,25,NONE", {"end.1 end.0": -50j}),
        ("Capacitor", "S,L,D,12,0,50,0", {"end.2 end.3": -50j}),
        ("Capacitor", "S,L,Y,40,,,,,,B,50", {"end.2 end.0": -50j}),
        ("Reactor", "S,Y,6.928,50", {f"end.{phase} end.0": 50j for phase in (1, 2, 3)}),
    ],
)
def test_shunts(tmp_path, kind, row, drawn):
    assert Solved(tmp_path, LINE | {f"SHUNT {kind.upper()} SETTING": [row]}).kva(kind) == approx(drawn, rel=5e-3)


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        ({"OVERHEADLINE SETTING": ["S,MAIN,1,1"]}, "disconnected sections (1): s"),
        ({"CUSTOMER LOADS": ["S,L,A,0,0,0,1,K,25"]}, "allocate them in CYME (1): l"),
        ({"CUSTOMER LOADS": ["X,L,A,0,1,0"]}, "that the export does not have (1): x"),
        ({"SECTION": ["S,HEAD,END,A"], "CUSTOMER LOADS": ["S,L,B,0,1,0"]}, "their bus does not have (1): l"),
    ],
)
def test_what_is_left_out_is_listed(tmp_path, tables, note):
    assert note in Solved(tmp_path, LINE | tables).summary


@pytest.mark.parametrize(("metres", "geographic"), [(1200, True), (30, False)])
def test_coordinates_are_degrees_only_if_the_lengths_agree(tmp_path, metres, geographic):
    tables = {"NODE": ["HEAD,-120.5,46.2", "END,-120.5,46.21"], "OVERHEADLINE SETTING": [f"S,MAIN,{metres}"]}
    network = Solved(tmp_path, LINE | tables).network
    assert (network.coordinates["end"], network.geographic) == ((-120.5, 46.21), geographic)


def test_names_stay_text_and_stay_apart(tmp_path):
    tables = {"SECTION": ["S,HEAD,P.1,ABC", "T,P.1,P_1,ABC", "U x=1 ! y,P_1,a\u2028Clear @b,ABC"]}
    solved = Solved(tmp_path, LINE | tables)
    assert solved.buses == {"head", "p_1", "p_1_2", "a_clear__b"}
    assert "p.1 is p_1_2" in solved.summary
