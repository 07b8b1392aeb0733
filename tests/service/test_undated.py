"""Events whose records have no valid date."""

import re
from dataclasses import replace
from datetime import UTC, datetime

from benchmarks.rig import eventually
from faultloc.records import read_record, write_comtrade
from faultloc.reporting.index import line_page_name
from faultloc.service import publisher
from faultloc.store.database import Database
from faultloc.store.index_schema import UNDATED_EVENTS
from faultloc.store.schema import MIGRATIONS
from reporting.stored_faults import fault, place, store, undated


def first_cells(page):
    return re.findall(r"<tr[^>]*><td><a [^>]*>(.*?)</a>", page.read_text())


def test_a_new_undated_fault_is_mailed_as_undated_and_listed_last(rig, mail):
    [dated], [other] = rig.simulate(0.2), rig.simulate(0.7, "BC")
    write_comtrade(replace(read_record(other), start_ns=None), other)
    index = rig.data / "reports/index.html"
    with rig:
        rig.event_of(rig.drop(dated))
        event = rig.event_of(rig.drop(other))
        [message] = eventually(lambda: mail.naming(other.name))
        eventually(lambda: index.exists() and len(first_cells(index)) == 2)
    assert "Undated, received" in message.subject and "Undated, received" in message.text
    assert [cell == "Undated" for cell in first_cells(index)] == [False, True]
    assert event.id in re.search(r'id="undated">.*</p>', index.read_text())[0]
    assert rig.run("events").stdout.count("Undated") == 1


def test_an_undated_event_of_an_earlier_version_moves_down(rig):
    old = Database(rig.data, MIGRATIONS[: MIGRATIONS.index(UNDATED_EVENTS)])
    store(old, fault(place()))
    event = store(old, undated(fault(place(), time=datetime.now(UTC))))
    old.run("UPDATE events SET entry = json_remove(entry, '$.undated')")
    old.run("DELETE FROM unindexed WHERE number = 2")
    old.run(
        "INSERT INTO records (digest, head, source, archived, arrived, crowded, silent, state, event, glimpse)"
        """ VALUES ('', '', x'61', x'61', 0, 0, 0, 'placed', ?, '{"dating": "none"}')""",
        event.id,
    )
    publisher.catch_up(rig.config, rig.database)
    for page in ("index.html", line_page_name("valley115", "north")):
        assert [cell == "Undated" for cell in first_cells(rig.data / "reports" / page)] == [False, True]
