"""Puts the records of one event on the most credible of their clocks, and names the clocks that are wrong."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.clock import AHEAD_S, FARTHEST_ZONE_S, NS, ZONE_STEP_S, instant, zone_offset_s
from faultloc.pipeline.grouping import FAINT_S


def on_one_clock(ranked: Sequence[AnalysedRecord]) -> tuple[list[AnalysedRecord], list[Finding], list[Finding]]:
    """The records in the same order with wrong zones and dates taken out, and a warning for each wrong clock.

    One that is wrong by more than its tolerance is a suspect too.
    """
    trusted = _most_credible(ranked)
    corrected = [_corrected(item, trusted) for item in ranked]
    aligned, warnings = [item for item, _ in corrected], [warning for _, warning in corrected if warning]
    wrong = list(warnings)
    # Seconds cannot be judged, so they are told against the reporting recorder, or failing that the trusted one.
    reference = ranked[0] if aligned[0] is ranked[0] else trusted
    for item in aligned:
        if abs(apart_s := (item.onset_ns - reference.onset_ns) / NS) > FAINT_S:
            warnings.append(
                finding(
                    "clock",
                    case="apart",
                    recorder=item.recorder_title,
                    reference=reference.recorder_title,
                    apart_s=apart_s,
                )
            )
            if not _agree(item, reference):
                wrong.append(warnings[-1])
    return aligned, warnings, wrong


def _most_credible(ranked: Sequence[AnalysedRecord]) -> AnalysedRecord:
    first_arrival_ns = min(item.arrived_ns for item in ranked)
    titles = np.array([item.recorder_title for item in ranked])
    onsets_ns, reaches_ns = np.array([item.onset_ns for item in ranked]), np.array(list(map(_reach_ns, ranked)))

    def agreeing(item: AnalysedRecord) -> int:
        return len(set(titles[np.abs(onsets_ns - item.onset_ns) <= reaches_ns + _reach_ns(item)].tolist()))

    return max(ranked, key=lambda item: _credibility(item, first_arrival_ns, agreeing(item)))


def _credibility(item: AnalysedRecord, first_arrival_ns: int, agreeing: int) -> tuple[int, ...]:
    """The weightiest reason first."""
    late_s = (first_arrival_ns - item.onset_ns) / NS
    recorder, record = item.recorder, item.record
    return (
        item.dating != "none",
        item.dating == "valid",
        late_s > -AHEAD_S,  # no record arrives before its fault
        abs(late_s) < ZONE_STEP_S / 2,
        agreeing,
        bool(recorder and (recorder.time_zone or recorder.clock_offset_s)) or record.utc_offset_s is not None,
        record.clock_error_s is not None and record.clock_error_s < FAINT_S,
    )


def _agree(first: AnalysedRecord, second: AnalysedRecord) -> bool:
    return abs(first.onset_ns - second.onset_ns) <= _reach_ns(first) + _reach_ns(second)


def _reach_ns(item: AnalysedRecord) -> float:
    return ((item.recorder.clock_tolerance_s if item.recorder else 0.0) + FAINT_S) * NS


def _corrected(item: AnalysedRecord, trusted: AnalysedRecord) -> tuple[AnalysedRecord, Finding | None]:
    if item is trusted or (item.dating != "none" and _agree(item, trusted)):
        return item, None
    ahead_ns = item.onset_ns - trusted.onset_ns
    offset_s, set_s = zone_offset_s(ahead_ns), item.recorder.clock_offset_s if item.recorder else 0.0
    wrong = finding("clock", recorder=item.recorder_title, reference=trusted.recorder_title)
    # Whole hours come out exactly, which leaves the nanoseconds that travelling waves are timed by.
    rezoned = replace(item, start_ns=item.start_ns - offset_s * NS)
    if item.dating == "valid" and not offset_s:
        return item, None
    if item.dating == "valid" or (
        item.dating == "reset" and abs(offset_s) <= FARTHEST_ZONE_S and _agree(rezoned, trusted)
    ):
        case = "hours_ahead" if offset_s > 0 else "hours_behind"
        return rezoned, wrong.with_values(case=case, hours=abs(offset_s) / 3600, offset_s=set_s + offset_s)
    moved = replace(item, start_ns=item.start_ns - ahead_ns, record=replace(item.record, clock_error_s=math.inf))
    if item.dating == "none":
        moved = replace(moved, warnings=tuple(own for own in item.warnings if own.code != "no_date"))
        return moved, wrong.with_values(case="no_date")
    date = instant(item.onset_ns)
    return moved, wrong.with_values(
        case="reset", year=date.year, month=date.month, day=date.day, offset_s=set_s + ahead_ns / NS
    )
