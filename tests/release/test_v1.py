"""What commit 81df3f7 released keeps working: its data folder, and every name that a user may rely on."""

import hashlib
import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from importlib import import_module
from pathlib import Path

import pytest

from benchmarks.rig import eventually
from faultloc.cli import commands
from faultloc.config import Config
from faultloc.reporting.superseded import unmarked
from release import surface

V1 = Path(__file__).with_name("v1")
DATA = V1 / "config" / "var"


def released(name):
    return json.loads((V1 / f"{name}.json").read_text())


REVISED, CONFIRMED = released("events")["events"]


@pytest.fixture
def site(rig, mail):
    """The released config, circuit and data folder, in place of the example's. Nothing has opened them yet."""
    for name in ("config", "circuits"):
        shutil.copytree(V1 / name, rig.folder / name, dirs_exist_ok=True)
    rig.configure(email={"port": mail.port}, workers={"count": 1})
    return rig


@pytest.fixture
def printed(site, command):
    return lambda name, *words: parsed(command(name, "--json", *words))


def parsed(result):
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def sql(site, statement):
    """Only before today's code opens the folder, while the tables are still those of version 1."""
    with closing(sqlite3.connect(site.data / "faultloc.db")) as database, database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
        return database.execute(statement).fetchall()


def cut_to(old, new):
    """`new` without the fields that were added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: cut_to(old[key], value) for key, value in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(cut_to, old, new))
    return new


def lost(old, new):
    return sorted(set(old) - set(new))


def archived_records(site):
    return sorted(site.data / path.relative_to(DATA) for path in DATA.glob("archive/*/*/*.cfg"))


def assert_located_again(printed):
    for old, new in zip((REVISED, CONFIRMED), printed("events")["events"], strict=True):
        assert new["revision"] == old["revision"] + 1
        for key in ("id", "records", "fault_type", "line", "circuit_version", "confirmed"):
            assert cut_to(old[key], new[key]) == old[key], new["warnings"]
        assert new["location"]["method"] == "model", new["warnings"]
        assert new["location"]["fraction"] == pytest.approx(old["location"]["fraction"], abs=0.01)


def test_events_are_listed_with_every_released_field_and_value(printed):
    old = released("events")
    assert cut_to(old, printed("events")) == old


def test_the_confirmation_is_kept_and_counted(printed):
    revised, confirmed = (event["confirmed"] for event in printed("events")["events"])
    assert (revised, confirmed["fraction"], confirmed["cause"]) == (None, 0.7, "tree")
    assert {row["events"] for row in printed("accuracy")["errors"]} == {1}


def test_the_earlier_revision_is_kept(printed):
    old, new = released("history"), printed("events", "--history", REVISED["id"])
    assert [event["revision"] for event in new["events"]] == [1, 2]
    assert cut_to(old, new) == old


def test_reports_stay_at_their_addresses_and_in_a_rebuilt_index(site):
    reports = site.data / "reports"
    shutil.rmtree(reports / "index")
    (reports / "index.html").unlink()
    with site:
        eventually((reports / "index.html").exists)
    files = sorted((DATA / "reports").glob("2025/03/*"))
    assert len([file for file in files if file.suffix == ".html"]) == 3
    for file in files:
        now = (site.data / file.relative_to(DATA)).read_bytes()
        if file.name == f"{REVISED['id']}.html":
            assert f'href="../../2025/03/{REVISED["id"]}-r2.html">Open the current report'.encode() in now
            now = unmarked(now)
        assert now == file.read_bytes(), file.name
    assert "Found by the crew" in (reports / "index.html").read_text()
    assert "tree (1)" in (reports / "months" / "2025-03.html").read_text()
    for stem in (f"{REVISED['id']}-r2", CONFIRMED["id"]):
        assert f"2025/03/{stem}" in (reports / "index.html").read_text()


def test_the_archived_records_can_be_reprocessed(site, printed):
    done = site.run("reprocess", "--all")
    assert done.returncode == 0, done.stderr
    assert_located_again(printed)
    old = released("history")["events"]
    assert cut_to(old, printed("events", "--history", REVISED["id"])["events"][:-1]) == old


def test_the_records_that_were_dropped_from_a_zip_are_taken_up_without_mail(site, printed):
    """The confirmed event's record is put back as version 1 stored a zip, in which it is the first by name."""
    [(record_id, archived)] = sql(site, f"SELECT id, archived FROM records WHERE event = '{CONFIRMED['id']}'")
    taken, [dropped] = site.data / archived.decode(), site.simulate(0.25, "BC")
    path = taken.with_name("day.ZIP")
    with zipfile.ZipFile(path, "w") as archive:
        for stem, record in (("b", dropped), ("a", taken)):
            for suffix in (".cfg", ".dat", ".hdr"):
                archive.writestr(stem + suffix, record.with_suffix(suffix).read_bytes())
                record.with_suffix(suffix).unlink()
    head = hashlib.sha256(path.read_bytes()).hexdigest()
    digest, moved = hashlib.sha256(head.encode()).hexdigest(), bytes(path.relative_to(site.data)).hex()
    sql(site, f"UPDATE records SET head = '{head}', digest = '{digest}', archived = x'{moved}' WHERE id = {record_id}")
    alerts = sql(site, "SELECT event, pending FROM alerts")

    assert "0 new records, 2 already known" in site.run("import", shutil.copy(path, site.folder)).stdout
    *old, recovered = printed("events")["events"]
    assert cut_to([REVISED, CONFIRMED], old) == [REVISED, CONFIRMED]
    assert (recovered["fault_type"], recovered["location"]["fraction"]) == ("BC", pytest.approx(0.25, abs=0.01))
    assert list(map(tuple, site.database.rows("SELECT event, pending FROM alerts"))) == alerts

    assert site.run("reprocess", CONFIRMED["id"]).returncode == 0
    again = printed("events")["events"][1]
    assert (again["revision"], again["time"][:19]) == (CONFIRMED["revision"] + 1, CONFIRMED["time"][:19])


def test_the_last_good_circuit_is_used_while_its_file_is_broken(site, printed):
    (site.folder / "circuits" / "valley115.yaml").write_text("lines: [")
    done = site.run("reprocess", "--all")
    assert done.returncode == 0, done.stderr
    assert_located_again(printed)


def test_the_service_delivers_the_unsent_mail_as_it_was_stored(site, mail, command):
    [(message_id, payload)] = sql(site, "SELECT message_id, payload FROM outbox WHERE state = 'waiting'")
    with site:
        eventually(lambda: not json.loads(command("status", "--json").stdout)["undelivered"])
    [sent] = mail.mails
    assert (sent.id, sent.recipients, sent.content) == (message_id, ["protection@example.com"], payload)
    assert CONFIRMED["id"] in sent.text


@pytest.mark.parametrize("name", released("commands"), ids=lambda name: name or "faultloc")
def test_a_command_takes_what_it_took(name):
    old, new = released("commands")[name], surface.command_line(commands())[name]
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


def test_every_config_key_still_exists():
    assert lost(released("config_keys"), surface.schema_paths(Config.model_json_schema())) == []


def test_every_circuit_key_still_exists():
    schema = import_module("faultloc.network.yaml.spec").CircuitSpec.model_json_schema()
    assert lost(released("circuit_keys"), surface.schema_paths(schema)) == []


@pytest.mark.parametrize("name", released("json_fields"))
def test_every_json_field_still_exists(name, site, printed, run):
    records = archived_records(site)
    paths = {
        "events": lambda: surface.field_paths(printed("events")),
        "locate": lambda: surface.field_paths(printed("locate", *records)),
        "inspect": lambda: surface.field_paths(parsed(run("inspect", "--json", records[0]))),
        "schema": lambda: surface.schema_paths(parsed(run("schema"))),
    }
    assert lost(released("json_fields")[name], paths[name]()) == []


def probe(name, expressions):
    """A template that prints its name, and those of the expressions that are not defined."""
    checks = "".join(f"{{% if ({text}) is undefined %}} {text}{{% endif %}}" for text in expressions)
    text = f"{name} lacks:{checks}."
    framed = f'{{% extends "frame.html" %}}{{% block body %}}{text}{{% endblock %}}'
    return framed if name.endswith(".html") else text


def test_every_template_variable_is_still_given(site, mail):
    variables, folder = released("template_variables"), site.folder / "templates"
    folder.mkdir()
    for name, expressions in variables.items():
        (folder / name).write_text(probe(name, expressions))
    site.configure(email={"templates": str(folder)})
    # One message of each kind is due: an alert, a page, a digest of old events and a notice.
    sql(site, "DELETE FROM outbox")
    for event, form, urgency in ((REVISED, "full", 0), (REVISED, "pager", 0), (CONFIRMED, "full", 2)):
        row = f"""'{event["id"]}', '{form}', '["protection@example.com"]', 1, {urgency}, NULL, NULL"""
        sql(site, f"INSERT OR REPLACE INTO alerts VALUES ({row})")
    sql(site, "INSERT INTO notices (key, made, subject, text) VALUES ('probe', 1, 'A subject', 'A text')")
    with site:
        eventually(lambda: len(mail.mails) >= 4)
    bodies = [sent.message.get_body((kind,)) for sent in mail.mails for kind in ("plain", "html")]
    texts = [*(sent.subject for sent in mail.mails), *(body.get_content() for body in bodies if body is not None)]
    findings = [line for text in texts for line in text.splitlines() if " lacks:" in line or "Your template" in line]
    assert [name for name in variables if not any(f"{name} lacks:." in line for line in findings)] == [], findings
