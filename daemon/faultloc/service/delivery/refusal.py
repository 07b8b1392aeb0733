"""Why one recipient did not get one message. Trouble in reaching a server at all is a DeliveryError."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import quote, unquote

MAX_QUOTED_CHARACTERS = 500


@dataclass(frozen=True)
class Refusal:
    text: str
    permanent: bool = False
    of_everything: bool = False  # the server seems to take nothing, so its return should be followed closely
    retry_after_s: float = 0.0  # it asked to be left alone for so long


def quoted(text: str, secrets: Iterable[str | None]) -> str:
    """Return a server's text as one short line, without the secrets that it may repeat from the request."""
    forms = set[str]()
    for secret in filter(None, secrets):
        escaped = json.dumps(secret)[1:-1]
        forms |= {secret, escaped, escaped.replace("/", "\\/"), quote(secret, safe=""), unquote(secret)}
    for form in sorted(forms, key=len, reverse=True):
        text = text.replace(form, "***")
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return line[:MAX_QUOTED_CHARACTERS].rstrip(".")
