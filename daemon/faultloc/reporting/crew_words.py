"""The words of alerts, digests, pages and chat posts: plain doubts and warnings, a map, and what an update changes."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Self

from faultloc.event import Event, Location
from faultloc.reporting import patrol
from faultloc.reporting.plain_text import has_cure, plain
from faultloc.reporting.updates import location_stands, why_changed
from faultloc.reporting.words import Words


@dataclass(frozen=True)
class CrewWords(Words):
    whole: Event
    told: Event | None  # the result that these people had before

    @classmethod
    def of(cls, words: Words, told: Event | None = None) -> Self:
        return cls(_for_crews(words.event), words.zone, whole=words.event, told=told)

    @property
    def has_cures(self) -> bool:
        return bool(self.whole.suspects or cures(self.whole))

    @property
    def map_link(self) -> str | None:
        return patrol.map_link(self.event.location) if self.event.location else None

    @property
    def pin_link(self) -> str | None:
        return patrol.pin_link(self.event.location) if self.event.location else None

    @property
    def earlier(self) -> str:
        return Words(self.told, self.zone).subject if self.told else ""

    @property
    def earlier_in_brief(self) -> str:
        """Only what differs."""
        if not self.told:
            return ""
        now = self.subject.split("; ")
        parts = [part for part in self.earlier.split("; ") if part not in now]
        return "; ".join(parts) or "the same place"

    @property
    def change(self) -> str:
        if not self.told:
            return ""
        stands = ["The location stands."] if location_stands(self.told, self.whole) else []
        return " ".join([*why_changed(self.told, self.whole), *stands])

    @property
    def facts(self) -> list[tuple[str, str]]:
        return super().facts + ([("Earlier answer", self.earlier), ("What is new", self.change)] if self.told else [])


def cures(event: Event) -> list[str]:
    """In full, each message that crews get only a part of. The suspects, which have a notice of their own, aside."""
    reasons = (text for place in (event.location, *event.alternatives) if place for text in place.reasons)
    hints = (hint.evidence for hint in event.cause_hints)
    messages = dict.fromkeys(filter(None, (event.doubt, *event.warnings, *reasons, *hints)))
    suspected = tuple(suspect.text for suspect in event.suspects)
    return [text for text in messages if has_cure(_by_name(text, event)) and not text.endswith(suspected)]


def _for_crews(event: Event) -> Event:
    def said(text: str) -> str:
        return plain(_by_name(text, event))

    def placed(place: Location) -> Location:
        return place.model_copy(update={"reasons": tuple(map(said, place.reasons))})

    changes = {
        "doubt": event.doubt and said(event.doubt),
        "warnings": tuple(dict.fromkeys(map(said, event.warnings))),
        "suspects": tuple(item.model_copy(update={"text": said(item.text)}) for item in event.suspects),
        "cause_hints": tuple(item.model_copy(update={"evidence": said(item.evidence)}) for item in event.cause_hints),
        "location": event.location and placed(event.location),
        "alternatives": tuple(map(placed, event.alternatives)),
    }
    return event.model_copy(update=changes)


def _by_name(text: str, event: Event) -> str:
    """A record's path would be taken for a file of the set-up."""
    for record in event.records:
        text = text.replace(record, PurePath(record).name)
    return text
