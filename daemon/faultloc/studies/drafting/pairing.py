"""Finds the two ends of each line by the faults that both saw, whatever their clocks say."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from statistics import median

import numpy as np

from faultloc.pipeline.across_clocks import CONVINCING, CROSSING_S
from faultloc.pipeline.clock import FARTHEST_ZONE_S, ZONE_STEP_S
from faultloc.pipeline.grouping import FAINT_S, SAME_TRIGGER_S
from faultloc.pipeline.likeness import Signature, likeness, share_no_phase
from faultloc.studies.drafting.line_ends import LineEnd, Reading
from faultloc.studies.drafting.names import share_a_name, slug, telling_words
from faultloc.studies.drafting.timing import BETWEEN_FAULTS_S, DRIFT_S, apart_s, offset_odds
from faultloc.studies.drafting.two_ends import is_one_bus, is_one_ct, may_be_one_line
from faultloc.waveforms.guess import words_of

LOSSES = 0.14  # of the load: the most that a line, its CTs and its VTs keep of the watts
OTHER_LEVEL = 0.15  # between the voltages of two ends
NAMED = math.log(100)  # the odds from names that point to each other
MOSTLY = 0.6  # of the faults that both recorded; the rest may be spoilt records

_Found = tuple[Reading, Reading, float]  # two readings, and the odds that they are of one fault


@dataclass(frozen=True, eq=False)
class Link:
    """Two line ends that saw the same faults, or whose names point to each other."""

    near: LineEnd
    far: LineEnd
    shared: tuple[tuple[Reading, Reading], ...]
    odds: float

    @property
    def lags_s(self) -> list[float]:
        """By how much the far clock is ahead."""
        return [_lag_s(pair) for pair in self.shared if all(reading.record.dated for reading in pair)]

    @property
    def has_loads(self) -> bool:
        """Whether both ends have phasors of a fault. Without them only names and times speak for the link."""
        return any(ours.power and theirs.power for ours, theirs in self.shared)


@dataclass(frozen=True, eq=False)
class _Row:
    end: LineEnd
    reading: Reading

    @cached_property
    def signature(self) -> Signature:
        power = self.reading.power
        return replace(self.reading.record.signature, loads={"line": [power.real, power.imag]} if power else {})


class _Names:
    """What the names of the line ends say about the stations that they lead to."""

    def __init__(self, ends: Sequence[LineEnd]) -> None:
        stations = {end.recorder.place: telling_words(end.recorder.station) for end in ends}
        self._leads_to: dict[LineEnd, set[str]] = {}
        for end in ends:
            own = stations[end.recorder.place]
            words = (end.line_words | telling_words(end.best_record.device)) - own
            self._leads_to[end] = {place for place, other in stations.items() if share_a_name(words, other - own)}

    def point_to_each_other(self, near: LineEnd, far: LineEnd) -> bool:
        if far.recorder.place not in self._leads_to[near] or near.recorder.place not in self._leads_to[far]:
            return False
        return len({_circuit_number(near, far), _circuit_number(far, near)} - {""}) < 2

    def agree(self, near: LineEnd, far: LineEnd) -> bool:
        """They point to each other, or bear one name. Two lines that lead to a third station bear one name too."""
        places = {near.recorder.place, far.recorder.place}
        one_name = any(len(word) > 2 for word in telling_words(near.label)) and _same_label(near, far)
        elsewhere = (self._leads_to[near] | self._leads_to[far]) - places
        return self.point_to_each_other(near, far) or (one_name and len(places) == 2 and not elsewhere)

    def allow(self, near: LineEnd, far: LineEnd) -> bool:
        """Each names the other's station or no line at all. An ordinary record's end must be named or name."""
        ends = ((near, far), (far, near))
        leads = [other.recorder.place in self._leads_to[end] for end, other in ends]
        fitting = all(led or not end.line_words for led, (end, _) in zip(leads, ends, strict=True))
        apart = near.recorder.place != far.recorder.place
        return fitting and apart and (any(leads) or (near.waves_only and far.waves_only))


def _same_label(near: LineEnd, far: LineEnd) -> bool:
    return bool(near.label) and words_of(near.label) == words_of(far.label)


def _circuit_number(end: LineEnd, far: LineEnd) -> str:
    """The digit that tells parallel lines apart, as in "BIRCH C2". That of a station called BIRCH2 is none."""
    shared = set.intersection(*(set(slug(name).split("_")) for name in end.currents))
    words = shared.union(slug(end.best_record.line_name).split("_")) - set(slug(far.recorder.station).split("_"))
    numbered = (re.fullmatch(r"\D*(\d)", word) for word in sorted(words, key=len))
    return next((match[1] for match in numbered if match), "")


def pair_ends(ends: Sequence[LineEnd], advance: Callable[[int], None]) -> tuple[list[Link], list[Link]]:
    """Links between the two ends of a line, the surest first, and between two recorders at one end."""
    names = _Names(ends)
    rows = [_Row(end, reading) for end in ends for reading in end.readings if _is_disturbed(reading)]
    across, beside = list[Link](), list[Link]()
    table, start = _Table(rows), 0
    for end in ends:
        count = sum(map(_is_disturbed, end.readings))
        opposite, same = defaultdict(list), defaultdict(list)
        for index in range(start, start + count):
            for ours, theirs in table.candidates(index, start + count):
                if is_one_ct(ours.reading, theirs.reading):
                    same[theirs.end].append((ours, theirs))
                elif (odds := _odds(ours, theirs, names)) > -math.inf:
                    opposite[theirs.end].append((ours.reading, theirs.reading, odds))
        start += count
        across += filter(None, (_link(end, far, found, len(rows), names) for far, found in opposite.items()))
        for far, pairs in same.items():
            twins = [
                (ours.reading, theirs.reading, likeness(ours.signature, theirs.signature)) for ours, theirs in pairs
            ]
            if (link := _best_clock(end, far, twins, len(rows))).odds >= CONVINCING:
                beside.append(link)
        advance(1)
    linked = {(link.near, link.far) for link in across}
    across += [
        Link(near, far, (), NAMED)
        for near, far in combinations(ends, 2)
        if names.point_to_each_other(near, far) and (near, far) not in linked and not _on_two_levels(near, far)
    ]
    return sorted(across, key=lambda link: (not link.has_loads, -link.odds)), beside


def _is_disturbed(reading: Reading) -> bool:
    """One end may take a short or distant fault for a sag, and travelling waves alone do not say what happened."""
    return reading.record.signature.kind != "quiet"


def _on_two_levels(near: LineEnd, far: LineEnd) -> bool:
    return bool(near.measured_kv and far.measured_kv and abs(far.measured_kv / near.measured_kv - 1) > OTHER_LEVEL)


class _Table:
    """Every reading of a disturbance, for a first sieve of millions of pairs."""

    def __init__(self, rows: list[_Row]) -> None:
        self._rows = rows
        self._time_s = np.array([row.reading.time_s for row in rows])
        self._kv = np.array([row.end.measured_kv or np.nan for row in rows])
        self._power = np.array([row.reading.power for row in rows])
        self._hz = np.array([row.signature.frequency_hz or np.nan for row in rows])
        self._waves = np.array([row.end.waves_only for row in rows])
        self._phases = np.array([sum(1 << "ABC".index(p) for p in row.signature.phases) or 7 for row in rows])

    def candidates(self, index: int, first: int) -> Iterator[tuple[_Row, _Row]]:
        later, power, ours = slice(first, None), self._power[index], self._rows[index]
        size = np.maximum(np.abs(self._power[later]), abs(power))
        alike = np.abs(np.abs(self._power[later].real) - abs(power.real)) < LOSSES * size
        alike &= ~(np.abs(self._hz[later] - self._hz[index]) > 0.1)
        lags_s = np.abs(self._time_s[later] - self._time_s[index])
        alike |= (lags_s < FARTHEST_ZONE_S) & ((lags_s + DRIFT_S) % ZONE_STEP_S < 2 * DRIFT_S)
        alike |= self._waves[later] & self._waves[index]
        alike &= ~(np.abs(self._kv[later] / self._kv[index] - 1) > OTHER_LEVEL)
        for other in first + np.flatnonzero(alike & (self._phases[later] & self._phases[index] > 0)):
            if self._rows[other].end.recorder is not ours.end.recorder:
                yield ours, self._rows[other]


def _lag_s(pair: tuple[Reading, Reading] | _Found) -> float:
    return pair[1].time_s - pair[0].time_s


def _filtered(pair: _Found) -> bool:
    return pair[0].record.filtered or pair[1].record.filtered


def _odds(ours: _Row, theirs: _Row, names: _Names) -> float:
    """The logarithm of the odds that two readings are of one fault at the two ends of a line, or -inf."""
    near, far = ours.reading, theirs.reading
    lag_s, off_s = _lag_s((near, far)), apart_s(near.record, far.record)
    waves = ours.end.waves_only or theirs.end.waves_only
    faulted = any(row.reading.record.is_fault or row.signature.phases for row in (ours, theirs))
    if not (waves or faulted) or share_no_phase(ours.signature, theirs.signature):
        return -math.inf
    alike = likeness(ours.signature, theirs.signature, lag_s if abs(lag_s) < FAINT_S else None)
    named = names.agree(ours.end, theirs.end)
    if waves:
        largest = all(row.end.has_largest_wave(row.reading) for row in (ours, theirs))
        if not (named or (largest and names.allow(ours.end, theirs.end))):
            return -math.inf
        if off_s < (SAME_TRIGGER_S if named else CROSSING_S):
            return max(alike, 0.0) + math.log(SAME_TRIGGER_S / max(off_s, CROSSING_S))
        return alike if alike >= CONVINCING else -math.inf  # by their echoes, whatever the clocks say
    size = max(abs(near.power), abs(far.power))
    balanced = near.power and far.power and abs(near.power.real + far.power.real) < LOSSES * size
    # A tap's load, a missing VT or a fault that one end noticed late spoils the comparison, but not the names.
    if named and off_s < DRIFT_S:
        return max(alike, 0.0)
    if not balanced or not (named or may_be_one_line(near, far)):
        return -math.inf
    # Records of one instant are of one fault, even where a long line's load angle parts their inception angles.
    return max(alike, 0.0) if off_s < CROSSING_S else alike


def _link(near: LineEnd, far: LineEnd, found: list[_Found], rivals: int, names: _Names) -> Link | None:
    link, named = _best_clock(near, far, found, rivals), names.agree(near, far)
    if link.odds + (NAMED if named else 0) < CONVINCING or (not named and all(is_one_bus(*p) for p in link.shared)):
        return None
    lag_s, theirs = median(map(_lag_s, link.shared)), np.array([reading.time_s for reading in far.readings])
    faults_s = sorted(reading.time_s for reading in near.readings if reading.record.is_fault)
    both_s = [time_s for time_s in faults_s if np.abs(theirs - time_s - lag_s).min() < FAINT_S]
    if len(link.shared) < MOSTLY * np.count_nonzero(np.diff(both_s, prepend=-np.inf) > FAINT_S):
        return None
    # Of parallel lines, or lines in a row, the right pair is the one whose breakers opened together.
    together = sum(1 if a.tripped and b.tripped else -(a.tripped != b.tripped) for a, b in link.shared)
    return replace(link, odds=link.odds + NAMED * (named + _same_label(near, far) + together))


def _best_clock(near: LineEnd, far: LineEnd, found: list[_Found], rivals: int) -> Link:
    """The pairs that one offset between the clocks explains best."""
    found = sorted((item for item in found if item[2] > -math.inf), key=_lag_s)
    lags_s, best = np.array([_lag_s(item) for item in found]), Link(near, far, (), -math.inf)
    tried_s = -math.inf
    for lag_s in lags_s:
        first, last = np.searchsorted(lags_s, (lag_s - DRIFT_S, lag_s + DRIFT_S))
        odds, shared = offset_odds(lag_s, rivals * len(near.readings)), list[tuple[Reading, Reading]]()
        if abs(lag_s - tried_s) < SAME_TRIGGER_S:
            continue
        tried_s, faults_s = lag_s, set[int]()
        for ours, theirs, alike in sorted(
            found[first:last], key=lambda item: (_filtered(item), abs(_lag_s(item) - lag_s))
        ):
            # A relay's second file of a fault is no further evidence.
            if (second := round(ours.time_s)) not in faults_s:
                off_s = max(abs(_lag_s((ours, theirs)) - lag_s), FAINT_S)
                odds += alike + (math.log(BETWEEN_FAULTS_S / off_s) if shared else 0)
                shared.append((ours, theirs))
                faults_s.update((second - 1, second, second + 1))
        if odds > best.odds:
            best = Link(near, far, tuple(sorted(shared, key=lambda pair: pair[0].time_s)), odds)
    return best
