"""Finds the sets of channels that watch one line end in different kinds of file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from faultloc.pipeline.grouping import SAME_TRIGGER_S
from faultloc.studies.drafting.line_ends import LineEnd, Reading
from faultloc.studies.drafting.names import share_a_name
from faultloc.studies.drafting.pairing import Link
from faultloc.studies.drafting.timing import apart_s
from faultloc.waveforms.guess import words_of


def same_end_links(ends: Sequence[LineEnd]) -> Iterator[Link]:
    """Ties travelling-wave inputs, and channels that a recorder's other files name differently, to their line end."""
    ordinary = [end for end in ends if not end.waves_only]
    for end in ends:
        own = [other for other in ordinary if other.recorder is end.recorder and other is not end]
        if end.waves_only:
            if link := _by_faults(end, [other for other in ordinary if _names_allow_one_line(end, other)]):
                yield link
                continue
            own = [other for other in own if _names_allow_one_line(end, other)]
        else:
            own = [other for other in own if _may_be_renamed(end, other)]
        if len(own) == 1:
            yield Link(own[0], end, (), 0.0)


def _names_allow_one_line(waves: LineEnd, other: LineEnd) -> bool:
    ours, theirs = waves.best_record.line_name, other.best_record.line_name
    if ours and theirs and waves.recorder.place == other.recorder.place and other.recorder.path:
        return ours == theirs
    return not (waves.line_words and other.line_words) or share_a_name(waves.line_words, other.line_words)


def _by_faults(waves: LineEnd, others: list[LineEnd]) -> Link | None:
    """The line end in the same station that carried the most fault current when these inputs had the largest wave."""
    votes, shared = Counter[LineEnd](), dict[LineEnd, list[tuple[Reading, Reading]]]()
    for wave in filter(waves.has_largest_wave, waves.readings):
        at_once = [
            (end, reading)
            for end in others
            for reading in end.readings
            if apart_s(wave.record, reading.record) < SAME_TRIGGER_S
            and (end.recorder.place == waves.recorder.place or _is_named_after(wave, reading))
            # A relay on a healthy line is triggered too, by the fault behind it.
            and (end.recorder is waves.recorder or reading.record.signature.kind == "fault")
        ]
        if at_once:
            end, reading = max(at_once, key=lambda item: item[1].amps.step)
            votes[end] += 1
            shared.setdefault(end, []).append((reading, wave))
    return next((Link(end, waves, tuple(shared[end]), 0.0) for end, _ in votes.most_common(1)), None)


def _is_named_after(wave: Reading, ordinary: Reading) -> bool:
    """Whether the wave file's name is the ordinary file's with a word added, as recorders write them."""
    return Path(wave.record.path).stem.startswith(tuple(Path(ordinary.record.path).stem + mark for mark in "_- ."))


def _may_be_renamed(ours: LineEnd, theirs: LineEnd) -> bool:
    """A line relay has one line in all its formats. Other names must agree, and not be in files of one trigger."""
    if ours.best_record.of_line_relay and theirs.best_record.of_line_relay:
        return True
    first, second = (set.intersection(*map(words_of, end.currents)) for end in (ours, theirs))
    return (first == second or not first or not second) and not any(
        abs(a.time_s - b.time_s) < SAME_TRIGGER_S and a.record.filtered == b.record.filtered
        for a in ours.readings
        for b in theirs.readings
    )
