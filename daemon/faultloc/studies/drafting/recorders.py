"""Sorts the heap's records into recorders, and finds what tells each one's records from the rest."""

import glob
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from faultloc.config.recorders import folded
from faultloc.pipeline.grouping import SAME_TRIGGER_S
from faultloc.studies.drafting.names import slug, unused
from faultloc.studies.drafting.record_summary import RecordSummary

OTHER_LEVEL = math.log(1.3)  # between two voltages that are not of one bus
OTHER_CURRENT = 0.2  # of the load or the fault current, between two files that are not of one CT


@dataclass(frozen=True, eq=False)
class Recorder:
    name: str
    records: tuple[RecordSummary, ...]  # oldest first
    path: str | None = None
    configured: bool = False

    @cached_property
    def best_record(self) -> RecordSummary:
        """The record whose names the entry uses: the newest of the best kind."""
        return max(reversed(self.records), key=lambda item: (bool(item.volts), not item.filtered))

    @property
    def other_identities(self) -> list[tuple[str, str]]:
        spellings = {_folded(item.identity): item.identity for item in self.records}
        return [identity for key, identity in spellings.items() if key != _folded(self.best_record.identity)]

    @property
    def acb(self) -> bool:
        live = [item for item in self.records if item.volts] or self.records
        return 2 * sum(item.acb for item in live) > len(live)

    @property
    def station(self) -> str:
        best = self.best_record
        return (best.settings and best.settings.terminal_id) or best.station

    @property
    def place(self) -> str:
        """The station, as far as it tells this recorder's bus from others."""
        return self.name if self.path else slug(self.station) or self.name


def find_recorders(records: Sequence[RecordSummary], taken: Iterable[str]) -> list[Recorder]:
    configured, alike = defaultdict(list), defaultdict(list)
    ordered = sorted(records, key=lambda item: (item.time_s, item.path))
    relays = _relays(ordered)
    for item in ordered:
        if item.configured_as:
            configured[item.configured_as].append(item)
        else:
            alike[_relay(item) or relays.get(_folded(item.identity)) or _folded(item.identity)].append(item)
    found = [Recorder(name, tuple(own), configured=True) for name, own in configured.items()]
    names = set(taken)
    for _, group in sorted(alike.items()):
        for folder, own in _by_folder(group).items():
            unnamed = Recorder("", tuple(own))
            device = unnamed.best_record.relay_id or unnamed.best_record.device
            name = unused(slug(f"{unnamed.station[:24]} {device[:24]} {folder}") or "recorder", names)
            names.add(name)
            found.append(Recorder(name, tuple(own), f"*/{glob.escape(folder)}/*" if folder else None))
    return found


def _folded(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(folded, names))


def _relay(item: RecordSummary) -> tuple[str, ...] | None:
    """A relay's text reports and COMTRADE files name it differently, but carry the same settings."""
    if item.settings and item.relay_id:
        return _folded((item.settings.model, item.settings.terminal_id, item.relay_id))
    return None


def _relays(records: Sequence[RecordSummary]) -> dict[tuple[str, ...], tuple[str, ...]]:
    """The relay behind each identity that only one has, for its records that came without their header."""
    found = defaultdict(set)
    for item in records:
        if relay := _relay(item):
            found[_folded(item.identity)].add(relay)
    return {identity: relays.pop() for identity, relays in found.items() if len(relays) == 1}


def _by_folder(group: list[RecordSummary]) -> dict[str, list[RecordSummary]]:
    """Records of one name are one recorder's, in however many folders, unless they prove otherwise."""
    rivals = [(ours, theirs) for ours, theirs in _rivals(group) if _folders(ours) != _folders(theirs)]
    if not rivals and any(group[0].identity):
        return {"": group}
    depth = max(len(_folders(item)) for item in group)
    splits = []
    for width in range(1, depth + 1):
        for start in range(depth - width + 1) if rivals else [0]:
            key = _folder_key(start, width)
            parts = defaultdict(list)
            for item in group:
                parts[key(item)].append(item)
            apart = "" not in parts and all(key(ours) != key(theirs) for ours, theirs in rivals)
            if apart and all(sum(f"/{part}/" in _whole(item) for part in parts) == 1 for item in group):
                splits.append(dict(parts))
        if splits:
            return min(splits, key=len)
    return {"": group}


def _folder_key(start: int, width: int) -> Callable[[RecordSummary], str]:
    """Counted from the file upwards."""
    return lambda item: "/".join(reversed(_folders(item)[::-1][start : start + width]))


def _folders(item: RecordSummary) -> tuple[str, ...]:
    return Path(item.path).absolute().parent.parts[1:]


def _whole(item: RecordSummary) -> str:
    return str(Path(item.path).absolute())


def _rivals(group: list[RecordSummary]) -> Iterator[tuple[RecordSummary, RecordSummary]]:
    """Pairs of records that one recorder cannot have made."""
    measured = [item for item in group if item.volts]
    for ours, theirs in pairwise(measured):
        if abs(math.log(_volts(ours) / _volts(theirs))) > OTHER_LEVEL and min(_volts(ours), _volts(theirs)) > 1000:
            yield ours, theirs
    for index, ours in enumerate(measured):
        for theirs in measured[index + 1 : index + 9]:
            if ours.signature.dating != "none" and _from_two_cts(ours, theirs):
                yield ours, theirs


def _volts(item: RecordSummary) -> float:
    return max(float(abs(volts.before).max()) for volts in item.volts.values())


def _from_two_cts(ours: RecordSummary, theirs: RecordSummary) -> bool:
    """Of one moment, with the load flowing the other way or another current. Clocks may differ by seconds."""
    apart_s, first, second = theirs.time_s - ours.time_s, _power(ours), _power(theirs)
    if apart_s > 10 or ours.filtered != theirs.filtered:
        return False
    size = max(abs(first), abs(second))
    opposed = abs(first.real + second.real) < OTHER_CURRENT * abs(first.real - second.real)
    return (opposed and abs(first.real) > 0.1 * size) or (
        apart_s < SAME_TRIGGER_S and abs(first - second) > OTHER_CURRENT * size
    )


def _power(item: RecordSummary) -> complex:
    first = next(iter(item.currents.values()))
    volts = item.volts.get(first.voltages)
    return volts.normal * first.amps.normal.conjugate() if volts and first.amps else 0j
