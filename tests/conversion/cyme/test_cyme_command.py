"""Exports as people save them, and as they spoil them."""

import contextlib
import json
import re

import pytest
from hypothesis import given

from conversion.cyme.exports import EQUIPMENT, EVERYTHING, text, write
from conversion.test_command import EDITS, fuzz, spoiled
from faultloc.conversion import Options, convert_cyme
from faultloc.errors import ConfigError
from faultloc.network.opendss import engine
from faultloc.network.opendss.text import read_model

CONFIG = """
circuits: {east: {file: east.dss}}
recorders:
  head:
    circuit: east
    station: HEAD
    terminals: [{line: trunk, bus: trunk_1, voltages: [VA, VB, VC], currents: [IA, IB, IC]}]
"""


def commands(folder):
    return [line for line in convert_cyme(folder, Options())[0].splitlines() if not line.startswith("!")]


def test_a_fault_on_a_converted_feeder_is_located(run, tmp_path):
    result = run("convert", write(tmp_path / "export", EVERYTHING), "--output", tmp_path / "east.dss")
    assert result.exit_code == 0 and "Left out: [PHOTOVOLTAIC SETTINGS] (1): roof" in result.output
    config = tmp_path / "faultloc.yaml"
    config.write_text(CONFIG)
    made = run("simulate", "-c", config, "--line", "rise", "--at", 0.6, "--type", "ag", "--output", tmp_path / "in")
    assert made.exit_code == 0, made.output
    located = run("locate", "-c", config, "--json", *(tmp_path / "in").glob("*.cfg"))
    location = json.loads(located.stdout)["events"][0]["location"]
    assert (location["line"], location["fraction"]) == ("rise", pytest.approx(0.6, abs=0.03))


def semicolons(content):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", content.replace(",", ";"))


def padded(content):
    return "".join(line + "," * (30 - line.count(",")) + "\n" for line in content.splitlines())


@pytest.mark.parametrize(
    "saved",
    [
        lambda content: content.encode("utf-16"),
        lambda content: content.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda content: content.replace("new", "tendue à côté").encode("cp1252"),
        lambda content: content.lower().replace(",", " , ").encode(),
        lambda content: content.replace(",", "\t").encode(),
        lambda content: semicolons(content).encode(),
        lambda content: padded(content).encode(),
        lambda content: content.replace("MILL", '"MILL"').encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, saved):
    folder = write(tmp_path / "export", EVERYTHING)
    clean = commands(folder)
    for file in folder.iterdir():
        file.write_bytes(saved(file.read_text()))
    assert commands(folder) == clean


def test_repeated_files_and_other_text_change_nothing(tmp_path):
    folder = write(tmp_path / "export", EVERYTHING)
    clean = commands(folder)
    for file in list(folder.iterdir()):
        file.with_name(f"second {file.stem}.TXT").write_bytes(file.read_bytes())
    (folder / "readme.txt").write_text("[Notes]\nFrom the planning office")
    assert commands(folder) == clean


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("network", "[SI]", "", r"network.txt:\d+: has no \[SI\] or \[IMPERIAL\]"),
        ("network", "MAIN,2000.0", "MAIN,2000,5,0", "5 values for 4 columns"),
        ("network", "MAIN,2000.0", "MAIN,2 km", "Length is 2 KM, which is not a number"),
        ("network", "MAIN,2000.0", "MAIN,", "has no Length"),
        ("network", "MAIN,2000.0", "MAIN,-5", "outside 0 to"),
        ("network", "MAIN,2000.0", "MINE,2000", r"names MINE, which is in no \[LINE\] table"),
        ("network", "OLD,BUILT", "TRUNK,BUILT", "second line on its section"),
        ("network", "RISE,OAK,OAK", "RISE,OAK,NONE", "no conductor on phase B"),
        ("network", "FARM,B", "FARM,red", "names no phases"),
        ("network", "OLD,IDLE", "TIE,IDLE", "TIE differs from its namesake"),
        ("network", "[SOURCE", "[OTHER", "has no source"),
        ("network", "[SECTION]", "[OTHER]", r"no .txt file with a \[SECTION\] table"),
        ("network", "FORMAT_NODE=", "", "no FORMAT line"),
        ("equipment", "ARM,-1.0,9.0", "ARM,-0.3,9.5", "puts wires on each other"),
        ("equipment", "0.31,0.32,0.33,0.71,0.72", "0.31,0,0.33,0.71,0", "no impedance that a line on ABC"),
    ],
)
def test_a_wrong_export_is_refused_and_writes_nothing(run, tmp_path, file, old, new, message):
    path = write(tmp_path / "export", EVERYTHING) / f"{file}.txt"
    path.write_text(path.read_text().replace(old, new))
    result = run("convert", path.parent, "-o", tmp_path / "a.dss")
    assert (result.exit_code, (tmp_path / "a.dss").exists()) == (2, False)
    assert re.search(message, result.output)


@pytest.mark.parametrize(
    ("words", "message"),
    [(["a.yaml"], "is a CYME export"), (["a.txt"], "grid.dss for a CYME"), (["a.dss", "--kv", 12], "--kv is not for")],
)
def test_wrong_usage(run, tmp_path, words, message):
    result = run("convert", write(tmp_path / "export", EVERYTHING), "-o", tmp_path / words[0], *words[1:])
    assert result.exit_code == 2 and message in result.output


@fuzz
@given(EDITS)
def test_a_spoiled_export_is_refused_or_gives_a_model_that_opendss_takes(tmp_path, edits):
    (tmp_path / "all.txt").write_text(spoiled(text(EQUIPMENT | EVERYTHING), edits), encoding="utf-8")
    with contextlib.suppress(ConfigError):
        (tmp_path / "a.dss").write_text(convert_cyme(tmp_path, Options())[0], encoding="utf-8")
        engine.run("clear")
        for command in read_model(tmp_path / "a.dss").commands:
            engine.carry_out(command.text, command.place)
        assert engine.bus_names()
