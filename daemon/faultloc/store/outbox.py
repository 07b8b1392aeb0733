"""Finished messages that wait to be delivered."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from faultloc.store.database import Database

Channel = Literal["mail", "webhook"]
Purpose = Literal["alert", "digest", "notice"]
LONGEST_WAIT_S = 900


@dataclass(frozen=True)
class OutgoingMessage:
    id: int
    message_id: str
    recipients: list[str]
    payload: bytes
    attempts: int


def post(
    database: Database, channel: Channel, purpose: Purpose, message_id: str, recipients: Sequence[str], payload: bytes
) -> None:
    database.run(
        "INSERT INTO outbox (message_id, channel, purpose, recipients, made, payload) VALUES (?, ?, ?, ?, ?, ?)",
        message_id,
        channel,
        purpose,
        json.dumps(list(recipients)),
        time.time(),
        payload,
    )


def next_due(database: Database, channel: Channel) -> OutgoingMessage | None:
    now = time.time()
    row = database.row(
        # A time too far ahead means that the machine's clock has been set back.
        "SELECT * FROM outbox WHERE state = 'waiting' AND channel = ? AND due NOT BETWEEN ? AND ? ORDER BY id LIMIT 1",
        channel,
        now,
        now + LONGEST_WAIT_S + 1,
    )
    if row is None:
        return None
    return OutgoingMessage(row["id"], row["message_id"], json.loads(row["recipients"]), row["payload"], row["attempts"])


def defer(database: Database, outgoing: OutgoingMessage, recipients: Sequence[str], error: str) -> None:
    database.run(
        "UPDATE outbox SET recipients = ?, attempts = attempts + 1, due = ?, error = ? WHERE id = ?",
        json.dumps(list(recipients)),
        time.time() + min(2.0 ** min(outgoing.attempts + 1, 20), LONGEST_WAIT_S),
        error,
        outgoing.id,
    )


def close(database: Database, outgoing: OutgoingMessage, error: str | None = None) -> None:
    """Sent, or with an error refused for good. The event and its report outlive the message's text."""
    state = "refused" if error else "sent"
    database.run("UPDATE outbox SET state = ?, error = ?, payload = NULL WHERE id = ?", state, error, outgoing.id)


def made_since(database: Database, purpose: Purpose, since: float) -> int:
    sql = "SELECT count(*) FROM outbox WHERE made BETWEEN ? AND ? AND purpose = ? AND channel = 'mail'"
    return int(database.value(sql, since, time.time(), purpose))
