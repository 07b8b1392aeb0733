"""Learning a line from its past, on a simulated untransposed line with wrong data and instruments."""

import json
import shutil

import numpy as np
import pytest
import yaml

import faultloc
from benchmarks.learning import History
from faultloc.config import load_config
from faultloc.network.calibration import read_calibration, write_calibration
from faultloc.network.topology import Point
from faultloc.pipeline.library import Library
from faultloc.reporting.learning_words import needs
from faultloc.studies.calibration import history

pytestmark = pytest.mark.xdist_group("calibrate")


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    made = History(tmp_path_factory.mktemp("past"), z0_scale=1.2)
    made.events = [made.record(number) for number in range(10)]
    return made


def learnt(past, events):
    found = [history.PastEvent(tuple((path, str(path), None) for path in paths), place) for paths, place in events]
    return history.calibrate(found, Library(load_config(past.config)), lambda _: None)


def value(route, name):
    return next(item for item in route.values if item.name == name)


@pytest.fixture(scope="module")
def learning(past):
    return learnt(past, [(paths, None) for paths in past.events])


def test_the_command_learns_and_locate_is_nearer_and_says_which_calibration(past, run, tmp_path):
    output = tmp_path / "calibration.yaml"
    done = run("calibrate", "--config", past.config, "--output", output, *{paths[0].parent for paths in past.events})
    assert (done.exit_code, "misreach" in done.output) == (0, True)
    assert "From west alone, expect about ±" in done.output and "Nothing was learnt" not in done.output
    [route] = (calibration := read_calibration(output)).routes
    z0 = value(route, "main Z0")
    assert abs(z0.learnt - abs(past.true_z0)) < 3 * z0.error + 0.01 * z0.learnt < abs(z0.nameplate - z0.learnt) / 3
    assert [abs(item.learnt) for item in route.values if "clock" in item.name] == [pytest.approx(0.25, abs=1e-3)]

    for fraction, fault_type in ((0.8, "AG"), (0.55, "CG")):
        [path] = past.record(100 + int(10 * fraction), fraction, fault_type, ends=("west",))
        before, after = (
            json.loads(run("locate", "--config", past.config, "--json", *flags, path).stdout)["events"][0]
            for flags in ((), ("--calibration", output))
        )
        misses = [abs(event["location"]["fraction"] - fraction) for event in (before, after)]
        assert misses[1] < min(misses[0] / 3, after["location"]["uncertainty_km"] / 100)
        assert (before["calibration"], after["calibration"]) == (None, calibration.name)
        [plain] = [item for item in after["opinions"] if item["method"] == "Nameplate data"]
        assert plain["distance_km"] == pytest.approx(before["location"]["distance_km"], abs=0.01)


def test_what_the_records_cannot_tell_apart_stays_uncertain(learning):
    [route] = learning.calibration.routes
    ratios = [item.error for item in route.values if " I" in item.name and "ratio" in item.name]
    assert len(ratios) == 6
    assert min(ratios) > 0.15  # all six CTs together against the line's impedance


def unknown(route):
    return " ".join(text for text in needs(route.outlook["main"]) if text.startswith("Still unknown"))


def test_faults_between_phases_leave_z0_unknown_and_earth_faults_are_asked_for(past, learning):
    events = [(past.record(70 + n, None, kind), None) for n, kind in enumerate(("AB", "BC", "CA"))]
    [route] = learnt(past, events).calibration.routes
    assert "Z0" in unknown(route) and "earth faults" in unknown(route) and "Z1" not in unknown(route)
    assert [item.calibrated_km / item.nameplate_km > 0.8 for item in route.outlook["main"].intervals] == [True, True]
    assert unknown(learning.calibration.routes[0]) == ""


@pytest.mark.parametrize("channels", ["[IA, IB, IC]", "[1, 2, 3]"])
@pytest.mark.parametrize("count", [1, 10])
def test_the_expected_interval_is_the_one_that_locate_gives(past, tmp_path, channels, count):
    settings, file = yaml.safe_load(past.config.read_text()), tmp_path / "calibration.yaml"
    settings["circuits"]["line"]["file"] = str(past.circuit)
    settings["recorders"]["west"]["terminals"][0]["currents"] = yaml.safe_load(channels)
    (config := tmp_path / "faultloc.yaml").write_text(yaml.safe_dump(settings))
    records = [past.record(80 + n, 0.5, kind, ends=("west",)) for n, kind in enumerate(("AG", "BG", "CG"))]

    def widest_km():
        return max(faultloc.locate(config, paths)[0].location.uncertainty_km for paths in records)

    events = [history.PastEvent(tuple((path, str(path), None) for path in own)) for own in past.events[:count]]
    calibration = history.calibrate(events, Library(load_config(config)), lambda _: None).calibration
    [expected] = [item for item in calibration.routes[0].outlook["main"].intervals if item.recorder == "west"]
    assert expected.nameplate_km == pytest.approx(widest_km(), rel=0.25)
    write_calibration(calibration, file)
    config.write_text(yaml.safe_dump(settings | {"calibration": str(file)}))
    assert expected.calibrated_km == pytest.approx(widest_km(), rel=0.25)
    assert expected.best_km < expected.calibrated_km < expected.nameplate_km


def test_a_calibration_is_adopted_only_where_it_predicts_better(learning):
    [route] = learning.calibration.routes
    assert learning.predicts_better(route, None)
    assert not learning.predicts_better(route, route)


def test_a_bad_record_and_a_wrong_place_spoil_nothing(past, learning):
    def spoil(channel):
        return channel.samples * (1.08 if channel.name == "IB" else 1)

    passing, bad = past.record(46, spoil=spoil), past.record(50, 0.4, "BG", spoil=spoil)
    misreported = past.record(51, 0.3, "AG", ends=("west",)), Point("main", 0.75)
    events = [(paths, None) for paths in past.events]
    [route] = learnt(past, [*events[:5], (bad, None), misreported, *events[5:]]).calibration.routes
    [sound] = learning.calibration.routes
    [screened] = learnt(past, [*events[:5], (passing, None), misreported, *events[5:]]).calibration.routes
    assert screened.events == sound.events == 10
    # A wrong CT on the faulted phase of a fault on the line passes for another place, and so teaches next to nothing.
    for before in (item for item in sound.values if "source" not in item.name and "clock" not in item.name):
        assert value(route, before.name).learnt == pytest.approx(before.learnt, abs=before.error)
    assert value(screened, "main Z0").learnt == pytest.approx(value(sound, "main Z0").learnt, rel=0.002)


def test_confirmed_places_teach_from_one_end(past):
    places = np.linspace(0.5, 0.9, 4)
    events = [(past.record(60 + n, at, "AG", ends=("west",)), Point("main", at)) for n, at in enumerate(places)]
    z0 = value(learnt(past, events).calibration.routes[0], "main Z0")
    assert abs(z0.learnt - abs(past.true_z0)) < 0.6 * abs(z0.nameplate - abs(past.true_z0))


def test_a_vt_that_steps_is_learnt_afresh_and_named(past):
    later = [
        past.record(number, spoil=lambda channel: channel.samples * (1.03 if channel.name == "VB" else 1))
        for number in range(20, 25)
    ]
    [route] = learnt(past, [(paths, None) for paths in (*past.events, *later)]).calibration.routes
    assert route.left_out == 0
    assert any("VB" in text and "changed by about" in text for text in route.notices)


def test_a_changed_circuit_or_a_damaged_file_falls_back_on_the_nameplate(past, learning, run, tmp_path):
    site = shutil.copytree(past.config.parent, tmp_path / "site")
    config, file = site / past.config.name, site / "calibration.yaml"
    file.write_text(yaml.safe_dump(learning.calibration.model_dump(mode="json")))
    config.write_text(config.read_text() + "calibration: calibration.yaml\n")

    def located():
        return json.loads(run("locate", "--config", config, "--json", past.events[-1][0]).stdout)["events"][0]

    assert located()["calibration"] == learning.calibration.name
    circuit = site / past.circuit.name
    circuit.write_text(circuit.read_text().replace("length: 100", "length: 104"))
    assert (located()["calibration"], any("have changed" in text for text in located()["warnings"])) == (None, True)
    file.write_text("name: x\nroutes: [{circuit: 1}]")
    assert any("calibration.yaml" in text for text in located()["warnings"])
    assert run("locate", "--config", config, "--calibration", file, past.events[-1][0]).exit_code == 2


def test_records_that_teach_nothing_are_refused_with_the_cure(past, run, tmp_path):
    done = run("calibrate", "--config", past.config, "--output", tmp_path / "c.yaml", past.events[0][0])
    assert (done.exit_code, "both ends" in done.stderr, (tmp_path / "c.yaml").exists()) == (1, True, False)
    assert all(text in done.stdout for text in ("Nothing was learnt of main", "Still unknown: Z0", "From west alone"))
