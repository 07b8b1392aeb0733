"""After a line is rebuilt, its old faults keep their places, and teach nothing of the new line."""

import json
import shutil

import pytest
import yaml

from benchmarks.learning import History
from faultloc.config import load_config
from faultloc.network.calibration import read_calibration
from faultloc.pipeline.clock import instant
from faultloc.pipeline.library import Library

NAME, FEBRUARY_NS = "valley115", 1_772_000_000 * 10**9
NEW_CONDUCTOR = "z1: [4.1, 22.6], z0: [15.8, 70.1]", "z1: [2.4, 18.0], z0: [14.1, 60.5]"
LAST_LINE = "1 events and 0 quarantined records were processed again.\n"


def edit(rig, old, new):
    """Changes the circuit, and keeps the file as it was."""
    file = rig.config.circuits[NAME].file
    text = file.read_text()
    assert old in text
    file.with_name("old.yaml").write_text(text)
    file.write_text(text.replace(old, new))


def date(rig, until="2026-05-01", file="../circuits/old.yaml"):
    rig.configure(circuits={NAME: {"earlier": [{"until": until, "file": file}]}})


@pytest.fixture
def reprocess(rig, command):
    """Gives the warning and the place of one confirmed fault of February."""
    command("import", *rig.simulate(33.9 / 48, start_ns=FEBRUARY_NS))
    command("confirm", "2026", "--distance", 33.9)

    def again():
        result = command("reprocess", "--all")
        assert (result.exit_code, result.stdout) == (0, LAST_LINE) and result.output.endswith(LAST_LINE)
        place = rig.events[0].location
        return result.stderr, place and place.distance_km

    return again


def test_reprocess_warns_of_a_change_with_no_date_and_the_date_brings_the_place_back(rig, command, reprocess):
    first_km = rig.events[0].location.distance_km
    edit(rig, *NEW_CONDUCTOR)
    warning, km = reprocess()
    assert km > 36 and f"circuit {NAME} has changed since 1 event," in warning
    assert f"was at 33.9 km on weir_quarry, and is now at {km:.1f} km" in warning and "confirmed 33.9 km" in warning
    assert "`earlier: " in warning and "nothing to do" in warning

    date(rig)
    assert reprocess() == ("", first_km)
    assert json.loads(command("accuracy", "--json").stdout)["errors"][0]["worst_km"] < 0.1


def test_a_comment_or_another_file_name_is_no_change(rig, reprocess):
    edit(rig, "kv: 115", "kv:   115.0  # Checked.")
    assert reprocess()[0] == ""
    edit(rig, *NEW_CONDUCTOR)
    old = rig.folder / "circuits" / "old.yaml"
    old.write_text(f"# Before the new conductor.\n{old.read_text()}")
    date(rig)
    assert reprocess() == ("", pytest.approx(33.9, abs=0.1))


def test_of_a_version_that_was_never_noted_the_place_tells_whether_it_changed(rig, reprocess):
    for change, warns in ((("kv: 115", "kv: 115  # Checked."), False), (NEW_CONDUCTOR, True)):
        shutil.rmtree(rig.config.circuits_folder)
        edit(rig, *change)
        assert bool(reprocess()[0]) == warns


def test_a_date_before_the_event_does_not_explain_the_change(rig, reprocess):
    edit(rig, *NEW_CONDUCTOR)
    date(rig, until="2026-01-01")
    assert "has changed since 1 event" in reprocess()[0]


def test_an_earlier_file_with_other_data_or_none_is_warned_of(rig, reprocess):
    edit(rig, *NEW_CONDUCTOR)
    old = rig.folder / "circuits" / "old.yaml"
    old.write_text(old.read_text().replace("22.6", "25"))
    date(rig)
    assert "has changed since 1 event" in reprocess()[0]
    date(rig, file="missing.yaml")
    warning, km = reprocess()
    assert km is None and "can no longer be used for 1 event" in warning


def test_a_crews_finding_is_placed_on_the_line_as_it_was(rig, command):
    command("import", *rig.simulate(0.25, start_ns=FEBRUARY_NS))
    edit(rig, "length: 48,", "length: 60,")
    date(rig)
    for words, fraction in ((("--distance", 24), 0.5), (("--tower", "2/1"), 1 / 48)):
        assert command("confirm", "2026", *words).exit_code == 0
        assert rig.events[0].confirmed.fraction == pytest.approx(fraction, abs=1e-3)

    file = rig.config.circuits[NAME].file
    file.write_text(file.read_text().replace("weir_quarry,", "weir_quarry_2,").partition("towers:\n")[0])
    (rig.folder / "found.csv").write_text("date,line,distance_km\n2026-02-25,weir_quarry,18\n")
    assert command("confirm", rig.folder / "found.csv").exit_code == 0
    assert rig.events[0].confirmed.fraction == pytest.approx(18 / 48)
    assert json.loads(command("accuracy", "--json").stdout)["errors"][0]["worst_km"] == pytest.approx(6, abs=0.1)


@pytest.fixture(scope="module")
def rebuilt(tmp_path_factory):
    """Three events while Z0 was 15 % over the data, and three since it is 10 % under them. The instruments stayed."""
    folder = tmp_path_factory.mktemp("rebuilt")
    old, new = History(folder, z0_scale=1.15), History(folder, z0_scale=0.9)
    before = [path for number in range(3) for path in old.record(number, fault_type="ABC"[number] + "G")]
    after = [path for number in range(10, 13) for path in new.record(number, fault_type="ABC"[number - 10] + "G")]
    return new, before, after


def learnt(run, past, paths, change):
    """The library and the calibration, where `change` has made the earlier file of today's."""
    circuit, config = yaml.safe_load(past.circuit.read_text()), yaml.safe_load(past.config.read_text())
    change(circuit["lines"])
    (past.folder / "old.yaml").write_text(yaml.safe_dump(circuit))
    config["circuits"]["line"]["earlier"] = [{"until": "2026-03-03", "file": "old.yaml"}]
    path, output = past.folder / "dated.yaml", past.folder / "calibration.yaml"
    path.write_text(yaml.safe_dump(config))
    assert run("calibrate", "--config", path, "--output", output, *paths).exit_code == 0
    [route] = read_calibration(output).routes
    return Library(load_config(path).model_copy(update={"calibration": output})), route


def longer(lines):
    lines[0]["length"] += 1


def test_old_events_teach_the_channels_and_not_the_changed_line(run, rebuilt):
    past, before, after = rebuilt
    library, route = learnt(run, past, before + after, longer)
    values = {value.name: value for value in route.values}

    assert (values["main Z0"].events, values["west VA ratio error"].events, route.left_out) == (3, 6, 0)
    assert values["main Z0"].learnt == pytest.approx(abs(past.true_z0), rel=0.03)
    then, now = library.entry("line", instant(FEBRUARY_NS)), library.entry("line")
    assert now.circuit.learnt and not then.circuit.learnt and not then.findings


def test_with_old_events_alone_the_changed_line_is_still_unknown(run, rebuilt):
    past, before, _ = rebuilt
    _, route = learnt(run, past, before, longer)
    assert route.outlook["main"].errors.keys() == {"CT ratios", "VT ratios"}
    assert not [value for value in route.values if value.name.startswith("main")]


def test_a_line_that_did_not_change_learns_from_its_old_events(run, rebuilt):
    past, before, _ = rebuilt
    library, route = learnt(
        run, past, before, lambda lines: lines.append(lines[0] | {"name": "spur", "from": "east", "to": "far"})
    )
    [z0] = [value for value in route.values if value.name == "main Z0"]
    assert z0.events == 3 and z0.learnt / z0.nameplate == pytest.approx(1.15, abs=0.04)
    assert library.entry("line", instant(FEBRUARY_NS)).circuit.learnt
