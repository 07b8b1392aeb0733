import time

import numpy as np
import pytest

from benchmarks.rig import QUARRY, WEIR
from faultloc.pipeline.batch import locate_records
from faultloc.pipeline.library import Library
from faultloc.simulation import perturbed

BOTH = (WEIR, QUARRY)


def located(rig, records):
    return [item.event for item in locate_records(list(map(str, records)), Library(rig.config), pytest.fail)]


def test_clocks_seven_seconds_apart_make_one_event_with_a_warning(rig):
    rig.configure(recorders={QUARRY: {"clock_offset_s": 7}})
    records = rig.simulate(0.6, recorders=BOTH, ohms=40)
    [known] = located(rig, records)
    rig.configure(recorders={QUARRY: {"clock_offset_s": None}})
    [unknown] = located(rig, records)

    assert not known.warnings
    assert any("+7.0 s" in text for text in unknown.warnings)
    assert unknown.location.fraction == pytest.approx(0.6, abs=0.002)


def test_a_recorder_on_local_time_joins_one_on_utc(rig):
    rig.configure(recorders={QUARRY: {"time_zone": "America/Chicago"}})
    assert len(located(rig, rig.simulate(recorders=BOTH))) == 1


@pytest.mark.parametrize("second_type", ["AG", "BC"])
def test_two_faults_seconds_apart_stay_apart(rig, second_type):
    now = time.time_ns()
    first = rig.simulate(0.2, "AG", recorders=BOTH, start_ns=now)
    second = rig.simulate(0.8, second_type, recorders=BOTH, start_ns=now + 3 * 10**9)

    assert [event.location.fraction for event in located(rig, first + second)] == pytest.approx([0.2, 0.8], abs=0.003)
    assert len(located(rig, [first[0], second[1]])) == 2


def test_the_second_end_narrows_the_interval_on_a_wrong_model(rig):
    rig.configure(circuits={"valley115": {"uncertainty": {"line_unevenness_percent": 0, "line_asymmetry_percent": 0}}})
    rig.network = perturbed(rig.network, np.random.default_rng(3))
    records = rig.simulate(0.7, recorders=BOTH, ohms=25)
    one, two = (located(rig, given)[0].location for given in (records[:1], records))

    assert abs(two.distance_km - 33.6) < two.uncertainty_km < one.uncertainty_km / 4
    assert abs(one.distance_km - 33.6) < one.uncertainty_km


def test_parallel_lines_that_the_recorder_cannot_tell_apart_are_both_given(rig):
    [event] = located(rig, rig.simulate(0.5, line="weir_harbour_1", recorders=(QUARRY,), clearing="self"))

    assert {place.line for place in (event.location, *event.alternatives)} >= {"weir_harbour_1", "weir_harbour_2"}
    assert event.location.likelihood < 0.6


def test_a_wrong_ratio_is_not_passed_off_as_a_location(rig):
    records = rig.simulate(recorders=BOTH)
    terminals = [item.model_dump(mode="json") | {"current_scale": 2} for item in rig.config.recorders[QUARRY].terminals]
    rig.configure(recorders={QUARRY: {"terminals": terminals}})
    [event] = located(rig, records)

    assert "a CT's ratio" in event.doubt
    assert any("does not explain the records" in text for text in event.warnings)


def test_shots_and_the_breaker_time_are_reported(rig):
    [event] = located(rig, rig.simulate(reclose="lockout", cycles=4, breaker_cycles=2))
    first, second = event.observations[0].shots

    assert event.outcome == "locked_out"
    assert first.breaker_ms == pytest.approx(37, abs=9)
    assert first.dead_time_ms == pytest.approx(330, abs=20)
    assert second.current_a == pytest.approx(first.current_a, rel=0.1)
