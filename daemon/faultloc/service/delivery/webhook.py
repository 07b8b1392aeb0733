"""One attempt to post a message to a webhook."""

import contextlib
import http.client
import json
import ssl
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from urllib.parse import urlsplit

from faultloc import __version__
from faultloc.config import WebhookConfig
from faultloc.errors import ConfigError, DeliveryError
from faultloc.service.delivery.refusal import Refusal
from faultloc.store.outbox import OutgoingMessage

LONGEST_RETRY_AFTER_S = 3600  # a wrong header must not silence the alerts for days
_FINAL = (400, 410, 413, 415, 422)


class Webhook:
    caution: str | None = None

    def __init__(self, config: WebhookConfig, timeout_s: float) -> None:
        self._config, self._url, self._timeout_s = config, urlsplit(config.url), timeout_s

    def deliver(self, outgoing: OutgoingMessage) -> dict[str, Refusal]:
        try:
            headers, body = self._request(outgoing)
            with contextlib.closing(self._connected()) as connection:
                refusal = self._posted(connection, headers, body)
        except (OSError, http.client.HTTPException, ConfigError, ValueError) as error:
            cure = f"Check the server and `{outgoing.channel.replace(':', 's.', 1)}`."
            raise DeliveryError(f"Webhook at {self._url.hostname}: {_cause(error)}. {cure}") from None
        return dict.fromkeys(outgoing.recipients, refusal) if refusal else {}

    def _request(self, outgoing: OutgoingMessage) -> tuple[dict[str, str], bytes]:
        """The secret is added only now, so that it is never in the database."""
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": outgoing.message_id,
            "User-Agent": f"faultloc/{__version__}",
        }
        secret = self._config.secret()
        if secret and self._config.format == "pagerduty":
            body = json.loads(outgoing.payload)
            if isinstance(body, dict):
                return headers, json.dumps(body | {"routing_key": secret}).encode()
        elif secret:
            headers["Authorization"] = f"Bearer {secret}"
        return headers, outgoing.payload

    def _connected(self) -> http.client.HTTPConnection:
        connection = http.client.HTTPConnection(self._url.netloc, timeout=self._timeout_s)
        if self._url.scheme == "https":
            context = ssl.create_default_context(cafile=self._config.ca_file)
            connection = http.client.HTTPSConnection(self._url.netloc, timeout=self._timeout_s, context=context)
        connection.connect()
        return connection

    def _posted(self, connection: http.client.HTTPConnection, headers: dict[str, str], body: bytes) -> Refusal | None:
        """Redirects are not followed: the secret is for the configured host alone."""
        url = self._url
        try:
            connection.request("POST", (url.path or "/") + (f"?{url.query}" if url.query else ""), body, headers)
            response = connection.getresponse()
        except (OSError, http.client.HTTPException) as error:  # this one message may be the cause
            return Refusal(f"the server hung up or fell silent ({_cause(error)})")
        if 200 <= response.status < 300:
            return None
        if response.status in _FINAL:
            return Refusal(f"HTTP {response.status}", permanent=True)
        wait_s = _retry_after_s(response.headers["Retry-After"], response.headers["Date"])
        return Refusal(f"HTTP {response.status}", of_everything=True, retry_after_s=wait_s)


def _cause(error: Exception) -> str:
    """The URL's path may be a secret, and a ValueError may quote the token."""
    return str(error) if isinstance(error, OSError | ConfigError) else type(error).__name__


def _retry_after_s(header: str | None, server_time: str | None) -> float:
    """Seconds, or a date by the server's clock (RFC 9110, 10.2.3)."""
    text = (header or "").strip()
    if text.isdecimal():
        return min(float(text), LONGEST_RETRY_AFTER_S)
    until, now = _date(text), _date(server_time or "") or datetime.now(UTC)
    return min(max((until - now).total_seconds(), 0), LONGEST_RETRY_AFTER_S) if until else 0.0


def _date(text: str) -> datetime | None:
    try:
        found = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return found if found.tzinfo else found.replace(tzinfo=UTC)
