import csv
import json
import math
import time
import tracemalloc
from datetime import UTC, datetime, timedelta

import pytest

from benchmarks.rig import QUARRY, WEIR
from faultloc.event import CauseHint, FaultedCircuit, Shot, Stroke
from faultloc.findings import finding
from faultloc.reporting.event_findings import with_findings
from faultloc.reporting.fault_rows import reclose
from faultloc.reporting.index import line_page_name
from faultloc.service import months, publisher
from faultloc.store import events, faults
from faultloc.store.database import Database
from faultloc.store.index_schema import FAULTS_AND_MERGES, OPERATIONS_TO_REVIEW
from faultloc.store.schema import MIGRATIONS
from reporting.stored_faults import LAST_MONTH, confirm, fault, place, revise, seen, shard_text, store

MONTH = f"{LAST_MONTH:%Y-%m}"


def table(rig, name, period=MONTH):
    publisher.catch_up(rig.config, rig.database)
    with (rig.data / f"reports/months/{period}-{name}.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def columns(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def test_a_fault_on_one_of_two_lines_counts_once_and_for_neither(rig):
    for event in (fault(place()), fault(place(0.4, "north", 0.5), place(0.4, "south", 0.5, 20)), fault()):
        store(rig.database, event)
    rows = columns(table(rig, "lines"), "line", "faults", "faults_per_100_km", "possible_faults")
    assert rows == [("north", "1", "2.0", "1"), ("south", "0", "0.0", "1")]
    assert columns(table(rig, "months"), "faults") == [("3",)]
    assert table(rig, "spots") == []


def test_a_fault_between_circuits_is_on_both_lines_and_is_one_fault(rig):
    both = (FaultedCircuit(line="north", phases="A"), FaultedCircuit(line="south", phases="B"))
    store(rig.database, fault(place(), faulted_circuits=both))
    assert columns(table(rig, "lines"), "line", "faults") == [("north", "1"), ("south", "1")]
    assert columns(table(rig, "months"), "faults") == [("1",)]


def test_the_crews_place_goes_before_the_located_one(rig):
    store(rig.database, fault(place(0.7, "south")))
    event = store(rig.database, fault(place(0.2)))
    assert table(rig, "spots") == []
    confirm(rig.database, event, 0.71, "south", "=HYPERLINK(1);@x")
    assert columns(table(rig, "spots"), "line", "distance_km", "faults", "confirmed") == [("south", "35.5", "2", "1")]
    assert columns(table(rig, "lines"), "line", "confirmed_causes") == [("south", "'=hyperlink(1);'@x (1)")]
    for line, listed in (("north", False), ("south", True)):
        assert (event.id in (rig.data / "reports" / line_page_name("valley115", line)).read_text()) == listed


def test_a_spot_needs_sure_places_on_separate_occasions(rig):
    first = store(rig.database, fault(place(0.8)))
    store(rig.database, fault(place(0.8), time=first.time + timedelta(seconds=15)))
    store(rig.database, fault(place(0.8), doubt="A CT saturated."))
    store(rig.database, fault(place(0.8, likelihood=0.6), *(place(0.05 * n, likelihood=0.04) for n in range(10))))
    for fraction in (0.309, 0.311, 0.35):
        store(rig.database, fault(place(fraction)))
    assert columns(table(rig, "spots"), "fraction", "faults") == [("0.311", "2")]


def test_records_that_end_before_the_reclose_are_neither_success_nor_failure(rig):
    for outcomes in (["reclosed"], ["open", "reclosed"], ["reclosed", "locked_out"], ["open"], ["in_service"]):
        store(rig.database, fault(place(), observations=tuple(map(seen, outcomes))))
    names = "recloses_held", "recloses_failed", "reclose_success_percent", "ended_before_reclose", "no_trip"
    assert columns(table(rig, "months"), *names) == [("2", "1", "66.7", "1", "1")]


@pytest.mark.parametrize(("opened", "result"), [("ABC", "failed"), ("", "unknown")])
def test_a_record_that_ends_in_its_second_shot(opened, result):
    shot = Shot(start_ms=0, duration_ms=60, fault_type="AG", current_a=900, cleared=False)
    shots = (shot.model_copy(update={"poles_opened": opened}), shot)
    assert reclose(fault(place(), observations=(seen("not_cleared", shots=shots),))) == result


def test_slow_breakers(rig):
    for bus, times_ms in {"steady": (40, 50, 45), "ageing": (40, 42, 41, 70), "stuck": (110,)}.items():
        for ms in times_ms:
            store(rig.database, fault(place(), observations=(seen(breaker_ms=ms, bus=bus),) * 2))
    assert columns(table(rig, "breakers"), "bus", "interruptions", "finding") == [
        ("stuck", "1", "over 5 cycles"),
        ("ageing", "4", "slower than usual"),
        ("steady", "3", ""),
    ]


def test_lightning_and_hints_are_counted_and_a_crews_cause_replaces_the_hint(rig):
    near = {"latitude": 1, "longitude": 1, "distance_km": 0.1, "before_fault_s": 0, "coincidence": 0.01}
    hints = (CauseHint(cause="lightning", evidence=""),)
    for _ in range(2):
        stroke = Stroke(time=LAST_MONTH, peak_ka=-30, line="north", **near)
        event = store(rig.database, fault(place(), lightning=stroke, cause_hints=hints))
    confirm(rig.database, event, 0.4)
    counted = columns(table(rig, "lines"), "lightning_matches", "hints", "confirmed_causes")
    assert counted == [("2", "lightning (1)", "tree (1)")]


def test_a_recorder_that_was_silent_and_came_back(rig):
    rig.configure(recorders={WEIR: {"silent_days": 10}})
    for days in (-5, 1, 20, 24):
        rig.database.run(
            "INSERT INTO records (digest, head, source, archived, arrived, crowded, silent, state, recorder)"
            " VALUES (?1, '', '', '', ?1, 0, 0, 'placed', ?2)",
            (LAST_MONTH + timedelta(days=days)).timestamp(),
            WEIR,
        )
    rows = {row["recorder"]: row for row in table(rig, "recorders")}
    assert columns([rows[WEIR]], "records", "longest_quiet_days", "finding") == [("3", "19.0", "silent")]
    assert rows[QUARRY]["finding"] == "no record yet"


def test_months_are_those_of_the_configs_zone_and_follow_a_corrected_time(rig):
    rig.configure(time_zone="Asia/Kathmandu")
    event = store(rig.database, fault(place(), time=datetime(2019, 12, 31, 18, 20, tzinfo=UTC)))
    assert columns(table(rig, "months", "2020-01"), "faults") == [("1",)]
    revise(rig.database, event, time=event.time - timedelta(minutes=10))
    assert [table(rig, "months", month)[0]["faults"] for month in ("2019-12", "2020-01")] == ["1", "0"]
    assert columns(table(rig, "months", "last-twelve"), "faults") == [("0",)] * 12


def test_a_merge_lowers_the_count_and_retention_does_not(rig):
    kept, merged, expired = (store(rig.database, fault(place())) for _ in range(3))
    assert table(rig, "months")[0]["faults"] == "3"
    events.merge(rig.database, merged.id, kept.id)
    events.remove(rig.database, expired.id)
    assert table(rig, "months")[0]["faults"] == "2"


def misoperation(event, *buses, line="north"):
    found = [finding("tripped_for_outside_fault", case="outside", line=line, bus=bus) for bus in buses]
    return with_findings(event, warnings=[*found, finding("trip_without_fault", channel="=<b>", terminal=line)])


def test_each_line_end_to_review_is_listed_once_with_its_report(rig):
    store(rig.database, fault(place()))
    event = store(rig.database, misoperation(fault(place()), "weir", "quarry"))
    for period in (MONTH, "last-twelve"):
        rows = table(rig, "review", period)
        assert columns(rows, "line", "bus", "codes", "event") == [
            ("north", "quarry", "tripped_for_outside_fault", event.id),
            ("north", "weir", "tripped_for_outside_fault trip_without_fault", event.id),
        ]
        page = (rig.data / f"reports/months/{period}.html").read_text()
        assert f'href="../{rows[0]["report"]}"' in page and (rig.data / "reports" / rows[0]["report"]).exists()
        assert "<b>2</b>operations to review" in page and "=&lt;b&gt; signalled a trip" in page


def test_an_old_month_with_only_an_unknown_event_to_review_is_listed(rig):
    event = fault(time=datetime(2019, 5, 5, 12, tzinfo=UTC)).model_copy(update={"kind": "unknown"})
    store(rig.database, misoperation(event))
    [row] = table(rig, "review", "2019-05")
    assert row["time"].startswith("2019-05-05") and row["finding"].startswith("'=<b>")
    assert 'href="2019-05.html"' in (rig.data / "reports/months/last-twelve.html").read_text()


def test_the_list_to_review_follows_revisions_and_merges_and_outlives_retention(rig):
    old = datetime(2020, 5, 5, tzinfo=UTC)
    kept, cured, merged, expired = (store(rig.database, misoperation(fault(place(), time=old))) for _ in range(4))
    assert len(table(rig, "review", "2020-05")) == 4
    revise(rig.database, kept)
    revise(rig.database, cured, findings=())
    events.merge(rig.database, merged.id, kept.id)
    assert {row["event"] for row in table(rig, "review", "2020-05")} == {kept.id, expired.id}
    events.remove(rig.database, expired.id)
    reports = dict(columns(table(rig, "review", "2020-05"), "event", "report"))
    assert reports == {kept.id: f"2020/05/{kept.id}-r2.html", expired.id: ""}


def test_events_stored_before_the_upgrade_are_listed_to_review(rig):
    old = Database(rig.data, MIGRATIONS[: MIGRATIONS.index(OPERATIONS_TO_REVIEW)])
    event = misoperation(fault(place()))
    old.run(
        "INSERT INTO events (id, stale, urgency, announce, revision, time, body) VALUES (?, 0, 0, 0, 1, ?, ?)",
        *(event.id, event.time.timestamp(), event.model_dump_json()),
    )
    assert columns(table(rig, "review"), "event") == [(event.id,)]


def test_a_storm_waits_its_turn_and_leaves_other_months_alone(rig):
    store(rig.database, fault(place(), time=datetime(2020, 5, 5, tzinfo=UTC)))
    publisher.publish(rig.config, rig.database)
    folder = rig.data / "reports/months"
    note, old, busy = folder / "written.json", folder / "2020-05.html", folder / f"{MONTH}.html"
    before = old.stat().st_ino, busy.read_text()
    store(rig.database, fault(place()))
    for age_s, rewritten in ((0, False), (10 * months.REST + 1, True)):
        note.write_text(json.dumps(json.loads(note.read_text()) | {"cpu_s": 10, "time": time.time() - age_s}))
        publisher.publish(rig.config, rig.database)
        assert (busy.read_text() != before[1]) == rewritten
    assert old.stat().st_ino == before[0]


def test_the_pages_of_many_faults_take_none_of_the_service_s_memory(rig):
    store(rig.database, fault(place()))
    publisher.catch_up(rig.config, rig.database)
    [row], count = faults.between(rig.database, 0, math.inf), 5 * months.MOST_FAULTS_IN_MEMORY
    with rig.database.transaction():
        for number in range(2, count + 1):
            faults.replace(rig.database, number, [row], [])
    tracemalloc.start()
    try:
        months.publish_months(rig.config, rig.database, everything=True)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()

    assert peak_bytes < 200 * count
    assert f",{count}," in (rig.data / f"reports/months/{MONTH}-months.csv").read_text()


def test_what_an_earlier_version_stored_is_redone_a_batch_at_a_time(rig):
    old = Database(rig.data, MIGRATIONS[: MIGRATIONS.index(FAULTS_AND_MERGES)])
    for number in (1, 1500):
        event = fault(place(0.4, "north", 0.5), place(0.4, "south", 0.5))
        entry = dict.fromkeys(("when", "what", "line", "outcome", "by", "report"), "") | {
            "where": "20 km from weir",
            "t": 0,
        }
        old.run(
            "INSERT INTO events (number, id, stale, urgency, announce, revision, time, circuit, line, entry, body)"
            """ VALUES (?, ?, 0, 0, 0, 1, ?, 'valley115', 'north', ?, ?)""",
            *(number, event.id, event.time.timestamp(), json.dumps(entry), event.model_dump_json()),
        )
    for done in (False, True):
        publisher.publish(rig.config, rig.database)
        assert "One of 2 places" in shard_text(rig.data, 1)
        assert ("One of 2 places" in shard_text(rig.data, 0)) == done
        assert (rig.data / "reports" / line_page_name("valley115", "south")).read_text().count("<i class") == 1 + done
        for page in ("lines.html", f"months/{MONTH}.html"):
            assert ("Incomplete" in (rig.data / "reports" / page).read_text()) != done
