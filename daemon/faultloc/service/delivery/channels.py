"""One thread for each way out: the mail, and each webhook."""

from collections.abc import Callable
from functools import partial

from faultloc.config import Config
from faultloc.service.delivery.composer import Composer
from faultloc.service.delivery.sender import Sender
from faultloc.service.delivery.transports import post_webhook, send_mail
from faultloc.service.loops import Loop, attempted
from faultloc.store.database import Database

STUCK_S = 300  # longer than every time-out of one delivery together


def channels(config: Config, database: Database, backlog: Callable[[], int]) -> dict[Loop, Sender]:
    senders = {}
    if email := config.email:
        composer = Composer(config, email, database, backlog)
        mail = Sender(database, "mail", lambda outgoing: send_mail(email, outgoing.recipients, outgoing.payload))
        senders[Loop("mail", partial(_deliver, mail, composer.compose))] = mail
    if webhook := config.webhook:
        hook = Sender(
            database, "webhook", lambda outgoing: post_webhook(webhook, outgoing.message_id, outgoing.payload)
        )
        senders[Loop("webhook", partial(_deliver, hook, lambda: None))] = hook
    return senders


def _deliver(sender: Sender, compose: Callable[[], None]) -> float:
    attempted("compose", compose)  # what is already in the outbox goes out even if nothing can be added to it
    return 0.0 if sender.deliver_one() else 5.0
