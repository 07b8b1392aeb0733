"""How earth faults on coil-earthed and unearthed networks are told."""

from datetime import UTC
from pathlib import Path

import pytest

from faultloc.event import BrokenConductor
from faultloc.findings import CODES
from faultloc.reporting.evidence import Evidence
from faultloc.reporting.fault_rows import fault_rows
from faultloc.reporting.index import index_entry
from faultloc.reporting.report import render_report
from faultloc.reporting.words import DANGERS, Words
from faultloc.service.delivery.changes import changed_materially, reasons_to_page
from reporting.stored_faults import earth_fault, fault, place, seen
from reporting.test_cross_country import alert
from service.delivery.test_crews import CREW, text, written
from service.delivery.test_webhooks import announce

STANDING = "EARTH FAULT STILL STANDING, FEEDER LIVE"


def bodies(event):
    mail = alert(event)
    return text(mail), text(mail, "html"), render_report(event, Evidence(()), UTC).html


def test_every_danger_has_its_words_in_the_subject():
    assert {code for code, (severity, _) in CODES.items() if severity == "danger"} == {*DANGERS, "broken_conductor"}


def test_a_standing_earth_fault_is_told_first_and_is_no_broken_conductor():
    event = earth_fault("earth_fault_standing")
    subject, entry = alert(event)["Subject"], index_entry(Words(event, UTC), Path("r"))

    assert subject.startswith(f"{STANDING}: AG fault on north;") and subject.endswith("too little earth-fault current")
    assert (entry["what"], entry["line"], entry["danger"]) == (f"{STANDING}: AG fault", "north", 1)
    for body in bodies(event):
        assert body.count("the feeder is live") == 1 and body.index("DANGER") < body.index("No location")
        assert "BROKEN" not in body and "9 A flowed for at least 1200 ms" in body


def test_a_broken_conductor_does_not_hide_that_the_feeder_is_live():
    broken = {"broken_conductor": BrokenConductor(phase="A", on_ground=True)}
    words = Words(earth_fault("earth_fault_standing").model_copy(update=broken), UTC)
    assert words.subject.startswith(f"CONDUCTOR MAY BE DOWN, {STANDING}: phase A broken on north")
    assert "the feeder is live" in words.danger and "phase A has broken" in words.danger


def test_a_digest_puts_a_standing_earth_fault_first_and_counts_it_in_the_subject(rig):
    for event in (fault(place(), observations=(seen("locked_out"),)), earth_fault("earth_fault_standing")):
        announce(rig, event, urgency=2)
    digest = written(rig)[CREW]
    assert digest["Subject"].endswith("2 old events, 1 with DANGER, 1 LOCKED OUT")
    assert text(digest).splitlines()[3].startswith(STANDING)


def test_it_is_news_when_the_fault_is_found_standing_or_its_feeder_changes():
    gone, standing = earth_fault(), earth_fault("earth_fault_standing")
    assert changed_materially(gone, standing) and reasons_to_page(standing) > reasons_to_page(gone)
    for earlier in (earth_fault(line="south"), earth_fault(doubt="feeder_not_measured")):
        assert changed_materially(earlier, gone)
    assert not changed_materially(gone, earth_fault())


@pytest.mark.parametrize(("line", "perhaps"), [(None, ""), ("north", ", perhaps north")])
def test_an_unsure_feeder_is_not_stated_or_counted_as_the_faulted_one(line, perhaps):
    event = earth_fault(line=line, doubt="feeder_not_measured")
    subject = alert(event)["Subject"]
    assert subject.startswith(f"Self-clearing AG fault on a feeder of weir{perhaps};")
    assert subject.endswith("no trip; not located: feeder not known")
    assert [row.on_line for row in fault_rows(event)] == [False]


def test_a_restriking_fault_is_not_told_as_a_steady_current():
    event = earth_fault("restriking_earth_fault")
    assert alert(event)["Subject"].startswith("Restriking AG fault on north;")
    for body in bodies(event):
        assert "9 A flowed on and off for 1200 ms" in body and "struck again" in body and "DANGER" not in body
