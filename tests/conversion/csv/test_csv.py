import cmath
import math
import shutil

import pytest
import yaml

from conversion.faults import TABLES, Converted, by_hand, parallel
from faultloc.errors import ConfigError

BASE = 138**2 / 100
QUARRY_Z1 = (0.005 + 0.05j) * BASE + (2.5 + 20j) / 2
QUARRY_Z0 = (0.004 + 0.04j) * BASE + (8.5 + 60j + 6.5 + 35.5j) / 2
MILL_Z1, MILL_Z0 = QUARRY_Z1 + 1.25 + 6j, QUARRY_Z0 + 3.5 + 18j


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(TABLES, tmp_path / "tables")


@pytest.fixture
def convert(folder):
    def converted(options=None, **tables):
        for name, text in tables.items():
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
        return Converted(folder, frequency=60, **options or {})

    return converted


def currents(kv, z1, z0):
    return pytest.approx(by_hand(kv, z1, z0), rel=2e-4)


def test_the_tables_give_the_fault_currents_worked_by_hand(convert):
    made, own = convert(), 13.8**2 / 20
    assert made.amps("quarry") == currents(138, QUARRY_Z1, QUARRY_Z0)
    assert made.amps("town") == currents(13.8, MILL_Z1 / 100 + (0.005 + 0.105j) * own, 0.095j * own + 3 * 2)
    assert math.degrees(cmath.phase(made.volts("town"))) == pytest.approx(-30, abs=0.01)
    assert made.network.open_switches == {"coupler": ("quarry", "spare")}
    assert made.network.coordinates["mühle"] == (-120.3, 46.5)
    assert "Left out: lines out of service (1): old" in made.header


@pytest.mark.parametrize(
    ("unit", "scale", "options"),
    [
        (" (Ω)", 1, {}),
        ("", 1, {"unit": "ohm"}),
        (" [p.u.]", BASE, {"base_mva": 100, "unit": "ohm"}),
        ("pu", BASE, {"base_mva": 100}),
        ("", BASE * 10, {"unit": "pu", "base_mva": 10}),
        (" %", BASE / 100, {"base_mva": 100}),
        (" (Ohms/mile)", 10, {}),
        ("_ohm_per_km", 16.09344, {}),
        (" %/mi", BASE / 10, {"base_mva": 100}),
        ("/mi", 10, {"unit": "ohm"}),
    ],
)
def test_every_unit_gives_the_same_line(convert, unit, scale, options):
    headings = ",".join(f"{name}{unit}" for name in ("R1", "X1", "R0", "X0"))
    values = ",".join(str(value / scale) for value in (1, 8, 3, 24))
    made = convert(
        options, lines=f"From Bus,To Bus,Ckt,Length (mi),{headings}\n101,0102,A,10,{values}", mutuals="line1,line2,x0m"
    )
    line = made.network.lines["weir_quarry_a"]
    assert made.network.sequence_impedances(line) == pytest.approx((1 + 8j, 3 + 24j), rel=1e-3)


def test_a_coupling_with_a_minus_sign_follows_the_lines_directions(convert):
    made = convert(mutuals="line1,line2,r0m_ohm,x0m_ohm\nnorth,south,-6.5,-35.5\nsouth,north,-6.5,-35.5")
    assert made.amps("quarry") == currents(138, QUARRY_Z1, QUARRY_Z0)


def test_three_windings(convert):
    made = convert(
        {"unit": "ohm"},
        buses="name,kv,number\nWeir,138,101\nQuarry,138\nMühle,138\nSpare,138\nTown,69\nDelta,13.8",
        transformers="from,to,tertiary,connection,x1,x1_13,x1_23\nMühle,Town,Delta,YNa0d1,20,70,50",
    )
    assert made.amps("town") == currents(69, (MILL_Z1 + 20j) / 4, parallel(MILL_Z0 + 20j, 50j) / 4)
    assert math.degrees(cmath.phase(made.volts("delta"))) == pytest.approx(-30, abs=0.01)


@pytest.mark.parametrize(
    ("connection", "z0"), [("YNa0", MILL_Z0 + 18j + 3 * 2 * (2 - 1) ** 2), ("Dzn0", 18j + 3 * 2 * 2**2)]
)
def test_the_neutral_of_an_autotransformer_and_of_a_zigzag(convert, connection, z0):
    made = convert(
        {"unit": "ohm"},
        buses="name,kv,number\nWeir,138,101\nQuarry,138\nMühle,138\nSpare,138\nTown,69",
        transformers=f"from,to,connection,x1,x0,rn2\nMühle,Town,{connection},20,18,2",
    )
    assert made.amps("town") == currents(69, (MILL_Z1 + 20j) / 4, z0 / 4)


def test_a_coupling_in_two_stretches(convert):
    headings = "line1,line2,r0m_ohm,x0m_ohm,start1_percent,end1_percent,start2_percent,end2_percent"
    made = convert(mutuals=f"{headings}\nnorth,south,1.3,7.1,0,20,80,100\nnorth,south,5.2,28.4,20,,,80")
    assert made.text.count("along_percent") == 2
    assert made.amps("quarry") == currents(138, QUARRY_Z1, QUARRY_Z0)


def test_loads_and_shunts(convert):
    made = convert(loads="bus,MW,Mvar\nQuarry,40,10", shunts="bus,kvar,connection\nQuarry,25000,Wye-G\nQuarry,-5000,")
    assert made.volts("quarry") == pytest.approx(138e3 / 3**0.5 / (1 + QUARRY_Z1 * (40 + 10j) / 138**2), rel=1e-5)


def test_a_mapping_names_other_files_headings_and_units(convert, folder):
    (folder / "sources.csv").unlink()
    (folder / "Netz.txt").write_bytes("Export\nKnoten;R;Xk;Ro;Xo;MVA;Süd\nWeir;0,5;5;0,4;4;9;x\n".encode("cp1252"))
    (folder / "relays.csv").write_text("x")
    mapping = folder / "mapping.yaml"
    mapping.write_text("sources: {file: Netz.txt, unit: percent, base_mva: 100, columns: {bus: Knoten, x1: Xk}}")
    made = convert({"mapping": mapping})
    assert made.amps("quarry") == currents(138, QUARRY_Z1, QUARRY_Z0)
    assert "columns of Netz.txt (1): Süd" in made.header
    assert "no known table (1): relays.csv" in made.header
    mapping.write_text("sources:\n  columns: {buss: Knoten}")
    with pytest.raises(ConfigError, match=r"mapping.yaml:2: .*Did you mean bus"):
        convert({"mapping": mapping})


def test_one_table_of_lines_is_enough(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/Lines.CSV").write_text("from,to,r,x\na,b,1,9.6")
    made = Converted(tmp_path / "in", frequency=50, kv=33, unit="ohm")
    assert made.network.lines["a_b"].length_m == 24_000
    assert "no source is given" in made.header


@pytest.mark.parametrize(
    "name", ["null", "no", "1e3", "a: b #c", "*x", "x}\nkv: 1", "a\u2028kv: 1", "a\\b'", "<<", "ß~2"]
)
def test_names_stay_text(tmp_path, name):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/lines.csv").write_text(
        f'name,from,to,r,x,"{name} note"\n"{name}","{name}",b,1,9,1', encoding="utf-8"
    )
    made = Converted(tmp_path / "in", frequency=50, kv=33, unit="ohm")
    (line,), plain = made.network.lines.values(), yaml.safe_load(made.text)
    assert (
        line.name
        == line.from_bus
        == plain["lines"][0]["name"]
        == " ".join(name.split()).replace("~", "-").replace("<", "-")
    )
    assert plain["kv"] == 33


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("sources", "bus,x1\nWeir,5", r"sources.csv:2: the unit of x1 is not stated.*--unit"),
        ("sources", "bus,x1_pu\nWeir,5", r"sources.csv:2: .*no stated base"),
        ("sources", "bus,x1_pu,MVA\nWeir,5,50", r"sources.csv:2: .*own rating"),
        ("sources", "bus,x1_ohm\nWier,5", r"sources.csv:2: .*Did you mean weir"),
        ("sources", "bus,x1_ohm\nWeir,0", r"sources.csv:2: its z1 .*neither zero"),
        ("sources", "bus,x1_ohm\nWeir,5%", r"sources.csv:2: x1 is '5%'"),
        ("sources", "bus,x1_ohm,status\nWeir,5,maybe", r"sources.csv:2: .*Write 1 or 0"),
        ("sources", "name,bus,x1_ohm\ng,Weir,5\nG,Quarry,5", r"sources.csv:3: name: g is used twice"),
        ("lines", "from,to,r_ohm,x_ohm,length\nWeir,Quarry,1,5,3", r"lines.csv:2: .*--length-unit"),
        ("lines", "from,to,r_ohm,x_ohm,b\nWeir,Quarry,1,5,3", r"lines.csv:2: .*b1_us or b1_pu"),
        ("lines", "from,to,r_ohm/km,x_ohm/km\nWeir,Quarry,1,5", r"lines.csv:2: .*there is no length"),
        ("lines", "from,to,r_ohm,x_ohm\nWeir,Town,1,5", r"lines.csv:2: joins 138 kV to 13.8 kV"),
        ("lines", "name,from,to,r_ohm,x_ohm\n2-Jan,Weir,Quarry,1,5", r"lines.csv:2: .*made a date of"),
        ("lines", "from,to,r_ohm\nWeir,Quarry,1", r"lines.csv:1: has no column x1"),
        ("lines", "from,to,r,x" + "\n" * 100_001, r"limit of 100,000 rows"),
        ("mutuals", "line1,line2,x0m_ohm\nnorth,sout,5", r"mutuals.csv:2: .*Did you mean south"),
        ("mutuals", "line1,line2,x0m_ohm\nnorth,south,500", r"mutuals.csv:2: z0m: is as large"),
        ("transformers", "from,to,x_ohm,conn\nWeir,Town,5,Dzn0", "transformers.csv:2: x0 is empty"),
        ("transformers", "from,to,x_ohm,conn,kv1\nWeir,Town,5,Dyn1,13.8", r"transformers.csv:2: .*windings' order"),
        ("buses", "name,kv\nWeir,138000", r"buses.csv:2: kv is 138000"),
        ("buses", "name,kv,no\nWeir,138,1\nWeir,13.8,2", r"lines.csv:2: .*may be weir_1 or weir_2"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_table_is_refused_at_its_line(convert, table, text, message):
    with pytest.raises(ConfigError, match=message):
        convert(**{table: text})
