"""Checks what an engineer has typed against the records of an event, and makes a choice of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from faultloc.config.recorders import folded
from faultloc.errors import ConfigError, suggestion
from faultloc.event import Choice, LeftOutChannel
from faultloc.files.text import printable
from faultloc.inference.constraints import Constraints
from faultloc.kinds import FaultType, Kind
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.choices import in_chosen_window, used_channels, with_choices
from faultloc.pipeline.clock import instant
from faultloc.pipeline.library import Library


@dataclass(frozen=True)
class TypedChoice:
    """The options of `revise` and `locate`, as they were typed."""

    user: str
    without: tuple[str, ...] = ()
    without_channel: tuple[str, ...] = ()
    window: tuple[float, float] | None = None
    fault_type: FaultType | None = None
    line: str | None = None
    kind: Kind | None = None
    note: str = ""


def checked_choice(
    typed: TypedChoice, records: Sequence[AnalysedRecord], library: Library, earlier: Sequence[Choice] = ()
) -> Choice:
    """Raises ConfigError for a choice that cannot be applied together with the `earlier` ones."""
    if typed.kind and not Constraints(None, typed.fault_type, typed.line).allows(typed.kind):
        option = "--line" if typed.line else "--type"
        raise ConfigError(f"An event of the kind {typed.kind} can have no {option}. Leave out one of the two options.")
    if typed.window and not 0 <= typed.window[0] < typed.window[1] < math.inf:
        raise ConfigError("--window takes a start and a later end, in ms after the start of the disturbance.")
    without = tuple(dict.fromkeys(_record(printable(text), records).named for text in typed.without))
    names = {*without, *(name for own in earlier for name in own.without_records)}
    if not (used := [item for item in records if item.named not in names]):
        raise ConfigError("That would leave out every record of the event. Keep at least one, or set its --kind.")
    choice = Choice(
        user=typed.user,
        time=datetime.now(UTC),
        note=" ".join(printable(typed.note).split()),
        without_records=without,
        without_channels=tuple(dict.fromkeys(_channel(printable(text), used) for text in typed.without_channel)),
        window_ms=typed.window,
        fault_type=typed.fault_type,
        line=None if typed.line is None else _line(printable(typed.line), used, library),
        kind=typed.kind,
    )
    choices = (*earlier, choice)
    revised = with_choices(used, [choices] * len(used), library)
    for before, item in zip(used, revised, strict=True):
        if before.maps and not item.maps:
            raise ConfigError(f"{item.named}: too few channels would be left. Leave out the record with --without.")
    if typed.window and not any(item.disturbance.window_chosen for item in in_chosen_window(revised, choices)):
        raise ConfigError(_window_problem(revised))
    return choice


def _record(text: str, records: Sequence[AnalysedRecord]) -> AnalysedRecord:
    found = _records_called(text, records)
    if len({item.named for item in found}) > 1:
        raise ConfigError(f"Several records match {text}. Name one of them in full: {_listed(found)}.")
    if not found:
        raise ConfigError(f"The event has no record {text}. Its records are: {_listed(records)}.")
    return found[0]


def _listed(records: Sequence[AnalysedRecord]) -> str:
    return ", ".join(dict.fromkeys(item.named for item in records))


def _records_called(text: str, records: Sequence[AnalysedRecord]) -> list[AnalysedRecord]:
    """A whole path goes before the end of a longer one."""
    wanted = Path(text)
    if not wanted.parts:
        return []
    whole = [item for item in records if wanted.absolute() in map(Path.absolute, _paths(item))]
    ending = [item for item in records if any(_ends_with(path, wanted) for path in _paths(item))]
    return whole or ending


def _ends_with(path: Path, end: Path) -> bool:
    return [part.casefold() for part in path.parts[-len(end.parts) :]] == [part.casefold() for part in end.parts]


def _paths(item: AnalysedRecord) -> list[Path]:
    """Each file of the record, and its name with no suffix. A zip counts as the folder of the files in it."""
    source = Path(item.source)
    if not (item.member and item.member.label):
        return [source, source.parent / source.stem, *(source.parent / name for name in item.files)]
    inner = source / item.member.label.lstrip("/")
    return [source, Path(item.named), inner, inner.parent / inner.stem, inner.parent / f"{inner.stem}.dat"]


def _channel(text: str, records: Sequence[AnalysedRecord]) -> LeftOutChannel:
    """The text is CHANNEL or RECORD:CHANNEL, and both names may have colons of their own."""
    readings = [(list(records), text)]
    readings += [(_records_called(text[:at], records), text[at + 1 :]) for at, sign in enumerate(text) if sign == ":"]
    found = {
        LeftOutChannel(record=item.named, number=index + 1, name=name): None
        for items, wanted in readings
        for item in items
        for index, name in used_channels(item)
        if folded(wanted) in (folded(name), str(index + 1))
    }
    if len(found) > 1:
        options = ", ".join(f"{channel.record}:{channel.number}" for channel in found)
        raise ConfigError(f"Several channels match {text}. Give the record and the channel, as in one of: {options}.")
    if not found:
        items, wanted = [reading for reading in readings if reading[0]][-1]
        known = suggestion(wanted, (name for item in items for _, name in used_channels(item)))
        raise ConfigError(f"No channel {wanted} is used in {_listed(items)}. {known}")
    return next(iter(found))


def _line(text: str, records: Sequence[AnalysedRecord], library: Library) -> str:
    tied = next((item for item in records if item.ends), None)
    if not (tied and tied.recorder):
        raise ConfigError("The event is on no circuit, so its line cannot be set. `faultloc check` shows the cause.")
    network = library.network(tied.recorder.circuit, instant(tied.onset_ns))
    lines = [name for name, line in network.lines.items() if line.faultable]
    if text.lower() not in lines:
        raise ConfigError(f"Circuit {tied.recorder.circuit} has no line {text}. {suggestion(text, lines)}")
    return text.lower()


def _window_problem(records: Sequence[AnalysedRecord]) -> str:
    traces = [(trace, item) for item in records if (trace := item.disturbance.trace) and item.disturbance.changes]
    if not traces:
        return "No record of the event shows a disturbance at the power frequency, so --window cannot be used."
    cycle_ms = 1000 * traces[0][0].period_s
    last_ms = max(1000 * (trace.signals.times[-1] - item.onset_s) for trace, item in traces)
    return (
        f"--window must be at least one cycle long, which is {cycle_ms:.1f} ms, and must end by "
        f"{math.floor(last_ms)} ms, where the waveforms end."
    )
