import re

import pytest

from faultloc.reporting.superseded import unmarked
from faultloc.service import publisher, superseded_reports
from faultloc.service.workers.orders import Finished, Locate
from faultloc.service.workers.results import Results
from faultloc.store import events
from faultloc.store.database import Database
from reporting.stored_faults import fault, place, report, revise, store


def leads_to(rig, event):
    """The file that the notice on the event's report links to."""
    publisher.publish(rig.config, rig.database)
    path = report(rig.database, event)
    links = re.findall(r'(?s)id="superseded".*?href="(.*?)"', path.read_text())
    assert len(links) <= 1
    return (path.parent / links[0]).resolve() if links else None


def test_every_earlier_report_leads_to_the_current_one_and_is_otherwise_unchanged(rig):
    first = store(rig.database, fault(place()))
    written, second = report(rig.database, first).read_bytes(), revise(rig.database, first)
    assert leads_to(rig, first) == report(rig.database, second)
    third = revise(rig.database, second)
    assert [leads_to(rig, event) for event in (first, second, third)] == [report(rig.database, third)] * 2 + [None]
    assert unmarked(report(rig.database, first).read_bytes()) == written


def test_a_merged_report_follows_later_merges_revisions_and_retention(rig):
    first, second, third = (store(rig.database, fault(place())) for _ in range(3))
    events.merge(rig.database, first.id, second.id)
    assert leads_to(rig, first) == report(rig.database, second)
    events.merge(rig.database, second.id, third.id)
    current = revise(rig.database, third)
    assert {leads_to(rig, event) for event in (first, second, third)} == {report(rig.database, current)}
    events.remove(rig.database, third.id)
    assert leads_to(rig, first) == rig.data / "reports/index.html"


def test_a_merge_that_an_earlier_version_made_is_traced_by_its_record(rig):
    merged, kept, _ = (store(rig.database, fault(place())) for _ in range(3))
    kept = revise(rig.database, kept, records=kept.records + merged.records)
    events.merge(rig.database, merged.id, kept.id)
    rig.database.run("DELETE FROM merges")
    assert leads_to(rig, merged) == report(rig.database, kept)


@pytest.mark.parametrize("survived", [0, 1])
def test_a_crash_among_the_marks_only_repeats_them(rig, monkeypatch, survived):
    first = store(rig.database, fault(place()))
    second = revise(rig.database, first)
    third, mark, marked = revise(rig.database, second), superseded_reports.mark_superseded, []

    def dying(*arguments, **options):
        if len(marked) == survived:
            raise SystemExit
        marked.append(mark(*arguments, **options))

    with monkeypatch.context() as patch:
        patch.setattr(superseded_reports, "mark_superseded", dying)
        with pytest.raises(SystemExit):
            superseded_reports.mark_reports(Database(rig.data))
    assert {leads_to(rig, first), leads_to(rig, second)} == {report(rig.database, third)}


def test_a_removed_report_stays_removed(rig):
    first = store(rig.database, fault(place()))
    revise(rig.database, first)
    report(rig.database, first).unlink()
    superseded_reports.mark_reports(rig.database)
    assert not report(rig.database, first).exists()
    assert not rig.database.rows("SELECT * FROM unmarked")


def test_an_event_that_splits_off_again_has_its_own_report(rig):
    merged, kept = (store(rig.database, fault(place())) for _ in range(2))
    events.merge(rig.database, merged.id, kept.id)
    order = Locate(event_id=kept.id, revision=2, changes=0, records=(), cautious=False, announce=False)
    Results(rig.config, rig.database).store(order, [Finished(merged, (), "split off", None)])
    assert report(rig.database, events.find(rig.database, f"{merged.id}-2")).read_text().endswith("split off")
    assert leads_to(rig, merged) == report(rig.database, kept)
