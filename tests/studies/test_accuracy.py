import json

import pytest

from benchmarks.rig import QUARRY
from faultloc.network.corrections import with_z0_scaled
from faultloc.studies.accuracy.proposals import Corrections


def test_a_fault_is_confirmed_by_tower_or_by_distance_from_either_end(rig, command):
    assert command("import", *rig.simulate(0.25)).exit_code == 0
    [event] = rig.events

    for words, km in (
        (("--tower", "2/1"), 1.001),
        (("--distance", 36.5, "--from", "Quarry"), 11.5),
        (("--at", 0.5), 24),
    ):
        assert command("confirm", event.id[:15], "--cause", "tree", *words).exit_code == 0
        found = json.loads(command("events", "--json").stdout)["events"][0]["confirmed"]
        assert (found["distance_km"], found["cause"]) == (pytest.approx(km, abs=0.01), "tree")
        assert found["error_km"] == pytest.approx(abs(km - 12), abs=0.1)
    for words, cure in ((("--tower", "2/11"), "Did you mean"), (("--distance", 50), "0 to 48 km"), ((), "Give one of")):
        refused = command("confirm", event.id, *words)
        assert (refused.exit_code, cure in refused.stderr) == (2, True)


def test_a_wrong_z0_is_proposed_for_correction_and_the_config_is_left_alone(rig, command):
    rig.network = with_z0_scaled(rig.network, 1.2)
    fractions = (0.2, 0.35, 0.5, 0.6, 0.7)
    records = [rig.simulate(at, "AG", "quarry_mill", [QUARRY], ohms=0.5)[0] for at in fractions]
    command("import", *records)
    for record, at in zip(records, fractions, strict=True):
        command("confirm", rig.event_of(record).id, "--line", "quarry_mill", "--at", at)
    before = rig.config_path.read_text()
    result = json.loads(command("accuracy", "--json").stdout)

    ours, offer = result["errors"][0], result["proposals"][0]
    assert (ours["method"], ours["events"]) == ("faultloc (model)", 5) and ours["bias_km"] > 0.5
    assert "Takagi" in {row["method"] for row in result["errors"]}
    assert (offer["key"], offer["worthwhile"]) == ("z0_scale", True)
    assert offer["value"] == pytest.approx(1.2, abs=0.03)
    assert offer["left_out_error_km"] < offer["error_km"] / 5
    [gain] = result["calibrations"]
    assert (offer["basis"], gain["lines"], gain["events"], gain["worthwhile"]) == (
        "calibration",
        ["quarry_mill"],
        5,
        True,
    )
    assert gain["left_out_error_km"] < gain["error_km"] / 2
    shown = command("accuracy").stdout
    assert f"put `z0_scale: {offer['value']:g}`" in shown and "faultloc calibrate" in shown
    assert rig.config_path.read_text() == before

    command("calibrate", "--output", rig.config.calibration_file)
    [again] = json.loads(command("accuracy", "--json").stdout)["calibrations"]
    assert again["in_use"] and again["error_km"] == pytest.approx(gain["error_km"])

    # Where the records teach a calibration nothing, Z0 is searched for.
    confirmed = [(rig.event_of(record), [(record, str(record), None)]) for record in records]
    untaught = Corrections(offer["circuit"], confirmed, [], rig.config, lambda _: None)
    [searched] = untaught.proposals()
    assert (untaught.calibration_gain(), searched.basis, searched.worthwhile) == (None, "search", True)
    assert searched.value == pytest.approx(1.2, abs=0.03)


def test_a_fault_gains_nothing_from_its_own_confirmed_place(rig, command):
    rig.network = with_z0_scaled(rig.network, 1.1)
    command("import", *rig.simulate(0.5, "AG", "quarry_mill", [QUARRY], ohms=0.5))
    command("confirm", rig.events[0].id, "--at", 0.5)
    [gain] = json.loads(command("accuracy", "--json").stdout)["calibrations"]

    assert gain["left_out_error_km"] == gain["error_km"] > 0.3 and not gain["worthwhile"]
