"""Mail servers that refuse, stall and hang up."""

import threading
import time

import pytest

from benchmarks.rig import eventually
from faultloc.service.delivery.channels import STUCK_S
from faultloc.service.delivery.loopback import MailServer, free_port
from faultloc.service.delivery.smtp_session import Timeouts
from service.delivery.servers import drain, make_due, queue_mail, running, senders, states

PEOPLE = ("fine@example.com", "other@example.com")


@pytest.mark.parametrize("reply", ["554 5.7.1 relay access denied", "550 5.1.1 user unknown", "550 no"])
def test_a_refusal_of_everyone_is_tried_until_the_server_is_mended(rig, mail, reply):
    mail.rcpt_reply = reply
    queue_mail(rig, "the alert", PEOPLE)
    sender = senders(rig)["mail"]
    drain(sender)
    assert states(rig) == ["waiting"] and reply in sender.error

    mail.rcpt_reply = None
    make_due(rig)
    drain(senders(rig)["mail"])
    assert [item.recipients for item in mail.mails] == [list(PEOPLE)]


@pytest.mark.parametrize("alone", [True, False])
@pytest.mark.parametrize(
    ("reply", "state"),
    [
        ("550 5.1.1 user unknown", "refused"),
        ("550 no such user", "refused"),
        ("552 too many recipients", "waiting"),
        ("550 5.2.2 mailbox full", "waiting"),
        ("550 5.7.1 relaying denied", "waiting"),
        ("553 5.1.8 sender's domain unknown", "waiting"),
        ("530 log in first", "waiting"),
    ],
)
def test_only_a_bad_address_on_a_working_server_is_final(rig, mail, reply, state, alone):
    mail.refusals = {"other@example.com": reply}
    queue_mail(rig, "the alert", PEOPLE[1:] if alone else PEOPLE)
    drain(senders(rig)["mail"])

    assert states(rig)[-1] == state
    assert [item.recipients for item in mail.mails] == ([] if alone else [["fine@example.com"]])


@pytest.mark.parametrize(("reply", "state"), [("554 5.7.1 blocked", "waiting"), ("554 5.6.0 bad content", "refused")])
def test_a_refusal_of_the_data_is_final_only_if_it_blames_the_message(rig, mail, reply, state):
    mail.data_reply = reply
    queue_mail(rig, "the alert")
    drain(senders(rig)["mail"])
    assert states(rig) == [state]


def test_a_message_that_is_too_large_goes_as_plain_text(rig):
    with MailServer(data_size_limit=5000) as small:
        rig.configure(email={"port": small.port})
        queue_mail(rig, "the alert", attachment="report\n" * 2000)
        drain(senders(rig)["mail"])
    [plain] = small.mails
    assert "the alert" in plain.text and not plain.message.is_multipart()


def test_a_slow_server_gets_a_message_once(rig, mail):
    usual, scale = Timeouts(), 30
    mail.data_delay_s = 45 / scale
    queue_mail(rig, "the alert")
    short_s = usual.connect_s / scale
    drain(senders(rig, Timeouts(short_s, short_s, usual.accept_s / scale))["mail"])

    assert (states(rig), len(mail.mails)) == (["sent"], 1)
    assert STUCK_S > usual.accept_s >= 600


def test_a_server_that_never_answers_is_given_up_on(rig, mail):
    mail.data_delay_s = 600
    queue_mail(rig, "the alert")
    sender = senders(rig, Timeouts(accept_s=0.2))["mail"]
    sender.deliver_one()
    assert states(rig) == ["waiting"] and "fell silent" in sender.error


def test_a_reload_does_not_repeat_the_message_that_is_being_handed_over(rig, mail):
    mail.data_delay_s = 1
    queue_mail(rig, "the alert")
    old = threading.Thread(target=senders(rig)["mail"].deliver_one)
    old.start()
    eventually(lambda: mail.mails)
    drain(senders(rig)["mail"])
    old.join()
    assert (states(rig), len(mail.mails)) == (["sent"], 1)


def test_a_message_on_which_the_server_hangs_up_blocks_no_other(rig, mail):
    mail.hang_up_on = "poison"
    for text in ("poison", "second", "third"):
        queue_mail(rig, text)
    drain(senders(rig)["mail"])
    assert states(rig) == ["waiting", "sent", "sent"]

    mail.hang_up_on = None
    with running(rig):
        eventually(lambda: mail.naming("poison"))
    assert len(mail.mails) == 3


def test_an_attachment_on_which_the_server_hangs_up_is_left_out_in_the_end(rig, mail):
    mail.hang_up_on = "poison"
    queue_mail(rig, "the alert", attachment="poison")
    for _ in range(4):
        make_due(rig)
        drain(senders(rig)["mail"])
    assert len(mail.naming("the alert")) == 1


@pytest.mark.parametrize("step_s", [-600, 600, -1e8, 1e8])
def test_a_step_of_the_clock_neither_hastens_nor_stalls_a_retry(rig, mail, monkeypatch, step_s):
    mail.refusals = {"other@example.com": "451 later"}
    queue_mail(rig, "the alert", PEOPLE)
    rig.database.run("UPDATE outbox SET attempts = 7")  # the next wait is 256 s
    sender, wall, steady = senders(rig)["mail"], time.time, time.monotonic
    drain(sender)
    mail.refusals = {}
    monkeypatch.setattr(time, "time", lambda: wall() + step_s)
    assert not sender.deliver_one()

    monkeypatch.setattr(time, "monotonic", lambda: steady() + 300)
    assert sender.deliver_one() and states(rig) == ["sent"]


@pytest.mark.parametrize("trouble", ["down", "refusing", "hanging up"])
def test_the_fallback_takes_what_the_first_server_does_not(rig, mail, trouble):
    mail.rcpt_reply = "554 5.7.1 denied" if trouble == "refusing" else None
    mail.hang_up_on = "alert"
    with MailServer() as spare:
        fallback = {"host": "127.0.0.1", "port": spare.port, "security": "none"}
        rig.configure(email={"fallback": fallback, "port": free_port() if trouble == "down" else mail.port})
        queue_mail(rig, "one alert")
        queue_mail(rig, "another alert")
        sender = senders(rig)["mail"]
        drain(sender)

    assert (states(rig), len(mail.mails), len(spare.mails)) == (["sent", "sent"], 0, 2)
    assert trouble == "hanging up" or "fallback" in sender.error


def test_the_fallback_repeats_nothing_and_is_tested_too(rig, mail, command):
    mail.refusals = {"other@example.com": "451 later"}
    with MailServer() as spare:
        rig.configure(email={"fallback": {"host": "127.0.0.1", "port": spare.port, "security": "none"}})
        queue_mail(rig, "the alert", PEOPLE)
        drain(senders(rig)["mail"])
        assert [item.recipients for item in (*mail.mails, *spare.mails)] == [[name] for name in PEOPLE]
        assert command("test-email").exit_code == 0
    assert len(mail.naming("reaches you")) == len(spare.naming("reaches you")) == 1
    assert command("test-email").exit_code == 1
