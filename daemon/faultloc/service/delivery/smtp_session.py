"""A connection to a mail server: greeted, secured and logged in, with a limit on every wait."""

import base64
import smtplib
import socket
import ssl
import time
from dataclasses import dataclass

from faultloc.config import Relay

_LONGEST_COMMAND = 510  # RFC 5321, 4.5.3.1.4


@dataclass(frozen=True)
class Timeouts:
    connect_s: float = 30
    dialogue_s: float = 300  # for all that comes before the data; RFC 5321, 4.5.3.2 gives this to one command
    accept_s: float = 600  # for the data. To give up sooner on a server that has it would send it twice


class Session(smtplib.SMTP):
    def __init__(self, relay: Relay, timeouts: Timeouts) -> None:
        super().__init__(local_hostname="localhost", timeout=timeouts.connect_s)
        self._relay, self._timeouts, self._host = relay, timeouts, relay.host
        self._deadline = 0.0

    def open(self) -> None:
        relay = self._relay
        self.allow(self._timeouts.dialogue_s)
        code, text = self.connect(relay.host, relay.server_port)
        if code != 220:
            raise smtplib.SMTPConnectError(code, text)
        assert self.sock
        self.local_hostname = relay.ehlo_name or own_name(socket.gethostname(), self.sock.getsockname()[0])
        if relay.security == "starttls":
            self.starttls(context=ssl.create_default_context(cafile=relay.ca_file))
        self.ehlo_or_helo_if_needed()

    def log_in(self, username: str, password: str) -> None:
        if (username + password).isascii():
            self.login(username, password)
        elif "PLAIN" in self.esmtp_features.get("auth", "").upper().split():  # smtplib has only ASCII, RFC 4616 UTF-8
            self._authenticate("PLAIN", f"\0{username}\0{password}")
        else:
            self._authenticate("LOGIN", username, password)

    def log_in_with_token(self, username: str, token: str) -> None:
        self._authenticate("XOAUTH2", f"user={username}\1auth=Bearer {token}\1\1")

    def allow(self, seconds: float) -> None:
        """For everything from now on."""
        self._deadline = time.monotonic() + seconds

    def hand_over(self, payload: bytes) -> tuple[int, bytes]:
        self.allow(self._timeouts.accept_s)
        try:
            return self.data(payload)
        except smtplib.SMTPDataError as error:  # the DATA command itself was refused
            text = error.smtp_error
            return error.smtp_code, text if isinstance(text, bytes) else text.encode()
        finally:
            self.allow(self._timeouts.connect_s)

    def getreply(self) -> tuple[int, bytes]:
        if self.sock:
            self.sock.settimeout(max(self._deadline - time.monotonic(), 0.001))
        return super().getreply()

    def _get_socket(self, host: str, port: int, timeout: float) -> socket.socket:
        relay = self._relay
        context = ssl.create_default_context(cafile=relay.ca_file) if relay.security == "tls" else None
        plain = socket.create_connection((host, port), timeout)
        return context.wrap_socket(plain, server_hostname=host) if context else plain

    def _authenticate(self, mechanism: str, *answers: str) -> None:
        left = [base64.b64encode(answer.encode(errors="surrogateescape")).decode() for answer in answers]
        command = f"AUTH {mechanism}"
        if len(left) == 1 and len(f"{command} {left[0]}") <= _LONGEST_COMMAND:
            command += f" {left.pop()}"
        code, text = self.docmd(command)
        for answer in (*left, ""):  # XOAUTH2 words its refusal as one more challenge
            if code == 334:
                code, text = self.docmd(answer)
        if code != 235:
            raise smtplib.SMTPAuthenticationError(code, text)


def own_name(host_name: str, address: str) -> str:
    """EHLO takes a full domain name or an address in brackets (RFC 5321, 4.1.4)."""
    if "." in host_name.strip(".") and host_name.isascii() and not host_name.startswith("localhost"):
        return host_name.strip(".")
    return f"[IPv6:{address.partition('%')[0]}]" if ":" in address else f"[{address}]"
