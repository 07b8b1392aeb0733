"""Sorts the heap's records into recorders, and finds what tells each one's records from the rest."""

import glob
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from itertools import combinations
from pathlib import Path

import numpy as np

from faultloc.config.recorders import folded
from faultloc.pipeline.across_clocks import CONVINCING
from faultloc.pipeline.grouping import SAME_TRIGGER_S
from faultloc.pipeline.likeness import likeness
from faultloc.pipeline.signature import LEAST_LOAD_A
from faultloc.studies.drafting.levels import MIN_PRIMARY_VOLTS, one_level
from faultloc.studies.drafting.names import line_in_file_name, short_name, telling_words, unused
from faultloc.studies.drafting.record_summary import Channels, RecordSummary
from faultloc.studies.drafting.timing import BETWEEN_FAULTS_S, DRIFT_S, apart_s, offset_odds

OTHER_CURRENT = 0.2  # of the load or the fault current, between two files that are not of one CT
OTHER_SAG = 0.03  # of the normal voltage: more than two sets of VTs in one station differ by

_Pair = tuple[RecordSummary, RecordSummary]


@dataclass(frozen=True, eq=False)
class Recorder:
    name: str
    records: tuple[RecordSummary, ...]  # oldest first
    path: str | None = None
    configured: bool = False
    place: str = ""  # the station's short name, which its buses take
    mixed: bool = False  # its records come from several line ends, and nothing in their paths tells which

    @cached_property
    def best_record(self) -> RecordSummary:
        return best_of(self.records)

    @property
    def other_identities(self) -> list[tuple[str, str]]:
        spellings = {_folded(item.identity): item.identity for item in self.records}
        return [identity for key, identity in spellings.items() if key != _folded(self.best_record.identity)]

    @property
    def acb(self) -> bool:
        live = [item for item in self.records if item.volts] or [item for item in self.records if not item.waves_only]
        return 2 * sum(item.acb for item in live) > len(live)

    @property
    def own_path(self) -> str:
        """The path, where it may be all that tells this station from another. One that names a line does not."""
        return self.path if self.path and self.path != _line_pattern(self.best_record) else ""

    @cached_property
    def station(self) -> str:
        best = self.best_record
        return f"{(best.settings and best.settings.terminal_id) or best.station or best.device} {self.own_path}"


def best_of(records: Sequence[RecordSummary]) -> RecordSummary:
    """Return the record whose names an entry uses: the newest of the best kind."""
    return max(reversed(records), key=lambda item: (bool(item.volts), not item.waves_only, not item.filtered))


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
    return _named([*found, *(recorder for _, group in sorted(alike.items()) for recorder in _by_path(group))], taken)


def _named(recorders: list[Recorder], taken: Iterable[str]) -> list[Recorder]:
    """A recorder is called after its station, and after its device too where the station has several."""
    short = {
        _key(item): short_name(item.own_path if telling_words(item.own_path) else item.station) for item in recorders
    }
    uses = Counter(short.values())
    places = [short[key] if uses[short[key]] == 1 else key for key in map(_key, recorders)]
    names, named = set(taken), []
    for item, place in zip(recorders, places, strict=True):
        best = item.best_record
        device = short_name((item.path and best.line_name) or best.relay_id or best.device, without=item.station)
        wanted = f"{place}_{device}".strip("_") if places.count(place) > 1 else place
        name = item.name or unused(wanted or "recorder", names)
        names.add(name)
        named.append(replace(item, name=name, place=place or name))
    return named


def _key(recorder: Recorder) -> str:
    """The station's whole name, however it is punctuated."""
    return "_".join(re.findall(r"[^\W_]+", recorder.station.lower()))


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


def _by_path(group: list[RecordSummary]) -> list[Recorder]:
    """Records of one name are one recorder's, in however many folders, unless they prove otherwise."""
    rivals = [*_of_two_lines(group), *_of_two_levels(group), *_of_two_cts(group)]
    if not rivals and any(group[0].identity):
        return [Recorder("", tuple(group))]
    depth = max(len(_folders(item)) for item in group)
    patterns: list[Callable[[RecordSummary], str]] = [_line_pattern] if rivals else []
    patterns += [
        partial(_folder_pattern, start, width)
        for width in range(1, depth + 1)
        for start in (range(depth - width + 1) if rivals else [0])
    ]
    patterns += [_file_pattern] if rivals else []
    # The split that parts the most rivals is taken, and of those the one with the fewest recorders.
    best, least = [Recorder("", tuple(group), mixed=bool(rivals))], (len(rivals), 1 if rivals else math.inf)
    for pattern in patterns:
        paths, parts = {item: pattern(item) for item in group}, defaultdict(list)
        for item, path in paths.items():
            parts[path].append(item)
        mixed = [paths[ours] for ours, theirs in rivals if paths[ours] == paths[theirs]]
        if "" in parts or (len(mixed), len(parts)) >= least:
            continue
        if all(sum(fnmatchcase(_whole(item), folded(path)) for path in parts) == 1 for item in group):
            best = [Recorder("", tuple(own), path, mixed=path in mixed) for path, own in parts.items()]
            least = len(mixed), len(parts)
    return best


def _line_pattern(item: RecordSummary) -> str:
    return (line := line_in_file_name(item.path)) and f"*,{line}*"


def _folder_pattern(start: int, width: int, item: RecordSummary) -> str:
    """The folders are counted from the file upwards."""
    folders = "/".join(reversed(_folders(item)[::-1][start : start + width]))
    return folders and f"*/{glob.escape(folders)}/*"


def _file_pattern(item: RecordSummary) -> str:
    """The file's name without its dates and serial numbers."""
    return "*/" + re.sub(r"\d[\d_.,: -]*", "*", glob.escape(Path(item.path).stem)) + ".*"


def _folders(item: RecordSummary) -> tuple[str, ...]:
    return Path(item.path).absolute().parent.parts[1:]


def _whole(item: RecordSummary) -> str:
    return folded(str(Path(item.path).absolute()))


def _of_two_lines(group: list[RecordSummary]) -> Iterator[_Pair]:
    """Files that are named after different lines, and whose channels do not say which line they are of."""
    kinds = {(item.line_name, item.main): item for item in group if item.line_name}
    for ours, theirs in combinations(kinds.values(), 2):
        if ours.line_name != theirs.line_name and (ours.main == theirs.main or ours.waves_only or theirs.waves_only):
            yield ours, theirs


def _of_two_levels(group: list[RecordSummary]) -> Iterator[_Pair]:
    """Records in which the same channels show different voltage levels."""
    last: dict[tuple[Channels, ...], tuple[RecordSummary, float]] = {}
    for item in group:
        size = max((abs(volts.normal) for volts in item.volts.values() if volts.balanced), default=0)
        if size > MIN_PRIMARY_VOLTS:
            earlier, earlier_size = last.get(tuple(item.volts), (item, size))
            last[tuple(item.volts)] = item, size
            if not one_level(size, earlier_size):
                yield earlier, item


def _of_two_cts(group: list[RecordSummary]) -> Iterator[_Pair]:
    """Records of one moment with different loads, or of one fault with the load flowing opposite ways."""
    loaded = [(item, power) for item in group if (power := _power(item))]
    opposed = []
    for (ours, first), (theirs, second) in combinations(loaded, 2):
        size, faults = max(abs(first), abs(second)), ours.is_fault and theirs.is_fault
        if abs(first - second) < OTHER_CURRENT * size or ours.filtered != theirs.filtered:
            continue
        lag_s = theirs.time_s - ours.time_s
        if apart_s(ours, theirs) < SAME_TRIGGER_S and (faults or lag_s < SAME_TRIGGER_S):
            if ours.main == theirs.main or _at_two_buses(ours, theirs):
                yield ours, theirs
        elif abs(first.real + second.real) < OTHER_CURRENT * min(abs(first.real), abs(second.real)) and faults:
            opposed.append((ours, theirs, lag_s))
    # Loads do reverse, so the waveforms must show one fault, or the same offset of the clocks must come again.
    lags_s = np.sort([lag_s for *_, lag_s in opposed])
    for ours, theirs, lag_s in opposed:
        repeats = np.ptp(np.searchsorted(lags_s, (lag_s - DRIFT_S, lag_s + DRIFT_S))) - 1
        odds = offset_odds(lag_s, len(loaded) ** 2) + repeats * math.log(BETWEEN_FAULTS_S / DRIFT_S)
        if odds + likeness(ours.signature, theirs.signature) >= CONVINCING and _at_two_buses(ours, theirs):
            yield ours, theirs


def _at_two_buses(ours: RecordSummary, theirs: RecordSummary) -> bool:
    """A station has one clock, and its lines of one level sag alike."""
    first, second = (item.volts[item.currents[item.main].voltages] for item in (ours, theirs))
    if abs(theirs.time_s - ours.time_s) > SAME_TRIGGER_S:
        return True
    sags_differ = bool(np.abs(first.per_unit - second.per_unit).max() > OTHER_SAG)
    return sags_differ and one_level(abs(first.normal), abs(second.normal))


def _power(item: RecordSummary) -> complex:
    """Of one phase before the fault, or 0 where there is no load to speak of."""
    main = item.currents[item.main]
    volts = item.volts.get(main.voltages)
    return volts.normal * main.amps.normal.conjugate() if volts and abs(main.amps.normal) > LEAST_LOAD_A else 0j
