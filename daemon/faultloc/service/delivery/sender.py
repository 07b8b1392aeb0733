"""Works through one channel of the outbox, backing off while its server is down."""

import threading
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Protocol

import structlog

from faultloc.errors import DeliveryError
from faultloc.service.delivery.refusal import Refusal
from faultloc.store import notices, outbox
from faultloc.store.database import Database
from faultloc.store.outbox import OutgoingMessage

log = structlog.get_logger()
LONGEST_PAUSE_S = 30  # a connection costs nothing, and an alert should follow the server's return closely


class Transport(Protocol):
    @property
    def caution(self) -> str | None:
        """What is amiss although messages get through."""

    def deliver(self, outgoing: OutgoingMessage) -> dict[str, Refusal]: ...


@dataclass
class _Underway:
    """Outlives a reload, whose new sender would repeat a message that the old one is still handing over."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    # With the disk full, a delivery cannot be recorded; it is remembered, so that it is not made again and again.
    unrecorded: tuple[OutgoingMessage, dict[str, Refusal]] | None = None


@cache
def _underway(_database: Path, _channel: str) -> _Underway:
    return _Underway()


class Sender:
    def __init__(self, database: Database, channel: str, transport: Transport) -> None:
        self._database, self._channel, self._transport = database, channel, transport
        self._underway = _underway(database.path, channel)
        self._failures, self._resume_at, self._retries_at = 0, 0.0, 0.0
        self._error: str | None = None

    @property
    def error(self) -> str | None:
        return self._error or self._transport.caution

    def deliver_one(self) -> bool:
        """Whether there may be more to do at once."""
        underway = self._underway
        if not underway.lock.acquire(blocking=False):
            return False
        try:
            underway.unrecorded = underway.unrecorded or self._attempt()
            if underway.unrecorded is None:
                return False
            self._record(*underway.unrecorded)
            underway.unrecorded = None
            return True
        finally:
            underway.lock.release()

    def _attempt(self) -> tuple[OutgoingMessage, dict[str, Refusal]] | None:
        database, now = self._database, time.monotonic()
        if self._error and not outbox.has_waiting(database, self._channel):
            self._error = None  # the message was dropped
        if now < self._resume_at:
            return None
        outgoing = outbox.next_due(database, self._channel, retries=now >= self._retries_at)
        if outgoing is None:
            return None
        try:
            refusals = self._transport.deliver(outgoing)
        except DeliveryError as error:
            self._resume_at = time.monotonic() + self._failed(str(error))
            return None
        later = [refusal for refusal in refusals.values() if not refusal.permanent]
        if len(later) < len(outgoing.recipients):
            self._failures, self._retries_at, self._error = 0, 0.0, None
        else:  # a new message is still tried at once, since this one may be the cause
            pause_s = self._failed(f"Message {outgoing.id} ({self._channel}) is not accepted: {later[0].text}.")
            self._retries_at = time.monotonic() + pause_s if later[0].of_everything else self._retries_at
            self._resume_at = time.monotonic() + later[0].retry_after_s
        return outgoing, refusals

    def _failed(self, error: str) -> float:
        """Gives the pause that is due."""
        pause_s = min(2.0 ** min(self._failures, 10), LONGEST_PAUSE_S)
        self._failures, self._error = self._failures + 1, error
        log.warning("delivery failed", channel=self._channel, error=error)
        return pause_s

    def _record(self, outgoing: OutgoingMessage, refusals: dict[str, Refusal]) -> None:
        database = self._database
        final = {recipient: refusal for recipient, refusal in refusals.items() if refusal.permanent}
        later = {recipient: refusal for recipient, refusal in refusals.items() if not refusal.permanent}
        with database.transaction():
            if later:
                outbox.defer(database, outgoing, list(later), _summary(later), _wait_s(outgoing, later))
            if final:
                whole = len(final) == len(outgoing.recipients)
                number = outgoing.id if whole else outbox.split_off(database, outgoing, list(final))
                outbox.close(database, number, "refused", _summary(final))
                self._tell_of(final, number)
            if not later and len(final) < len(outgoing.recipients):
                outbox.close(database, outgoing.id, "sent", _summary(final) or None)
        if refusals:
            log.warning(
                "message refused", message_id=outgoing.message_id, refusals=_summary(refusals), will_retry=list(later)
            )
        else:
            log.info("message delivered", channel=self._channel, message_id=outgoing.message_id)

    def _tell_of(self, final: dict[str, Refusal], number: int) -> None:
        for recipient, refusal in final.items():
            key = f"refused {recipient} {datetime.now(UTC):%F}"  # one a day, since the notice itself may be refused
            text = (
                f"{recipient} was refused for good ({refusal.text}). Correct it in the config. "
                f"`faultloc outbox resend {number}` sends the message again."
            )
            notices.add(self._database, key, f"Messages to {recipient} are refused", text)


def _summary(refusals: dict[str, Refusal]) -> str:
    return "; ".join(f"{recipient}: {refusal.text}" for recipient, refusal in refusals.items())


def _wait_s(outgoing: OutgoingMessage, later: dict[str, Refusal]) -> float:
    wait_s = 2.0 ** min(outgoing.attempts + 1, 20)
    if all(refusal.of_everything for refusal in later.values()):
        wait_s = min(wait_s, LONGEST_PAUSE_S)
    return max(wait_s, *(refusal.retry_after_s for refusal in later.values()))
