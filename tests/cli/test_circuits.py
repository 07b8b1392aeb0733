import json
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from benchmarks.rig import QUARRY, WEIR
from faultloc.network.circuit import load_circuit
from faultloc.network.outages import without_line

CIRCUIT = Path(__file__).parents[2] / "circuits" / "valley115.yaml"


def event_of(result):
    [event] = json.loads(result.stdout)["events"]
    return event


@pytest.mark.parametrize(
    ("words", "lines"),
    [(("--keep", "Weir,quarry"), {"weir_quarry"}), (("--around", "mill", "--depth", 1), {"quarry_mill"})],
)
def test_reduce_proves_itself_and_places_no_fault_on_the_equivalent(tmp_path, run, words, lines):
    result = run("reduce", CIRCUIT, *words, "--output", tmp_path / "small.dss")
    network = load_circuit("small", tmp_path / "small.dss").network

    assert float(result.stdout.split("model: ")[1].split()[0]) < 0.001
    assert {name for name, line in network.lines.items() if line.faultable} == lines


def test_reduce_suggests_a_near_bus_and_writes_nothing(tmp_path, run):
    result = run("reduce", CIRCUIT, "--keep", "weir,quary", "--output", tmp_path / "small.dss")

    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "Did you mean quarry" in result.stderr


def test_a_depth_gives_the_full_models_answer(rig, command):
    records = rig.simulate(0.6, "BG", "quarry_mill", [QUARRY], ohms=8)
    rig.configure(circuits={"valley115": {"depth": 1}})

    assert event_of(command("locate", "--json", *records))["location"]["fraction"] == pytest.approx(0.6, abs=0.005)


@pytest.mark.parametrize("depth", [None, 1])
def test_an_ignored_outage_misleads_and_the_list_puts_it_right(rig, command, depth):
    """With currents alone, as in the thesis, so that the sources matter. The outage is outside the kept area."""
    terminal = rig.config.recorders[QUARRY].terminals[1].model_dump(mode="json") | {"voltages": []}
    rig.configure(recorders={QUARRY: {"terminals": [terminal]}}, circuits={"valley115": {"depth": depth}})
    rig.network = without_line(replace(rig.network, sources=rig.network.sources[:2]), "weir_harbour_1")
    records = rig.simulate(0.3, "ABC", "quarry_mill", [QUARRY], ohms=0.01)
    errors = []
    for end in ("2001-01-02", "2999-01-01"):
        listed = [
            item | {"start": "2001-01-01", "end": end}
            for item in ({"generator": "harbour"}, {"line": "weir_harbour_1"})
        ]
        (rig.folder / "outages.yaml").write_text(yaml.safe_dump(listed))
        rig.configure(circuits={"valley115": {"outages": "../outages.yaml"}})
        event = event_of(command("locate", "--json", *records))
        errors.append(abs(event["location"]["fraction"] - 0.3))

    assert event["outages"] == ["generator harbour out", "line weir_harbour_1 out"]
    assert errors[0] > 0.03 and errors[1] < 0.005


def test_a_monitored_line_that_is_dead_is_noticed(rig, command):
    rig.network = without_line(rig.network, "weir_harbour_2")
    opened = rig.network.lines["weir_harbour_2"]
    rig.network.lines["weir_harbour_2"] = replace(opened, from_bus="weir")
    event = event_of(command("locate", "--json", *rig.simulate(0.7, "AG", "weir_harbour_1")))

    assert any("weir_harbour_2 carries no current" in text for text in event["warnings"])
    assert event["location"]["fraction"] == pytest.approx(0.7, abs=0.01)


def test_reach_tells_own_lines_from_those_it_confuses(rig, command):
    result = command("reach", "--json", "--recorder", QUARRY, "--plots", rig.folder / "plots")
    rows = {row["line"]: row for row in json.loads(result.stdout)[QUARRY]}

    assert (rows["weir_quarry"]["verdict"], rows["quarry_mill"]["verdict"]) == ("located", "located")
    assert rows["weir_quarry"]["interval_percent"] < 5.5
    assert "weir_harbour_2" in rows["weir_harbour_1"]["confused_with"]
    assert [path.read_bytes()[:4] for path in (rig.folder / "plots").iterdir()] == [b"\x89PNG"]
    assert "Confused with" in command("reach", "--recorder", WEIR, "--lines", 1).stdout


def test_init_drafts_a_config_that_locates_once_the_line_data_is_in(rig, run):
    rig.configure(recorders={QUARRY: {"station": 'Quarry: "East" #2'}})
    [record], folder = rig.simulate(0.75, recorders=[QUARRY]), rig.folder / "new"
    assert run("init", folder, "--record", record).exit_code == 0
    config, lines = folder / "faultloc.yaml", folder / "circuits/lines.yaml"
    unfinished = run("check", "--config", config)
    assert unfinished.exit_code == 2 and "needs length, z1, z0" in unfinished.stderr

    text = lines.read_text()
    for key, value in (("length:", 48), ("z1:", [4.1, 22.6]), ("z0:", [15.8, 70.1])):
        text = text.replace(f"    {key} ", f"    {key} {value} ")
    lines.write_text(text)
    assert run("check", "--config", config, record).exit_code == 0
    assert event_of(run("locate", "--config", config, "--json", record))["location"]["distance_km"] == pytest.approx(
        12, abs=0.3
    )

    before = config.read_text()
    [entry] = yaml.safe_load(run("init", folder, "--record", rig.simulate()[0]).stdout).values()
    assert (entry["station"], len(entry["terminals"]), entry["terminals"][0]["trip"]) == ("WEIR", 3, "QUARRY TRIP")
    assert config.read_text() == before
