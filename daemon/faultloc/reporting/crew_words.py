"""The words of alerts, digests, pages and chat posts: plain doubts and warnings, a map, and what an update changes."""

from dataclasses import dataclass
from typing import Self

from faultloc.event import Event
from faultloc.reporting import patrol
from faultloc.reporting.event_findings import findings_with_cures, for_crews
from faultloc.reporting.updates import location_stands, why_changed
from faultloc.reporting.words import Words


@dataclass(frozen=True)
class CrewWords(Words):
    whole: Event
    told: Event | None  # the result that these people had before

    @classmethod
    def of(cls, words: Words, told: Event | None = None) -> Self:
        return cls(for_crews(words.event), words.zone, whole=words.event, told=told)

    @property
    def has_cures(self) -> bool:
        return bool(self.whole.suspects or findings_with_cures(self.whole))

    @property
    def map_links(self) -> list[tuple[str, str]]:
        return patrol.map_links(self)

    @property
    def map_link(self) -> str | None:
        return next((address for _, address in self.map_links), None)

    @property
    def pin_link(self) -> str | None:
        return next((address for _, address in patrol.map_links(self, patrol.pin_link)), None)

    @property
    def earlier(self) -> str:
        return Words(self.told, self.zone).subject if self.told else ""

    @property
    def earlier_in_brief(self) -> str:
        """Only what differs."""
        if not self.told:
            return ""
        now = self.subject_parts
        parts = [part for part in Words(self.told, self.zone).subject_parts if part not in now]
        return "; ".join(parts) or "the same place"

    @property
    def change(self) -> str:
        if not self.told:
            return ""
        second = ["A second earth fault was found."] if self.whole.other_faults and not self.told.other_faults else []
        stands = ["The location stands."] if location_stands(self.told, self.whole) else []
        return " ".join([*second, *why_changed(self.told, self.whole), *stands])

    @property
    def facts(self) -> list[tuple[str, str]]:
        return super().facts + ([("Earlier answer", self.earlier), ("What is new", self.change)] if self.told else [])
