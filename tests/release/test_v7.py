"""What commit 2bc5cb1 stored and offered, and version 1 did not. The other tests are in test_every_release.py."""

import csv
import html
import io
import json
import re
import shutil

import pytest

import faultloc
from benchmarks.rig import eventually
from release import surface
from release.releases import V7, cut_to, lost, probe, report_name
from reporting.stored_faults import inflated

STRUCK, _, _, HARMLESS, CONFIRMED, DOUBTED = V7.events


@pytest.fixture
def release():
    return V7


def stored_report(data, event):
    return data / "reports" / "2025" / "03" / f"{report_name(event)}.html"


def test_the_stored_events_are_of_the_kinds_that_these_tests_need():
    assert STRUCK["lightning"] and len(STRUCK["observations"]) == 2
    assert CONFIRMED["warnings"] and CONFIRMED["calibration"] and len(CONFIRMED["observations"]) == 1
    assert DOUBTED["doubt"] and DOUBTED["suspects"] and len(DOUBTED["warnings"]) == 2
    assert HARMLESS["kind"] == "quiet"
    assert not any("findings" in event for event in V7.events)


def test_the_table_and_the_exports_hold_the_stored_events(site, command):
    def rows(text):
        return list(csv.DictReader(io.StringIO(text)))

    old = rows((V7.folder / "events.csv").read_text("utf-8"))
    assert cut_to(old, rows(command("events", "--format", "csv").stdout)) == old
    assert old[-1]["doubt"] == DOUBTED["doubt"]
    table = command("events").stdout
    assert [event["id"] for event in V7.events if event["id"] not in table] == []
    assert STRUCK["id"] in command("events", "--format", "geojson").stdout
    assert "{longitude},{latitude}".format_map(STRUCK["location"]) in command("events", "--format", "kml").stdout


def test_pages_that_are_made_anew_show_the_doubt_the_warnings_and_the_calibration(site):
    reports = site.data / "reports"
    for folder in ("index", "lines", "months"):
        shutil.rmtree(reports / folder)
    for page in reports.glob("*.html"):
        page.unlink()
    # The rows of the index are made again from the events, as a release that changes them would do.
    V7.sql(site, "UPDATE events SET entry = NULL")
    V7.sql(site, "INSERT INTO unindexed (number, circuit, line) SELECT number, circuit, line FROM events")
    with site:
        eventually(lambda: (reports / "index.html").exists() and (reports / "months" / "2025-03.html").exists())

    def text(pattern):
        [page] = reports.glob(pattern)
        return html.unescape(page.read_text())

    for pattern in ("index.html", "lines/quarry-harbour-*.html"):
        [row] = [row for row in re.findall("<tr.*?</tr>", text(pattern), re.DOTALL) if f"{DOUBTED['id']}.html" in row]
        assert "in doubt" in row
    assert [event["id"] for event in V7.events if report_name(event) not in text("index.html")] == []
    assert [warning for warning in DOUBTED["warnings"] if warning not in text("recorders.html")] == []
    assert "Learnt from 3 past events" in text("lines/weir-quarry-*.html")
    assert "Still unknown" not in text("lines/weir-quarry-*.html")  # That release's file does not say what is.


def test_stored_events_are_mailed_with_their_doubt_warnings_and_whole_report(site, mail):
    V7.make_due(site, [*((event, "full", 0) for event in V7.events), (DOUBTED, "pager", 0)])
    with site:
        eventually(lambda: len(mail.mails) > len(V7.events))
    [script] = (V7.data / "reports" / "shared").iterdir()
    [page] = [sent for sent in mail.mails if not sent.message.is_multipart()]
    assert "IN DOUBT" in page.text
    for event in V7.events:
        [sent] = [sent for sent in mail.naming(event["id"]) if sent is not page]
        assert ("IN DOUBT" in sent.subject) == bool(event["doubt"])
        for body in (sent.text, html.unescape(sent.message.get_body(("html",)).get_content())):
            said = filter(None, (event["doubt"], *event["warnings"]))
            assert [text for text in said if text not in body] == []
        [report] = [part for part in sent.message.iter_attachments() if part.get_content_type() == "text/html"]
        packed = stored_report(V7.data, event).read_text().partition('data-packed="')[2].partition('"')[0]
        assert packed and packed in report.get_content()
        assert script.read_text().strip() in report.get_content()


def test_a_digest_of_stored_events_states_the_doubt(site, mail):
    V7.make_due(site, [(event, "full", 2) for event in V7.events])
    with site:
        [digest] = eventually(lambda: list(mail.mails))
    assert f"{len(V7.events)} old events" in digest.subject
    assert DOUBTED["doubt"] in digest.text


def test_the_calibration_the_strokes_and_the_packed_reports_outlive_new_results(site, printed):
    """The stroke's own file is gone, so only the data folder can give it."""
    done = site.run("reprocess", STRUCK["id"], CONFIRMED["id"])
    assert done.returncode == 0, done.stderr
    now = {event["id"]: event for event in printed("events")["events"]}
    for old in (STRUCK, CONFIRMED):
        assert (now[old["id"]]["revision"], now[old["id"]]["calibration"]) == (old["revision"] + 1, old["calibration"])
    for key in ("time", "latitude", "longitude", "peak_ka"):
        assert now[STRUCK["id"]]["lightning"][key] == STRUCK["lightning"][key]
    for event in V7.events:
        assert inflated(stored_report(site.data, event)) == inflated(stored_report(V7.data, event))


def test_the_calibration_file_can_be_named_on_the_command_line(site, printed):
    moved = shutil.move(site.data / "calibration" / "calibration.yaml", site.folder / "own.yaml")
    records = surface.archived_records(site.data, CONFIRMED["records"])
    [event] = printed("locate", "--calibration", moved, *records)["events"]
    assert (event["calibration"], event["line"]) == (CONFIRMED["calibration"], CONFIRMED["line"])


def test_the_archive_knows_its_records_and_the_quarantine_is_kept(site, command):
    archived = [*site.data.glob("archive/*/*/*.zip"), *surface.archived_records(site.data, STRUCK["records"])]
    assert "0 new records, 6 already known" in command("import", *archived).stdout
    status = json.loads(command("status", "--json").stdout)
    assert (status["events"], status["quarantined"], status["undelivered"]) == (len(V7.events), 1, 3)
    [note] = (V7.data / "quarantine").iterdir()
    assert (site.data / "quarantine" / note.name).read_text() == note.read_text()
    assert "1 quarantined records were processed again" in site.run("reprocess", "--quarantined").stdout


@pytest.mark.parametrize("words", [["audit"], ["outbox", "--state", "all"]], ids=lambda words: words[0])
def test_the_audit_log_and_the_outbox_are_listed_as_they_were(printed, words):
    old = V7.read(words[0])
    assert cut_to(old, printed(*words)) == old


def test_every_variable_of_a_webhook_template_is_still_given(site, hook):
    """A post is made only for a new result, so the event is located again."""
    template = site.folder / "post.json"
    template.write_text(json.dumps({"text": probe("post", V7.read("post_variables"))}))
    site.configure(webhook={"template": str(template)})
    V7.sql(site, "DELETE FROM outbox")
    V7.sql(site, f"UPDATE events SET stale = 1, announce = 1 WHERE id = '{STRUCK['id']}'")
    with site:
        [request] = eventually(lambda: list(hook.requests))
    assert request.json == {"text": "post lacks:."}


def test_the_python_interface_keeps_its_names_and_works(site):
    old, new = V7.read("python"), surface.python_interface(faultloc)
    assert lost(old, new) == []
    assert lost(old["Record"], new["Record"]) == []
    for name in ("locate", "read_record"):
        assert new[name][: len(old[name])] == old[name]

    paths = surface.archived_records(site.data, STRUCK["records"])
    [event], record = faultloc.locate(site.config_path, paths), faultloc.read_record(paths[0])
    assert isinstance(event, faultloc.Event) and (event.fault_type, event.location.line) == ("AG", "weir_quarry")
    assert isinstance(record, faultloc.Record) and {channel.unit for channel in record.analog} == {"A", "V"}
    assert faultloc.Event.model_validate(DOUBTED).doubt == DOUBTED["doubt"]
    with pytest.raises(faultloc.FaultlocError):
        faultloc.read_record(*site.data.glob("archive/*/*/damaged.cfg"))
