"""Finished messages that wait to be delivered, and what became of the others."""

import json
import sqlite3
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from faultloc.errors import StoreError
from faultloc.store.database import Database

Purpose = Literal["alert", "digest", "notice"]
State = Literal["waiting", "sent", "refused", "dropped"]
MAIL = "mail"  # every other channel is a webhook's
LONGEST_WAIT_S = 900
# How many of the latest keep their text, to be sent again. The event and its report outlive it.
TEXTS_KEPT: dict[State, int] = {"sent": 200, "refused": 1000, "dropped": 1000}
_FIELDS = "id, message_id, channel, purpose, state, recipients, made, attempts, error, payload"


@dataclass(frozen=True)
class OutgoingMessage:
    id: int
    message_id: str
    channel: str
    purpose: Purpose
    state: State
    recipients: list[str]
    made: float
    attempts: int
    error: str | None
    payload: bytes  # empty once its text is no longer kept


@dataclass(frozen=True)
class Result:
    """What a webhook post is about."""

    event: str
    revision: int
    urgency: int


def post(
    database: Database, channel: str, purpose: Purpose, message_id: str, recipients: Sequence[str], payload: bytes
) -> int:
    sql = "INSERT INTO outbox (message_id, channel, purpose, recipients, made, payload) VALUES (?, ?, ?, ?, ?, ?)"
    values = message_id, channel, purpose, json.dumps(list(recipients)), time.time(), payload
    return database.run(sql, *values).lastrowid or 0


def post_result(database: Database, channel: str, result: Result, payload: bytes) -> None:
    with database.transaction():
        number = post(database, channel, "alert", f"{result.event}-r{result.revision}", [channel], payload)
        sql = "UPDATE outbox SET event = ?, revision = ?, urgency = ? WHERE id = ?"
        database.run(sql, result.event, result.revision, result.urgency, number)


def posted_revision(database: Database, channel: str, event_id: str) -> int | None:
    revision = database.value("SELECT max(revision) FROM outbox WHERE event = ? AND channel = ?", event_id, channel)
    return None if revision is None else int(revision)


def next_due(database: Database, channel: str, *, retries: bool = True) -> OutgoingMessage | None:
    """The least tried goes first, so that no message holds up another, except a later post of its own event."""
    now = time.monotonic()  # which all processes share, and no step of the wall clock moves
    number = database.value(
        "SELECT id FROM outbox AS this INDEXED BY outbox_in_turn WHERE state = 'waiting' AND channel = ?1"
        " AND (attempts = 0 OR ?2) AND due NOT BETWEEN ?3 AND ?4"  # a time too far ahead is from before a reboot
        " AND NOT EXISTS (SELECT 1 FROM outbox INDEXED BY outbox_by_event"
        "   WHERE event = this.event AND channel = ?1 AND state = 'waiting' AND id < this.id)"
        " ORDER BY urgency, attempts, id LIMIT 1",
        channel,
        retries,
        now,
        now + LONGEST_WAIT_S + 1,
    )
    return None if number is None else find(database, number)


def has_waiting(database: Database, channel: str) -> bool:
    return bool(database.row("SELECT 1 FROM outbox WHERE state = 'waiting' AND channel = ? LIMIT 1", channel))


def defer(database: Database, outgoing: OutgoingMessage, recipients: Sequence[str], error: str, wait_s: float) -> None:
    """It loses its urgency, so that the messages that have failed take turns."""
    database.run(
        "UPDATE outbox SET recipients = ?, attempts = attempts + 1, urgency = 0, due = ?, error = ? WHERE id = ?",
        json.dumps(list(recipients)),
        time.monotonic() + min(wait_s, LONGEST_WAIT_S),
        error,
        outgoing.id,
    )


def close(database: Database, number: int, state: State, error: str | None = None) -> None:
    database.run("UPDATE outbox SET state = ?, error = ? WHERE id = ?", state, error, number)
    database.run(
        "UPDATE outbox SET payload = NULL WHERE id IN (SELECT id FROM outbox INDEXED BY outbox_with_text"
        " WHERE state = ? AND payload IS NOT NULL ORDER BY id DESC LIMIT -1 OFFSET ?)",
        state,
        TEXTS_KEPT[state],
    )


def split_off(database: Database, outgoing: OutgoingMessage, recipients: Sequence[str]) -> int:
    """A waiting copy for some recipients, whose fate differs from the others'."""
    return (
        database.run(
            "INSERT INTO outbox (message_id, channel, purpose, recipients, made, payload, event, revision)"
            " SELECT message_id, channel, purpose, ?, made, ?, event, revision FROM outbox WHERE id = ?",
            json.dumps(list(recipients)),
            outgoing.payload,
            outgoing.id,
        ).lastrowid
        or 0
    )


def made_since(database: Database, purpose: Purpose, since: float) -> int:
    sql = "SELECT count(DISTINCT message_id) FROM outbox WHERE made BETWEEN ? AND ? AND purpose = ? AND channel = ?"
    return int(database.value(sql, since, time.time(), purpose, MAIL))


def find(database: Database, number: int) -> OutgoingMessage:
    row = database.row(f"SELECT {_FIELDS} FROM outbox WHERE id = ?", number)
    if row is None:
        raise StoreError(f"The outbox has no message {number}. `faultloc outbox --state all` lists their numbers.")
    return _message(row)


def numbers(database: Database, states: Collection[str], last: int | None = None) -> list[int]:
    """Oldest first."""
    sql = "SELECT id FROM outbox WHERE state IN (SELECT value FROM json_each(?)) ORDER BY id DESC LIMIT ?"
    return [row["id"] for row in reversed(database.rows(sql, json.dumps(list(states)), last or -1))]


def obstacle_to_resending(database: Database, message: OutgoingMessage) -> str | None:
    if not message.payload:
        return "its text is no longer kept. Its event's report is in the reports folder"
    later = database.value(
        "SELECT max(later.id) FROM outbox AS this JOIN outbox AS later USING (event, channel) WHERE this.id = ?"
        " AND this.state != 'waiting' AND later.revision > this.revision AND later.state IN ('waiting', 'sent')",
        message.id,
    )
    return later and f"message {later} has a later result of its event. Send that one"


def resend(database: Database, message: OutgoingMessage, recipients: Sequence[str]) -> int:
    """Makes it due now, and gives its number. A sent message stays on record, and a copy goes out."""
    number = split_off(database, message, recipients) if message.state == "sent" else message.id
    database.run(
        "UPDATE outbox SET made = iif(state = 'waiting' AND id = ?1, made, ?2), state = 'waiting', recipients = ?3,"
        " attempts = 0, due = 0 WHERE id = ?4",
        message.id,
        time.time(),
        json.dumps(list(recipients)),
        number,
    )
    return number


def drop_orphans(database: Database, channels: Collection[str]) -> dict[str, int]:
    """Drops what waits for any other channel, and gives how many messages each had."""
    orphans = "state = 'waiting' AND channel NOT IN (SELECT value FROM json_each(?))"
    listed = json.dumps(list(channels))
    counts = {
        row[0]: row[1]
        for row in database.rows(f"SELECT channel, count(*) FROM outbox WHERE {orphans} GROUP BY 1", listed)
    }
    database.run(f"UPDATE outbox SET state = 'dropped', error = 'no longer in the config' WHERE {orphans}", listed)
    return counts


def _message(row: sqlite3.Row) -> OutgoingMessage:
    fields: dict[str, Any] = dict(row)
    fields.update(recipients=list(dict.fromkeys(json.loads(row["recipients"]))), payload=row["payload"] or b"")
    return OutgoingMessage(**fields)
