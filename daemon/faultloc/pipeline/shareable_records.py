"""An event's records in a form that needs no config: primary values, and one time base in UTC."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from faultloc import __version__
from faultloc.errors import FaultlocError
from faultloc.event import Event
from faultloc.location.samples.two_ends.pairing import Pair, pairs
from faultloc.pipeline.alignment import on_one_clock
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.clock import NS
from faultloc.pipeline.library import Library
from faultloc.pipeline.recorders import channel_maps
from faultloc.records import AnalogChannel, Record
from faultloc.waveforms.mapped_channels import MappedChannel, mapped_channels

# A clock that agrees with the waveforms to within their own accuracy is kept, since it may be a satellite's.
MAX_ONSET_ERROR_S = 0.004  # A quarter of a cycle. A weak end notices a fault so much later.
MAX_FITTED_SHIFT_ERROR_S = 50e-6  # About one degree, by which two voltage transformers may differ.


@dataclass(frozen=True, eq=False)
class ShareableRecord:
    title: str  # of its recorder
    record: Record
    timing: str  # how it was put on the common time base
    notes: tuple[str, ...]  # all that a colleague must know of it


@dataclass(frozen=True)
class _Shift:
    ns: int = 0
    by: str = ""


def shareable_records(event: Event, analysed: Sequence[AnalysedRecord], library: Library) -> list[ShareableRecord]:
    """Return the records in the event's order, on the clock of the reporting recorder as the pipeline corrects it."""
    order = {(seen.record, seen.files): index for index, seen in enumerate(event.observations)}
    ranked = sorted(analysed, key=lambda item: order.get((item.source, item.files), len(order)))
    aligned = on_one_clock(ranked)[0]
    shifts = _shifts(aligned, _pairs(event, aligned, library))
    found = []
    for given, item in zip(ranked, aligned, strict=True):
        shift = shifts[item.recorder_title]
        start_ns = item.start_ns + shift.ns
        timing = _timing(given, start_ns, shift)
        channels, scalings = _in_primary_values(item)
        notes = (
            f"Event {event.id}, exported by faultloc {__version__} from {', '.join(item.files)}.",
            f"Times are in UTC. {timing}",
            *scalings,
        )
        record = replace(
            item.record,
            analog=channels,
            start_ns=start_ns,
            utc_offset_s=0,
            clock_error_s=None if shift.ns else item.record.clock_error_s,
        )
        found.append(ShareableRecord(item.title, record, timing, notes))
    return found


def _pairs(event: Event, records: Sequence[AnalysedRecord], library: Library) -> list[Pair]:
    """Without a usable circuit, the onsets alone align the records."""
    tied = [item for item in records if item.has_phasors and item.recorder and item.recorder.circuit == event.circuit]
    if event.circuit and len(tied) > 1:
        with contextlib.suppress(FaultlocError, ArithmeticError, ValueError, LookupError), np.errstate(all="ignore"):
            circuit, _ = library.circuit(event.circuit, [item.main_end for item in tied], event.time)
            return list(pairs(circuit, [item.recording for item in tied]))
    return []


def _shifts(records: Sequence[AnalysedRecord], facing: Sequence[Pair]) -> dict[str, _Shift]:
    """Return what to add to each recorder's clock. The records of one recorder keep their spacing."""
    reference = records[0]
    shifts = {reference.recorder_title: _Shift()}
    for item in sorted(records, key=lambda item: abs(item.onset_ns - reference.onset_ns)):
        late_ns = reference.onset_ns - item.onset_ns
        if abs(late_ns) > MAX_ONSET_ERROR_S * NS and _has_onset(item) and _has_onset(reference):
            shifts.setdefault(item.recorder_title, _shift(late_ns, f"the disturbance starts as at {reference.title}"))
        shifts.setdefault(item.recorder_title, _Shift())
    recorder_of, fixed = {item.title: item.recorder_title for item in records}, {reference.recorder_title}
    for pair in facing:
        near, far = (end.recording for end in pair.ends)
        ours, theirs = recorder_of[near.recorder], recorder_of[far.recorder]
        fixed.add(ours)
        if theirs not in fixed:
            late_ns = near.start_ns + shifts[ours].ns - round(pair.shift_s * NS) - far.start_ns
            agrees = abs(late_ns) <= MAX_FITTED_SHIFT_ERROR_S * NS
            shifts[theirs] = _Shift() if agrees else _shift(late_ns, f"its waveforms fit those of {near.recorder}")
            fixed.add(theirs)
    return shifts


def _has_onset(item: AnalysedRecord) -> bool:
    return item.disturbance.kind != "quiet" and bool(item.disturbance.trace or item.fronts)


def _shift(late_ns: int, by: str) -> _Shift:
    return _Shift(round(late_ns, -3), by)  # Older programs read no time finer than a microsecond.


def _timing(given: AnalysedRecord, start_ns: int, shift: _Shift) -> str:
    moved_s = (start_ns - given.start_ns) / NS
    if given.dating == "none":
        return f"It had no date, and has the time {'of the other records' if moved_s else 'at which it was received'}."
    if not moved_s:
        offset_s = given.recorder.clock_offset_s if given.recorder else 0
        return f"It keeps the time of its own clock{f', less the offset of {offset_s:g} s' if offset_s else ''}."
    return f"It is moved by {moved_s:+.6f} s, so that {shift.by or 'its clock agrees with the others'}."


def _in_primary_values(item: AnalysedRecord) -> tuple[tuple[AnalogChannel, ...], list[str]]:
    """Return all channels with the config's scales and polarities, and a sentence for each one that this changes."""
    channels, notes, done = list(item.record.analog), [], set[int]()
    for mapped in _mapped(item):
        if mapped.index not in done:  # One CT may serve two lines, with opposite signs.
            done.add(mapped.index)
            own = channels[mapped.index]
            channels[mapped.index] = replace(own, unit=mapped.unit, samples=own.samples * np.float32(mapped.scale))
            notes += [f"Channel {own.name} is multiplied by {mapped.scale:g}."] if mapped.scale != 1 else []
    if not done:
        notes.append("The config names none of its channels, so their values are as the file gives them.")
    return tuple(channels), notes


def _mapped(item: AnalysedRecord) -> Iterator[MappedChannel]:
    """Yield the channels that the config names. The CTs that are summed have the scale of their sum."""
    recorder = item.recorder
    if not recorder or (item.obstacle and item.obstacle.code in ("channels_not_found", "awaiting_line_data")):
        return
    summed = [
        terminal.model_copy(update={"currents": currents})
        for terminal in recorder.terminals
        if terminal.plus_currents or terminal.minus_currents
        for currents in filter(None, (terminal.currents, terminal.plus_currents, terminal.minus_currents))
    ]
    for channel_map in (*item.maps, *(channel_maps(item.record, recorder.with_terminals(summed)) if summed else ())):
        yield from mapped_channels(channel_map)
