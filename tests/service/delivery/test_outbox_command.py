import json

import pytest

from faultloc.store import outbox
from service.delivery.servers import drain, queue_mail, senders, states


def listed(command, *words):
    return json.loads(command("outbox", "--json", *words).stdout)["messages"]


def test_a_refused_message_is_listed_shown_and_sent_to_the_right_address(rig, mail, command):
    assert listed(command) == []
    mail.refusals = {"typo@example.com": "550 5.1.1 unknown"}
    queue_mail(rig, "the alert", ["fine@example.com", "typo@example.com"])
    drain(senders(rig)["mail"])
    [refused] = listed(command)
    assert (refused["state"], refused["to"]) == ("refused", ["typo@example.com"])
    assert "5.1.1" in command("outbox").stdout
    assert "the alert" in command("outbox", "show", refused["number"]).stdout

    assert (
        "when the service starts" in command("outbox", "resend", refused["number"], "--to", "crew@example.com").stdout
    )
    drain(senders(rig)["mail"])
    assert [item.recipients for item in mail.mails] == [["fine@example.com"], ["crew@example.com"]]
    assert listed(command) == [] and len(listed(command, "--state", "all")) == 2


def test_a_dropped_message_is_not_sent_and_ends_the_warning(rig, mail, command):
    mail.hang_up_on = "poison"
    number, sender = queue_mail(rig, "poison"), senders(rig)["mail"]
    drain(sender)
    assert sender.error and command("outbox", "drop", number).exit_code == 0
    drain(sender)
    assert (states(rig), sender.error, rig.status.undelivered) == (["dropped"], None, 0)


def test_a_sent_message_can_be_sent_again_while_its_text_is_kept(rig, mail, command, monkeypatch):
    monkeypatch.setitem(outbox.TEXTS_KEPT, "sent", 1)
    old, new = queue_mail(rig, "old"), queue_mail(rig, "new")
    drain(senders(rig)["mail"])
    done = command("outbox", "resend", old, new)
    drain(senders(rig)["mail"])

    assert done.exit_code == 1 and "no longer kept" in done.stderr
    assert [len(mail.naming(text)) for text in ("old", "new")] == [1, 2]
    assert "has been sent" in command("outbox", "drop", new).stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["drop"], "--state"),
        (["drop", 1, 99], "no message 99"),
        (["drop", 1, "--to", "a@example.com"], "only with resend"),
        (["resend", 1, "--to", "a@example.com\nBcc: b@example.com"], "one mail address"),
    ],
)
def test_a_slip_changes_nothing(rig, command, words, cause):
    queue_mail(rig, "the alert")
    before = listed(command)
    done = command("outbox", *words)
    assert done.exit_code != 0 and cause in done.stderr and listed(command) == before
