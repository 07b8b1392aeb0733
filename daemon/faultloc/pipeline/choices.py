"""Applies an engineer's choices to the records of an event."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from faultloc.event import Choice
from faultloc.findings import Finding, finding
from faultloc.inference.constraints import Constraints
from faultloc.inference.single_record import analyse
from faultloc.network.circuit import Circuit
from faultloc.pipeline.analysed_record import AnalysedRecord, nominal_values
from faultloc.pipeline.describe import is_acb
from faultloc.pipeline.library import Library
from faultloc.waveforms.chosen_window import can_measure, in_window
from faultloc.waveforms.fault_type import relabelled
from faultloc.waveforms.mapped_channels import mapped_channels, without_channels
from faultloc.waveforms.phasors import Window


def in_order(choices: Iterable[Choice]) -> tuple[Choice, ...]:
    return tuple(sorted(set(choices), key=lambda choice: choice.time))


def choices_of(records: Iterable[AnalysedRecord]) -> tuple[Choice, ...]:
    return in_order(choice for item in records for choice in item.choices)


def with_choices(
    records: Sequence[AnalysedRecord], choices: Sequence[tuple[Choice, ...]], library: Library
) -> list[AnalysedRecord]:
    """Give each record its own choices, and analyse it again without the channels that any of them leaves out."""
    channels = {channel for own in choices for choice in own for channel in choice.without_channels}
    found = []
    for item, own in zip(records, choices, strict=True):
        if unwanted := {(channel.number - 1, channel.name) for channel in channels if channel.record == item.named}:
            item = _without_channels(item, unwanted, library)
        found.append(replace(item, choices=own) if own else item)
    return found


def used_channels(item: AnalysedRecord) -> list[tuple[int, str]]:
    """The index and the name of each channel that the location rests on."""
    indices = {channel.index for own in item.maps for channel in mapped_channels(own)}
    return [(index, item.record.analog[index].name) for index in sorted(indices)]


def _without_channels(item: AnalysedRecord, unwanted: set[tuple[int, str]], library: Library) -> AnalysedRecord:
    indices = {index for index, _ in unwanted.intersection(used_channels(item))}
    maps = [without_channels(own, indices) for own in item.maps]
    kept = [number for number, own in enumerate(maps) if mapped_channels(own)]
    recorder, network = item.recorder, None
    if recorder and item.ends:
        network = library.network(recorder.circuit, item.date)
        recorder = recorder.with_terminals(recorder.terminals[number] for number in kept)
    maps = [maps[number] for number in kept]
    disturbance = analyse(item.record, maps, *nominal_values(network, recorder))
    return replace(item, recorder=recorder, maps=tuple(maps), disturbance=disturbance)


def left_out(records: Sequence[AnalysedRecord]) -> list[AnalysedRecord]:
    """None is left out where that would leave nothing, as after the others have gone to quarantine."""
    names = {name for choice in choices_of(records) for name in choice.without_records}
    found = [item for item in records if item.named in names]
    return found if len(found) < len(records) else []


def in_chosen_window(records: Sequence[AnalysedRecord], choices: Sequence[Choice]) -> list[AnalysedRecord]:
    """The window counts from each record's own start of the disturbance, as the times in the report do."""
    if not (window_ms := next((own.window_ms for own in reversed(choices) if own.window_ms), None)):
        return list(records)
    found = []
    for item in records:
        window = Window(window_ms[0] / 1000, window_ms[1] / 1000).shifted(item.onset_s)
        if can_measure(item.disturbance, window):
            found.append(replace(item, disturbance=in_window(item.disturbance, window)))
        else:
            unused = (finding("choice_not_applied", case="window"),) if item.disturbance.window else ()
            found.append(replace(item, warnings=(*item.warnings, *unused)))
    return found


def in_one_window(records: Sequence[AnalysedRecord]) -> list[AnalysedRecord]:
    """Leave out of the fit those whose phasors are from another time than the chosen window."""
    if not any(item.disturbance.window_chosen for item in records):
        return list(records)
    return [item for item in records if item.disturbance.window_chosen or not item.disturbance.window]


def constraints_of(choices: Sequence[Choice], reporting: AnalysedRecord, circuit: Circuit | None) -> Constraints:
    """Return what the choices decide together. Of a line that the circuit no longer has, only the kind remains."""
    found = _joined(choices)
    found = replace(found, fault_type=relabelled(found.fault_type, is_acb(reporting)))
    return replace(found, kind="fault", line=None) if _lacks(circuit, found.line) else found


def choice_findings(choices: Sequence[Choice], circuit: Circuit | None) -> list[Finding]:
    found = [finding("revised", user=choice.user, note=choice.note) for choice in choices]
    line = _joined(choices).line
    return [*found, finding("choice_not_applied", case="line", line=line)] if _lacks(circuit, line) else found


def _lacks(circuit: Circuit | None, line: str | None) -> bool:
    return bool(line) and not (circuit and line in circuit.network.lines)


def _joined(choices: Sequence[Choice]) -> Constraints:
    """A later choice replaces whatever it contradicts."""
    kind, fault_type, line = None, None, None
    for new in choices:
        kind = new.kind or (kind if kind and Constraints(None, new.fault_type, new.line).allows(kind) else None)
        fault_type, line = new.fault_type or fault_type, new.line or line
        if kind:
            fault_type = fault_type if Constraints(fault_type=fault_type).allows(kind) else None
            line = line if kind == "fault" else None
    return Constraints(kind, fault_type, line)
