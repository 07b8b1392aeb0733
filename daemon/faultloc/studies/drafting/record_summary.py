"""What one record of the heap shows, kept small enough that thousands fit in memory."""

import re
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from faultloc.arrays import Complexes
from faultloc.config import Config, RecorderConfig
from faultloc.config.recorders import without_firmware
from faultloc.errors import ConfigError, RecordError
from faultloc.inference.single_record import analyse
from faultloc.kinds import FAULTED
from faultloc.phases import TO_SEQUENCE
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.clock import dating, start_utc_ns
from faultloc.pipeline.likeness import Signature
from faultloc.pipeline.recorders import matching_recorders
from faultloc.pipeline.signature import signature
from faultloc.pipeline.terminals import terminals_in
from faultloc.records import Member, Record, read_record
from faultloc.records.sel.named_values import setting
from faultloc.records.sel.settings import RelaySettings, relay_settings
from faultloc.studies.drafting.names import line_in_file_name, line_label
from faultloc.waveforms.disturbance import Disturbance
from faultloc.waveforms.fault_type import Change
from faultloc.waveforms.guess import Guess, guess_layout, peak

Channels = tuple[str, ...]  # the phases that have a channel, as the config names them
MIN_BALANCED_SHARE = 0.9  # of the largest phase, for the positive sequence: no live network is less balanced
_TRIP = re.compile(r"(?i)(?<![a-z])trip(?![a-z])|disparo|auslös|déclench|отключ|跳闸")


@dataclass(frozen=True, eq=False)
class Phasors:
    before: Complexes
    during: Complexes

    @cached_property
    def normal(self) -> complex:
        return complex(TO_SEQUENCE[1] @ self.before)

    @cached_property
    def step(self) -> float:
        return float(np.abs(self.during - self.before).max())

    @property
    def balanced(self) -> bool:
        """Whether the phases were alike before the onset. What is induced on a dead line is lopsided."""
        return abs(self.normal) > MIN_BALANCED_SHARE * float(np.abs(self.before).max())

    @property
    def per_unit(self) -> Complexes:
        return self.during / self.normal


NO_PHASORS = Phasors(np.zeros(3, complex), np.zeros(3, complex))


@dataclass(frozen=True)
class Residual:
    """A residual current or voltage, as one record shows it."""

    name: str
    scale: float  # 0 where the phases show that it is not theirs
    measured: bool  # the scale comes from the waveforms, and not from the name


@dataclass(frozen=True, eq=False)
class CurrentSet:
    """Two or three phase currents, and the voltages that the file's names and order point to."""

    label: str
    voltages: Channels
    voltages_named: bool
    amps: Phasors  # zero where no cycle before the onset was recorded
    peak_amps: float
    tripped: bool
    ct_phases: tuple[int, ...]
    residual: Residual | None


@dataclass(frozen=True, eq=False)
class RecordSummary:
    path: str
    member: Member | None
    station: str
    device: str
    configured_as: str | None  # the recorder of the present config that takes it
    lacks_terminal: bool  # that recorder's terminals do not fit its channels
    settings: RelaySettings | None
    line_inputs: str  # an SEL relay's LINEI: IW, IX or COMB
    filtered: bool
    acb: bool
    frequency_hz: float | None  # as measured: the header of a travelling-wave record often has a factory value
    waves_only: bool  # it has travelling waves, and no power-frequency waveforms
    zoned: bool  # the file says how its clock stands to UTC
    signature: Signature
    currents: dict[Channels, CurrentSet]  # under () for a record of voltages alone
    main: Channels
    volts: dict[Channels, Phasors] = field(default_factory=dict)
    line_to_line: frozenset[Channels] = frozenset()
    residual_voltages: dict[Channels, Residual] = field(default_factory=dict)  # by their line voltages
    trips: dict[str, bool] = field(default_factory=dict)  # each trip channel, and whether it rose
    has_fault_phasors: bool = False
    numbers: dict[str, int] = field(default_factory=dict)  # of the analog channels, from 1

    @property
    def relay_id(self) -> str:
        return self.settings.relay_id if self.settings else ""

    @property
    def identity(self) -> tuple[str, str]:
        return self.station, self.device

    @property
    def time_s(self) -> float:
        return self.signature.onset_ns / 1e9

    @property
    def dated(self) -> bool:
        return self.signature.dating != "none"

    @property
    def is_fault(self) -> bool:
        return self.signature.kind in FAULTED

    @property
    def of_line_relay(self) -> bool:
        """A line relay has one line. Of SEL's relays, only line relays record travelling waves."""
        return bool(self.settings and self.settings.z1_secondary_ohms) or (self.waves_only and "SEL-" in self.device)

    @cached_property
    def line_name(self) -> str:
        """What the file's name gives as its line or device."""
        return line_in_file_name(self.path) or line_in_file_name(self.member.label if self.member else "")


def summarise(path: str, member: Member | None, config: Config, encoding: str | None = None) -> RecordSummary:
    name = next(iter(matching_recorders(config, Path(path), path, member)), None) if config.recorders else None
    recorder = config.recorders[name] if name else None
    record = read_record(path, member, encoding=recorder.encoding if recorder else encoding, allow_short=True)
    layout = guess_layout(record)
    if not (guessed := layout.guesses):
        raise RecordError(f"{path}: has no three-phase currents or voltages. `faultloc inspect` lists its channels.")
    taken = {item.voltages or item.line_voltages for item in layout.maps}
    maps = [*layout.maps, *(item for item in layout.voltages if (item.voltages or item.line_voltages) not in taken)]
    found, settings = analyse(record, maps), relay_settings(record.header)
    if acb := _turns_backward(_changes(found)):
        maps = [replace(item, acb=True) for item in maps]
        found = analyse(record, maps)
    names, changes = _config_names([channel.name for channel in record.analog]), _changes(found)

    def named(indices: tuple[int, ...]) -> Channels:
        return tuple(names[index] for index in indices)

    currents = {
        named(item.currents): CurrentSet(
            label=line_label(item.label, named(item.currents)),
            voltages=named(item.voltages or item.line_voltages),
            voltages_named=guess.voltages_named,
            amps=Phasors(changes[index].amps_before, changes[index].amps) if changes and item.currents else NO_PHASORS,
            peak_amps=max((peak(record.analog[channel]) for channel in item.currents), default=0.0),
            tripped=bool(found.tripped and found.tripped[index]),
            ct_phases=item.ct_phases,
            residual=_residual(guess, names),
        )
        for index, (guess, item) in enumerate(zip(guessed, maps, strict=False))
    }
    waves = None if found.trace else found.fronts
    start_ns = start_utc_ns(record, recorder, config)
    analysed = AnalysedRecord(
        source=path,
        files=(path,),
        member=member,
        record=record,
        name=None,
        recorder=None,
        maps=tuple(maps),
        disturbance=found,
        start_ns=start_ns or 0,
        dating="none" if start_ns is None else dating(record, recorder, time.time_ns()),
        arrived_ns=0,
        obstacle=None,
        warnings=(),
    )
    status = _config_names([channel.name for channel in record.status])
    return RecordSummary(
        path=path,
        member=member,
        station=without_firmware(record.station),
        device=without_firmware(record.device),
        configured_as=name,
        lacks_terminal=_lacks_terminal(record, recorder),
        settings=settings,
        line_inputs=setting(record.header, "LINEI") if settings else "",
        filtered=record.filtered,
        acb=acb,
        frequency_hz=found.trace.frequency_hz if found.trace else None,
        waves_only=bool(waves),
        zoned=record.utc_offset_s is not None,
        signature=signature(analysed),
        currents=currents,
        main=named(maps[(waves or found).main_terminal].currents),
        volts={
            named(item.voltages or item.line_voltages): Phasors(change.volts_before, change.volts)
            for item, change in zip(maps, changes, strict=False)
            if change.normal_volts
        },
        line_to_line=frozenset(named(item.line_voltages) for item in maps if item.line_voltages),
        residual_voltages={
            named(item.line_voltages): Residual(
                names[item.residual_voltage], item.residual_voltage_scale, guess.residual_voltage_measured
            )
            for guess, item in zip(guessed, maps, strict=False)
            if item.residual_voltage is not None
        },
        trips={
            text: bool(channel.states.any() and not channel.states[0])
            for text, channel in zip(status, record.status, strict=True)
            if _TRIP.search(channel.name)
        },
        has_fault_phasors=bool(found.changes and changes and not found.brief and found.fault_type),
        numbers={names[index]: index + 1 for item in maps for index in item.currents},
    )


def _lacks_terminal(record: Record, recorder: RecorderConfig | None) -> bool:
    try:
        if recorder:
            terminals_in(record, "", recorder)
    except ConfigError:
        return True
    return False


def _residual(guess: Guess, names: list[str]) -> Residual | None:
    if guess.residual is None:
        return None
    scale = 0 if guess.channels.residual is None else guess.channels.residual_scale
    return Residual(names[guess.residual], scale, measured=guess.residual_polarity != "unknown")


def _changes(found: Disturbance) -> list[Change]:
    """Also for a quiet record, and none without a measured state before the onset."""
    if not found.trace or not found.trace.before:
        return []
    before = found.trace.before.values
    return list(found.changes) or [Change.at(terminal, before, before) for terminal in found.trace.signals.terminals]


def _turns_backward(changes: list[Change]) -> bool:
    sets = [change.volts_before for change in changes if change.normal_volts]
    sets = sets or [change.amps_before for change in changes]
    _, positive, negative = np.abs(TO_SEQUENCE @ np.reshape(sets, (-1, 3)).T).sum(axis=1)
    return bool(negative > 3 * positive)


def _config_names(names: list[str]) -> list[str]:
    """By number where a name is shared, empty or would itself be taken for a number."""
    seen = Counter(names)
    return [name if seen[name] == 1 and name.strip("0123456789 ") else str(n) for n, name in enumerate(names, 1)]
