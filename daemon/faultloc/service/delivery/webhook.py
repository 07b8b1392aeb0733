"""One attempt to post a message to a webhook."""

import contextlib
import http.client
import json
import re
import ssl
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from urllib.parse import urlsplit

from faultloc import __version__
from faultloc.config import WebhookConfig
from faultloc.errors import ConfigError, DeliveryError
from faultloc.service.delivery.certificates import certificate_cure
from faultloc.service.delivery.refusal import Refusal, quoted
from faultloc.store.outbox import OutgoingMessage

LONGEST_RETRY_AFTER_S = 3600  # a wrong header must not silence the alerts for days
MAX_REASON_BYTES, REASON_TIMEOUT_S = 16_384, 10
MIN_SECRET_URL_PART = 8  # characters; a shorter part of a URL is a plain word such as "api"
_FINAL = (400, 410, 413, 415, 422)


class Webhook:
    caution: str | None = None

    def __init__(self, config: WebhookConfig, timeout_s: float) -> None:
        self._config, self._url, self._timeout_s = config, urlsplit(config.url), timeout_s

    def deliver(self, outgoing: OutgoingMessage) -> dict[str, Refusal]:
        refusal = self.send(outgoing.channel, outgoing.message_id, outgoing.payload)
        return dict.fromkeys(outgoing.recipients, refusal) if refusal else {}

    def send(self, channel: str, key: str, payload: bytes) -> Refusal | None:
        """Post once. Raises DeliveryError if the server cannot be reached."""
        try:
            secret = self._config.secret()
            headers, body = self._request(key, payload, secret)
            with contextlib.closing(self._connected()) as connection:
                return self._posted(connection, headers, body, secret)
        except (OSError, http.client.HTTPException, ConfigError, ValueError) as error:
            cure = certificate_cure(error) or f"Check the server and `{channel.replace(':', 's.', 1)}`."
            raise DeliveryError(f"Webhook at {self._url.hostname}: {_cause(error)}. {cure}") from None

    def _request(self, key: str, payload: bytes, secret: str | None) -> tuple[dict[str, str], bytes]:
        """The secret is added only now, so that it is never in the database."""
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": key,
            "User-Agent": f"faultloc/{__version__}",
        }
        if secret and self._config.format == "pagerduty":
            body = json.loads(payload)
            if isinstance(body, dict):
                return headers, json.dumps(body | {"routing_key": secret}).encode()
        elif secret:
            headers["Authorization"] = f"Bearer {secret}"
        return headers, payload

    def _connected(self) -> http.client.HTTPConnection:
        connection = http.client.HTTPConnection(self._url.netloc, timeout=self._timeout_s)
        if self._url.scheme == "https":
            context = ssl.create_default_context(cafile=self._config.ca_file)
            connection = http.client.HTTPSConnection(self._url.netloc, timeout=self._timeout_s, context=context)
        connection.connect()
        return connection

    def _posted(
        self, connection: http.client.HTTPConnection, headers: dict[str, str], body: bytes, secret: str | None
    ) -> Refusal | None:
        """Redirects are not followed: the secret is for the configured host alone."""
        url, sock = self._url, connection.sock
        try:
            connection.request("POST", (url.path or "/") + (f"?{url.query}" if url.query else ""), body, headers)
            response = connection.getresponse()
        except (OSError, http.client.HTTPException) as error:  # this one message may be the cause
            return Refusal(f"the server hung up or fell silent ({_cause(error)})")
        if 200 <= response.status < 300:
            return None
        reason = b""
        with response, contextlib.suppress(OSError, http.client.HTTPException):  # The status counts without it.
            sock.settimeout(min(self._timeout_s, REASON_TIMEOUT_S))
            reason = response.read1(MAX_REASON_BYTES)  # One read, so that an endless body holds up nothing.
        text = f"HTTP {response.status} {self._as_text(reason, secret)}".strip()
        if response.status in _FINAL:
            return Refusal(text, permanent=True)
        wait_s = _retry_after_s(response.headers["Retry-After"], response.headers["Date"])
        return Refusal(text, of_everything=True, retry_after_s=wait_s)

    def _as_text(self, reason: bytes, secret: str | None) -> str:
        """An error page often repeats the URL, whose path or query may be the webhook's only secret."""
        path, query = self._url.path.rstrip("/"), self._url.query
        parts = [part for part in re.split("[/&=]", f"{path}/{query}") if len(part) >= MIN_SECRET_URL_PART]
        text = reason.decode(errors="replace")
        if text.lstrip().startswith("<"):
            text = re.sub(r"(?is)<(style|script)\b.*?</\1>|<[^<>]*>", " ", text)
        return quoted(text, [secret, path, query, *parts])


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
