"""How the last collection from each source went. `faultloc collect` writes it, and the service reads it."""

import fcntl
import json
import math
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from faultloc.config import Config
from faultloc.files.atomic import write_atomically
from faultloc.service.troubles import Trouble

SOURCES_AT_ONCE = 8
GRACE_S = 600  # before a notice, since a short break of a link loses nothing


@dataclass(frozen=True)
class _Attempt:
    uptime_s: float  # the machine's, which no setting of its clock moves
    error: str | None

    @property
    def age_s(self) -> float:
        now = time.monotonic()
        return now - self.uptime_s if self.uptime_s <= now else now  # A later time is from before a reboot.


def status_folder(config: Config) -> Path:
    return config.data_dir / "collection"


class CollectionLog:
    """Holds a lock, so that a collection by hand and the timer's take turns."""

    def __init__(self, config: Config) -> None:
        self._config, self._folder = config, status_folder(config)

    def __enter__(self) -> Self:
        self._folder.mkdir(parents=True, exist_ok=True)
        self._lock = (self._folder / "lock").open("a")
        fcntl.flock(self._lock, fcntl.LOCK_EX)
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def note(self, name: str, error: str | None) -> None:
        attempts = _attempts(self._config) | {name: _Attempt(time.monotonic(), error)}
        write_atomically(
            self._folder / "status.json", json.dumps({key: asdict(item) for key, item in attempts.items()})
        )


def collection_troubles(config: Config) -> list[Trouble]:
    if not (settings := config.collect):
        return []
    longest_round_s = math.ceil(len(settings.sources) / SOURCES_AT_ONCE) * settings.timeout_s
    attempts, overdue, found = _attempts(config), [], []
    for name in settings.sources:
        attempt = attempts.get(name)
        if attempt is None or attempt.age_s > 2 * (settings.every_s + longest_round_s):
            overdue.append(name)
        elif attempt.error:
            text = f"Collection from {name} failed: {attempt.error}"
            found.append(Trouble(f"collection {name}", text, f"Records of {name} are not collected", GRACE_S))
    if overdue:
        cure = "Check `systemctl status faultloc-collect.timer faultloc-collect.service`."
        text = f"Collection from {', '.join(overdue)} has not run in time. {cure}"
        found.append(Trouble("collection", text, "Records are not collected", GRACE_S + settings.every_s))
    return found


def _attempts(config: Config) -> dict[str, _Attempt]:
    try:
        stored = json.loads((status_folder(config) / "status.json").read_text())
        return {name: _Attempt(float(item["uptime_s"]), item["error"]) for name, item in stored.items()}
    except (OSError, ValueError, TypeError, LookupError, AttributeError):  # Every source then counts as overdue.
        return {}
