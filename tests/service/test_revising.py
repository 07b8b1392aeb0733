"""`faultloc revise` keeps an engineer's choices with the stored event."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.rig import QUARRY, WEIR, eventually
from faultloc.pipeline.clock import NS
from faultloc.records import read_record, write_comtrade
from faultloc.service import upkeep
from faultloc.service.past_events import stored_events
from faultloc.store import audit, events, running_time
from faultloc.store.database import Database
from faultloc.store.intake_schema import ENGINEERS_CHOICES
from faultloc.store.schema import MIGRATIONS
from reporting.stored_faults import fault, place, store
from service.delivery.servers import WebServer

BOTH = (WEIR, QUARRY)
NOTE = "CT <b>under</b> test'; --"


@pytest.fixture
def records(rig, command):
    """Those of one stored event."""
    made = rig.simulate(0.4, "AG", recorders=BOTH, ohms=3)
    assert command("import", *made).exit_code == 0
    return made


@pytest.fixture
def revise(rig, command):
    def revised(*words):
        result = command("revise", rig.events[0].id, *words)
        assert result.exit_code == 0, result.stderr
        return rig.events[0]

    return revised


def recorders(event):
    return [seen.recorder for seen in event.observations]


def test_choices_add_up_are_shown_and_logged_and_can_be_undone(rig, command, records, revise):
    [automatic] = rig.events
    printed = command("revise", automatic.id[-8:], "--without", records[0].name, "--note", NOTE).stdout
    result = command("revise", automatic.id, "--json", "--window", 20, 55.5, "--without-channel", "WEIR IB")
    [event] = rig.events

    assert "from quarry" in printed and NOTE in printed and f"Left out    {records[0]}" in printed
    assert json.loads(result.stdout) == json.loads(command("events", "--json").stdout)
    assert (event.id, recorders(event), set(event.records)) == (automatic.id, [QUARRY], set(automatic.records))
    assert [(own.user, own.note, own.window_ms) for own in event.choices] == [
        (audit.user(), NOTE, None),
        (audit.user(), "", (20, 55.5)),
    ]
    stem = events.report_stem(event)
    report = (rig.data / "reports" / f"{stem}.html").read_text()
    assert all(text in report for text in ("CT &lt;b&gt;under", "20 to 55.5 ms", f"WEIR IB of {records[1]}"))
    assert NOTE not in report and str(stem) in (rig.data / "reports/index.html").read_text()

    undone = revise("--undo", "--note", "the CT was sound")
    assert undone == automatic.model_copy(update={"revision": automatic.revision + 3})
    assert [len(own.choices) for own in events.history(rig.database, event.id)][-3:] == [0, 1, 2]
    assert [entry.subject for entry in audit.entries(rig.database, " revise ")] == [
        f"{event.id} --without {records[0]}: {NOTE}",
        f"{event.id} --without-channel {records[1]}:WEIR IB --window 20 55.5",
        f"{event.id} --undo: the CT was sound",
    ]


def test_a_later_choice_replaces_what_it_contradicts(records, revise):
    revise("--line", "weir_harbour_1", "--type", "ABG")
    outside = revise("--kind", "external_fault")
    inside = revise("--line", "weir_quarry", "--type", "AG")

    assert (outside.kind, outside.line, outside.fault_type) == ("external_fault", None, "ABG")
    assert (inside.kind, inside.line, inside.fault_type, inside.doubt) == ("fault", "weir_quarry", "AG", None)


def test_choices_survive_reprocessing_and_a_restored_backup(rig, command, records, revise, tmp_path):
    revised = revise("--without", records[1].name)
    assert command("backup", tmp_path / "copy").exit_code == 0
    rig.database.close()
    shutil.rmtree(rig.data)
    assert rig.run("restore", tmp_path / "copy").returncode == rig.run("reprocess", "--all").returncode == 0

    [event] = rig.events
    assert event.revision > revised.revision
    assert (event.choices, event.location, event.records) == (revised.choices, revised.location, revised.records)


def test_a_late_record_joins_under_the_same_choices(rig, command, revise):
    near, far = rig.simulate(recorders=BOTH)
    command("import", near)
    revised = revise("--window", 20, 50)
    command("import", far)

    [event] = rig.events
    assert (recorders(event), event.choices) == (list(BOTH), revised.choices)
    assert [seen.window_s[1] - seen.onset_s for seen in event.observations] == pytest.approx([0.05, 0.05], abs=1e-3)


def test_a_fuller_copy_of_a_record_that_is_left_out_is_left_out_too(rig, command, revise):
    records = rig.simulate(recorders=BOTH)
    data = records[1].with_suffix(".dat")
    whole = data.read_bytes()
    data.write_bytes(whole[:-8] + bytes(8))  # The last samples are still to be written.
    command("import", *records)
    revised = revise("--without", records[1].name)
    data.write_bytes(whole)
    assert "1 new" in command("import", records[1]).stdout

    [event] = rig.events
    assert event.revision > revised.revision
    assert (recorders(event), event.records, event.choices) == ([WEIR], revised.records, revised.choices)


def test_a_record_that_is_left_out_is_not_drawn_into_another_event(rig, command, revise):
    first, second = (
        rig.simulate(recorders=BOTH, start_ns=(1_750_000_000 + 3600 * hour) * NS, seed=1) for hour in (0, 1)
    )
    command("import", first[0], second[1])  # They look like one fault, with a wrong time zone.
    revised = revise("--without", second[1].name)
    command("import", second[0])

    assert [event.records for event in rig.events] == [revised.records, (str(second[0]),)]
    assert rig.events[1].choices == ()


def test_choices_follow_their_record_into_a_merged_event(rig, command):
    near, far = rig.simulate(recorders=BOTH)
    write_comtrade(replace(read_record(far), start_ns=read_record(far).start_ns + 200 * NS), far)
    command("import", near, far)
    first, second = rig.events
    command("revise", second.id, "--without-channel", "WEIR IB")
    rig.configure(recorders={QUARRY: {"clock_offset_s": 200}})
    command("reprocess", second.id)

    [event] = rig.events
    assert (event.id, recorders(event)) == (first.id, list(BOTH))
    assert "WEIR IB" not in [reading.channel for reading in event.observations[1].readings]


def test_a_fault_that_splits_off_does_not_take_the_choices(rig, command, revise):
    at_once = {"start_ns": 1_750_000_000 * NS, "inception_deg": 90}
    [ours] = rig.simulate(0.3, "AG", "weir_harbour_1", **at_once)
    [theirs] = rig.simulate(0.5, "AG", "quarry_mill", recorders=[QUARRY], **at_once)
    command("import", ours)
    revised = revise("--line", "weir_harbour_1")
    command("import", theirs)

    by_line = {event.line: event for event in rig.events}
    kept, other = by_line["weir_harbour_1"], by_line["quarry_mill"]
    assert kept.revision > revised.revision  # The two records were in one event at first.
    assert (kept.id, kept.choices, other.choices) == (revised.id, revised.choices, ())


def test_a_line_that_the_circuit_no_longer_has_gives_a_warning(rig, command, records, revise):
    revise("--line", "quarry_harbour")
    circuit = rig.config.circuits["valley115"].file
    circuit.write_text(circuit.read_text().replace("quarry_harbour", "tie"))
    command("reprocess", "--all")

    [event] = rig.events
    assert event.line == "weir_quarry" and "choice_not_applied" in [item.code for item in event.findings]


def test_the_running_service_sends_an_update_only_when_asked(rig, command, mail, revise):
    near, far = rig.simulate(recorders=BOTH)
    with WebServer() as web:
        rig.configure(webhook={"url": web.url})
        rig.start()
        for count, record in enumerate((near, far), 1):
            rig.event_of(rig.drop(record))
            eventually(lambda count=count: len(web.requests) == count and mail.mails)
        eventually(lambda: not rig.database.row("SELECT 1 FROM alerts WHERE pending IS NOT NULL"))
        queued = rig.database.value("SELECT count(*) FROM outbox")
        assert revise("--kind", "switching").kind == "switching"
        revise("--undo")
        assert not rig.database.row("SELECT 1 FROM alerts WHERE pending IS NOT NULL")
        assert rig.database.value("SELECT count(*) FROM outbox") == queued

        result = command("revise", rig.events[0].id, "--without", far.name, "--note", NOTE, "--mail")
        [update] = eventually(lambda: [own for own in mail.mails if NOTE in own.text])
        eventually(lambda: len(web.requests) == 3)
    assert "is mailing" in result.stderr and "An engineer has revised the answer." in update.text
    assert update.subject.startswith("Update") and web.requests[2].json["events"][0]["choices"]


def test_a_mail_waits_for_a_stopped_service(rig, command, mail, records, revise):
    revise("--type", "AG", "--note", "seen by the crew")
    assert "when it starts" in command("revise", rig.events[0].id, "--mail").stderr
    with rig:
        [message] = eventually(lambda: mail.mails)
    assert "seen by the crew" in message.text

    rig.configure(email=None)
    assert "No mail is sent" in command("revise", rig.events[0].id, "--mail").stderr


def test_an_overruled_event_teaches_nothing_and_is_scored_by_its_automatic_answer(rig, command, records, revise):
    command("confirm", rig.events[0].id, "--at", 0.45)
    scores = json.loads(command("accuracy", "--json").stdout)["errors"]
    revise("--note", "only a remark")
    assert len(stored_events(rig.database)) == 1

    event = revise("--without", records[0].name)
    assert stored_events(rig.database) == []
    assert (event.location.measured_from, event.confirmed.distance_km) == ("quarry", pytest.approx(0.55 * 48))
    assert json.loads(command("accuracy", "--json").stdout)["errors"] == scores

    assert revise("--undo").confirmed.distance_km == pytest.approx(0.45 * 48)
    assert len(stored_events(rig.database)) == 1


def test_wrong_usage_changes_nothing(rig, command, records, revise):
    event = revise("--without", records[0].name)
    for words, said in (
        ((event.id,), "Give a choice"),
        (("nothing", "--undo"), "There is no event"),
        ((event.id, "--undo", "--type", "AG"), "--undo drops all"),
        ((event.id, "--without", "other.cfg"), "has no record"),
        ((event.id, "--without", records[1].name), "every record"),
    ):
        result = command("revise", *words)
        assert result.exit_code == 2 and said in result.stderr
    assert rig.events == [event] and len(audit.entries(rig.database, " revise ")) == 1

    revise("--undo")
    assert "nothing to undo" in command("revise", event.id, "--undo").stderr


def test_retention_removes_the_choices_with_their_event(rig, records, revise):
    revise("--type", "AG")
    rig.configure(retention_days=30)
    for seconds in (0, 40 * 86_400):
        running_time.advance(rig.database, seconds)

    assert upkeep.apply_retention(rig.config, rig.database) == 1
    assert not rig.database.rows("SELECT * FROM choices")


def test_a_store_from_before_the_choices_is_read_as_it_is_and_migrated_by_revise(rig, command):
    assert "There is no event" in command("revise", "any", "--undo").stderr and not Path(rig.data).exists()
    version = MIGRATIONS.index(ENGINEERS_CHOICES)
    old = Database(rig.data, MIGRATIONS[:version])
    event = store(old, fault(place()))

    assert json.loads(command("events", "--json").stdout)["events"][0]["choices"] == []
    assert old.value("PRAGMA user_version") == version
    assert "has no records" in command("revise", event.id, "--type", "AG").stderr
    assert old.has_table("choices") and [own.id for own in rig.events] == [event.id]
