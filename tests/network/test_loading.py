from pathlib import Path

import pytest

from faultloc.errors import CircuitError
from faultloc.network.circuit import load_circuit
from faultloc.network.opendss import text as dss_text
from network.samples import from_dss, from_yaml, line, sample

SMALL = "New Circuit.small basekv=12.47 bus1=a\nNew Line.ab bus1=a bus2=b length=2 units=km\n"
AB = line("ab", "a", "b")


def test_a_feeder_keeps_its_phases_lengths_and_switches():
    lines = {k: (v.phases, v.length_m, v.faultable) for k, v in sample("feeder").network.lines.items()}
    assert lines == {
        "head": ((0, 1, 2), 3000, True),
        "recloser": ((0, 1, 2), 0, False),
        "tail": ((0, 1, 2), 2500, True),
        "pair": ((0, 2), 1500, True),
        "single": ((2,), 800, True),
    }


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lines": [AB | {"z1": 18}]}, r"z1.*two numbers"),
        ({"lines": [AB | {"z1": [0, 0]}]}, r"z1.*tie"),
        ({"lines": [AB | {"z0": [-1, 50]}]}, "negative resistance"),
        ({"lines": [AB | {"lenght": 4}]}, r"lenght.*length"),
        ({"lines": [AB | {"length": 40000}]}, "length_unit"),
        ({"lines": [AB | {"to": "a"}]}, "same bus"),
        ({"lines": [AB, AB]}, "used twice"),
        ({"lines": [AB], "loads": [{"bus": "bb", "kw": 1}]}, "Did you mean b"),
        ({"lines": [AB], "mutuals": [{"lines": ["ab", "abc"], "z0m": [1, 9]}]}, "no line abc"),
        ({"lines": [AB, line("two", "a", "b")], "mutuals": [{"lines": ["ab", "two"], "z0m": [20, 90]}]}, "its unit"),
        ({}, "lines"),
    ],
)
def test_a_wrong_circuit_file_is_explained(tmp_path, keys, message):
    with pytest.raises(CircuitError, match=rf"circuit\.yaml.*{message}"):
        from_yaml(tmp_path, **keys)


@pytest.mark.parametrize(
    "command",
    [
        "Solve\nShow Voltages",
        "Solve\nExport Voltages {folder}/out.csv",
        "Solve\nexp currents {folder}/out.csv",
        "Save Circuit dir={folder}/saved",
        "DOScmd touch {folder}/ran",
        "Dump debug",
        "CD {folder}",
        "Set DataPath={folder}/made Tracecontrol=yes DemandInterval=yes",
        "New Loadshape.day npts=2 mult=[1 2] action=dblsave",
        "New Loadshape.day npts=2 mult=[1 2]\n~ act=sngsave",
        "New Loadshape.day npts=2 mult=[1 2] a=d",
        "New Loadshape.day npts=2 mult=[1 2]\n'action'=(sngsave)",
        "New TShape.day npts=2 temp=[1 2] ac=dblsave",
        "New EnergyMeter.m Line.ab 1 zonedump",
        "New EnergyMeter.m element=Line.ab\nCalcVoltageBases\nEnergyMeter.m.action=zonedump",
        "New Generator.g bus1=b kv=12.47 kw=10 debugtrace=yes",
        "New Generator.g bus1=b kv=12.47 kw=10 deb=yes",
        "var @verb=export\n@verb voltages {folder}/out.csv",
    ],
)
def test_a_model_cannot_write_or_run_anything(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    circuit = from_dss(tmp_path, SMALL + command.format(folder=tmp_path))
    assert list(circuit.network.lines) == ["ab"]
    assert [path.name for path in Path.cwd().iterdir()] == ["model.dss"]


@pytest.mark.parametrize(
    "command",
    [
        "New Generator.g bus1=b model=6 UserModel=missing.so",
        "New Generator.g bus1=b\n~ shaftm=missing.so",
        "New Generator.g bus1=b\nusermodel=missing.so",
        "New Generator.g bus1=b\nDisable Line.ab\n~ usermodel=missing.so",
        "New Generator.g bus1=b\nSet class=Generator\nBatchEdit g u=missing.so",
        "New Generator.g bus1=b\nEdit .g u=missing.so",
        "New Storage.s bus1=b\nStorage.s.DynaDLL=missing.so",
        "New PVSystem.p bus1=b\nBatchEdit PVSystem..* usermodel=missing.so",
    ],
)
def test_a_user_model_is_refused(tmp_path, command):
    with pytest.raises(CircuitError, match=r"model\.dss:\d.*program library"):
        from_dss(tmp_path, SMALL + command)


def test_a_redirect_loop_is_refused(tmp_path):
    (tmp_path / "other.dss").write_text("Redirect model.dss")
    with pytest.raises(CircuitError, match="redirects to itself"):
        from_dss(tmp_path, SMALL + "Redirect other.dss")


def test_redirects_are_found_as_windows_finds_them(tmp_path):
    (tmp_path / "Parts").mkdir()
    (tmp_path / "Parts" / "More.DSS").write_text("New Line.bc bus1=b bus2=c length=1 units=mi")
    assert from_dss(tmp_path, SMALL + r"Redirect parts\more.dss").network.lines["bc"].length_m == 1609.344


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALL + "New Line.bc bus1=b bus2=c linecode=missing", r"model\.dss:3: OpenDSS says"),
        (SMALL + "Redirect gone.dss", r"model\.dss:3: there is no file gone\.dss"),
        (SMALL + "Edit Line.ab length=2,5 units=km", r"model\.dss:3: 2,5 .*decimal mark"),
        (SMALL + "Set loadmult=0,5", r"model\.dss:3: 0,5 .*decimal mark"),
        (SMALL + "Nwe Line.bc bus1=b bus2=c", r"model\.dss:3: 'Nwe' .*Did you mean new"),
        (SMALL + "Redirect " + "x" * 300, r"model\.dss:3: .*Check the path"),
        ("! nothing", "defines no circuit"),
    ],
)
def test_a_broken_model_names_its_line(tmp_path, text, message):
    with pytest.raises(CircuitError, match=message):
        from_dss(tmp_path, text)


@pytest.mark.parametrize(
    "typed",
    [
        "Edit\u00a0Line.ab\tlength=7\u00a0units=km",
        "Edit Line.ab x0=−0.1 length=“7”",
        "Ed,Line.ab,length=7,units=km",
        "   length=7",
        "˜ length=7",
        "ab.length=7",
        "Redirect “my part.dss”",
        "Redirect my part.dss",
        r'Redirect "C:\Models\2026\My Part.dss"',
    ],
)
def test_a_model_as_people_type_it(tmp_path, typed):
    (tmp_path / "my part.dss").write_text("Line.ab.length=7")
    assert from_dss(tmp_path, SMALL + typed).network.lines["ab"].length_m == 7000


@pytest.mark.parametrize(
    "text",
    [
        "\n" * (dss_text.MAX_LINES + 1),
        "~ " + "x" * dss_text.MAX_LINE_LENGTH,
        f"var @a={'x' * 10_000}\n~ {'@a ' * 1000}",
        "Redirect 0.dss",
        "Redirect empty.dss\n" * dss_text.MAX_FILES,
    ],
    ids=["lines", "line length", "variables", "nesting", "files"],
)
def test_a_model_past_the_limits(tmp_path, text):
    (tmp_path / "empty.dss").touch()
    for level in range(dss_text.MAX_NESTING + 1):
        (tmp_path / f"{level}.dss").write_text(f"Redirect {level + 1}.dss")
    with pytest.raises(CircuitError, match="limit"):
        from_dss(tmp_path, text)


def test_a_missing_file_is_a_circuit_error(tmp_path):
    with pytest.raises(CircuitError, match=r"gone\.dss"):
        load_circuit("test", tmp_path / "gone.dss")
