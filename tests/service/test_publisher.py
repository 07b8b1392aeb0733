import json

from benchmarks.years import add_events
from faultloc.reporting.fault_rows import fault_rows
from faultloc.reporting.index import line_page_name
from faultloc.service import publisher
from faultloc.store import events, faults, shards
from faultloc.store.database import Database
from faultloc.store.index_schema import SHARDS_AND_COUNTS
from faultloc.store.schema import MIGRATIONS
from reporting.stored_faults import fault, place, revise, shard_text, store


def turn(rig):
    publisher.publish(rig.config, rig.database)
    return (rig.data / "reports/index.html").read_text()


def test_full_line_pages_wait_their_turn_and_a_new_line_has_its_page_at_once(rig):
    store(rig.database, fault(place()))
    turn(rig)
    add_events(rig.database, 2400, lines=3)
    publisher.publish(rig.config, rig.database, everything=True)
    fresh = [store(rig.database, fault(place(line=line))) for line in ("line_0", "line_1", "line_2", "new")]

    def on_their_pages():
        return [e.id in (rig.data / "reports" / line_page_name(e.circuit, e.line)).read_text() for e in fresh]

    index = turn(rig)
    assert all(event.id in index for event in fresh)
    assert on_their_pages() == [True, False, False, True]
    turn(rig)
    assert all(on_their_pages())


def test_a_line_with_a_recorder_and_no_calibration_says_what_would_teach_it(rig):
    recorder = rig.config.recorders["weir-dfr"]
    lines = recorder.terminals[0].line, "unmonitored"
    for line in lines:
        store(rig.database, fault(place(line=line)))
    turn(rig)
    pages = [(rig.data / "reports" / line_page_name(recorder.circuit, line)).read_text() for line in lines]
    assert ["Still unknown: Z0. Needed: earth faults" in page for page in pages] == [True, False]


def test_an_earlier_versions_index_is_rebuilt_by_itself_newest_first(rig, monkeypatch):
    monkeypatch.setattr(publisher, "STALE_SHARDS_IN_A_TURN", 2)
    old = Database(rig.data, MIGRATIONS[: MIGRATIONS.index(SHARDS_AND_COUNTS)])
    event = store(old, fault(place()))
    [row] = fault_rows(event)
    old.run(f"INSERT INTO faults VALUES (1{', ?' * len(row)})", *row)
    old.run("DELETE FROM unindexed")
    add_events(old, 2500, lines=1)
    (rig.data / "reports/index.html").write_text("the old page")

    assert "Incomplete" in turn(rig) and [shard.number for shard in shards.summaries(rig.database)] == [2, 1]
    assert "Incomplete" not in (index := turn(rig)) and "of 2,501 events" in index
    assert event.id in shard_text(rig.data, 0)
    assert faults.counts(rig.database) == {("valley115", "line_0"): (2500, 0), ("valley115", "north"): (1, 0)}


def test_the_counts_and_the_lines_to_choose_from_follow_each_change(rig):
    moved, merged = (store(rig.database, fault(place(line=line))) for line in ("north", "east"))
    turn(rig)
    revise(rig.database, moved, line="a", location=place(0.3, "a", 0.5), alternatives=(place(0.3, "b", 0.5),))
    events.merge(rig.database, merged.id, moved.id)
    turn(rig)
    assert faults.counts(rig.database) == {("valley115", "a"): (0, 1), ("valley115", "b"): (0, 1)}
    assert shards.lines(rig.database) == ["a", "b"] and len(json.loads(shard_text(rig.data, 0))) == 1

    events.remove(rig.database, moved.id)
    assert "0 of 0 events" in turn(rig) and not list(rig.data.glob("reports/index/*.js"))
