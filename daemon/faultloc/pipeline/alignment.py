"""Puts the records of one event on the most credible of their clocks, and names the clocks that are wrong."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.event import Suspect
from faultloc.pipeline.analysed_record import NO_DATE, AnalysedRecord
from faultloc.pipeline.clock import AHEAD_S, FARTHEST_ZONE_S, NS, ZONE_STEP_S, instant, zone_offset_s
from faultloc.pipeline.grouping import FAINT_S


def on_one_clock(ranked: Sequence[AnalysedRecord]) -> tuple[list[AnalysedRecord], list[str], list[Suspect]]:
    """The records in the same order with wrong zones and dates taken out, and a warning for each wrong clock.

    One that is wrong by more than its tolerance is a suspect too.
    """
    trusted = _most_credible(ranked)
    corrected = [_corrected(item, trusted) for item in ranked]
    aligned, warnings = [item for item, _ in corrected], [text for _, text in corrected if text]
    wrong = list(warnings)
    # Seconds cannot be judged, so they are told against the reporting recorder, or failing that the trusted one.
    reference = ranked[0] if aligned[0] is ranked[0] else trusted
    for item in aligned:
        if abs(apart_s := (item.onset_ns - reference.onset_ns) / NS) > FAINT_S:
            cure = "Set the clock, or the recorder's `clock_offset_s`."
            warnings.append(f"The clock of {item.title} is {apart_s:+.1f} s from that of {reference.title}. {cure}")
            if not _agree(item, reference):
                wrong.append(warnings[-1])
    return aligned, warnings, [Suspect(code="clock", text=text) for text in wrong]


def _most_credible(ranked: Sequence[AnalysedRecord]) -> AnalysedRecord:
    first_arrival_ns, titles = min(item.arrived_ns for item in ranked), np.array([item.title for item in ranked])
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


def _corrected(item: AnalysedRecord, trusted: AnalysedRecord) -> tuple[AnalysedRecord, str | None]:
    if item is trusted or (item.dating != "none" and _agree(item, trusted)):
        return item, None
    ahead_ns = item.onset_ns - trusted.onset_ns
    offset_s, set_s = zone_offset_s(ahead_ns), item.recorder.clock_offset_s if item.recorder else 0.0
    joined = f"Its record shows the same fault, and the event has the time of {trusted.title}."
    # Whole hours come out exactly, which leaves the nanoseconds that travelling waves are timed by.
    rezoned = replace(item, start_ns=item.start_ns - offset_s * NS)
    if item.dating == "valid" and not offset_s:
        return item, None
    if item.dating == "valid" or (
        item.dating == "reset" and abs(offset_s) <= FARTHEST_ZONE_S and _agree(rezoned, trusted)
    ):
        gap = f"{abs(offset_s) / 3600:g} h {'ahead of' if offset_s > 0 else 'behind'}"
        setting = f"`clock_offset_s: {set_s + offset_s:.12g}`"
        cure = f"Correct the `time_zone` of whichever is wrong, or give {item.title} {setting}."
        return rezoned, f"The clock of {item.title} is {gap} that of {trusted.title}. {joined} {cure}"
    moved = replace(item, start_ns=item.start_ns - ahead_ns, record=replace(item.record, clock_error_s=math.inf))
    if item.dating == "none":
        moved = replace(moved, warnings=tuple(text for text in item.warnings if text != NO_DATE))
        return moved, f"The clock of {item.title} gives no valid date. {joined} Set the clock."
    cure = f"Set the clock, or until then give {item.title} `clock_offset_s: {set_s + ahead_ns / NS:.0f}`."
    return moved, f"The clock of {item.title} reads {instant(item.onset_ns):%Y-%m-%d} and seems reset. {joined} {cure}"
