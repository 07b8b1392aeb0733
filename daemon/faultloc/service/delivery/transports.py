"""Hands a message to the mail server, or failing that to its fallback."""

import time
from collections.abc import Sequence

from faultloc.config import EmailConfig
from faultloc.errors import DeliveryError
from faultloc.reporting.mail import without_attachments
from faultloc.service.delivery.refusal import Refusal
from faultloc.service.delivery.smtp import CUT_OFF, MailRelay
from faultloc.service.delivery.smtp_session import Timeouts
from faultloc.store.outbox import OutgoingMessage

TIMEOUTS = Timeouts()
FALLBACK_FIRST_S = 300  # so that a dead server does not cost each alert a time-out
PLAIN_AFTER_ATTEMPTS = 3  # a scanner that dies on an attachment will do so every time


class Mailer:
    def __init__(self, email: EmailConfig, timeouts: Timeouts = TIMEOUTS) -> None:
        self._relays = [MailRelay(email, relay, timeouts) for relay in email.relays]
        self._fallback_until = 0.0
        self._tokens = [relay.tokens for relay in self._relays if relay.tokens]
        self._on_fallback: str | None = None

    @property
    def caution(self) -> str | None:
        return self._on_fallback or next((tokens.caution for tokens in self._tokens if tokens.caution), None)

    def keep_tokens_alive(self) -> None:
        for tokens in self._tokens:
            tokens.keep_alive()

    def deliver(self, outgoing: OutgoingMessage) -> dict[str, Refusal]:
        stuck = outgoing.attempts >= PLAIN_AFTER_ATTEMPTS and CUT_OFF in (outgoing.error or "")
        plain = without_attachments(outgoing.payload) if stuck else None
        return self.send(outgoing.recipients, plain or outgoing.payload)

    def send(self, recipients: Sequence[str], payload: bytes) -> dict[str, Refusal]:
        """The recipients that did not get it. Raises DeliveryError if no server can be reached."""
        refusals: dict[str, Refusal] = {}
        left, unreachable = list(recipients), []
        for relay in reversed(self._relays) if time.monotonic() < self._fallback_until else self._relays:
            try:
                answer = relay.send(left, payload)
            except DeliveryError as error:
                unreachable.append(str(error))
                self._note(relay, str(error))
                continue
            self._note(relay, next((f"{relay.name}: {r.text}." for r in answer.values() if r.of_everything), None))
            refusals = {recipient: old for recipient, old in refusals.items() if old.permanent} | answer
            left = [recipient for recipient, refusal in answer.items() if not refusal.permanent]
            if not left:
                break
        if len(unreachable) == len(self._relays):
            raise DeliveryError(" ".join(unreachable))
        return refusals

    def _note(self, relay: MailRelay, trouble: str | None) -> None:
        if len(self._relays) > 1 and relay is self._relays[0]:
            self._on_fallback = trouble and f"Mail goes to the fallback server. {trouble}"
            self._fallback_until = time.monotonic() + FALLBACK_FIRST_S if trouble else 0.0


def send_mail(email: EmailConfig, recipients: Sequence[str], payload: bytes) -> dict[str, Refusal]:
    """One attempt, outside the outbox."""
    return Mailer(email).send(recipients, payload)
