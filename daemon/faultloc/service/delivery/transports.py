"""One attempt to hand a message to a mail server or a webhook.

Trouble that would stop any message raises DeliveryError; what concerns this message alone comes back as refusals.
"""

import contextlib
import http.client
import smtplib
import socket
import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from email.utils import parseaddr
from pathlib import Path
from urllib.parse import urlsplit

from faultloc import __version__
from faultloc.config import EmailConfig, WebhookConfig
from faultloc.errors import ConfigError, DeliveryError
from faultloc.reporting.mail import without_attachments

TIMEOUT_S = 30
_LOGIN_NEEDED = (530, 535, 538)


@dataclass(frozen=True)
class Refusal:
    permanent: bool
    text: str


def send_mail(email: EmailConfig, recipients: Sequence[str], payload: bytes) -> dict[str, Refusal]:
    """The recipients that did not get it."""
    addresses = {parseaddr(recipient)[1]: recipient for recipient in recipients}
    try:
        with contextlib.closing(_connected(email)) as server:
            refused = _handed_over(server, parseaddr(email.sender)[1], list(addresses), payload)
            with contextlib.suppress(OSError):  # the message is accepted whether or not the goodbye is
                server.quit()
    except (OSError, ConfigError, UnicodeError) as error:  # smtplib's own errors are OSErrors
        cause = "the login has characters outside ASCII" if isinstance(error, UnicodeError) else str(error)
        cure = "Check the server, and `host`, `port`, `security` and the login under `email`."
        raise DeliveryError(f"Mail server {email.host}:{email.server_port}: {cause}. {cure}") from None
    # Needing a login is a fault of the config, not of the address, so the message is kept for when it is mended.
    return {
        addresses[address]: Refusal(
            code >= 500 and code not in _LOGIN_NEEDED, f"{code} {text.decode(errors='replace')}"
        )
        for address, (code, text) in refused.items()
    }


def _connected(email: EmailConfig) -> smtplib.SMTP:
    place = email.host, email.server_port, socket.gethostname()
    if email.security == "tls":
        server: smtplib.SMTP = smtplib.SMTP_SSL(*place, timeout=TIMEOUT_S, context=_verifying(email.ca_file))
    else:
        server = smtplib.SMTP(*place, timeout=TIMEOUT_S)
    try:
        if email.security == "starttls":
            server.starttls(context=_verifying(email.ca_file))
        if email.username:
            server.login(email.username, email.secret() or "")
    except BaseException:
        server.close()
        raise
    return server


def _handed_over(
    server: smtplib.SMTP, sender: str, addresses: list[str], payload: bytes
) -> dict[str, tuple[int, bytes]]:
    try:
        return server.sendmail(sender, addresses, payload)
    except smtplib.SMTPRecipientsRefused as error:
        # On a 421 the server hangs up part way, and nobody has the message.
        return dict.fromkeys(addresses, (421, b"the server closed the connection")) | error.recipients
    except (smtplib.SMTPDataError, smtplib.SMTPSenderRefused) as error:
        if isinstance(error, smtplib.SMTPSenderRefused) and error.smtp_code != 552:  # 552: the declared size
            raise
        if error.smtp_code >= 500 and (plain := without_attachments(payload)):
            return _handed_over(server, sender, addresses, plain)
        text = error.smtp_error
        return dict.fromkeys(addresses, (error.smtp_code, text if isinstance(text, bytes) else text.encode()))


def post_webhook(webhook: WebhookConfig, message_id: str, payload: bytes) -> dict[str, Refusal]:
    """Redirects are not followed: the token is for the configured host alone."""
    url = urlsplit(webhook.url)
    headers = {
        "Content-Type": "application/json",
        "Idempotency-Key": message_id,
        "User-Agent": f"faultloc/{__version__}",
    }
    try:
        if token := webhook.secret():
            headers["Authorization"] = f"Bearer {token}"
        connection = (
            http.client.HTTPSConnection(url.netloc, timeout=TIMEOUT_S, context=_verifying(webhook.ca_file))
            if url.scheme == "https"
            else http.client.HTTPConnection(url.netloc, timeout=TIMEOUT_S)
        )
        with contextlib.closing(connection):
            connection.request("POST", (url.path or "/") + (f"?{url.query}" if url.query else ""), payload, headers)
            status = connection.getresponse().status
    except (OSError, http.client.HTTPException, ConfigError, ValueError) as error:
        # The URL's path may be a secret, and a ValueError may quote the token.
        cause = error if isinstance(error, OSError | ConfigError) else type(error).__name__
        raise DeliveryError(f"Webhook at {url.hostname}: {cause}. Check the server and `webhook`.") from None
    return {} if 200 <= status < 300 else {"webhook": Refusal(status in (400, 410, 413, 415, 422), f"HTTP {status}")}


def _verifying(ca_file: Path | None) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=ca_file)
