"""Turns pending alerts and notices into messages in the outbox: one by one when it is quiet, as digests when not."""

import json
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from email.message import EmailMessage

from faultloc.config import Config, EmailConfig
from faultloc.event import Event
from faultloc.files.zones import time_zone
from faultloc.reporting.crew_words import CrewWords
from faultloc.reporting.mail import DigestItem, MailWriter
from faultloc.reporting.words import Words
from faultloc.service.delivery.audience import newcomers
from faultloc.service.delivery.smtp import CUT_OFF
from faultloc.store import attachments, events, outbox
from faultloc.store.database import Database

RECENT_S = 300
MOST_SINGLES, SINGLES_IN_A_CROWD = 30, 3  # in that time; past the first, nobody reads them one by one
DIGEST_AFTER_S = {0: 60, 1: 60, 2: 3600}  # by urgency, while more records keep coming
LULL_S, SPACING_S = 1.5, 10
MAX_DIGEST_ITEMS, MAX_NOTICES = 5000, 200


@dataclass(frozen=True)
class _Hearers:
    """Recipients of an alert who have heard the same of its event: nothing, or `told` in the `thread`."""

    recipients: list[str]
    revision: int | None = None  # of `told`, which may no longer be stored
    thread: str | None = None
    told: Event | None = None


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
            event = events.find(self._database, event_id)
            words = Words(event, time_zone(self._config.time_zone))
            for hearers in self._hearers(row, event):
                paper, thread, told = self._writer(hearers.recipients), hearers.thread, hearers.told
                if form == "pager":
                    message = paper.page(words, thread, told)
                else:
                    report, picture = (attachments.read(self._database, event, suffix) for suffix in (".html", ".png"))
                    message = paper.alert(words, report, picture, report_link(self._config, event), thread, told=told)
                self._post(message, "alert", hearers.recipients)
                self._told(row, event.revision, hearers, message)
        attachments.drop_unneeded(self._database)

    def _digests(self, old: bool) -> None:
        with self._database.transaction():
            sql = "SELECT * FROM alerts WHERE pending IS NOT NULL AND (urgency = 2) = ? ORDER BY pending LIMIT ?"
            by_recipient = defaultdict[tuple[str, str], list[tuple[DigestItem, sqlite3.Row, _Hearers]]](list)
            revisions: dict[str, int] = {}
            for row in self._database.rows(sql, old, MAX_DIGEST_ITEMS):
                event = events.find(self._database, row["event"])
                revisions[event.id] = event.revision
                for hearers in self._hearers(row, event):
                    item = self._item(event, hearers)
                    for recipient in hearers.recipients:
                        by_recipient[row["form"], recipient].append((item, row, hearers))
            # People who are due the same items share one message.
            audiences = defaultdict[tuple[str, tuple[DigestItem, ...]], list[str]](list)
            for (form, recipient), entries in by_recipient.items():
                audiences[form, tuple(item for item, *_ in entries)].append(recipient)
            for (form, items), recipients in audiences.items():
                message = self._writer(recipients).digest(items, old=old, pager=form == "pager")
                self._post(message, "digest", recipients)
                for item, row, hearers in by_recipient[form, recipients[0]]:
                    self._told(row, revisions[item.id], hearers, message)
        attachments.drop_unneeded(self._database)

    def _hearers(self, alert: sqlite3.Row, event: Event) -> list[_Hearers]:
        """Withdraw the event's unsent alerts, and group the recipients by the result that they really have."""
        recipients, revision = json.loads(alert["recipients"]), alert["told_revision"] or 0
        lacking = outbox.replace_alerts(self._database, event.id, alert["form"], recipients, CUT_OFF)
        if not alert["thread"]:
            return [_Hearers(recipients)]
        results = [*events.history(self._database, event.id), event]
        new = newcomers(self._email.all_routes, alert["form"], results, revision)
        groups = defaultdict[int | None, list[str]](list)
        for recipient in recipients:
            groups[lacking.get(recipient, None if recipient in new else revision)].append(recipient)
        if list(groups) == [None]:  # Nobody has the first message, so the thread starts again.
            self._database.run("UPDATE alerts SET thread = NULL WHERE event = ? AND form = ?", event.id, alert["form"])
        stored = {result.revision: result for result in results}
        return [
            _Hearers(group) if heard is None else _Hearers(group, heard, alert["thread"], stored.get(heard))
            for heard, group in groups.items()
        ]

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

    def _item(self, event: Event, hearers: _Hearers) -> DigestItem:
        words = CrewWords.of(Words(event, time_zone(self._config.time_zone)), hearers.told)
        return DigestItem(
            id=event.id,
            subject=("Update: " if hearers.thread else "") + words.subject,
            files=tuple(name for seen in event.observations for name in seen.files),
            doubt=words.event.doubt,
            link=report_link(self._config, event),
            locked_out=event.outcome == "locked_out",
            map_link=words.map_link,
            earlier=words.earlier_in_brief,
            change=words.change,
            map_links=tuple(words.map_links),
            danger=bool(words.danger),
        )

    def _writer(self, recipients: Sequence[str]) -> MailWriter:
        return MailWriter(self._email.sender, recipients, self._email.templates)

    def _post(self, message: EmailMessage, purpose: outbox.Purpose, recipients: Sequence[str]) -> None:
        outbox.post(self._database, outbox.MAIL, purpose, str(message["Message-ID"]), recipients, message.as_bytes())

    def _told(self, alert: sqlite3.Row, revision: int, hearers: _Hearers, message: EmailMessage) -> None:
        message_id = str(message["Message-ID"])
        outbox.note_result(self._database, message_id, alert["event"], alert["form"], revision, hearers.revision)
        self._database.run(
            "UPDATE alerts SET pending = NULL, told_revision = ?, thread = coalesce(thread, ?)"
            " WHERE event = ? AND form = ?",
            revision,
            message_id,
            alert["event"],
            alert["form"],
        )


def report_link(config: Config, event: Event) -> str | None:
    base = config.report_url
    return f"{base.rstrip('/')}/{events.report_stem(event)}.html" if base else None
