"""What an operator does with the outbox: look at a message, send it again or drop it."""

import email
import email.policy
import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo

from faultloc.config import Config
from faultloc.config.delivery import mail_address
from faultloc.errors import ConfigError
from faultloc.store import lock, outbox
from faultloc.store.database import Database


@dataclass(frozen=True)
class Outcome:
    number: int
    done: bool
    text: str


def described(message: outbox.OutgoingMessage, zone: tzinfo, *, with_text: bool) -> dict[str, object]:
    subject, text = message.message_id, ""
    if message.payload and message.channel == outbox.MAIL:
        mail = email.message_from_bytes(message.payload, policy=email.policy.default)
        body = mail.get_body(("plain",))
        subject, text = str(mail["Subject"]), body.get_content().replace("\r\n", "\n") if body else ""
    elif message.payload and with_text:
        text = json.dumps(json.loads(message.payload), indent=1, ensure_ascii=False)
    facts: dict[str, object] = {
        "number": message.id,
        "id": message.message_id,
        "channel": message.channel,
        "purpose": message.purpose,
        "made": datetime.fromtimestamp(message.made, zone).isoformat(timespec="seconds"),
        "state": message.state,
        "attempts": message.attempts,
        "to": message.recipients,
        "subject": subject,
        "error": message.error,
    }
    return facts | {"text": text} if with_text else facts


def resend(config: Config, database: Database, numbers: Sequence[int], to: Sequence[str]) -> list[Outcome]:
    """An unknown number changes nothing at all."""
    recipients = list(dict.fromkeys(map(_address, to)))
    when = "now" if lock.is_held(config.data_dir) else "when the service starts"
    outcomes = []
    with database.transaction():
        for message in (outbox.find(database, number) for number in sorted(numbers)):
            if obstacle := _wrong_channel(config, message, recipients) or outbox.obstacle_to_resending(
                database, message
            ):
                outcomes.append(Outcome(message.id, False, obstacle))
                continue
            number = outbox.resend(database, message, recipients or message.recipients)
            copy = f", as message {number}" if number != message.id else ""
            outcomes.append(
                Outcome(message.id, True, f"goes to {', '.join(recipients or message.recipients)} {when}{copy}")
            )
    return outcomes


def drop(database: Database, numbers: Sequence[int]) -> list[Outcome]:
    outcomes = []
    with database.transaction():
        for message in (outbox.find(database, number) for number in numbers):
            if message.state == "sent":
                outcomes.append(Outcome(message.id, False, "has been sent, so it cannot be dropped"))
                continue
            outbox.close(database, message.id, "dropped", message.error)
            outcomes.append(Outcome(message.id, True, "dropped"))
    return outcomes


def _wrong_channel(config: Config, message: outbox.OutgoingMessage, recipients: Sequence[str]) -> str | None:
    if message.channel == outbox.MAIL:
        return None if config.email else "is a mail, and the config has no `email` section. Add one"
    if recipients:
        return "is a webhook post, which cannot go to an address. Leave out --to"
    return None if message.channel in config.all_webhooks else f"the config has no {message.channel}. Put it back"


def _address(text: str) -> str:
    try:
        return mail_address(text)
    except ValueError as error:
        raise ConfigError(f"--to {text!r}: {error}.") from None
