"""Records of one fault join across wrong zones and dates, and those of two faults do not."""

import json
import os
import time
from dataclasses import asdict, replace
from datetime import UTC, datetime
from itertools import permutations
from pathlib import Path

import pytest

from benchmarks.heap import quiet_copy
from benchmarks.rig import QUARRY, WEIR, eventually
from faultloc.pipeline.across_clocks import group_across_clocks
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.batch import locate_records
from faultloc.pipeline.clock import NS
from faultloc.pipeline.library import Library
from faultloc.pipeline.likeness import Signature
from faultloc.pipeline.signature import signature
from faultloc.records import read_record, write_comtrade
from faultloc.service.workers.placing import place
from faultloc.store.database import Database
from location.waves.lines import OVERHEAD, bus_currents, constants, recorded, settings

BOTH = (WEIR, QUARRY)
HOUR_NS = 3600 * NS
START_NS = round(datetime(2024, 5, 6, 12, tzinfo=UTC).timestamp()) * NS
FIRST_FIELDS = 9  # of a signature, as release 1 stored it
SEEN = Signature(
    "a", "grid", "a", START_NS, 5, "fault", "A", 0.07, 1.0, lasts_s=0.07, frequency_hz=60.01, loads={"line": [9e7, 1e7]}
)


def located(rig, records):
    return [item.event for item in locate_records(list(map(str, records)), Library(rig.config), pytest.fail)]


def redated(path, start_ns, **fields):
    write_comtrade(replace(read_record(path), start_ns=start_ns, **fields), path)
    return path


def placed(folder, signatures):
    """The events that the service makes of signatures that arrive in this order, as sets of their ids."""
    folder.mkdir()
    database = Database(folder)
    for number, seen in enumerate(signatures):
        stored = seen if isinstance(seen, dict) else asdict(seen)
        with database.transaction():
            database.run(
                "INSERT INTO records (digest, head, source, archived, arrived, crowded, silent, state)"
                " VALUES (?1, ?1, ?1, ?1, ?2, 0, 0, 'waiting')",
                str(number),
                time.time(),
            )
            place(database, database.row("SELECT * FROM records WHERE digest = ?", str(number)), json.dumps(stored))
    sql = "SELECT json_extract(glimpse, '$.event_id') FROM records WHERE event = ?"
    events = [row["id"] for row in database.rows("SELECT id FROM events")]
    return sorted(sorted(row[0] for row in database.rows(sql, event)) for event in events)


def other(name, later_ns, **fields):
    return replace(SEEN, **{"event_id": name, "recorder": name[0], "onset_ns": START_NS + later_ns} | fields)


@pytest.mark.parametrize(
    ("start_ns", "said"),
    [
        (START_NS - 3 * HOUR_NS + NS // 3, "`clock_offset_s: -10800`"),
        (START_NS + 11 * HOUR_NS // 2, "5.5 h ahead"),
        (None, "no valid date"),
        (4321 * NS, "1970-01-01"),
        (946_684_800 * NS + 2000 * HOUR_NS + 77 * NS, "2000-03-24"),
    ],
)
def test_a_wrong_clock_joins_and_is_named(rig, start_ns, said):
    near, far = rig.simulate(0.6, recorders=BOTH, ohms=20, start_ns=START_NS)
    [right] = located(rig, [near, far])
    [event] = located(rig, [redated(near, start_ns), redated(far, START_NS, utc_offset_s=0)])

    assert any(text.startswith(f"The clock of {WEIR}") and said in text for text in event.warnings)
    assert abs((event.time - right.time).total_seconds()) < 0.5
    assert event.location.fraction == pytest.approx(0.6, abs=0.002)


def test_a_clock_that_dates_the_fault_after_its_file_is_the_wrong_one(rig):
    near, far = rig.simulate(recorders=BOTH, start_ns=START_NS)
    os.utime(redated(near, START_NS + HOUR_NS, utc_offset_s=0), ns=(START_NS + HOUR_NS // 2,) * 2)
    [event] = located(rig, [near, far])

    assert event.time.hour == 12


@pytest.mark.parametrize("difference", [{"inception_deg": 170}, {"frequency_offset_hz": 0.02}, {"fault_type": "BG"}])
@pytest.mark.parametrize("start_ns", [START_NS + HOUR_NS, None])
def test_two_faults_stay_apart(rig, difference, start_ns):
    [first] = rig.simulate(0.4, recorders=[WEIR], start_ns=START_NS, inception_deg=80)
    [second] = rig.simulate(0.4, recorders=[QUARRY], **{"inception_deg": 80} | difference)

    assert len(located(rig, [first, redated(second, start_ns)])) == 2


def test_twin_faults_an_hour_apart_keep_their_own_partners(rig):
    first, second = (rig.simulate(recorders=BOTH, start_ns=START_NS + late, inception_deg=80) for late in (0, HOUR_NS))

    assert [set(event.records) for event in located(rig, first + second)] == [set(map(str, r)) for r in (first, second)]


@pytest.fixture
def waves(rig):
    line = {"name": "line", "from": "a", "to": "b"} | constants(200, OVERHEAD)
    rig.configure(**settings(rig.folder, [line], [("line", "a"), ("line", "b")]))

    def record(station, km, **clock):
        runs = [("a", "f", km, OVERHEAD), ("f", "b", 200 - km, OVERHEAD)]
        ends = bus_currents(runs, {"a": 100, "b": 100, "f": 150}, "f", [0, 3], 2.4e-3)
        return recorded(ends["ab".index(station)], rig.folder / f"{station}.cfg", station, start_ns=START_NS, **clock)

    return record


def test_waves_locate_from_two_ends_once_the_hours_are_out(rig, waves):
    [event] = located(rig, [waves("a", 61), waves("b", 61, late_ns=-3 * HOUR_NS)])

    assert "first wave reached" in event.location.reasons[0]
    assert event.location.fraction * 200 == pytest.approx(61, abs=0.1)
    assert len(located(rig, [waves("a", 61), waves("b", 90, late_ns=HOUR_NS + NS // 10)])) == 2


def test_waves_with_no_date_join_by_their_echoes_and_are_not_timed_against_each_other(rig, waves):
    [event] = located(rig, [waves("a", 61), redated(waves("b", 61), None)])

    assert event.location.fraction * 200 == pytest.approx(61, abs=0.3)
    assert len(located(rig, [waves("a", 61), redated(waves("b", 80), None)])) == 2


@pytest.mark.parametrize(
    ("signatures", "events"),
    [
        ([other("b", -3 * HOUR_NS)], [["a", "b"]]),
        ([other("b", 10**17, dating="none")], [["a", "b"]]),
        ([other("b", HOUR_NS, loads={"line": [-6e7, 0]})], [["a"], ["b"]]),
        ([other("a2", 0, dating="none")], [["a"], ["a2"]]),
        ([other("b2", HOUR_NS), other("a2", HOUR_NS)], [["a"], ["a2", "b2"]]),
        (
            [
                other("b", HOUR_NS),
                Signature("w", "grid", "w", START_NS + HOUR_NS + NS // 50, 5, "unknown", "", None, None),
            ],
            [["a", "b", "w"]],
        ),
        ([other("b", NS // 5, phases="BC")], [["a", "b"]]),
        ([other("b", 3 * NS, phases="", kind="switching", duration_s=None)], [["a", "b"]]),
        ([other("b", 3 * NS, phases="", kind="switching", inception_radians=3.0)], [["a"], ["b"]]),
        ([other("b", -3 * NS // 2, phases="AB", lasts_s=1.2, inception_radians=3.0)], [["a", "b"]]),
    ],
    ids=[
        "zone",
        "no date",
        "other load",
        "one recorder",
        "own partner",
        "waves too",
        "inverter",
        "weak end",
        "switching",
        "slow fault",
    ],
)
def test_the_service_groups_alike_in_any_order(tmp_path, signatures, events):
    for number, order in enumerate(permutations([SEEN, *signatures])):
        assert placed(tmp_path / str(number), order) == events


def test_a_record_that_fits_two_faults_joins_neither(tmp_path):
    signatures = [SEEN, other("a2", 10**15), other("b", 10**17, dating="none")]

    assert placed(tmp_path / "store", signatures) == [["a"], ["a2"], ["b"]]


@pytest.mark.parametrize("late_ns", [0, HOUR_NS])
def test_a_signature_stored_by_release_1_still_finds_its_partner(rig, late_ns):
    near, far = rig.simulate(recorders=BOTH, start_ns=START_NS)
    old, new = (signature(analyse_record(Library(rig.config), p)) for p in (near, redated(far, START_NS + late_ns)))

    assert len(placed(rig.folder / "store", [dict(list(asdict(old).items())[:FIRST_FIELDS]), new])) == 1


def test_the_running_service_moves_an_event_to_the_better_clock(rig):
    near, far = rig.simulate(0.7, recorders=BOTH)
    true_ns = read_record(far).start_ns
    rig.start()
    rig.event_of(rig.drop(redated(near, 86_400 * NS)))
    event = rig.event_of(near, rig.drop(far))

    assert event.time.timestamp() == pytest.approx(true_ns / NS, abs=1)
    assert any("seems reset" in text for text in event.warnings)
    assert len(rig.events) == 1


def nuisance(name, later_ns, kind="quiet"):
    return other(name, later_ns, kind=kind, phases="", duration_s=None, inception_radians=None, lasts_s=0)


LATE_NS = 6 * NS // 10


@pytest.mark.parametrize(
    ("signatures", "events"),
    [
        ([other("b", LATE_NS), nuisance("a2", LATE_NS)], [["a", "b"], ["a2"]]),
        ([other("b", LATE_NS), nuisance("b2", NS // 10, "switching")], [["a", "b"], ["b2"]]),
        ([other("b", LATE_NS), nuisance("b2", NS // 10, "unknown")], [["a", "b"], ["b2"]]),
        ([other("b", LATE_NS), nuisance("a2", LATE_NS), nuisance("b2", 0)], None),
        ([other("b", 3 * NS), nuisance("c", 0), nuisance("c2", 3 * NS)], None),
        ([other("b", LATE_NS), nuisance("c", NS // 5)], [["a", "b", "c"]]),
        ([other("b", HOUR_NS), nuisance("a2", HOUR_NS + NS // 5)], [["a", "b"], ["a2"]]),
        ([other("b", HOUR_NS), nuisance("a2", HOUR_NS), nuisance("b2", 0)], [["a", "b"], ["a2"], ["b2"]]),
        ([other("b", HOUR_NS), nuisance("c", NS // 5)], [["a", "b", "c"]]),
    ],
    ids=[
        *("quiet", "switching", "unknown", "at both ends", "third recorder", "nobody's rival"),
        *("wrong zone", "wrong zone at both ends", "wrong zone and nobody's rival"),
    ],
)
def test_a_nuisance_trigger_that_is_nearer_in_time_does_not_part_two_ends(tmp_path, signatures, events):
    """With no `events`, it does not matter where the quiet records go."""
    for number, order in enumerate(permutations([SEEN, *signatures])):
        at_once = sorted(sorted(order[index].event_id for index in part) for part in group_across_clocks(order))
        for found in (at_once, placed(tmp_path / str(number), order)):
            assert found == events if events else any({"a", "b"} <= set(event) for event in found)


def test_a_recorder_that_triggers_every_second_leaves_one_fault_and_one_alert(rig, mail):
    near, far = rig.simulate(0.6, recorders=BOTH)
    start_ns = read_record(near).start_ns
    redated(far, start_ns + LATE_NS)
    noise = [quiet_copy(near, start_ns + LATE_NS + second * NS, f"quiet{second}") for second in (-1, 0, 1)]
    with rig:
        for record in (*noise, far, near):
            rig.event_of(rig.drop(record))
        eventually(lambda: not rig.status.backlog and not rig.status.undelivered and mail.naming(far.name))

    [fault] = [event for event in rig.events if event.kind != "quiet"]
    assert sorted(Path(record).name for record in fault.records) == sorted([near.name, far.name])
    assert len(rig.events) == 4 and fault.location.fraction == pytest.approx(0.6, abs=0.005)
    assert len([sent for sent in mail.mails if not sent.message["In-Reply-To"] and fault.id in sent.text]) == 1
    assert len(located(rig, [*noise, far, near])) == 4
