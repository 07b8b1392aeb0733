"""What is wrong with the running service, and one notice for each spell of it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from faultloc.store import notices
from faultloc.store.database import Database

_PREFIX = "trouble "


@dataclass(frozen=True)
class Trouble:
    key: str
    text: str
    subject: str | None = None  # of its notice, if it has one
    grace_s: float = 0.0  # before the notice
    critical: bool = False


class Notifier:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._since: dict[str, float] = {}
        self._seen: dict[str, float] = {}
        self._started = time.monotonic()

    def tell(self, troubles: Sequence[Trouble], quiet_s: float) -> None:
        """A spell is over after `quiet_s` without the trouble, so that one that comes and goes floods nobody."""
        now = time.monotonic()
        current = {f"{_PREFIX}{trouble.key}": trouble for trouble in troubles}
        self._since = {key: self._since.get(key, now) for key in current}
        self._seen = {key: at for key, at in self._seen.items() if now - at < quiet_s} | dict.fromkeys(current, now)
        for key, trouble in current.items():
            if trouble.subject and now - self._since[key] >= trouble.grace_s:
                notices.add(self._database, key, trouble.subject, trouble.text)
        if now - self._started > quiet_s:
            notices.rearm(self._database, _PREFIX, but=self._seen)
