"""Stores what the workers return. Each result is one transaction, so a crash at any instant only repeats work."""

import hashlib
import time
from dataclasses import replace

import structlog

from faultloc.config import Config
from faultloc.event import Event
from faultloc.files.text import printable
from faultloc.files.zones import time_zone
from faultloc.reporting.index import index_entry
from faultloc.reporting.packing import store_report
from faultloc.reporting.words import Words
from faultloc.service.delivery import alerts, posts
from faultloc.service.delivery.incipient import warn_of_failing_cable
from faultloc.service.workers.orders import Crashed, Finished, Locate, Opened, Order, ReadRecord, Unreadable, Warm
from faultloc.service.workers.placing import new_event, place, unused_id
from faultloc.store import attachments, bundles, estimates, events, notices, records
from faultloc.store.database import Database

log = structlog.get_logger()
CAUTIOUS_FROM, MAX_ATTEMPTS = 2, 4
UNREADABLE_GRACE_S = 10  # half of a file may look damaged rather than short


class Results:
    def __init__(self, config: Config, database: Database) -> None:
        self._config, self._database = config, database

    def store(self, order: Order, result: object) -> None:
        if isinstance(result, Crashed):
            log.error("worker failed", order=type(order).__name__, cause=result.cause)
        if isinstance(order, Warm):
            self._circuit_checked(order.circuit, result)
        elif isinstance(order, ReadRecord) and isinstance(result, Opened):
            self._file_opened(order, result)
        elif isinstance(order, ReadRecord):
            with self._database.transaction():
                self._record_read(order, result)
        elif isinstance(order, Locate) and isinstance(result, Crashed):
            with self._database.transaction():
                self._locating_failed(order, result)
        elif isinstance(order, Locate) and isinstance(result, list):
            self._located(order, result)

    def _circuit_checked(self, name: str, result: object) -> None:
        problems = [f"Loading it {result.cause}."] if isinstance(result, Crashed) else result
        if not isinstance(problems, list) or not problems:
            notices.rearm(self._database, f"circuit {name} ")
            return
        text = "\n".join(problems)
        key = f"circuit {name} {hashlib.sha256(printable(text).encode()).hexdigest()[:12]}"
        if notices.add(self._database, key, f"Circuit {name} needs attention", text):
            log.error("circuit needs attention", circuit=name, problems=problems)

    def _file_opened(self, order: ReadRecord, result: Opened) -> None:
        database = self._database
        with database.transaction():
            row = database.row("SELECT * FROM records WHERE id = ? AND state = 'waiting'", order.record.id)
            spare = bundles.add_members(database, row, result.members) if row else ()
        records.remove_unused(database, spare)  # only now, since a rollback would bring no file back

    def _record_read(self, order: ReadRecord, result: object) -> None:
        database = self._database
        row = database.row("SELECT * FROM records WHERE id = ? AND state = 'waiting'", order.record.id)
        if row is None:
            return  # a more complete copy has taken its place
        if isinstance(result, str):
            place(database, row, result)
        elif isinstance(result, Unreadable):
            limit_s = self._config.watch.incomplete_s
            grace_s = 0 if row["silent"] else limit_s if result.incomplete else min(limit_s, UNREADABLE_GRACE_S)
            reason = row["reason"] or result.reason  # the intake may know why a file is missing
            records.fail(database, row["id"], reason, time.time() + grace_s)
            log.info("record is not readable yet", reason=reason)
        elif isinstance(result, Crashed):
            database.run("UPDATE records SET attempts = attempts + 1 WHERE id = ?", row["id"])
            if row["attempts"] + 1 >= MAX_ATTEMPTS:
                records.fail(database, row["id"], _killer(order.record.named, result), due=0)

    def _locating_failed(self, order: Locate, result: Crashed) -> None:
        database = self._database
        database.run("UPDATE events SET attempts = attempts + 1 WHERE id = ?", order.event_id)
        if (database.value("SELECT attempts FROM events WHERE id = ?", order.event_id) or 0) < MAX_ATTEMPTS:
            return
        # The newest record is the likeliest cause; the event goes on without it.
        culprit = order.records[-1]
        records.fail(database, culprit.id, _killer(culprit.named, result), due=0)
        database.run("UPDATE records SET event = NULL, onset = NULL WHERE id = ?", culprit.id)
        database.run("UPDATE events SET attempts = 0 WHERE id = ?", order.event_id)
        if not database.row("SELECT 1 FROM records WHERE event = ?", order.event_id):
            database.run("UPDATE events SET stale = 0 WHERE id = ?", order.event_id)
            database.run("DELETE FROM events WHERE id = ? AND body IS NULL", order.event_id)

    def _located(self, order: Locate, parts: list[Finished]) -> None:
        database, zone = self._database, time_zone(self._config.time_zone)
        parts = [part if part.event.id == order.event_id else self._split_off(part) for part in parts]
        for part in parts:
            store_report(database.folder / "reports", events.report_stem(part.event), part.event, part.html)
        with database.transaction():
            row = database.row("SELECT urgency, announce FROM events WHERE id = ?", order.event_id)
            for part in parts if row else ():
                assert row
                event = part.event
                if event.id != order.event_id:
                    event = event.model_copy(update={"id": new_event(database, event.id, row["urgency"])})
                    for record_id in part.record_ids:
                        database.run("UPDATE records SET event = ? WHERE id = ?", event.id, record_id)
                words = Words(event, zone)
                events.save(database, event, index_entry(words, events.report_stem(event)))
                estimates.give_way_to(database, event)
                if row["announce"] or order.revising == "with_mail":
                    urgency = min(row["urgency"], 2)  # at the least, as old news
                    alerts.announce(self._config, database, event, urgency, on_request=order.revising == "with_mail")
                    warn_of_failing_cable(self._config, database, event)
                    _tell_of_suspects(database, event)
                elif not order.revising:
                    posts.post_reprocessed(self._config, database, event)
                attachments.keep(database, event, part.html, part.picture)
                log.info("event stored", id=event.id, revision=event.revision, summary=words.subject)
            database.run(
                "UPDATE events SET announce = announce AND stale > ?1, stale = stale - ?1,"
                " revising = CASE WHEN stale > ?1 THEN revising END WHERE id = ?2",
                order.changes,
                order.event_id,
            )

    def _split_off(self, part: Finished) -> Finished:
        """Its id may be that of an event that was merged, whose report must not be written over."""
        return replace(part, event=part.event.model_copy(update={"id": unused_id(self._database, part.event.id)}))


def _tell_of_suspects(database: Database, event: Event) -> None:
    """The administrators hear of each slip once a month at most, however many records show it."""
    if event.suspects:
        recorders = sorted({seen.recorder or seen.station for seen in event.observations})
        key = f"suspect {time.strftime('%Y-%m')} {event.suspects[0].code} {' '.join(recorders)}"
        cures = "\n\n".join(suspect.text for suspect in event.suspects)
        text = f"{cures}\n\nSeen in event {event.id}. After correcting it, reload and run `faultloc reprocess`."
        notices.add(database, key, f"A slip is suspected in the set-up of {', '.join(recorders)}", text)


def _killer(source: str, result: Crashed) -> str:
    cure = "Raise the limits under `workers` if the record is sound, then run `faultloc reprocess --quarantined`."
    return printable(f"{source}: failed {MAX_ATTEMPTS} times; the last time it {result.cause}. {cure}")
