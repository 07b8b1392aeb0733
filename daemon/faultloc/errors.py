"""The one exception tree. Every message names the file, the cause and the cure."""

from collections.abc import Iterable
from difflib import get_close_matches


class FaultlocError(Exception):
    """Anything that the user can put right; shown without a traceback."""


class ConfigError(FaultlocError):
    """The config, or a file that it names, is wrong. The message has one problem a line."""


class CircuitError(FaultlocError):
    """A circuit cannot be loaded or solved."""


class StoreError(FaultlocError):
    """The data folder cannot be used."""


class DeliveryError(FaultlocError):
    """A mail server or webhook cannot be reached, or takes nothing from us for now."""


class RecordError(FaultlocError):
    """A record cannot be read."""


class IncompleteRecordError(RecordError):
    """A record's files are missing or cut short, so it may still be on its way."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known names, or lists a few when none is near."""
    spelled = {candidate.lower(): candidate for candidate in known}
    if near := get_close_matches(name.lower(), spelled, n=3):
        return f"Did you mean {' or '.join(spelled[match] for match in near)}?"
    if not spelled:
        return "None is defined."
    return f"Known: {', '.join(list(spelled.values())[:12])}{', ...' if len(spelled) > 12 else ''}."
