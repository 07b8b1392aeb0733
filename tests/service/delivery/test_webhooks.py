"""What is posted to webhooks, in which order and in which form."""

import json
import time

import pytest

from faultloc.event import BrokenConductor
from faultloc.service.delivery import alerts, posts
from faultloc.store import events
from faultloc.store.database import Database
from faultloc.store.schema import MIGRATIONS
from service.delivery.servers import drain, make_due, senders, states

HOSTILE = 'a", "x": "\\ <!channel> & [link](b) {{DATE(c)}}\n'


def announce(rig, event, urgency=0, **changes):
    changed = event.model_copy(update=changes)
    rig.database.run("INSERT OR IGNORE INTO events (id, stale, urgency, announce) VALUES (?, 0, 0, 1)", changed.id)
    events.save(rig.database, changed, "[]")
    alerts.announce(rig.config, rig.database, changed, urgency)


def deliver(rig):
    for sender in senders(rig).values():
        drain(sender)


def keys(web):
    return [request.headers["Idempotency-Key"] for request in web.requests]


@pytest.mark.parametrize("failure", [(500, {}, b""), None])
def test_posts_of_one_event_keep_their_order_and_hold_up_no_other(rig, web, event, failure):
    web.answer = lambda _: failure if len(web.requests) == 1 else (204, {}, b"")
    for name, revision in (("a", 1), ("a", 2), ("b", 1)):
        announce(rig, event, id=name, revision=revision)
    deliver(rig)
    make_due(rig)
    deliver(rig)
    assert keys(web) == ["a-r1", "b-r1", "a-r1", "a-r2"]


def test_posts_that_waited_through_an_upgrade_keep_their_order(rig, web):
    old = Database(rig.data, MIGRATIONS[:1])
    for key in ("20250313-41-r9", "20250313-41-r10"):
        columns = "message_id, channel, purpose, recipients, made, due, payload"
        sql = f"INSERT INTO outbox ({columns}) VALUES (?, ?, ?, ?, 1, ?, ?)"
        old.run(sql, key, "webhook", "alert", '["webhook"]', time.time() + 60, b"{}")
    web.answer = lambda _: (500, {}, b"")
    deliver(rig)
    assert keys(web) == ["20250313-41-r9"]
    assert tuple(rig.database.row("SELECT event, revision FROM outbox WHERE id = 2")) == ("20250313-41", 10)


@pytest.mark.parametrize(
    "headers",
    [{"Retry-After": "120"}, {"Retry-After": "Mon, 01 Jan 2001 00:02:00 GMT", "Date": "Mon, 01 Jan 2001 00:00:00 GMT"}],
)
def test_retry_after_holds_every_post(rig, web, event, monkeypatch, headers):
    web.answer = lambda _: (429, headers, b"") if len(web.requests) == 1 else (204, {}, b"")
    announce(rig, event, id="a")
    announce(rig, event, id="b")
    sender, steady, counts = senders(rig)["webhook"], time.monotonic, []
    for later_s in (0, 60, 121):
        monkeypatch.setattr(time, "monotonic", lambda later_s=later_s: steady() + later_s)
        drain(sender)
        counts.append(len(web.requests))
    assert counts == [1, 1, 3]


def test_posts_for_a_removed_webhook_are_dropped_aloud_and_can_be_sent_later(rig, web, event, command):
    announce(rig, event)
    rig.configure(webhook=None)
    deliver(rig)
    assert states(rig) == ["dropped"] and "webhook" in rig.database.value("SELECT subject FROM notices")
    assert "Put it back" in command("outbox", "resend", 1).stderr

    rig.configure(webhook={"url": web.url})
    assert command("outbox", "resend", "--state", "dropped").exit_code == 0
    deliver(rig)
    assert len(web.requests) == 1


def test_an_old_post_is_not_resent_over_a_later_one(rig, web, event, command):
    announce(rig, event)
    announce(rig, event, revision=2)
    deliver(rig)
    assert "later result" in command("outbox", "resend", 1).stderr
    assert command("outbox", "resend", 2).exit_code == 0


def test_programs_get_every_result_and_people_those_that_matter(rig, web, event):
    rig.configure(webhooks={"chat": {"url": f"{web.url}/chat", "format": "slack"}})
    announce(rig, event, id="a")
    announce(rig, event, id="a", revision=2)
    announce(rig, event, id="a", revision=3, kind="inrush")
    announce(rig, event, id="b", kind="inrush")
    deliver(rig)
    assert keys(web) == ["a-r1", "a-r2", "a-r3", "a-r1", "a-r3"]
    assert [request.path for request in web.requests] == ["/hook"] * 3 + ["/chat"] * 2
    assert web.requests[-1].json["text"].startswith("Update: ")


def test_a_reprocessed_result_is_posted_to_programs_behind_fresh_ones(rig, web, event, command):
    rig.configure(webhooks={"chat": {"url": f"{web.url}/chat", "format": "teams"}})
    command("import", *rig.simulate())
    [old] = rig.events
    posts.post_reprocessed(rig.config, rig.database, old)
    assert states(rig) == []

    rig.database.run("UPDATE records SET silent = 0")  # as if it had come through a watched folder
    posts.post_reprocessed(rig.config, rig.database, old)
    announce(rig, event, id="fresh")
    deliver(rig)
    assert keys(web) == ["fresh-r1", f"{old.id}-r1", "fresh-r1"]


def test_the_ready_forms_keep_text_as_text(rig, web, event):
    hooks = {form: {"url": f"{web.url}/{form}", "format": form} for form in ("slack", "teams", "pagerduty")}
    hooks["pagerduty"]["password"] = "s3cret"
    rig.configure(webhook=None, webhooks=hooks, report_url="https://reports.example.com")
    announce(rig, event, line=HOSTILE, doubt="long " * 2000, outcome="locked_out")
    deliver(rig)
    slack, teams, pager = (request.json for request in web.requests)

    assert "&lt;!channel&gt; &amp;" in slack["text"] and "<!" not in json.dumps(slack)
    sections = [block["text"] for block in slack["blocks"][:-2]]
    assert all(text["type"] == "plain_text" and len(text["text"]) <= 3000 for text in sections)
    card = teams["attachments"][0]["content"]
    assert {run["type"] for block in card["body"] for run in block["inlines"]} == {"TextRun"}
    assert HOSTILE.replace("{{", "{ {") in card["body"][0]["inlines"][0]["text"]
    assert card["actions"][0]["url"].endswith(f"{event.id}.html")
    assert HOSTILE in pager["payload"]["summary"] and pager["payload"]["severity"] == "critical"
    assert (pager["routing_key"], pager["event_action"]) == ("s3cret", "trigger")
    assert "Authorization" not in web.requests[2].headers
    assert not any(b"s3cret" in row[0] for row in rig.database.rows("SELECT payload FROM outbox"))


def test_an_own_template_is_safe_with_or_without_quotes(rig, web, event):
    template = rig.folder / "post.json"
    template.write_text(
        '{"a": "on \\"{{ event.line }}", "b": {{ event.line }}, "c": {{ event.line|tojson }}, "link": {{ link }},'
        ' "place": {{ event.location }}}'
    )
    rig.configure(webhook={"template": str(template)})
    announce(rig, event, line=HOSTILE)
    deliver(rig)
    place = json.loads(event.location.model_dump_json())
    assert web.requests[0].json == {"a": f'on "{HOSTILE}', "b": HOSTILE, "c": HOSTILE, "link": None, "place": place}


@pytest.mark.parametrize("text", ['{"a": {{ event.nothing }} }', '{"a": {{ event.id }},}', '{"a": {{ event.id '])
def test_a_broken_template_costs_no_alert(rig, web, event, text):
    (rig.folder / "post.json").write_text(text)
    rig.configure(webhook={"template": str(rig.folder / "post.json")})
    announce(rig, event)
    deliver(rig)
    assert web.requests[0].json["events"][0]["id"] == event.id
    assert "post.json" in rig.database.value("SELECT text FROM notices")


def test_check_names_a_template_that_cannot_be_read(rig, web, command):
    (rig.folder / "post.json").write_text("{\n{% if %}")
    rig.configure(webhooks={"chat": {"url": web.url, "template": str(rig.folder / "post.json")}})
    output = command("check").output
    assert "webhooks.chat.template" in output and "post.json:2" in output


def test_pagerduty_pages_again_for_each_graver_result_and_all_are_resolved(rig, web, event):
    rig.configure(webhook={"format": "pagerduty", "password": "s3cret"})
    locked, down = {"outcome": "locked_out"}, {"broken_conductor": BrokenConductor(phase="A", on_ground=True)}
    results = {}, {"fault_type": "BG"}, locked, locked | down, locked, locked | down, {"kind": "inrush"}
    for revision, changes in enumerate(results, 1):
        announce(rig, event, id="a", revision=revision, **changes)
        deliver(rig)

    first, lockout, conductor = "faultloc-a", "faultloc-a-r3", "faultloc-a-r4"
    assert [(request.json["event_action"], request.json["dedup_key"]) for request in web.requests] == [
        *(("trigger", key) for key in (first, first, lockout, conductor, conductor, conductor)),
        *(("resolve", key) for key in (first, lockout, conductor)),
    ]


@pytest.mark.parametrize(
    ("status", "body", "reason"),
    [
        (400, b'{"errors": ["Invalid routing key s3cret"]}', 'HTTP 400 {"errors": ["Invalid routing key ***"]}'),
        (
            404,
            b"<style>p {}</style><p>Cannot POST /hook/B0Secret42?sig=a%2Fb-secret</p>",
            "HTTP 404 Cannot POST ***?***",
        ),
        (403, b"B0Secret42 a/b-secret\r\n\x1b[2J\xff" + b"x" * 100_000, "HTTP 403 *** *** [2J\ufffdxxx"),
    ],
    ids=["json", "html", "binary"],
)
def test_the_reason_for_a_refusal_is_kept_and_the_secrets_in_it_are_not(rig, web, event, command, status, body, reason):
    rig.configure(webhook={"url": f"{web.url}/hook/B0Secret42?sig=a%2Fb-secret", "password": "s3cret"})
    web.answer = lambda _: (status, {}, body)
    announce(rig, event)
    deliver(rig)
    [post] = json.loads(command("outbox", "--json").stdout)["messages"]
    tested = command("test-webhook")

    assert reason in post["error"] and len(post["error"]) < 600
    assert tested.exit_code == 1 and reason in tested.stdout


def test_a_reason_that_never_comes_does_not_hide_the_status(rig, web, event):
    web.answer = lambda _: (410, {"Transfer-Encoding": "chunked"}, b"")
    announce(rig, event)
    deliver(rig)
    assert (states(rig), rig.database.value("SELECT error FROM outbox")) == (["refused"], "webhook: HTTP 410")


def test_test_webhook_posts_in_each_form_and_reports_no_fault(rig, web, command):
    (rig.folder / "post.json").write_text('{"title": {{ words.subject }}, "km": {{ event.location.distance_km }} }')
    hooks = {form: {"url": web.url, "format": form, "password": "s3cret"} for form in ("slack", "teams", "pagerduty")}
    rig.configure(webhooks=hooks | {"own": {"url": web.url, "template": str(rig.folder / "post.json")}})
    done = command("test-webhook")
    program, *people = web.requests

    assert (done.exit_code, done.stdout.count(": accepted"), program.json["events"]) == (0, 5, [])
    assert all(b"There is no fault" in request.body and b"AG fault" not in request.body for request in people)
    assert people[2].json["routing_key"] == "s3cret" and not (rig.data / "faultloc.db").exists()

    (rig.folder / "post.json").write_text("{{ event.nothing }}")
    some, unknown = command("test-webhook", "own", "Slack"), command("test-webhook", "slak")
    assert (some.exit_code, some.stdout) == (1, "slack: accepted\n") and "post.json" in some.stderr
    assert (unknown.exit_code, len(web.requests)) == (2, 6) and "Did you mean slack?" in unknown.stderr
