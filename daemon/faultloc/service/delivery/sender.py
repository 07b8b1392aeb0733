"""Works through one channel of the outbox, backing off while its server is down."""

import time
from collections.abc import Callable
from datetime import UTC, datetime

import structlog

from faultloc.errors import DeliveryError
from faultloc.service.delivery.transports import Refusal
from faultloc.store import notices, outbox
from faultloc.store.database import Database

log = structlog.get_logger()
LONGEST_PAUSE_S = 30  # a connection costs nothing, and an alert should follow the server's return closely


class Sender:
    def __init__(
        self, database: Database, channel: outbox.Channel, send: Callable[[outbox.OutgoingMessage], dict[str, Refusal]]
    ) -> None:
        self._database, self._channel, self._send = database, channel, send
        self._failures, self._resume_at = 0, 0.0
        self._unrecorded: tuple[outbox.OutgoingMessage, dict[str, Refusal]] | None = None
        self.error: str | None = None

    def deliver_one(self) -> bool:
        """Whether there may be more to do at once."""
        # With the disk full, a delivery cannot be recorded; it is remembered, so that it is not made again and again.
        if self._unrecorded is None:
            outgoing = outbox.next_due(self._database, self._channel) if time.monotonic() >= self._resume_at else None
            if outgoing is None:
                return False
            try:
                self._unrecorded = outgoing, self._send(outgoing)
            except DeliveryError as error:
                pause_s = min(2 ** min(self._failures, 10), LONGEST_PAUSE_S)
                self._failures, self._resume_at, self.error = self._failures + 1, time.monotonic() + pause_s, str(error)
                log.warning("delivery failed", channel=self._channel, error=self.error, retry_in_s=pause_s)
                return False
            self._failures, self.error = 0, None
        self._record(*self._unrecorded)
        self._unrecorded = None
        return True

    def _record(self, outgoing: outbox.OutgoingMessage, refusals: dict[str, Refusal]) -> None:
        later = [recipient for recipient, refusal in refusals.items() if not refusal.permanent]
        summary = "; ".join(f"{recipient}: {refusal.text}" for recipient, refusal in refusals.items())
        with self._database.transaction():
            for recipient in refusals.keys() - later:
                # One notice a day, since the notice itself may be refused.
                key = f"refused {recipient} {datetime.now(UTC):%F}"
                text = f"{recipient} was refused for good ({refusals[recipient].text}). Correct it in the config."
                notices.add(self._database, key, f"Messages to {recipient} are refused", text)
            if later:
                outbox.defer(self._database, outgoing, later, summary)
            else:
                outbox.close(self._database, outgoing, summary if len(refusals) == len(outgoing.recipients) else None)
        if refusals:
            log.warning("message refused", message_id=outgoing.message_id, refusals=summary, will_retry=later)
        else:
            log.info("message delivered", channel=self._channel, message_id=outgoing.message_id)
