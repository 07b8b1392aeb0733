"""One attempt to hand a message to one mail server."""

import contextlib
import smtplib
from collections.abc import Sequence
from email.utils import parseaddr

from faultloc.config import EmailConfig, Relay
from faultloc.errors import ConfigError, DeliveryError
from faultloc.reporting.mail import without_attachments
from faultloc.service.delivery.certificates import certificate_cure
from faultloc.service.delivery.oauth import Tokens
from faultloc.service.delivery.refusal import Refusal
from faultloc.service.delivery.smtp_replies import Reply, blames_address, blames_message, reply_text
from faultloc.service.delivery.smtp_session import Session, Timeouts

CUT_OFF = "the server hung up or fell silent"
MOST_PROBES = 3  # servers cut off a client that names many bad addresses
_CLOSING = 421


class MailRelay:
    def __init__(self, email: EmailConfig, relay: Relay, timeouts: Timeouts) -> None:
        self.name = f"{relay.host}:{relay.server_port}"
        self._relay, self._timeouts, self._sender = relay, timeouts, parseaddr(email.sender)[1]
        self._known = [parseaddr(recipient)[1] for recipient in email.everyone]
        self.tokens = Tokens(relay, relay.oauth, timeouts.connect_s) if relay.oauth else None

    def send(self, recipients: Sequence[str], payload: bytes) -> dict[str, Refusal]:
        """The recipients that did not get it."""
        addresses = {recipient: parseaddr(recipient)[1] for recipient in recipients}
        with contextlib.closing(Session(self._relay, self._timeouts)) as session:
            self._open(session)
            try:
                refused = self._transaction(session, list(dict.fromkeys(addresses.values())), payload)
            except OSError as error:  # smtplib's own errors are OSErrors. This one message may be the cause
                return dict.fromkeys(recipients, Refusal(f"{CUT_OFF} ({error})"))
            with contextlib.suppress(OSError):  # the message is accepted whether or not the goodbye is
                session.allow(self._timeouts.connect_s)
                session.quit()
        return {recipient: refused[address] for recipient, address in addresses.items() if address in refused}

    def _open(self, session: Session) -> None:
        relay = self._relay
        try:
            token = self.tokens.current() if self.tokens else None
            session.open()
            if relay.username and token:
                session.log_in_with_token(relay.username, token)
            elif relay.username:
                session.log_in(relay.username, relay.secret() or "")
        except (OSError, ConfigError, UnicodeError) as error:
            if self.tokens and isinstance(error, smtplib.SMTPAuthenticationError):
                self.tokens.forget()
            cure = certificate_cure(error)
            cure = cure or "Check the server, and `host`, `port`, `security` and the login under `email`."
            raise DeliveryError(f"Mail server {self.name}: {str(error).rstrip('.')}. {cure}") from None

    def _transaction(self, session: Session, addresses: list[str], payload: bytes) -> dict[str, Refusal]:
        refused: dict[str, Refusal] = {}
        reply = session.mail(self._sender, [f"SIZE={len(payload)}"] if session.has_extn("size") else [])
        if _accepted(reply):
            replies = _named(session, addresses)
            takes_mail = len(replies) < len(addresses) or self._takes_others(session, replies)
            refused = {
                address: Refusal(reply_text(own), takes_mail and blames_address(own), of_everything=not takes_mail)
                for address, own in replies.items()
            }
            if len(refused) == len(addresses) or _accepted(reply := session.hand_over(payload)):
                return refused
            try_plain = reply[0] >= 500
        else:
            try_plain = blames_message(reply)
        if try_plain and (plain := without_attachments(payload)):
            session.allow(self._timeouts.dialogue_s)
            session.rset()
            return self._transaction(session, addresses, plain)
        final = blames_message(reply)
        return dict.fromkeys(addresses, Refusal(reply_text(reply), final, of_everything=not final)) | refused

    def _takes_others(self, session: Session, refused: dict[str, Reply]) -> bool:
        """A misconfigured relay may call every address unknown, so it is asked about others. No data follows."""
        others = [address for address in self._known if address not in refused][:MOST_PROBES]
        with contextlib.suppress(OSError):
            return any(_accepted(session.rcpt(address)) for address in others)
        return False


def _named(session: Session, addresses: list[str]) -> dict[str, Reply]:
    """The replies to the addresses that are refused."""
    refused = {}
    for address in addresses:
        reply = session.rcpt(address)
        if reply[0] == _CLOSING:  # part way, so nobody gets the message
            return dict.fromkeys(addresses, reply)
        if not _accepted(reply):
            refused[address] = reply
    return refused


def _accepted(reply: Reply) -> bool:
    return 200 <= reply[0] < 300
