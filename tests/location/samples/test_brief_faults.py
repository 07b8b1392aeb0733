import json
import time
from dataclasses import replace

import pytest

from benchmarks.rig import eventually
from location.samples.cable import blip, settings, written


@pytest.fixture
def located(rig, command):
    def locate(record, **terminal):
        rig.configure(**settings(rig.folder, **terminal))
        result = command("locate", "--json", "--report", rig.folder, written(record, rig.folder / "blip.cfg"))
        return json.loads(result.stdout)["events"][0]

    return locate


@pytest.mark.parametrize(
    ("km", "arc_volts", "options"),
    [
        (0.7, 0, {}),
        (3.2, 400, {"half_waves": 2, "phase": 1}),
        (3.8, 150, {"per_cycle": 256, "phase": 2, "degrees": -30}),
        (1.2, 300, {"degrees": 40}),  # a quarter cycle
        (3.0, 200, {"per_cycle": 32, "half_waves": 2}),
    ],
)
def test_a_blip_is_located(located, km, arc_volts, options):
    event = located(blip(km, arc_volts, **options))

    assert (event["fault_type"], event["self_clearing"]) == ("ABC"[options.get("phase", 0)] + "G", True)
    assert event["location"]["method"] == "time_domain"
    assert event["location"]["distance_km"] == pytest.approx(km, rel=0.01)
    assert event["doubt"] is None


def test_both_branches_are_given(located):
    event = located(blip(2.0, 100))
    assert {place["line"] for place in (event["location"], *event["alternatives"])} == {"trunk", "spur"}


def test_the_zero_crossings_give_r_and_l_and_their_plots(rig, located):
    event = located(blip(3.0, 250))
    crossings = [item["distance_km"] for item in event["opinions"] if "Anang and Kim" in item["method"]]

    assert crossings == pytest.approx([3.0, 3.0], rel=0.02)
    assert "A / B = 0.6" in (rig.folder / f"{event['id']}.html").read_text()


def test_a_bus_monitor_takes_out_the_other_feeders(located):
    record = blip(3.5, 100, other_siemens=0.15)
    plain, netted = (located(record, bus_monitor=flag)["location"]["distance_km"] for flag in (False, True))

    assert netted == pytest.approx(3.5, rel=0.01)
    assert plain != pytest.approx(3.5, rel=0.03)


def test_a_fault_past_the_last_cable_is_in_doubt(located):
    assert "past the end" in located(blip(6.0, 100))["doubt"]


def test_too_few_samples_give_the_phase_and_the_reason(located):
    event = located(blip(2.0, 100, per_cycle=10))
    assert (event["location"], event["fault_type"], event["line"]) == (None, "AG", "head")
    assert "16 samples a cycle" in event["doubt"]


def test_repeats_at_one_place_and_phase_raise_one_incipient_alert(rig, mail):
    rig.configure(**settings(rig.folder))
    rig.start()
    for hour, (km, phase) in enumerate([(3.0, 0), (3.0, 1), (1.0, 0), (3.0, 0), (3.0, 0), (3.0, 0)]):
        record = replace(blip(km, 100 + 20 * hour, phase=phase), start_ns=time.time_ns() - (9 - hour) * 3600 * 10**9)
        rig.event_of(written(record, rig.inbox / f"blip{hour}.cfg"))
    [alert] = eventually(lambda: mail.naming("tends to fail for good"))

    assert "Incipient failure on trunk, AG" in alert.subject
    assert [f"blip{hour}.cfg" in alert.text for hour in range(6)] == [True, False, False, True, True, False]
    assert rig.database.value("SELECT count(*) FROM notices WHERE key LIKE 'incipient%'") == 1
