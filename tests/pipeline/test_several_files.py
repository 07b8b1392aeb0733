"""Recorders that write several files for one fault: one for each line, or an ordinary and a travelling-wave one."""

import json
import os
from dataclasses import replace

import pytest
import yaml

from benchmarks.learning import History
from benchmarks.rig import QUARRY, WEIR, eventually
from faultloc.network.calibration import read_calibration
from faultloc.records import read_record, write_comtrade
from location.waves.lines import OVERHEAD, START_NS, bus_currents, recorded

LINES = {"QUARRY": "weir_quarry", "HARBOUR1": "weir_harbour_1", "HARBOUR2": "weir_harbour_2"}
WAVES = {"line": "weir_quarry", "bus": "weir", "currents": ["TWA", "TWB", "TWC"]}


def terminal(prefix, **keys):
    currents = [f"{prefix} I{phase}" for phase in "ABC"]
    return {"line": LINES[prefix], "bus": "weir", "currents": currents, "voltages": ["VA", "VB", "VC"]} | keys


def listing(rig, *terminals):
    rig.configure(recorders={WEIR: {"terminals": list(terminals)}})


def file_for_each_line(path, *, named=True):
    """Each has one line's currents and then the bus's voltages. Unless `named`, all call their currents IA, IB, IC."""
    record, paths = read_record(path), {}
    for prefix in LINES:
        currents = [channel for channel in record.analog if channel.name.startswith(prefix)]
        currents = currents if named else [replace(channel, name=channel.name[-2:]) for channel in currents]
        voltages = [channel for channel in record.analog if channel.unit == "V"]
        paths[prefix] = path.with_name(f"{path.stem}_{prefix}.cfg")
        write_comtrade(replace(record, analog=(*currents, *voltages)), paths[prefix])
    return paths


def ordinary_and_waves(rig):
    """Of a fault 12 km from weir."""
    [whole] = rig.simulate(0.25, "BG", start_ns=START_NS - 10**8)
    runs, path = [("a", "f", 12, OVERHEAD), ("f", "b", 36, OVERHEAD)], rig.folder / "waves.cfg"
    [wave] = bus_currents(runs, {"a": 150, "b": 150, "f": 250}, "f", [0], 1.2e-3)
    record = read_record(recorded(wave, path, "WEIR", device="DFR"))
    analog = tuple(replace(own, name=name) for own, name in zip(record.analog, WAVES["currents"], strict=True))
    write_comtrade(replace(record, analog=analog), path)
    return file_for_each_line(whole)["QUARRY"], path


@pytest.fixture
def locate(command):
    return lambda *paths: json.loads(command("locate", "--json", *paths).stdout)["events"]


def fitted_currents(event):
    readings = (reading for seen in event["observations"] for reading in seen["readings"])
    return {reading["channel"] for reading in readings if reading["simulated"] and reading["unit"] == "A"}


def codes(event):
    return {finding["code"] for finding in event["findings"]}


@pytest.mark.parametrize(
    "terminals",
    [
        [terminal("QUARRY"), WAVES],
        [WAVES, terminal("HARBOUR1"), terminal("QUARRY")],
        [WAVES | {"currents": [1, 2, 3]}, terminal("QUARRY", currents=[1, 2, 3], voltages=[4, 5, 6])],
    ],
)
def test_ordinary_and_wave_files_share_an_entry_and_an_event(rig, locate, terminals):
    paths = ordinary_and_waves(rig)
    listing(rig, *terminals)
    [event] = locate(*paths)
    assert (event["fault_type"], event["location"]["method"], event["doubt"]) == ("BG", "travelling_wave", None)
    assert event["location"]["distance_km"] == pytest.approx(12, rel=0.01)
    assert [(seen["recorder"], seen["line"]) for seen in event["observations"]] == [(WEIR, "weir_quarry")] * 2
    assert [len(seen["readings"]) for seen in event["observations"]] == [6, 0]
    assert codes(event) == {"wave_velocity_not_set"}


@pytest.mark.parametrize("line", LINES.values())
@pytest.mark.parametrize("recorders", [[WEIR], [WEIR, QUARRY]])
def test_the_files_of_all_lines_are_used(rig, locate, line, recorders):
    whole, *far = rig.simulate(0.3, line=line, recorders=recorders)
    [event] = locate(*file_for_each_line(whole).values(), *far)
    assert (event["location"]["line"], event["doubt"], event["suspects"]) == (line, None, [])
    assert event["location"]["fraction"] == pytest.approx(0.3, abs=0.01)
    assert event["location"]["measured_from"] == "weir"
    own = [seen for seen in event["observations"] if seen["recorder"] == WEIR]
    assert own[0]["line"] == line and {seen["line"] for seen in own} == set(LINES.values())
    if not far:  # Two ends may place the fault without the other lines.
        assert fitted_currents(event) == fitted_currents(locate(whole)[0]) != set()


def test_a_line_that_notices_the_fault_late_joins_it_and_a_later_fault_does_not(rig, locate):
    def files(late_s):
        return file_for_each_line(rig.simulate(0.3, start_ns=START_NS + round(late_s * 1e9), cycles=10)[0])

    first = files(0)["QUARRY"].rename(rig.folder / "first.cfg")
    next((rig.folder / "made").glob("*_QUARRY.dat")).rename(first.with_suffix(".dat"))
    assert len(locate(first, files(0.1)["HARBOUR1"])) == 1
    assert len(locate(first, files(2)["HARBOUR1"])) == 2


def test_the_service_makes_one_event_of_all_the_files(rig, mail):
    ordinary, waves = ordinary_and_waves(rig)
    paths = [waves, *(ordinary.with_name(ordinary.name.replace("QUARRY", prefix)) for prefix in LINES)]
    listing(rig, *map(terminal, LINES), WAVES)
    with rig:
        event = rig.event_of(*map(rig.drop, paths))
        eventually(lambda: mail.naming(waves.name))
    assert (len(rig.events), event.line, event.location.method) == (1, "weir_quarry", "travelling_wave")
    assert [row[0] for row in rig.database.rows("SELECT DISTINCT recorder FROM records")] == [WEIR]


def test_the_file_of_a_line_that_is_not_listed_is_not_offered_to_another_line(rig, command):
    paths = file_for_each_line(rig.simulate()[0])
    listing(rig, terminal("QUARRY"), terminal("HARBOUR1"))
    result = command("check", paths["HARBOUR2"])
    assert result.exit_code == 2 and "Did you mean" not in result.output
    assert "It has HARBOUR2 IA, HARBOUR2 IB, HARBOUR2 IC, VA, VB, VC. If it is the file of another" in result.stderr


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"currents": ["HARBOUR2 IA", "HARBOR2 IB", "HARBOUR2 IC"]}, "HARBOR2 IB. Did you mean HARBOUR2 IB?"),
        ({"voltages": ["VA", "VB", "VX"]}, "no channel VX."),
        ({"plus_currents": ["TIE IA", "TIE IB", "TIE IC"]}, "no channel TIE IA."),
        ({"currents": ["VA", "VB", "VC"]}, "channel VA is in V"),
        ({"currents": [], "voltages": ["VA", "VB", "VX"]}, "no channel VX."),
        ({"currents": [31, 32, 33]}, "no channel 31."),
        ({"currents": [4, 5, 6]}, "channel 4 is in V"),
        ({"currents": ["HARBOR2 IA", "HARBOR2 IB", "HARBOR2 IC"]}, "line weir_harbour_2 is left out"),
    ],
)
def test_a_typing_error_in_one_terminal_is_told(rig, command, locate, keys, said):
    [whole] = rig.simulate()
    listing(rig, terminal("QUARRY"), terminal("HARBOUR1"), terminal("HARBOUR2", **keys))
    result = command("check", whole)
    assert result.exit_code == 2 and said in result.stderr and "HARBOUR1 I" not in result.stderr
    assert any(said in finding["text"] for finding in locate(whole)[0]["findings"])


def test_check_looks_for_each_terminal_and_names_one_that_no_file_has(rig, command):
    for age_s, path in enumerate(file_for_each_line(rig.simulate()[0]).values()):
        os.utime(rig.drop(path), (1e9 - age_s, 1e9 - age_s))
    result = command("check")
    assert result.stdout.count("its channels are in") == 3 and "Caution" not in result.stdout

    listing(rig, *map(terminal, LINES), WAVES)
    result = command("check")
    assert result.exit_code == 0 and "has all the channels of this terminal of line weir_quarry" in result.stdout


def test_files_with_the_same_channel_names_need_an_entry_each(rig, locate):
    paths = file_for_each_line(rig.simulate(0.3, line="weir_harbour_2")[0], named=False)
    terminals = {prefix: terminal(prefix, currents=["IA", "IB", "IC"]) for prefix in LINES}
    listing(rig, *terminals.values())
    assert "shared_currents" in codes(locate(paths["HARBOUR2"])[0])

    entries = {
        prefix: {"station": "WEIR", "path": f"*_{prefix}.*", "circuit": "valley115", "terminals": [own]}
        for prefix, own in terminals.items()
    }
    rig.configure(recorders={WEIR: None} | entries)
    [event] = locate(*paths.values())
    assert event["location"]["line"] == "weir_harbour_2" and "shared_currents" not in codes(event)


def test_voltages_are_borrowed_from_the_lenders_file_that_has_them(rig, locate):
    ordinary, waves = ordinary_and_waves(rig)
    record, relay = read_record(ordinary), rig.folder / "relay.cfg"
    write_comtrade(replace(record, station="RELAY", analog=record.analog[:3]), relay)
    listing(rig, WAVES, terminal("QUARRY"))
    borrower = terminal("QUARRY", voltages=[], voltages_from=WEIR)
    rig.configure(recorders={"relay": {"station": "RELAY", "circuit": "valley115", "terminals": [borrower]}})
    assert "voltages_not_borrowed" not in codes(locate(waves, ordinary, relay)[0])
    assert "voltages_not_borrowed" in codes(locate(waves, relay)[0])


def test_a_simulated_record_has_each_line_end_once(rig):
    listing(rig, WAVES, terminal("QUARRY"))
    names = [channel.name for channel in read_record(rig.simulate()[0]).analog]
    assert names == ["QUARRY IA", "QUARRY IB", "QUARRY IC", "VA", "VB", "VC"]


def test_calibrate_learns_the_same_when_the_entries_list_wave_terminals_too(run, tmp_path):
    past = History(tmp_path, z0_scale=1.2)
    folders = {path.parent for number in range(4) for path in past.record(number)}

    def learnt():
        assert run("calibrate", "--config", past.config, "--output", tmp_path / "out.yaml", *folders).exit_code == 0
        return read_calibration(tmp_path / "out.yaml")

    before, config = learnt(), yaml.safe_load(past.config.read_text())
    for entry in config["recorders"].values():
        entry["terminals"].insert(0, WAVES | {key: entry["terminals"][0][key] for key in ("line", "bus")})
    past.config.write_text(yaml.safe_dump(config))
    assert learnt() == before and len(before.routes[0].outlook["main"].intervals) == 2
