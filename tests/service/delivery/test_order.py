"""An event's messages keep their order, and a later result replaces an alert that has not been sent."""

import email
import json
import time

import pytest

from benchmarks.rig import QUARRY, WEIR, eventually
from faultloc.reporting.mail import without_attachments
from faultloc.service.delivery.composer import Composer
from faultloc.store import events
from service.delivery.servers import drain, make_due, senders, states
from service.delivery.test_webhooks import announce, deliver, keys

FINE, BUSY, LATER = "fine@example.com", "busy@example.com", "451 4.3.0 try later"
DIGEST = 2  # the urgency of old records


@pytest.fixture
def tell(rig, event):
    """Announces a result at a distance, and tries each mail that is due once."""
    rig.configure(email={"to": [FINE, BUSY], "admin": ["it@example.com"]})

    def announced(km, revision, urgency=0, name="a"):
        near, far = event.location.ends
        ends = near.model_copy(update={"distance_km": km}), far
        place = event.location.model_copy(update={"distance_km": km, "uncertainty_km": 0.5, "ends": ends})
        announce(rig, event, urgency, id=name, revision=revision, location=place, findings=(), warnings=())
        composer = Composer(rig.config, rig.config.email, rig.database, lambda: 0)
        composer._busy_at -= 60
        composer.compose()
        rig.database.run("UPDATE outbox SET made = 0")  # a digest would wait after the last one
        drain(senders(rig)["mail"])
        rig.database.run("UPDATE outbox SET due = ? WHERE attempts > 0", time.monotonic() + 600)  # until `retry`

    return announced


def retry(rig):
    make_due(rig)
    drain(senders(rig)["mail"])


def heard(mail, address):
    """The distances in each mail, largest first, and whether it is an update."""
    return [
        ([km for km in (30, 20, 10) if f"{km}.0 km from weir" in item.text], "Update" in item.text)
        for item in mail.mails
        if address in item.recipients
    ]


def test_the_far_end_arrives_while_the_relay_defers(rig, mail):
    rig.configure(circuits={"valley115": {"uncertainty": {"line_unevenness_percent": 0, "line_asymmetry_percent": 0}}})
    mail.rcpt_reply = LATER
    near, far = rig.simulate(0.8, ohms=60, recorders=(WEIR, QUARRY))
    with rig:
        for count, record in enumerate((near, far), 1):
            rig.drop(record)
            eventually(lambda count=count: len(states(rig)) == count)
        mail.rcpt_reply = None
        eventually(lambda: "waiting" not in states(rig))

    [alert] = mail.naming(near.name)
    assert far.name in alert.text and "Update" not in alert.subject and not alert.message["In-Reply-To"]


def test_the_thread_starts_at_the_alert_that_was_sent(rig, mail, tell, command):
    mail.rcpt_reply = LATER
    tell(10, 1)
    mail.rcpt_reply = None
    tell(20, 2)
    tell(30, 3)
    retry(rig)

    assert heard(mail, FINE) == [([20], False), ([30, 20], True)]
    assert mail.mails[1].message["In-Reply-To"] == mail.mails[0].id
    assert states(rig) == ["replaced", "sent", "sent"]
    assert json.loads(command("outbox", "--json").stdout)["messages"] == []
    assert all("message 3 has a later result" in command("outbox", "resend", old).stderr for old in (1, 2))


@pytest.mark.parametrize("urgency", [0, DIGEST], ids=["alert", "digest"])
def test_each_recipient_s_update_starts_from_what_they_got(rig, mail, tell, urgency):
    tell(10, 1)
    mail.refusals = {BUSY: LATER}
    tell(20, 2)
    mail.refusals = {}
    tell(30, 3, urgency)
    retry(rig)

    assert heard(mail, FINE) == [([10], False), ([20, 10], True), ([30, 20], True)]
    assert heard(mail, BUSY) == [([10], False), ([30, 10], True)]


def test_an_alert_that_may_have_arrived_is_followed_by_an_update(rig, mail, tell):
    mail.hang_up_on = "10.0 km"
    tell(10, 1)
    mail.hang_up_on = None
    tell(20, 2)
    retry(rig)
    assert heard(mail, FINE) == [([20, 10], True)]


@pytest.mark.parametrize("urgency", [0, DIGEST], ids=["alert", "digest"])
def test_an_update_waits_for_a_digest_and_only_for_those_who_lack_it(rig, mail, tell, urgency):
    mail.refusals = {BUSY: LATER}
    tell(10, 1, DIGEST)
    mail.refusals = {}
    tell(20, 2, urgency)
    tell(30, 1, name="other")
    assert (len(heard(mail, FINE)), heard(mail, BUSY)) == (3, [([30], False)])

    retry(rig)
    assert heard(mail, BUSY)[1:] == [([10], False), ([20, 10], True)] and len(heard(mail, FINE)) == 3


def test_the_alert_of_a_merged_event_is_replaced_by_that_of_the_kept_one(rig, mail, tell):
    mail.rcpt_reply = LATER
    tell(10, 1, name="merged")
    mail.rcpt_reply = None
    events.merge(rig.database, "merged", "a")
    tell(20, 1)
    retry(rig)
    assert heard(mail, FINE) == [([20], False)]


def test_what_a_mail_covers_is_forgotten_with_its_last_copy(rig, mail, tell):
    mail.refusals = {BUSY: "550 5.1.1 unknown"}
    tell(10, 1)
    left = []
    for number in (1, 2):
        rig.database.run("DELETE FROM outbox WHERE id = ?", number)
        left.append(rig.database.value("SELECT count(*) FROM mailed_results"))
    assert left == [1, 0]


def test_a_chat_post_that_failed_is_replaced_and_a_program_gets_both(rig, web, event):
    rig.configure(webhooks={"chat": {"url": f"{web.url}/chat", "format": "slack"}})
    web.answer = lambda _: (503, {}, b"")
    announce(rig, event, id="a")
    deliver(rig)
    web.requests.clear()
    web.answer = lambda _: (204, {}, b"")
    announce(rig, event, id="a", revision=2, outcome="locked_out")
    make_due(rig)
    deliver(rig)

    assert keys(web) == ["a-r1", "a-r2", "a-r2"]
    assert "LOCKED OUT" in web.requests[2].json["text"] and "Update" not in web.requests[2].json["text"]


def test_an_update_names_a_long_message_id_as_it_is(rig, mail, tell):
    rig.configure(email={"from": "faultloc@protection-and-control.transmission.eastern-region.utility.example.com"})
    tell(10, 1)
    tell(20, 2)
    first, update = mail.mails
    for content in (update.content, without_attachments(update.content)):
        headers = email.message_from_bytes(content)  # This parser decodes nothing, like most mail programs' threading.
        assert [headers[name].strip() for name in ("In-Reply-To", "References")] == [first.id, first.id]
