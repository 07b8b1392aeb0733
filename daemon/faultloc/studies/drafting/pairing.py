"""Finds the two ends of each line by the faults that both saw, whatever their clocks say."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

import numpy as np

from faultloc.pipeline.across_clocks import CONVINCING, WRONG_ZONE
from faultloc.pipeline.clock import FARTHEST_ZONE_S, ZONE_STEP_S
from faultloc.pipeline.grouping import FAINT_S, SAME_TRIGGER_S
from faultloc.pipeline.likeness import Signature, likeness, share_no_phase
from faultloc.studies.drafting.line_ends import LineEnd, Reading
from faultloc.studies.drafting.two_ends import is_one_bus, is_one_ct, may_be_one_line
from faultloc.waveforms.guess import words_of

LOSSES = 0.14  # of the load: the most that a line, its CTs and its VTs keep of the watts
OTHER_LEVEL = 0.15  # between the voltages of two ends
DRIFT_S = 30.0  # how far a free-running clock wanders over a heap's months
BETWEEN_FAULTS_S = 3600.0  # in a storm
NAMED = math.log(100)  # the odds from names that point to each other
MOSTLY = 0.6  # of the faults that both recorded; the rest may be spoilt records
_COMMON_WORDS = frozenset(("line", "lt", "se", "sub", "substation", "station", "feeder", "ct", "cb", "main", "开关"))


@dataclass(frozen=True, eq=False)
class Link:
    """Two line ends that saw the same faults."""

    near: LineEnd
    far: LineEnd
    shared: tuple[tuple[Reading, Reading], ...]
    odds: float

    @property
    def lags_s(self) -> list[float]:
        """By how much the far clock is ahead."""
        dated = [pair for pair in self.shared if all(reading.record.signature.dating != "none" for reading in pair)]
        return [_lag_s(pair) for pair in dated]


@dataclass(frozen=True, eq=False)
class _Row:
    end: LineEnd
    reading: Reading

    @cached_property
    def signature(self) -> Signature:
        power = self.reading.power
        return replace(self.reading.record.signature, loads={"line": [power.real, power.imag]} if power else {})


def pair_ends(ends: Sequence[LineEnd], advance: Callable[[int], None]) -> tuple[list[Link], list[Link]]:
    """Links between the two ends of a line, the surest first, and between two recorders at one end."""
    rows = [_Row(end, reading) for end in ends for reading in end.readings if reading.is_fault]
    across, beside = list[Link](), list[Link]()
    table, start = _Table(rows), 0
    for end in ends:
        count = sum(reading.is_fault for reading in end.readings)
        opposite, same = defaultdict(list), defaultdict(list)
        for index in range(start, start + count):
            for ours, theirs in table.candidates(index, start + count):
                if is_one_ct(ours.reading, theirs.reading):
                    same[theirs.end].append((ours, theirs))
                elif (odds := _waveform_odds(ours, theirs)) > -math.inf:
                    opposite[theirs.end].append((ours.reading, theirs.reading, odds))
        start += count
        across += filter(None, (_link(end, far, found, len(rows)) for far, found in opposite.items()))
        for far, pairs in same.items():
            twins = [
                (ours.reading, theirs.reading, likeness(ours.signature, theirs.signature)) for ours, theirs in pairs
            ]
            if (link := _best_clock(end, far, twins, len(rows))).odds >= CONVINCING:
                beside.append(link)
        advance(1)
    return sorted(across, key=lambda link: -link.odds), beside


class _Table:
    """Every reading of a fault, for a first sieve of millions of pairs."""

    def __init__(self, rows: list[_Row]) -> None:
        self._rows = rows
        self._time_s = np.array([row.reading.time_s for row in rows])
        self._kv = np.array([row.end.measured_kv or np.nan for row in rows])
        self._power = np.array([row.reading.power for row in rows])
        self._hz = np.array([row.signature.frequency_hz or np.nan for row in rows])
        self._phases = np.array([sum(1 << "ABC".index(p) for p in row.signature.phases) or 7 for row in rows])

    def candidates(self, index: int, first: int) -> Iterator[tuple[_Row, _Row]]:
        later, power, ours = slice(first, None), self._power[index], self._rows[index]
        size = np.maximum(np.abs(self._power[later]), abs(power))
        alike = np.abs(np.abs(self._power[later].real) - abs(power.real)) < LOSSES * size
        alike &= ~(np.abs(self._hz[later] - self._hz[index]) > 0.1)
        alike |= np.abs(self._time_s[later] - self._time_s[index]) < DRIFT_S
        alike &= ~(np.abs(self._kv[later] / self._kv[index] - 1) > OTHER_LEVEL)
        for other in first + np.flatnonzero(alike & (self._phases[later] & self._phases[index] > 0)):
            if self._rows[other].end.recorder is not ours.end.recorder:
                yield ours, self._rows[other]


def _lag_s(pair: tuple[Reading, Reading] | tuple[Reading, Reading, float]) -> float:
    return pair[1].time_s - pair[0].time_s


def _filtered(pair: tuple[Reading, Reading, float]) -> bool:
    return pair[0].record.filtered or pair[1].record.filtered


def _waveform_odds(ours: _Row, theirs: _Row) -> float:
    lag_s = _lag_s((ours.reading, theirs.reading))
    first, second = ours.reading.power, theirs.reading.power
    odds = -math.inf
    if first and second and abs(first.real + second.real) < LOSSES * max(abs(first), abs(second)):
        odds = likeness(ours.signature, theirs.signature, lag_s if abs(lag_s) < FAINT_S else None)
        odds = odds if odds > -math.inf and may_be_one_line(ours.reading, theirs.reading) else -math.inf
    # A tap's load, a missing VT or a fault that one end noticed late spoils the comparison, but not the names.
    if abs(lag_s) < DRIFT_S and not share_no_phase(ours.signature, theirs.signature) and _named(ours.end, theirs.end):
        return max(odds, 0.0)
    return odds


def _named(near: LineEnd, far: LineEnd) -> bool:
    """Each end's channels name the other's station, or both bear one line's name."""
    if near.recorder.place == far.recorder.place:
        return False

    def telling(text: str) -> set[str]:
        words = words_of(text) - _COMMON_WORDS
        return {word for word in words if len(word) > 2 and not word[0].isdigit()}

    if telling(near.label) and words_of(near.label) == words_of(far.label):
        return True
    near_place, far_place = telling(near.recorder.place), telling(far.recorder.place)
    return bool(telling(near.label) & far_place - near_place and telling(far.label) & near_place - far_place)


def _link(near: LineEnd, far: LineEnd, found: list[tuple[Reading, Reading, float]], rivals: int) -> Link | None:
    link, named = _best_clock(near, far, found, rivals), _named(near, far)
    if link.odds + (NAMED if named else 0) < CONVINCING or all(is_one_bus(*pair) for pair in link.shared):
        return None
    lag_s, theirs = median(map(_lag_s, link.shared)), np.array([reading.time_s for reading in far.readings])
    faults_s = sorted(reading.time_s for reading in near.readings if reading.is_fault)
    both_s = [time_s for time_s in faults_s if np.abs(theirs - time_s - lag_s).min() < FAINT_S]
    if len(link.shared) < MOSTLY * np.count_nonzero(np.diff(both_s, prepend=-np.inf) > FAINT_S):
        return None
    # Of parallel lines, or lines in a row, the right pair is the one whose breakers opened together.
    together = sum(1 if a.tripped and b.tripped else -(a.tripped != b.tripped) for a, b in link.shared)
    same_name = bool(near.label) and words_of(near.label) == words_of(far.label)
    return replace(link, odds=link.odds + NAMED * (named + same_name + together))


def _best_clock(near: LineEnd, far: LineEnd, found: list[tuple[Reading, Reading, float]], rivals: int) -> Link:
    """The pairs that one offset between the clocks explains best."""
    found = sorted((item for item in found if item[2] > -math.inf), key=_lag_s)
    lags_s, best = np.array([_lag_s(item) for item in found]), Link(near, far, (), -math.inf)
    tried_s = -math.inf
    for lag_s in lags_s:
        first, last = np.searchsorted(lags_s, (lag_s - DRIFT_S, lag_s + DRIFT_S))
        odds, shared = _offset_odds(lag_s, rivals * len(near.readings)), list[tuple[Reading, Reading]]()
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


def _offset_odds(lag_s: float, pairs: int) -> float:
    """Any offset fits some pair of records, so one that is neither nil nor a time zone must outweigh them all."""
    right = math.log(BETWEEN_FAULTS_S / max(abs(lag_s), SAME_TRIGGER_S))
    off_zone_s = max(abs(math.remainder(lag_s, ZONE_STEP_S)), SAME_TRIGGER_S)
    zone = math.log(ZONE_STEP_S / 2 / off_zone_s) + WRONG_ZONE if abs(lag_s) <= FARTHEST_ZONE_S else -math.inf
    return max(right if abs(lag_s) < BETWEEN_FAULTS_S else -math.inf, zone, -math.log(pairs))
