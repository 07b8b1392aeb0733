"""Chooses which of a circuit's dated files holds for an event."""

from datetime import UTC, datetime

from faultloc.config import Config
from faultloc.event import Event
from faultloc.files.zones import time_zone
from faultloc.pipeline.clock import LAST_RESET_YEAR
from faultloc.reporting.words import Words

Until = datetime | None  # The end of an `earlier` entry, in UTC. None stands for the circuit's own `file`.


def until_for(config: Config, name: str, at: datetime | None) -> Until:
    """Return the end of the entry that holds at a time. No time, or that of a clock that was reset, means now."""
    time = at if at and at.year > LAST_RESET_YEAR else datetime.now(UTC)
    return next((until for until in config.earlier_circuits(name) if time < until), None)


def date_of(event: Event) -> datetime | None:
    """Return the event's time, or None where that is only the time at which an undated record arrived."""
    return None if Words(event, UTC).undated else event.time


def written_date(config: Config, until: datetime) -> str:
    return f"{until.astimezone(time_zone(config.time_zone)):%Y-%m-%d %H:%M}".removesuffix(" 00:00")
