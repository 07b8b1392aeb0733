"""An engineer's choices limit the inference. `locate` takes them as `revise` does."""

import json
import shutil
import zipfile
from dataclasses import replace

import pytest

from benchmarks.rig import QUARRY, WEIR, Rig
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.records import read_record, record_files, write_comtrade
from simulation import earth_faults

BOTH = (WEIR, QUARRY)


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    return Rig(tmp_path_factory.mktemp("choices"))


@pytest.fixture(scope="module")
def records(rig):
    return rig.simulate(0.4, "AG", recorders=BOTH, ohms=3)


@pytest.fixture
def locate(command):
    def located(*words):
        result = command("locate", "--json", *words)
        assert result.exit_code == 0, result.stderr
        [event] = json.loads(result.stdout)["events"]
        return event

    return located


def doubts(event):
    return [(item["code"], item["values"].get("case")) for item in event["findings"] if item["in_doubt"]]


def assert_at(event, fault_type, fraction, line="weir_quarry"):
    assert (event["kind"], event["fault_type"], event["line"], event["doubt"]) == ("fault", fault_type, line, None)
    assert event["location"]["fraction"] == pytest.approx(fraction, abs=0.005)


def scaled(path, channel, factor):
    record = read_record(path)
    analog = tuple(replace(own, samples=own.samples * factor) if own.name == channel else own for own in record.analog)
    write_comtrade(replace(record, analog=analog), path)


def test_a_record_that_is_left_out_stays_in_the_event_and_has_no_say(locate, records):
    near, far = records
    event = locate(near, far, "--without", near.name, "--note", "CT under\ntest")

    assert event["records"] == [str(far), str(near)]
    assert event["location"] == locate(far)["location"]
    assert [seen["record"] for seen in event["observations"]] == [str(far)]
    [choice], [said] = event["choices"], event["findings"]
    assert (choice["without_records"], choice["note"]) == ([str(near)], "CT under test")
    assert (said["code"], said["values"]) == ("revised", {"user": choice["user"], "note": "CT under test"})


def test_a_record_is_named_by_any_of_its_files_or_by_its_path(locate, records, monkeypatch):
    far = records[1]
    monkeypatch.chdir(far.parent)
    for name in (far.with_suffix(".dat").name, far, f"made/{far.name}", f"./{far.name}", far.stem.upper()):
        assert locate(*records, "--without", name)["choices"][0]["without_records"] == [str(far)]


def test_records_of_one_name_in_a_zip_are_told_apart_by_their_folders(locate, command, records, tmp_path):
    with zipfile.ZipFile(bundle := tmp_path / "day.zip", "w") as archive:
        for folder, record in zip(("weir", "quarry"), records, strict=True):
            for file in record_files(record):
                archive.write(file, f"{folder}/fault{file.suffix}")

    for name in ("quarry/fault.cfg", "quarry/fault.dat", "day.zip/quarry/fault.cfg", "day.zip (quarry/fault.cfg)"):
        assert [seen["recorder"] for seen in locate(bundle, "--without", name)["observations"]] == [WEIR]
    for name in ("fault.cfg", "day.zip"):
        refused = command("locate", bundle, "--without", name)
        assert refused.exit_code == 2 and "Several records" in refused.stderr and "weir/fault.cfg" in refused.stderr


@pytest.mark.parametrize(("channel", "fraction"), [("VA", 0.1), ("VA", 0.7), ("VB", 0.4), ("QUARRY IB", 0.4)])
def test_leaving_out_a_wrong_channel_cures_the_answer(rig, locate, channel, fraction):
    [record] = rig.simulate(fraction, "AG", ohms=5)
    scaled(record, channel, -1)
    event = locate(record, "--without-channel", f"{record.name}:{channel.lower()}")

    assert locate(record)["suspects"] and not event["suspects"]
    assert_at(event, "AG", fraction)
    assert channel not in [reading["channel"] for reading in event["observations"][0]["readings"]]


@pytest.mark.parametrize("ends", [1, 2])
def test_the_window_chooses_the_stage_of_an_evolving_fault(rig, locate, ends):
    later = Fault(Point("weir_quarry", 0.4), "BCG", 0.0, 1.0)
    records = rig.simulate(0.4, "BG", recorders=BOTH[:ends], cycles=8, evolves_to=later, evolves_after_cycles=4)
    event = locate(*records, "--window", 80, 120)

    assert_at(locate(*records), "BG", 0.4)
    assert_at(event, "BCG", 0.4)
    for seen in event["observations"]:
        assert [1000 * (time_s - seen["onset_s"]) for time_s in seen["window_s"]] == pytest.approx([80, 120], abs=1)
    across = locate(*records, "--window", 40, 100)
    assert doubts(across)[0] == ("records_disagree", "window") and not across["suspects"]


@pytest.mark.parametrize("words", [("--type", "ag"), ("--line", "WEIR_quarry"), ("--kind", "fault")])
def test_a_choice_that_the_records_bear_out_leaves_no_doubt(locate, records, words):
    assert_at(locate(*records, *words), "AG", 0.4)


@pytest.mark.parametrize(
    ("option", "value", "field", "case"),
    [
        ("--type", "ABG", "fault_type", "type"),
        ("--line", "weir_harbour_1", "line", "line"),
        ("--kind", "external_fault", "kind", "fault"),
        ("--kind", "switching", "kind", "fault"),
        ("--kind", "unknown", "kind", "fault"),
    ],
)
def test_a_choice_holds_against_the_records_and_the_doubt_says_so(locate, records, option, value, field, case):
    event = locate(*records, option, value)

    assert (event[field], doubts(event)[0]) == (value, ("records_disagree", case))
    assert event["location"] is None or event["location"]["line"] == event["line"]


def test_the_line_chooses_between_branches_that_fit_alike(rig, locate):
    [record] = rig.simulate(0.2, "ABC", "quarry_mill")
    rig_config = rig.config_path.read_text()
    terminal = {"line": "weir_quarry", "bus": "weir", "currents": ["QUARRY IA", "QUARRY IB", "QUARRY IC"]}
    rig.configure(recorders={WEIR: {"terminals": [terminal | {"voltages": ["VA", "VB", "VC"]}]}})
    try:
        places = {line: locate(record, "--line", line) for line in ("quarry_mill", "quarry_harbour")}
    finally:
        rig.config_path.write_text(rig_config)

    for line, event in places.items():
        assert (event["kind"], event["location"]["line"], event["alternatives"]) == ("fault", line, [])
    assert places["quarry_mill"]["location"]["fraction"] == pytest.approx(0.2, abs=0.03)


def test_the_type_is_in_the_phase_names_of_an_acb_system(run, rig, tmp_path):
    [record] = rig.simulate(0.4, "BG")
    other = Rig(tmp_path)
    terminal = {"line": "weir_quarry", "bus": "weir", "currents": ["QUARRY IA", "QUARRY IC", "QUARRY IB"]}
    other.configure(recorders={WEIR: {"rotation": "ACB", "terminals": [terminal | {"voltages": ["VA", "VC", "VB"]}]}})
    right, wrong = (
        json.loads(run("locate", "-c", other.config_path, "--json", record, "--type", name).stdout)["events"][0]
        for name in ("CG", "BG")
    )

    assert_at(right, "CG", 0.4)
    assert wrong["fault_type"] == "BG" and "of type CG" in wrong["doubt"]


def test_the_line_of_an_earth_fault_may_be_on_another_feeder(run, tmp_path):
    case = earth_faults.Substation(tmp_path).record(earth_faults.Fault("north_far", 0.5, "BG", 4))
    [event] = json.loads(run("locate", "-c", case.config, "--json", *case.records, "--line", "town").stdout)["events"]

    assert event["line"] == "town" and "They put the fault on north_far" in event["doubt"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--without", "other.cfg"), "has no record other.cfg. Its records are: /"),
        (("--without", ""), "has no record"),
        (("--without-channel", "VA"), "Several channels match VA"),
        (("--without-channel", "QUARRY IX"), "Did you mean QUARRY I"),
        (("--window", 50, 20), "a start and a later end"),
        (("--window", -30, 20), "a start and a later end"),
        (("--window", 10, "nan"), "a start and a later end"),
        (("--window", 10, 15), "at least one cycle long, which is 16.7 ms"),
        (("--window", 10, 5000), "where the waveforms end"),
        (("--line", "weir_qarry"), "Did you mean weir_quarry"),
        (("--line", ""), "has no line"),
        (("--type", "AX"), "Invalid value"),
        (("--kind", "sag", "--line", "weir_quarry"), "can have no --line"),
        (("--kind", "inrush", "--type", "AG"), "can have no --type"),
    ],
)
def test_a_wrong_choice_is_refused_with_its_cure(command, records, words, said):
    result = command("locate", *records, *words)

    assert (result.exit_code, result.stdout) == (2, "") and said in result.stderr


def test_something_must_be_left_and_the_records_must_be_of_one_event(rig, command, records, tmp_path):
    near, far = records
    channels = [word for number in range(1, 10) for word in ("--without-channel", f"{far.name}:{number}")]
    for file in (*record_files(near), *record_files(rig.simulate(0.8, "BC")[0])):
        shutil.copy(file, tmp_path)

    assert "every record" in command("locate", near, far, "--without", near, "--without", far).stderr
    assert "too few channels" in command("locate", near, far, *channels).stderr
    assert "are for one event" in command("locate", tmp_path, "--type", "AG").stderr
