"""Keeps the analysed records of an event that is located again each time that one more of them arrives."""

from collections.abc import Callable, Hashable, Sequence
from typing import Generic, TypeVar

from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.library import Entry, Library

MANY_RECORDS = 8  # fewer are analysed again in less time than their fit takes, and must not displace a crowd
Key = TypeVar("Key", bound=Hashable)


class GrowingEvent(Generic[Key]):
    """Only the latest large event is kept, so this holds no more than locating that one did."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._kept: dict[Key, tuple[AnalysedRecord, Entry]] = {}

    def analysed(self, keys: Sequence[Key], analyse: Callable[[Key], AnalysedRecord]) -> list[AnalysedRecord]:
        """A key must stand for files that do not change. A record is analysed again once its circuit has."""
        if len(keys) < MANY_RECORDS:
            return list(map(analyse, keys))
        self._kept = {key: self._kept[key] for key in keys if key in self._kept}
        found = []
        for key in keys:
            item, entry = self._kept.get(key, (None, None))
            if item is None or entry is not self._entry(item):
                item = analyse(key)
                if entry := self._entry(item):
                    self._kept[key] = item, entry
            found.append(item)
        return found

    def _entry(self, item: AnalysedRecord) -> Entry | None:
        return self._library.entry(item.recorder.circuit, item.date) if item.recorder else None
