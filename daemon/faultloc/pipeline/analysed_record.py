"""One record, read and analysed as its recorder's entry says."""

import hashlib
import time
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from faultloc.config import Config, RecorderConfig
from faultloc.errors import CircuitError, ConfigError, FaultlocError
from faultloc.event import Choice
from faultloc.files.text import printable
from faultloc.findings import Finding, finding
from faultloc.inference.single_record import Diagnosis, analyse
from faultloc.location.measurement import LineEnd, Recording
from faultloc.network.model import Network
from faultloc.pipeline.clock import NS, dating, instant, start_utc_ns
from faultloc.pipeline.library import Library, terminal_problems
from faultloc.pipeline.likeness import Dating
from faultloc.pipeline.recorders import matching_recorders, with_relay_rotation
from faultloc.pipeline.summed_currents import with_sums
from faultloc.pipeline.terminals import terminals_in
from faultloc.records import Member, Record, read_record, record_files
from faultloc.records.doubts import reader_findings
from faultloc.waveforms.fronts.trains import Fronts
from faultloc.waveforms.guess import guess_layout
from faultloc.waveforms.signals import ChannelMap


@dataclass(frozen=True, eq=False)
class AnalysedRecord:
    source: str
    files: tuple[str, ...]
    member: Member | None
    record: Record
    name: str | None  # of the recorder
    recorder: RecorderConfig | None  # its entry, with only the terminals that this record holds
    maps: tuple[ChannelMap, ...]
    disturbance: Diagnosis
    start_ns: int  # UTC
    dating: Dating
    arrived_ns: int  # or failing that the date of the file
    obstacle: Finding | None  # why the record cannot be tied to a circuit
    warnings: tuple[Finding, ...]
    lines: tuple[str, ...] = ()  # those that it holds, if the recorder writes its other lines to other files
    choices: tuple[Choice, ...] = ()  # that an engineer made for the event that it was in

    @property
    def fronts(self) -> Fronts | None:
        return self.disturbance.fronts

    @property
    def recorder_title(self) -> str:
        return self.name or " ".join(filter(None, (self.record.station, self.record.device))) or self.files[0]

    @property
    def title(self) -> str:
        """Records with one title measure the same lines, so that one of them is enough for a fit."""
        return f"{self.name} ({', '.join(self.lines)})" if self.lines else self.recorder_title

    @property
    def named(self) -> str:
        """The path, and which record of the file this is."""
        return self.member.named(self.source) if self.member else self.source

    @property
    def onset_s(self) -> float:
        trace = self.disturbance.trace
        if self.fronts and not (trace and self.disturbance.shots):
            return self.fronts.first_s
        return trace.onset_s if trace else min(max(self.record.trigger_s or 0.0, 0.0), self.record.duration_s)

    @property
    def onset_ns(self) -> int:
        return self.start_ns + round(self.onset_s * NS)

    @property
    def date(self) -> datetime | None:
        """The time that chooses among a circuit's dated files. None where the record has no date."""
        return None if any(warning.code == "no_date" for warning in self.warnings) else instant(self.onset_ns)

    @cached_property
    def ends(self) -> tuple[LineEnd, ...]:
        terminals = self.recorder.terminals if self.recorder and not self.obstacle else ()
        return tuple(LineEnd(item.line, item.bus, item.uncertainty, item.bus_monitor) for item in terminals)

    @property
    def main_end(self) -> LineEnd:
        return self.ends[
            self.fronts.main_terminal if self.fronts and not self.disturbance.trace else self.disturbance.main_terminal
        ]

    @cached_property
    def recording(self) -> Recording:
        return Recording(self.title, self.ends, self.disturbance, self.start_ns, self.record.filtered)

    @property
    def has_phasors(self) -> bool:
        """Whether it has phasors of a disturbance, on known line ends."""
        return bool(self.ends and self.disturbance.changes)

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(printable(f"{self.title} {self.record.start_ns}").encode())
        for channel in self.record.analog[:12]:
            digest.update(channel.samples[:: 1 + len(channel.samples) // 4096].tobytes())
        return digest.hexdigest()[:8]


def analyse_record(
    library: Library, path: Path, source: str | None = None, arrived_ns: int | None = None, member: Member | None = None
) -> AnalysedRecord:
    """Raises RecordError only. Whatever else is wrong becomes the obstacle, and the waveforms are still analysed.

    With no `member`, a file of several records gives its first.
    """
    config, source = library.config, source or str(path)
    names = matching_recorders(config, path, source, member)
    name = names[0] if names else None
    recorder = config.recorders[name] if name else None
    record = replace(_read(path, member, source, recorder), source=printable(source))
    warnings = [*reader_findings(record), *_rivals(config, names)]
    start_ns = start_utc_ns(record, recorder, config)
    obstacle, maps, network = None, list[ChannelMap](), None
    lines: tuple[str, ...] = ()
    if recorder and name:
        record = replace(record, filtered=record.filtered or recorder.filtered)
        try:
            _require_line_data(name, recorder)
            date = None if start_ns is None else instant(start_ns)
            recorder, doubts = terminals_in(record, name, whole := library.recorder(name, date))
            warnings += doubts
            if len(recorder.ends) < len(whole.ends):
                lines = tuple(line for line, _ in recorder.ends)
            record, maps = with_sums(record, recorder)
            network = library.network(recorder.circuit, date)
            if problems := [text for _, text in terminal_problems(recorder, network)]:
                obstacle = finding("terminal_not_in_circuit", recorder=name, text=" ".join(problems))
        except CircuitError as error:
            obstacle = finding("circuit_unusable", circuit=recorder.circuit, text=str(error))
        except FaultlocError as error:
            code = "awaiting_line_data" if recorder.awaiting_line_data else "channels_not_found"
            obstacle = finding(code, recorder=name, text=str(error))
        lost = [t.trip for t, m in zip(recorder.terminals, maps, strict=False) if t.trip and m.trip is None]
        warnings += [finding("no_trip_channel", channel=trip) for trip in lost]
    else:
        obstacle = finding("no_recorder", station=record.station, device=record.device)
    if not maps:
        layout = guess_layout(record)
        maps, warnings = with_relay_rotation(record, layout.maps), [*warnings, *layout.warnings]
    disturbance = analyse(record, maps, *nominal_values(network if not obstacle else None, recorder))
    dated = "none" if start_ns is None else dating(record, recorder, arrived_ns or time.time_ns())
    arrived_ns = arrived_ns or path.stat().st_mtime_ns
    if start_ns is None:
        start_ns = arrived_ns
        warnings.append(finding("no_date"))
    files = tuple(printable(file.name) for file in record_files(path))
    if member and member.label:
        files += (printable(member.label),)
    return AnalysedRecord(
        source=record.source,
        files=files,
        member=member,
        record=record,
        name=name,
        recorder=recorder,
        maps=(*maps,),
        disturbance=disturbance,
        start_ns=start_ns,
        dating=dated,
        arrived_ns=arrived_ns,
        obstacle=obstacle,
        warnings=(*warnings,),
        lines=lines,
    )


def _require_line_data(name: str, recorder: RecorderConfig) -> None:
    if recorder.awaiting_line_data:
        raise ConfigError(
            f"Recorder {name}: the data of its line are only a stand-in. Put the real length, z1 and z0 into circuit "
            f"{recorder.circuit}, and then remove the recorder's `awaiting_line_data`."
        )


def _read(path: Path, member: Member | None, source: str, recorder: RecorderConfig | None) -> Record:
    try:
        return read_record(path, member, encoding=recorder.encoding if recorder else None)
    except FaultlocError as error:  # the user knows the file by the name it came under, not by the archive's
        raise type(error)(printable(str(error).replace(str(path), source))) from error


def _rivals(config: Config, names: list[str]) -> list[Finding]:
    if len(names) < 2 or config.recorders[names[0]].conditions > config.recorders[names[1]].conditions:
        return []
    return [finding("rival_recorders", recorder=names[0], other=names[1])]


def nominal_values(network: Network | None, recorder: RecorderConfig | None) -> tuple[float | None, list[float] | None]:
    if not network or not recorder:
        return None, None
    return network.frequency_hz, [network.bus_volts[terminal.bus] for terminal in recorder.terminals]
