"""Ties travelling-wave records to their line ends, clocks and reference records."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from faultloc.config import RecorderConfig
from faultloc.errors import FaultlocError
from faultloc.findings import Finding, finding
from faultloc.location.waves.recording import WaveRecording
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.recorders import channel_maps
from faultloc.pipeline.terminals import terminals_in
from faultloc.records import read_record, record_files
from faultloc.waveforms.fronts.trains import Fronts, find_fronts

KEPT_REFERENCES = 256  # line ends; only the stretch around the first front is kept of each


def wave_recordings(analysed_records: Sequence[AnalysedRecord], warnings: list[Finding]) -> list[WaveRecording]:
    """One for each line end. A reference that cannot be used adds to the warnings."""
    recordings = {}
    for item in analysed_records:
        if not (item.fronts and item.ends and item.recorder) or item.ends[item.fronts.main_terminal] in recordings:
            continue
        end, terminal = item.ends[item.fronts.main_terminal], item.recorder.terminals[item.fronts.main_terminal]
        try:
            reference = wave_reference(item, item.fronts.main_terminal)
        except FaultlocError as error:
            reference = None
            warnings.append(finding("wave_reference_unused", recorder=item.title, text=str(error)))
        start_ns = item.start_ns - round(terminal.wave_delay_ns)
        clock_error_s = item.record.clock_error_s if item.record.start_ns is not None else float("inf")
        recordings[end] = WaveRecording(item.title, end, item.fronts, start_ns, clock_error_s, reference)
    return list(recordings.values())


def wave_reference(item: AnalysedRecord, terminal: int) -> Fronts | None:
    assert item.recorder and item.name
    settings = item.recorder.terminals[terminal]
    if (path := settings.wave_reference) is None:
        return None
    if fronts := _fronts_of(_Reference(path, _stamp(path), item.name, item.recorder.with_terminals([settings]))):
        return fronts
    raise FaultlocError(f"{path}: holds no travelling wave. Give a record of the line's energisation.")


@dataclass(frozen=True)
class _Reference:
    """All that its fronts depend on."""

    path: Path
    stamp: tuple[object, ...]
    name: str
    recorder: RecorderConfig = field(hash=False)  # with one terminal


@lru_cache(KEPT_REFERENCES)
def _fronts_of(reference: _Reference) -> Fronts | None:
    record = read_record(reference.path, encoding=reference.recorder.encoding)
    recorder, _ = terminals_in(record, reference.name, reference.recorder)
    fronts = find_fronts(record, channel_maps(record, recorder))
    return fronts and replace(fronts, times=fronts.times.copy(), waves=fronts.waves.copy())  # views hold all of it


def _stamp(path: Path) -> tuple[object, ...]:
    """Of each of the record's files. A copy may keep the date of a file's content, but not that of its inode."""
    try:
        statuses = [file.stat() for file in record_files(path)]
    except (OSError, ValueError):  # reading it will say what is wrong
        return ()
    return tuple((status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns) for status in statuses)
