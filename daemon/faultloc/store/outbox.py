"""Finished messages that wait to be delivered, and what became of the others."""

import json
import sqlite3
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from faultloc.errors import StoreError
from faultloc.store.database import Database

Purpose = Literal["alert", "digest", "notice"]
State = Literal["waiting", "sent", "refused", "dropped", "replaced"]
MAIL = "mail"  # every other channel is a webhook's
LONGEST_WAIT_S = 900
# How many of the latest keep their text, to be sent again. The event and its report outlive it.
TEXTS_KEPT: dict[State, int] = {"sent": 200, "refused": 1000, "dropped": 1000, "replaced": 200}
_FIELDS = "id, message_id, channel, purpose, state, recipients, made, attempts, error, payload"
POST_UNDERWAY_S = 60  # An untried post that is newer may be on its way, since another thread sends it.
_WITH_MERGED = "(SELECT {0} UNION ALL SELECT merges.event FROM merges WHERE kept = {0})"
# The recipients for whom a mail must wait, because an earlier mail about one of its events has not reached them.
_HELD = (
    "SELECT recipient.value FROM mailed_results AS own CROSS JOIN mailed_results AS earlier"
    " CROSS JOIN outbox AS ahead INDEXED BY outbox_by_message CROSS JOIN json_each(ahead.recipients) AS recipient"
    f" WHERE own.message_id = {{0}} AND earlier.event IN {_WITH_MERGED.format('own.event')}"
    " AND earlier.form = own.form AND earlier.id < own.id AND earlier.message_id != own.message_id"
    " AND ahead.message_id = earlier.message_id AND ahead.state = 'waiting'"
)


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


def posted_revisions(database: Database, channel: str, event_id: str, *, replaced: bool = True) -> list[int]:
    """Return the event's results that were put in a webhook's outbox, oldest first."""
    sql = "SELECT DISTINCT revision FROM outbox WHERE event = ? AND channel = ? AND (? OR state != 'replaced')"
    return sorted(row[0] for row in database.rows(sql, event_id, channel, replaced))


def replace_posts(database: Database, channel: str, event_id: str) -> None:
    """Withdraw the event's posts that are held up. The caller adds the later one in the same transaction."""
    sql = (
        "SELECT id, error FROM outbox INDEXED BY outbox_by_event"
        " WHERE event = ? AND channel = ? AND state = 'waiting' AND (attempts > 0 OR made < ?)"
    )
    for row in database.rows(sql, event_id, channel, time.time() - POST_UNDERWAY_S):
        close(database, row["id"], "replaced", row["error"])


def note_result(
    database: Database, message_id: str, event_id: str, form: str, revision: int, told_revision: int | None
) -> None:
    """Record that a mail gives this result of an event, as an update of `told_revision` or as a first alert."""
    sql = "INSERT INTO mailed_results (message_id, event, form, revision, told_revision) VALUES (?, ?, ?, ?, ?)"
    database.run(sql, message_id, event_id, form, revision, told_revision)


def replace_alerts(
    database: Database, event_id: str, form: str, recipients: Collection[str], uncertain: str
) -> dict[str, int | None]:
    """Withdraw the event's unsent alerts to these recipients. The caller adds the later one in the same transaction.

    Returns the revision that each of them had before it, or None. A mail whose last error holds the text `uncertain`
    may have arrived, so its recipients are left out. A digest is never withdrawn, since it has other events too.
    """
    rows = database.rows(
        "SELECT outbox.id, recipients, error, result.event, told_revision FROM mailed_results AS result"
        " CROSS JOIN outbox INDEXED BY outbox_by_message USING (message_id)"
        f" WHERE result.event IN {_WITH_MERGED.format('?1')} AND form = ?2 AND state = 'waiting' AND purpose = 'alert'"
        " ORDER BY result.id DESC",
        event_id,
        form,
    )
    heard: dict[str, int | None] = {}
    for row in rows:
        lacking = json.loads(row["recipients"])
        if set(lacking) <= set(recipients):
            close(database, row["id"], "replaced", row["error"])
            if row["event"] == event_id and uncertain not in (row["error"] or ""):
                heard |= dict.fromkeys(lacking, row["told_revision"])
    return heard


def next_due(database: Database, channel: str, *, retries: bool = True) -> OutgoingMessage | None:
    """The least tried goes first, so that no message holds up another, except a later one of its own event."""
    now = time.monotonic()  # which all processes share, and no step of the wall clock moves
    number = database.value(
        "SELECT id FROM outbox AS this INDEXED BY outbox_in_turn WHERE state = 'waiting' AND channel = ?1"
        " AND (attempts = 0 OR ?2) AND due NOT BETWEEN ?3 AND ?4"  # a later time is one that `end_pauses` missed
        " AND NOT EXISTS (SELECT 1 FROM outbox INDEXED BY outbox_by_event"
        "   WHERE event = this.event AND channel = ?1 AND state = 'waiting' AND id < this.id)"
        f" AND EXISTS (SELECT 1 FROM json_each(this.recipients) WHERE value NOT IN ({_HELD.format('this.message_id')}))"
        " ORDER BY urgency, attempts, id LIMIT 1",
        channel,
        retries,
        now,
        now + LONGEST_WAIT_S + 1,
    )
    return None if number is None else _without_held(database, find(database, number))


def _without_held(database: Database, message: OutgoingMessage) -> OutgoingMessage:
    """Leave a copy for the recipients who must wait, so that one full mailbox holds up nobody else."""
    waiting = {row[0] for row in database.rows(_HELD.format("?"), message.message_id)}
    held = [recipient for recipient in message.recipients if recipient in waiting]
    free = [recipient for recipient in message.recipients if recipient not in waiting]
    if not held or not free:
        return message
    with database.transaction():
        split_off(database, message, held)
        database.run("UPDATE outbox SET recipients = ? WHERE id = ?", json.dumps(free), message.id)
    return replace(message, recipients=free)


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


def end_pauses(database: Database) -> None:
    """Make every waiting message due. The times are on the monotonic clock, which starts again at a reboot."""
    database.run("UPDATE outbox SET due = 0 WHERE state = 'waiting' AND due != 0")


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
    ) or database.value(
        "SELECT max(outbox.id) FROM mailed_results AS own JOIN mailed_results AS later USING (event, form)"
        " JOIN outbox ON outbox.message_id = later.message_id"
        " WHERE own.message_id = ? AND ? AND later.revision > own.revision AND state IN ('waiting', 'sent')",
        message.message_id,
        message.purpose == "alert" and message.state != "waiting",
    )
    return later and f"message {later} has a later result of its event. Send that one"


def resend(database: Database, message: OutgoingMessage, recipients: Sequence[str]) -> int:
    """Makes it due now, and gives its number. A sent message stays on record, and a copy goes out."""
    number = split_off(database, message, recipients) if message.state == "sent" else message.id
    database.run(
        "UPDATE outbox SET made = ?, state = 'waiting', recipients = ?, attempts = 0, due = 0 WHERE id = ?",
        message.made if message.state == "waiting" else time.time(),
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
