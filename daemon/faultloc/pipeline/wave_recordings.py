"""Ties travelling-wave records to their line ends, clocks and reference records."""

from collections.abc import Sequence

from faultloc.errors import FaultlocError
from faultloc.location.waves.recording import WaveRecording
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.recorders import channel_maps
from faultloc.records import read_record
from faultloc.waveforms.fronts.trains import Fronts, find_fronts


def wave_recordings(analysed_records: Sequence[AnalysedRecord], warnings: list[str]) -> list[WaveRecording]:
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
            warnings.append(f"The `wave_reference` of {item.title} is not used. {error}")
        start_ns = item.start_ns - round(terminal.wave_delay_ns)
        clock_error_s = item.record.clock_error_s if item.record.start_ns is not None else float("inf")
        recordings[end] = WaveRecording(item.title, end, item.fronts, start_ns, clock_error_s, reference)
    return list(recordings.values())


def wave_reference(item: AnalysedRecord, terminal: int) -> Fronts | None:
    assert item.recorder and item.name
    path = item.recorder.terminals[terminal].wave_reference
    if path is None:
        return None
    record = read_record(path, encoding=item.recorder.encoding)
    if fronts := find_fronts(record, [channel_maps(record, item.name, item.recorder)[terminal]]):
        return fronts
    raise FaultlocError(f"{path}: holds no travelling wave. Give a record of the line's energisation.")
