"""Both faults of a cross-country fault reach every reader, and each counts for its own line."""

import csv
import io
import json
from datetime import UTC, timedelta
from pathlib import Path
from xml.etree import ElementTree

import pytest

from faultloc.cli.analysis import show_event
from faultloc.event import OtherFault
from faultloc.findings import finding
from faultloc.reporting.event_findings import with_findings
from faultloc.reporting.evidence import Evidence
from faultloc.reporting.faults import each_fault
from faultloc.reporting.index import index_entry, line_page_name
from faultloc.reporting.mail import MailWriter
from faultloc.reporting.report import render_report
from faultloc.reporting.words import Words
from faultloc.service.delivery.changes import changed_materially, reasons_to_page
from faultloc.service.past_events import stored_events
from faultloc.store.past_faults import past_faults
from reporting.stored_faults import LAST_MONTH, cross_country, fault, mapped, place, revise, store
from reporting.test_in_a_browser import MARKUP
from service.delivery.test_crews import CREW, HOOKS, PAGER, text, written
from service.delivery.test_webhooks import announce
from service.test_months import columns, table

NORTH, SOUTH = mapped(place(0.4)), mapped(place(0.15, "south"), 45.3)
BOTH = cross_country(NORTH, SOUTH)
ONE = BOTH.model_copy(update={"other_faults": (), "findings": (), "warnings": ()})


def alert(event, templates=None):
    return MailWriter("a@example.com", [CREW], templates).alert(Words(event, UTC), None, None, None, None)


def with_second(location, line="south"):
    return BOTH.model_copy(update={"other_faults": (OtherFault(fault_type="CG", location=location, line=line),)})


def test_the_subject_gives_both_places():
    assert alert(BOTH)["Subject"].startswith(
        "Cross-country fault; AG on north, 20.0 km from weir, tower n8 (+/-0.4 km); "
        "CG on south, 7.5 km from weir, tower s8 (+/-0.4 km); "
    )
    assert alert(BOTH)["Subject"].endswith("; AG tripped, CG no trip")


def test_every_message_has_both_places_and_both_maps(rig):
    pagerduty = {"url": "http://127.0.0.1:1/", "format": "pagerduty", "password": "k"}  # never called
    rig.configure(email={"routes": [{"to": [PAGER], "pager": True}]}, webhooks=HOOKS | {"pagerduty": pagerduty})
    announce(rig, BOTH)
    sent = written(rig)
    report = render_report(BOTH, Evidence(()), UTC).html.partition("</header>")[0]

    for body in (report, text(sent[CREW], "html"), *(text(sent[to]) for to in (CREW, "slack", "teams", "pagerduty"))):
        for words in ("19.6 to 20.4 km", "7.1 to 7.9 km", "nearest n8", "nearest s8", "=45.10000", "=45.30000"):
            assert words in body
        assert "The breaker tripped" in body and "the feeder is still live" in body and "fault ended" not in body
    assert "20.0 km" in text(sent[PAGER]) and "7.5 km" in text(sent[PAGER])
    [gpx] = sent[CREW].iter_attachments()
    assert [point.get("lat") for point in ElementTree.fromstring(gpx.get_content()).findall("{*}wpt")] == [
        "45.100000",
        "45.300000",
    ]


def test_a_digest_has_both_places_and_both_maps(rig):
    announce(rig, BOTH, urgency=2)
    digest = written(rig)[CREW]
    for body in (text(digest), text(digest, "html")):
        assert all(words in body for words in ("20.0 km", "7.5 km", "Map of AG on north", "Map of CG on south"))


def test_the_terminal_shows_both(capsys):
    show_event(Words(BOTH, UTC), None)
    shown = capsys.readouterr().out
    assert "Fault 1     AG on north, 20.0 km from weir" in shown and "Fault 2     CG on south, 7.5 km" in shown


@pytest.mark.parametrize(("line", "named"), [("south", "south"), (None, "an unknown feeder")])
def test_a_second_fault_with_no_place_is_still_named(line, named):
    event = cross_country(NORTH, None, line)
    mail = alert(event)
    assert f"CG on {named}, not located" in mail["Subject"] and f"Fault 2: CG on {named}, not located" in text(mail)
    for page in (text(mail, "html"), render_report(event, Evidence(()), UTC).html):
        assert f"CG fault on {named}" in page and "Not located" in page
    assert index_entry(Words(event, UTC), Path("r"))["where"].endswith(f"CG on {named}: not located")


def test_the_reason_why_the_first_has_no_place_is_no_doubt_of_the_second():
    lost = with_findings(BOTH.model_copy(update={"location": None}), doubt=[finding("distance_unresolved")])
    doubted = with_findings(BOTH, doubt=[finding("poor_fit", ratio=5)])
    assert [[bool(fault.doubt) for fault in each_fault(event)] for event in (lost, doubted)] == [
        [True, False],
        [True, True],
    ]
    assert "7.5 km from weir" in alert(lost)["Subject"]


def test_a_name_stays_text():
    event = cross_country(NORTH, mapped(place(0.15, MARKUP)))
    assert MARKUP not in text(alert(event), "html") + render_report(event, Evidence(()), UTC).html


def test_a_users_template_from_an_earlier_release_shows_the_second_fault(tmp_path):
    (tmp_path / "alert.txt").write_text(
        "{{ words.where(event.location) }} {{ words.map_link }}\n"
        '{% for label, text in words.facts if label != "Where" %}{{ text }}\n{% endfor %}'
    )
    body = text(alert(BOTH, tmp_path))
    assert body.startswith("20.0 km from weir") and "=45.10000" in body and "CG on south, 7.5 km from weir" in body


def test_a_second_fault_brings_an_update_and_alerts_the_crew_of_its_line(rig):
    routes = [{"to": [f"{line}@example.com"], "lines": [line]} for line in ("south", "west")]
    rig.configure(email={"routes": routes})
    announce(rig, ONE)
    assert set(written(rig)) == {CREW}
    announce(rig, BOTH, revision=2)
    sent = written(rig)

    assert set(sent) == {CREW, "south@example.com"}
    assert sent[CREW]["Subject"].startswith("Update: Cross-country") and "A second earth fault" in text(sent[CREW])
    assert "The location stands" not in text(sent[CREW])
    assert sent["south@example.com"]["Subject"].startswith("Cross-country")
    assert reasons_to_page(BOTH) > reasons_to_page(ONE)


def test_only_a_change_of_either_fault_is_worth_an_update():
    first = OtherFault(fault_type="AG", location=NORTH, line="north")
    swapped = BOTH.model_copy(update={"fault_type": "CG", "location": SOUTH, "line": "south", "other_faults": (first,)})
    for changed in (ONE, with_second(place(0.3, "south")), with_second(None)):
        assert changed_materially(BOTH, changed) and changed_materially(changed, BOTH)
    assert changed_materially(with_second(None, None), with_second(None))
    assert not any(changed_materially(BOTH, same) for same in (swapped, with_second(place(0.151, "south"))))


def test_events_lists_and_exports_both_under_either_line(rig, command):
    store(rig.database, BOTH)
    store(rig.database, fault(place(0.5, "west")))

    for line in ("north", "South"):
        [row] = [row for row in command("events", "--line", line).stdout.splitlines() if " km" in row]
        assert "AG on north and CG on south" in row and "20.0 km" in row and "7.5 km" in row
    rows = csv.DictReader(io.StringIO(command("events", "--line", "south", "--format", "csv").stdout))
    assert columns(rows, "fault_number", "fault_type", "line", "distance_km", "outcome") == [
        ("1", "AG", "north", "20.0", "open"),
        ("2", "CG", "south", "7.5", "in_service"),
    ]
    features = json.loads(command("events", "--format", "geojson").stdout)["features"]
    assert [(item["id"], item["geometry"]["coordinates"][1]) for item in features] == [
        (BOTH.id, 45.1),
        (f"{BOTH.id}-2", 45.3),
    ]
    kml = ElementTree.fromstring(command("events", "--format", "kml").stdout_bytes)
    assert [name.text for name in kml.findall(".//{*}name")] == ["AG fault on north", "CG fault on south"]


def test_each_fault_counts_for_its_own_line_and_its_repeat_spot(rig):
    store(rig.database, fault(place(0.152, "south")))
    event = store(rig.database, cross_country(NORTH, SOUTH))

    lines = columns(table(rig, "lines"), "line", "faults", "ended_before_reclose", "no_trip")
    assert lines == [("south", "2", "0", "1"), ("north", "1", "1", "0")]
    assert columns(table(rig, "months"), "faults") == [("3",)]
    assert columns(table(rig, "spots"), "line", "faults") == [("south", "2")]
    south = rig.data / "reports" / line_page_name("valley115", "south")
    assert event.id in south.read_text()
    for line, fractions in (("south", [0.152, 0.15]), ("north", [0.4])):
        later = fault(place(0.5, line), time=LAST_MONTH + timedelta(days=25))
        assert [past.fraction for past in past_faults(rig.database, later)] == fractions

    revise(rig.database, event, other_faults=())
    assert columns(table(rig, "lines"), "line", "faults") == [("north", "1"), ("south", "1")]
    assert event.id not in south.read_text()


def test_two_faults_on_one_line_or_on_no_known_line_can_be_stored(rig):
    store(rig.database, cross_country(NORTH, place(0.8)))
    store(rig.database, cross_country(NORTH, None))
    assert columns(table(rig, "lines"), "line", "faults") == [("north", "2")]


@pytest.fixture
def on_the_example(rig):
    return store(rig.database, cross_country(place(0.4, "weir_quarry", 1, 48), place(0.5, "weir_harbour_1", 1, 31)))


def test_each_fault_is_confirmed_and_scored_alone_and_neither_teaches(rig, command, on_the_example):
    refused = command("confirm", on_the_example.id, "--at", 0.5)
    assert refused.exit_code == 2 and "two faults, AG on weir_quarry and CG on weir_harbour_1" in refused.stderr

    said = command("confirm", on_the_example.id, "--line", "weir_harbour_1", "--distance", 15.7, "--cause", "tree")
    assert "CG fault on weir_harbour_1, 15.7 km from weir. The location was 0.2 km off." in said.stdout
    lines = columns(table(rig, "lines"), "line", "faults", "confirmed")
    assert lines == [("weir_harbour_1", "1", "1"), ("weir_quarry", "1", "0")]

    for km in (25, 19.5):  # The second corrects the first.
        command("confirm", on_the_example.id, "--line", "weir_quarry", "--distance", km, "--cause", "bird")
    assert columns(table(rig, "lines"), "confirmed_causes") == [("tree (1)",), ("bird (1)",)]
    result = json.loads(command("accuracy", "--json").stdout)
    [errors] = result["errors"]
    assert (errors["events"], errors["worst_km"], errors["inside_interval"]) == (2, pytest.approx(0.3), 2)
    assert result["proposals"] == result["calibrations"] == stored_events(rig.database) == []
    assert json.loads(command("events", "--json").stdout)["events"][0]["confirmed"]["line"] == "weir_quarry"


def test_a_place_further_along_the_second_feeder_is_of_the_second_fault(rig, command):
    """It is nearer to the first fault, along the lines, than to the second."""
    event = store(rig.database, cross_country(place(0.1, "weir_harbour_1", 1, 31), place(0.9, "weir_quarry", 1, 48)))
    assert "CG fault on weir_quarry" in command("confirm", event.id, "--line", "weir_quarry", "--at", 0.1).stdout
    said = command("confirm", event.id, "--line", "quarry_mill", "--distance", 49).stdout
    assert "CG fault on quarry_mill" in said and "5.8 km off" in said
    assert columns(table(rig, "lines"), "line", "confirmed") == [("quarry_mill", "1"), ("weir_harbour_1", "0")]


def test_a_place_on_a_feeder_with_no_recorder_is_no_miss(rig, command):
    event = store(rig.database, cross_country(place(0.4, "weir_quarry", 1, 48), None))
    said = command("confirm", event.id, "--line", "weir_harbour_2", "--at", 0.5).stdout
    assert "CG fault on weir_harbour_2" in said and " off" not in said
    assert json.loads(command("accuracy", "--json").stdout)["errors"] == []


def test_a_table_may_have_a_row_for_each_fault(rig, command, on_the_example):
    when, path = f"{on_the_example.time:%Y-%m-%d %H:%M}", rig.folder / "found.csv"
    path.write_text(f"time,line,km,cause\n{when},weir_quarry,19,bird\n{when},weir_harbour_1,15,tree\n")
    assert "2 confirmed, 0 already known, 0 not used." in command("confirm", path).stdout
    assert command("confirm", path).stdout == "0 confirmed, 2 already known, 0 not used.\n"
