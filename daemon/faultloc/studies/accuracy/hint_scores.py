"""The hints of the cause against the causes that crews confirmed, in their own words."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from faultloc.event import Event

_WORDS = {
    "lightning": r"lightning|thunder|back ?flash",
    "broken_conductor": r"(?:broken|parted|snapped|downed) (?:conductor|wire|jumper)|(?:conductor|wire) (?:down|broke)",
    "vegetation_or_fire": r"vegetation|\btrees?\b|\bbranch|\blimb|\bbamboo|\bpalm|\b(?:wild|bush|grass)?fires?\b|smoke",
    "contamination": r"contaminat|pollut|\bsalt|\bdirty|\bdust",
    "splice": r"splice|\bjoint|termination|elbow",
    "cable": r"\bcable(?!s? (?:splice|joint|termination|elbow))",
}
_DENIED = re.compile(r"\b(?:no|not|without)\b[^,.;]*")


@dataclass(frozen=True)
class HintScore:
    cause: str
    hinted: int
    right: int  # of those hinted
    confirmed: int  # by crews, whether hinted or not


def causes_in(words: str) -> set[str]:
    text = _DENIED.sub("", " ".join(words.lower().replace("_", " ").split()))
    return {cause for cause, pattern in _WORDS.items() if re.search(pattern, text)}


def hint_scores(events: Sequence[Event]) -> list[HintScore]:
    """Over the events whose confirmation gives a cause. A repeat spot is no cause that a crew could confirm."""
    pairs = [
        ({hint.cause for hint in event.cause_hints}, causes_in(event.confirmed.cause))
        for event in events
        if event.confirmed and event.confirmed.cause.strip().lower() not in ("", "unknown", "not found")
    ]
    scores = (
        HintScore(
            cause=cause,
            hinted=sum(cause in hinted for hinted, _ in pairs),
            right=sum(cause in hinted & found for hinted, found in pairs),
            confirmed=sum(cause in found for _, found in pairs),
        )
        for cause in _WORDS
    )
    return [score for score in scores if score.hinted or score.confirmed]
