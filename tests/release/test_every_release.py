"""What each release gave its users keeps working: its data folder, and every name that they may rely on."""

import json
import shutil
from importlib import import_module

import pytest

from benchmarks.rig import eventually
from faultloc.cli import commands
from faultloc.config import Config
from faultloc.reporting.superseded import unmarked
from release import surface
from release.releases import RELEASES, V1, V7, cut_to, lost, parsed, probe, report_name

REVISIONS, REPORTS = {V1: [1, 2], V7: [1, 2, 3]}, {V1: 3, V7: 8}


@pytest.fixture(params=RELEASES, ids=str)
def release(request):
    return request.param


def for_each_in(file):
    """Runs a test for every name in that file of every release."""
    cases = [(release, name) for release in RELEASES for name in release.read(file)]
    return pytest.mark.parametrize(("release", "name"), cases, ids=lambda value: str(value) or "faultloc")


def assert_located_again(release, printed):
    for old, new in zip(release.events, printed("events")["events"], strict=True):
        assert new["revision"] == old["revision"] + 1
        for key in ("id", "records", "circuit_version"):
            assert cut_to(old[key], new[key]) == old[key], new["warnings"]
        if old["doubt"]:  # a later release may find a better answer
            continue
        for key in ("kind", "fault_type", "line"):
            assert new[key] == old[key], new["warnings"]
        if release == V1:
            assert cut_to(old["confirmed"], new["confirmed"]) == old["confirmed"], new["warnings"]
            assert new["location"]["method"] in ("model", "time_domain"), new["warnings"]
            assert new["location"]["fraction"] == pytest.approx(old["location"]["fraction"], abs=0.01)
        elif old["location"]:  # its line differs from the data, so the place depends on the method
            assert new["location"]["fraction"] == pytest.approx(old["location"]["fraction"], abs=0.1)
        for key in ("line", "fraction", "cause") if old["confirmed"] else ():
            assert new["confirmed"][key] == old["confirmed"][key]


def test_events_are_listed_with_every_released_field_and_value(release, printed):
    old = release.read("events")
    assert cut_to(old, printed("events")) == old


def test_the_confirmation_is_kept_and_counted(release, printed):
    found = {event["id"]: event["confirmed"] for event in printed("events")["events"]}
    confirmed = found.pop(release.confirmed["id"])
    assert (list(found.values()), confirmed["fraction"], confirmed["cause"]) == (
        [None] * (len(release.events) - 1),
        0.7,
        "tree",
    )
    assert {row["events"] for row in printed("accuracy")["errors"]} == {1}


def test_the_earlier_revisions_are_kept(release, printed):
    old, new = release.read("history"), printed("events", "--history", release.revised["id"])
    assert [event["revision"] for event in new["events"]] == REVISIONS[release]
    assert cut_to(old, new) == old


def test_reports_stay_at_their_addresses_and_in_a_rebuilt_index(release, site):
    reports = site.data / "reports"
    shutil.rmtree(reports / "index")
    (reports / "index.html").unlink()
    with site:
        eventually((reports / "index.html").exists)
    files = sorted((release.data / "reports").glob("2025/03/*"))
    assert len([file for file in files if file.suffix == ".html"]) == REPORTS[release]
    *earlier, current = map(report_name, release.read("history")["events"])
    for file in files:
        then, now = file.read_bytes(), (site.data / file.relative_to(release.data)).read_bytes()
        if file.suffix == ".html" and file.stem in earlier:
            assert f'href="../../2025/03/{current}.html">Open the current report'.encode() in now
            then, now = unmarked(then), unmarked(now)
        assert now == then, file.name
    assert "Found by the crew" in (reports / "index.html").read_text()
    assert "tree (1)" in (reports / "months" / "2025-03.html").read_text()
    for event in release.events:
        assert f"2025/03/{report_name(event)}" in (reports / "index.html").read_text()


def test_the_archived_records_can_be_reprocessed(release, site, printed):
    done = site.run("reprocess", "--all")
    assert done.returncode == 0, done.stderr
    assert_located_again(release, printed)
    old = release.read("history")["events"]
    assert cut_to(old, printed("events", "--history", release.revised["id"])["events"][:-1]) == old


def test_the_last_good_circuit_is_used_while_its_file_is_broken(release, site, printed):
    (site.folder / "circuits" / "valley115.yaml").write_text("lines: [")
    done = site.run("reprocess", "--all")
    assert done.returncode == 0, done.stderr
    assert_located_again(release, printed)


def test_the_service_delivers_the_unsent_messages_as_they_were_stored(release, site, mail, hook, command):
    waiting = "SELECT message_id, payload FROM outbox WHERE state = 'waiting' AND channel = '{}' ORDER BY id"
    mails, posts = (release.sql(site, waiting.format(channel)) for channel in ("mail", "webhook"))
    assert (len(mails), len(posts)) == {V1: (1, 0), V7: (2, 1)}[release]
    with site:
        eventually(lambda: not json.loads(command("status", "--json").stdout)["undelivered"])
    assert [(sent.id, sent.content) for sent in mail.mails] == mails
    assert all(sent.recipients == ["protection@example.com"] for sent in mail.mails)
    assert release.confirmed["id"] in mail.mails[0].text
    assert [request.body for request in hook.requests] == [payload for _, payload in posts]


@for_each_in("commands")
def test_a_command_takes_what_it_took(release, name):
    old, new = release.read("commands")[name], surface.command_line(commands())[name]
    assert lost(old["options"], new["options"]) == []
    assert len(new["arguments"]) >= len(old["arguments"])
    options = [(facts, new["options"][flag]) for flag, facts in old["options"].items()]
    for before, now in (*options, *zip(old["arguments"], new["arguments"], strict=False)):
        assert lost(before["choices"], now["choices"] or before["choices"]) == []
        assert now["nargs"] in (before["nargs"], -1)
        assert now["required"] <= before["required"]
    for before, now in options:
        assert now["flag"] == before["flag"]
        assert now["multiple"] >= before["multiple"]
        assert before["envvar"] in (None, now["envvar"])
    added = [new["options"][flag] for flag in new["options"].keys() - old["options"].keys()]
    added = [facts for facts in added if not any(facts is now for _, now in options)]  # not another spelling
    assert not any(facts["required"] for facts in (*added, *new["arguments"][len(old["arguments"]) :]))


def test_every_config_key_still_exists(release):
    assert lost(release.read("config_keys"), surface.schema_paths(Config.model_json_schema())) == []


def test_every_circuit_key_still_exists(release):
    schema = import_module("faultloc.network.yaml.spec").CircuitSpec.model_json_schema()
    assert lost(release.read("circuit_keys"), surface.schema_paths(schema)) == []


@for_each_in("json_fields")
def test_every_json_field_still_exists(release, name, site, printed, command, run):
    # Version 7 has a record in doubt too, and which fields that fills depends on the method.
    events = release.events if release == V1 else [release.revised]
    records = surface.archived_records(site.data, [path for event in events for path in event["records"]])
    outputs = {
        "locate": lambda: printed("locate", *records),
        "inspect": lambda: parsed(run("inspect", "--json", records[0])),
        "measure-line": lambda: parsed(run(*surface.measure_line(release.folder / "waves"))),
        "status": lambda: json.loads(command("status", "--json").stdout),  # exits with 2, since no service runs
        "schema": lambda: parsed(run("schema")),
    }
    output = outputs[name]() if name in outputs else printed(*surface.JSON_COMMANDS[name])
    paths = surface.schema_paths(output) if name == "schema" else surface.field_paths(output)
    assert lost(release.read("json_fields")[name], paths) == []


def test_every_template_variable_is_still_given(release, site, mail):
    variables, folder = release.read("template_variables"), site.folder / "templates"
    folder.mkdir()
    for name, expressions in variables.items():
        (folder / name).write_text(probe(name, expressions))
    site.configure(email={"templates": str(folder)})
    # One message of each kind is due: an alert, a page, a digest of old events and a notice.
    revised, confirmed = release.revised, release.confirmed
    release.make_due(site, [(revised, "full", 0), (revised, "pager", 0), (confirmed, "full", 2)])
    release.sql(site, "INSERT INTO notices (key, made, subject, text) VALUES ('probe', 1, 'A subject', 'A text')")
    with site:
        eventually(lambda: len(mail.mails) >= 4)
    bodies = [sent.message.get_body((kind,)) for sent in mail.mails for kind in ("plain", "html")]
    texts = [*(sent.subject for sent in mail.mails), *(body.get_content() for body in bodies if body is not None)]
    findings = [line for text in texts for line in text.splitlines() if " lacks:" in line or "Your template" in line]
    assert [name for name in variables if not any(f"{name} lacks:." in line for line in findings)] == [], findings


def test_looking_at_the_data_and_copying_it_leave_it_in_the_released_format(release, site, command):
    assert json.loads(command("status", "--json").stdout)["events"] == len(release.events)
    for words in (["events"], ["audit"], ["backup", site.folder / "copy"], ["restore", site.folder / "copy"]):
        assert command(*words).exit_code == 0

    assert release.sql(site, "SELECT count(*) FROM events") == [(len(release.events),)]  # which checks the format


def test_a_migration_keeps_a_copy_that_restores_the_released_database(release, site, command):
    tables = [name for (name,) in release.sql(site, "SELECT name FROM sqlite_master WHERE type = 'table'")]
    queries = [f"SELECT * FROM {name}" for name in tables if name not in ("audit", "sqlite_sequence")]
    before = [release.sql(site, query) for query in queries]
    assert command("confirm", release.revised["id"], "--at", 0.3).exit_code == 0
    restored = command("restore", site.data / f"faultloc.db.format-{release.store_version}")

    assert (restored.exit_code, restored.stderr) == (0, "")
    assert [release.sql(site, query) for query in queries] == before
