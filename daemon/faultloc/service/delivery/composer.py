"""Turns pending alerts and notices into messages in the outbox: one by one when it is quiet, as digests when not."""

import json
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from email.message import EmailMessage
from pathlib import Path

from faultloc.config import Config, EmailConfig
from faultloc.event import Event
from faultloc.files.zones import time_zone
from faultloc.reporting.mail import DigestItem, MailWriter
from faultloc.reporting.words import Words
from faultloc.store import events, outbox
from faultloc.store.database import Database

RECENT_S = 300
MOST_SINGLES, SINGLES_IN_A_CROWD = 30, 3  # in that time; past the first, nobody reads them one by one
DIGEST_AFTER_S = {0: 60, 1: 60, 2: 3600}  # by urgency, while more records keep coming
LULL_S, SPACING_S = 1.5, 10
MAX_DIGEST_ITEMS, MAX_NOTICES = 5000, 200


class Composer:
    def __init__(self, config: Config, email: EmailConfig, database: Database, backlog: Callable[[], int]) -> None:
        self._config, self._email, self._database, self._backlog = config, email, database, backlog
        self._busy_at = time.monotonic()

    def compose(self) -> None:
        if self._backlog():
            self._busy_at = time.monotonic()
        self._alerts()
        self._notices()

    @property
    def _lull(self) -> bool:
        return time.monotonic() - self._busy_at > LULL_S

    def _alerts(self) -> None:
        database, now = self._database, time.time()
        pending = "FROM alerts WHERE pending IS NOT NULL"
        for row in database.rows(
            f"SELECT event, form, urgency {pending} AND urgency < 2 ORDER BY urgency, pending LIMIT 50"
        ):
            if outbox.made_since(database, "alert", now - RECENT_S) >= (
                SINGLES_IN_A_CROWD if row["urgency"] else MOST_SINGLES
            ):
                break
            self._single(row["event"], row["form"])
        spaced = not outbox.made_since(database, "digest", now - SPACING_S)
        for row in database.rows(
            f"SELECT urgency = 2 AS old, max(urgency) AS urgency, min(pending) AS since {pending} GROUP BY 1"
        ):
            if (self._lull and spaced) or abs(now - row["since"]) > DIGEST_AFTER_S[row["urgency"]]:
                self._digests(bool(row["old"]))

    def _single(self, event_id: str, form: str) -> None:
        with self._database.transaction():
            row = self._database.row("SELECT * FROM alerts WHERE event = ? AND form = ?", event_id, form)
            if row is None:
                return
            event, recipients = events.find(self._database, event_id), json.loads(row["recipients"])
            words, paper = Words(event, time_zone(self._config.time_zone)), self._writer(recipients)
            if form == "pager":
                message = paper.page(words, row["thread"])
            else:
                stem = self._database.folder / "reports" / events.report_stem(event)
                report, picture = (_contents(stem.with_suffix(suffix)) for suffix in (".html", ".png"))
                message = paper.alert(words, report, picture, report_link(self._config, event), row["thread"])
            self._post(message, "alert", recipients)
            self._told(row, event.revision, message)

    def _digests(self, old: bool) -> None:
        with self._database.transaction():
            sql = "SELECT * FROM alerts WHERE pending IS NOT NULL AND (urgency = 2) = ? ORDER BY pending LIMIT ?"
            by_recipient = defaultdict[tuple[str, str], list[sqlite3.Row]](list)
            items: dict[str, tuple[DigestItem, int]] = {}
            for row in self._database.rows(sql, old, MAX_DIGEST_ITEMS):
                event = events.find(self._database, row["event"])
                items[event.id] = self._item(event, updated=bool(row["thread"])), event.revision
                for recipient in json.loads(row["recipients"]):
                    by_recipient[row["form"], recipient].append(row)
            # People who are due the same events share one message.
            audiences = defaultdict[tuple[str, tuple[str, ...]], list[str]](list)
            for (form, recipient), rows in by_recipient.items():
                audiences[form, tuple(row["event"] for row in rows)].append(recipient)
            for (form, ids), recipients in audiences.items():
                message = self._writer(recipients).digest([items[i][0] for i in ids], old=old, pager=form == "pager")
                self._post(message, "digest", recipients)
                for row in by_recipient[form, recipients[0]]:
                    self._told(row, items[row["event"]][1], message)

    def _notices(self) -> None:
        database = self._database
        first = database.value("SELECT min(made) FROM notices WHERE mailed = 0")
        if first is None or outbox.made_since(database, "notice", time.time() - SPACING_S):
            return
        if not self._lull and abs(time.time() - first) < DIGEST_AFTER_S[0]:
            return
        with database.transaction():
            audiences = defaultdict[str | None, list[sqlite3.Row]](list)
            for row in database.rows("SELECT * FROM notices WHERE mailed = 0 ORDER BY made LIMIT ?", MAX_NOTICES):
                audiences[row["recipients"]].append(row)
                database.run("UPDATE notices SET mailed = 1 WHERE key = ?", row["key"])
            for listed, rows in audiences.items():
                recipients = json.loads(listed) if listed else self._email.administrators
                message = self._writer(recipients).notice([(row["subject"], row["text"]) for row in rows])
                self._post(message, "notice", recipients)

    def _item(self, event: Event, *, updated: bool) -> DigestItem:
        subject = ("Update: " if updated else "") + Words(event, time_zone(self._config.time_zone)).subject
        files = tuple(name for seen in event.observations for name in seen.files)
        return DigestItem(
            event.id, subject, files, event.doubt, report_link(self._config, event), event.outcome == "locked_out"
        )

    def _writer(self, recipients: Sequence[str]) -> MailWriter:
        return MailWriter(self._email.sender, recipients, self._email.templates)

    def _post(self, message: EmailMessage, purpose: outbox.Purpose, recipients: Sequence[str]) -> None:
        outbox.post(self._database, outbox.MAIL, purpose, str(message["Message-ID"]), recipients, message.as_bytes())

    def _told(self, alert: sqlite3.Row, revision: int, message: EmailMessage) -> None:
        self._database.run(
            "UPDATE alerts SET pending = NULL, told_revision = ?, thread = coalesce(thread, ?)"
            " WHERE event = ? AND form = ?",
            revision,
            str(message["Message-ID"]),
            alert["event"],
            alert["form"],
        )


def report_link(config: Config, event: Event) -> str | None:
    base = config.report_url
    return f"{base.rstrip('/')}/{events.report_stem(event)}.html" if base else None


def _contents(path: Path) -> bytes | None:
    try:
        return path.read_bytes() or None
    except FileNotFoundError:
        return None
