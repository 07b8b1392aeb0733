"""What the records of one file show with no config."""

from typing import Any

from faultloc.errors import RecordError
from faultloc.files.text import printable
from faultloc.inference.single_record import analyse
from faultloc.pipeline.clock import instant
from faultloc.pipeline.recorders import with_relay_rotation
from faultloc.pipeline.shots import published_precursor, published_shot
from faultloc.records import Record, read_record
from faultloc.records.doubts import reader_findings
from faultloc.records.formats import waveform_members
from faultloc.reporting.finding_text import full_text
from faultloc.waveforms.fault_type import relabelled
from faultloc.waveforms.guess import Guess, guess_layout, peak


def inspection(path: str, encoding: str | None) -> dict[str, Any]:
    """The first readable record's facts, with those of each under `records` and what failed under `unreadable`."""
    records, failures = [], []
    for member in waveform_members(path):
        try:
            record = read_record(path, member, encoding=encoding, allow_short=True)
        except RecordError as error:
            failures.append(printable(str(error)))
        else:
            records.append({"member": printable(member.label) or None} | _facts(record))
    if not records:
        raise RecordError("\n".join(failures))
    return records[0] | {"records": records, "unreadable": failures}


def _facts(record: Record) -> dict[str, Any]:
    layout = guess_layout(record)
    maps = with_relay_rotation(record, layout.maps)
    found, acb = analyse(record, maps), any(item.acb for item in maps)
    onset_s = found.trace.onset_s if found.trace else 0.0
    return {
        "station": record.station,
        "device": record.device,
        "start": None if record.start_ns is None else f"{instant(record.start_ns):%Y-%m-%d %H:%M:%S.%f}",
        "samples": len(record.times_s),
        "duration_s": record.duration_s,
        "analog": [{"name": item.name, "unit": item.unit, "peak": peak(item)} for item in record.analog],
        "status": [item.name for item in record.status],
        "kind": found.kind,
        "fault_type": relabelled(found.fault_type, acb),
        "line": maps[found.main_terminal].label if maps else None,
        "onset_s": onset_s,
        "settled_s": found.settled_s,
        "shots": [published_shot(shot, onset_s, acb).model_dump() for shot in found.shots],
        "precursor": sign.model_dump() if (sign := published_precursor(found.precursor, onset_s)) else None,
        "channels": [_chosen(record, guess) for guess in layout.guesses],
        "repairs": list(found.repairs),
        "warnings": [
            printable(full_text(item)) for item in (*reader_findings(record), *layout.warnings, *found.warnings)
        ],
    }


def _chosen(record: Record, guess: Guess) -> dict[str, Any]:
    chosen = guess.channels
    residual, residual_voltage = (
        None if index is None else record.analog[index].name for index in (chosen.residual, chosen.residual_voltage)
    )
    return {
        "line": chosen.label,
        "currents": [record.analog[index].name for index in chosen.currents],
        "voltages": [record.analog[index].name for index in chosen.voltages or chosen.line_voltages],
        "line_to_line": bool(chosen.line_voltages),
        "ct_phases": "".join("ABC"[phase] for phase in chosen.ct_phases[: len(chosen.currents)]),
        "residual": residual,
        "residual_voltage": residual_voltage,
        "why": guess.why,
    }
