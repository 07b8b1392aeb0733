"""One thread for each way out: the mail, and each webhook."""

import time
from collections.abc import Callable
from functools import partial

import structlog

from faultloc.config import Config
from faultloc.service.delivery.composer import Composer
from faultloc.service.delivery.sender import Sender
from faultloc.service.delivery.smtp_session import Timeouts
from faultloc.service.delivery.transports import TIMEOUTS, Mailer
from faultloc.service.delivery.webhook import Webhook
from faultloc.service.loops import Loop, attempted
from faultloc.store import notices, outbox
from faultloc.store.database import Database

log = structlog.get_logger()
IDLE_S = 1.0
# Every time-out of one delivery together: two servers, each with its token, and the message whole and then plain.
STUCK_S = 2 * (6 * TIMEOUTS.connect_s + 2 * (TIMEOUTS.dialogue_s + TIMEOUTS.accept_s))


def channels(
    config: Config, database: Database, backlog: Callable[[], int], timeouts: Timeouts = TIMEOUTS
) -> dict[Loop, Sender]:
    senders = {}
    if email := config.email:
        composer = Composer(config, email, database, backlog)
        mailer = Mailer(email, timeouts)
        mail = Sender(database, outbox.MAIL, mailer)
        senders[Loop(outbox.MAIL, partial(_send_mail, composer, mail, mailer))] = mail
    for channel, webhook in config.all_webhooks.items():
        hook = Sender(database, channel, Webhook(webhook, timeouts.dialogue_s))
        senders[Loop(channel, partial(_post, hook))] = hook
    attempted("outbox", partial(_drop_orphans, database, [loop.name for loop in senders]))
    return senders


def _send_mail(composer: Composer, sender: Sender, mailer: Mailer) -> float:
    attempted("compose", composer.compose)  # what is already in the outbox goes out even if nothing can be added to it
    if sender.deliver_one():
        return 0.0
    mailer.keep_tokens_alive()
    return IDLE_S


def _post(sender: Sender) -> float:
    return 0.0 if sender.deliver_one() else IDLE_S


def _drop_orphans(database: Database, known: list[str]) -> None:
    with database.transaction():
        for channel, count in outbox.drop_orphans(database, known).items():
            log.warning("messages dropped, since their channel has left the config", channel=channel, count=count)
            text = (
                f"{channel} is no longer in the config, so the messages that waited for it are dropped: {count}. "
                "To send them, put it back and run `faultloc outbox resend --state dropped`."
            )
            notices.add(database, f"orphans {channel} {time.time()}", f"Messages for {channel} are dropped", text)
