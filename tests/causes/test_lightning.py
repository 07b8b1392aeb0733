import json
import math
from datetime import timedelta
from functools import partial

import numpy as np
import pytest

import faultloc
from benchmarks.rig import eventually
from faultloc.causes.lightning import KM_PER_DEGREE, Tolerance, matching_stroke
from faultloc.causes.strokes import STROKE, between, merged


def stroke(event, *, after_s=-0.003, north_km=0.3, peak_ka=-31.0, place=None):
    place = place or event.location
    time = event.time + timedelta(seconds=after_s)
    return f"{time.isoformat()},{place.latitude + north_km / KM_PER_DEGREE},{place.longitude},{peak_ka}\n"


def write(rig, *rows, name="strokes.csv"):
    rig.config_path.with_name(name).write_text("time,latitude,longitude,peak_ka\n" + "".join(rows))


@pytest.fixture
def fault(rig):
    records = rig.simulate(0.4)
    [event] = faultloc.locate(rig.config_path, records)
    rig.configure(lightning={"files": ["strokes*.csv"]})
    return records, event


def test_the_stroke_beside_the_line_at_the_time_is_shown_and_moves_nothing(rig, command, fault):
    records, plain = fault
    decoys = stroke(plain, north_km=25), stroke(plain, after_s=40), stroke(plain, after_s=-3, north_km=0.1, peak_ka=9)
    write(rig, *decoys, stroke(plain))
    [event] = faultloc.locate(rig.config_path, records)
    found = event.lightning
    assert (found.peak_ka, found.before_fault_s, found.line) == (-31, pytest.approx(0.003, abs=1e-5), "weir_quarry")
    assert (event.location, found.distance_km <= 0.3, found.coincidence < 0.001) == (plain.location, True, True)
    assert found.tower in (plain.location.towers.before, plain.location.towers.after)
    assert [hint.cause for hint in event.cause_hints] == ["lightning"]
    assert f"beside tower {found.tower}" in command("locate", *records).stdout
    assert "4 strokes" in command("check").stdout
    write(rig, *decoys[:2], "what?\n")
    [event] = faultloc.locate(rig.config_path, records)
    assert (event.lightning, event.cause_hints, "strokes.csv:4" in event.warnings[-1]) == (None, (), True)


def test_the_patrol_path_spans_the_interval(fault):
    place = fault[1].location
    north, east = np.diff(np.array(place.patrol_path), axis=0).T
    km = KM_PER_DEGREE * np.hypot(north, east * math.cos(math.radians(place.latitude))).sum()
    assert km == pytest.approx(2 * place.uncertainty_km, rel=0.1)


def test_the_chance_of_a_coincidence_is_what_random_storms_give(fault):
    event, rng, chances = fault[1], np.random.default_rng(0), []
    for _ in range(400):
        storm = np.zeros(3000, STROKE)
        storm["time_s"] = event.time.timestamp() + rng.uniform(-600, 600, len(storm))
        storm["latitude"] = event.location.latitude + rng.uniform(-0.15, 0.15, len(storm))
        storm["longitude"] = event.location.longitude + rng.uniform(-0.2, 0.2, len(storm))
        found = matching_stroke(event, partial(between, merged([storm])), Tolerance(5, 2), {})
        chances.append(found.coincidence if found else 1)
    assert np.mean(np.array(chances) <= 0.2) == pytest.approx(0.18, abs=0.07)


def test_a_late_file_updates_the_event_once_and_its_strokes_outlive_it(rig, mail, fault):
    records, plain = fault
    with rig:
        first = rig.event_of(rig.drop(records[0]))
        eventually(lambda: mail.mails)
        write(rig, stroke(plain, north_km=30), name="strokes-far.csv")
        eventually(lambda: rig.logged("strokes read"))
        write(rig, stroke(plain))
        [event] = eventually(lambda: [event for event in rig.events if event.lightning])
        assert (event.id, event.revision, event.location) == (first.id, 2, first.location)
        eventually(lambda: len(mail.mails) == 2)
        rig.config_path.with_name("strokes.csv").unlink()
        write(rig, "nonsense\n", name="strokes-bad.csv")
        eventually(lambda: any("lightning strokes" in item.subject for item in mail.mails))
    assert "-31 kA" in mail.mails[1].text
    assert rig.run("reprocess", "--all").returncode == 0
    assert rig.events[0].lightning == event.lightning
    rig.run("confirm", event.id, "--at", 0.4, "--cause", "Lightning flashover, no tree")
    scores = json.loads(rig.run("accuracy", "--json").stdout)["hints"]
    assert scores == [{"cause": "lightning", "hinted": 1, "right": 1, "confirmed": 1}]
