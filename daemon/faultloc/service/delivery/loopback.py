"""A real SMTP server on loopback that keeps what it is sent, for the demo, the benchmarks and the tests."""

import asyncio
import email
import email.policy
import socket
import time
from dataclasses import dataclass
from email.message import EmailMessage
from functools import cached_property
from typing import Any, Self

from aiosmtpd.controller import Controller


@dataclass
class Mail:
    recipients: list[str]
    content: bytes
    accepted_at: float

    @cached_property
    def message(self) -> EmailMessage:
        return email.message_from_bytes(self.content, policy=email.policy.default)

    @cached_property
    def text(self) -> str:
        body = self.message.get_body(("plain",))
        return str(body.get_content()) if body else ""

    @property
    def subject(self) -> str:
        return str(self.message["Subject"])

    @property
    def id(self) -> str:
        return str(self.message["Message-ID"]).strip()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class MailServer:
    """`options` go to aiosmtpd. It may be stopped and started again on the same port."""

    def __init__(self, **options: Any) -> None:
        self.port, self._options = free_port(), options
        self.mails: list[Mail] = []
        self.refusals: dict[str, str] = {}  # the reply for each refused recipient
        self.rcpt_reply: str | None = None  # the reply for every recipient
        self.data_reply = "250 OK"
        self.data_delay_s = 0.0  # between keeping a message and saying so
        self.hang_up_on: str | None = None  # a message with this text is neither kept nor answered
        self._controller: Controller | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self._controller = Controller(
            self, hostname="127.0.0.1", port=self.port, server_hostname="localhost", ready_timeout=60, **self._options
        )
        self._controller.start()

    def stop(self) -> None:
        if self._controller:
            self._controller.stop()
            self._controller = None

    def naming(self, text: str) -> list[Mail]:
        return [mail for mail in self.mails if text in mail.text]

    async def handle_RCPT(self, _server: Any, _session: Any, envelope: Any, address: str, _options: Any) -> str:
        if self.rcpt_reply:
            return self.rcpt_reply
        if address in self.refusals:
            return self.refusals[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server: Any, _session: Any, envelope: Any) -> str:
        mail = Mail(list(envelope.rcpt_tos), envelope.content, time.monotonic())
        if (poison := self.hang_up_on) and (poison.encode() in mail.content or poison in mail.text):
            server.transport.abort()
            return "421 closed"
        self.mails.append(mail)
        await asyncio.sleep(self.data_delay_s)
        return self.data_reply
