"""An SEL compressed event report, as the relay's CEV command gives it."""

import numpy as np

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records.clock import parse_instants
from faultloc.records.numbers import number
from faultloc.records.record import Record
from faultloc.records.sel.lines import Report, split_report
from faultloc.records.sel.samples import read_table
from faultloc.records.sel.settings import identifiers
from faultloc.records.sel.waves import USUAL_CYCLES, assumed_hz, delta_ct_warnings, is_filtered, nominal_hz

_SUMMARY = ("FID", "EVENT", "LOCATION", "TARGETS")
# The samples in a cycle and the cycles of an SEL-551's report, by its rows. A raw report may have one more cycle.
_SHAPES_BY_ROWS = {
    per_cycle * cycles: (per_cycle, cycles) for per_cycle in (4, 8, 16) for cycles in (USUAL_CYCLES, USUAL_CYCLES + 1)
}


def identify(text: str) -> tuple[str, str]:
    return _identity(split_report(text))


def read(text: str, source: str, allow_short: bool) -> Record:
    report = split_report(text)
    warnings = delta_ct_warnings(report.settings or "")
    per_cycle, cycles, tracked_hz = _sampling(report, warnings)
    declared = round(per_cycle * cycles)
    length_warning = _check_length(report, declared, allow_short)
    table = read_table(report)
    if table.damaged and len(report.rows) < declared and not allow_short:
        raise RecordError("samples were lost in the transfer, so later times are unknown. Fetch the report again.")
    times_s = np.arange(len(report.rows)) / (per_cycle * tracked_hz)  # the relay samples in step with the system
    trigger_s = None if table.trigger is None else float(times_s[table.trigger])
    start_ns, clock_warning = _start_ns(report, trigger_s)
    facts_warning = (
        "The heading fails its checksums, so the date or the summary may be wrong." if report.damaged_facts else ""
    )
    summary = [f"{label.title()}: {report.facts[label]}" for label in _SUMMARY if report.facts.get(label)]
    station, device = _identity(report)
    return Record(
        source=source,
        station=station,
        device=device,
        frequency_hz=_fact(report, "NFREQ", 10, 100) or nominal_hz(tracked_hz),
        times_s=times_s,
        analog=table.analog,
        status=table.status,
        start_ns=start_ns,
        trigger_s=trigger_s,
        header="\n".join([*summary, report.settings or ""]).strip(),
        filtered=is_filtered(report.facts.get("FID", ""), report.settings or "", per_cycle, cycles),
        warnings=tuple(filter(None, (length_warning, facts_warning, clock_warning, *warnings, *table.warnings))),
    )


def _identity(report: Report) -> tuple[str, str]:
    """The 400 series names itself in the heading; other relays do so only in their settings."""
    terminal, relay = identifiers(report.settings or "")
    return report.facts.get("SID") or terminal, report.facts.get("RID") or relay or report.facts.get("FID", "")


def _sampling(report: Report, warnings: list[str]) -> tuple[float, float, float]:
    """The samples in a cycle, the number of cycles, and the frequency that the relay sampled in step with."""
    per_cycle = _fact(report, "SAM/CYC_A", 1, 1e4)
    tracked_hz = _fact(report, "FREQ", 10, 100) or _fact(report, "NFREQ", 10, 100)
    if per_cycle and tracked_hz:
        return per_cycle, _fact(report, "NUM_OF_CYC", 0, 1e6), tracked_hz
    if report.names_its_bits:
        raise RecordError(
            "the summary lacks SAM/CYC_A or FREQ, so the sampling rate is unknown. "
            "Fetch the report with its summary, or as COMTRADE."
        )
    # The SEL-551 gives no summary. Its reports have a fixed length, so only a whole one tells its sampling rate.
    if report.cut_short or not report.ends_after_rows:
        raise IncompleteRecordError(
            "the file ends before the report does. Copy it again or, if it is whole, add a last line with =>."
        )
    if len(report.rows) not in _SHAPES_BY_ROWS:
        raise RecordError(
            f"the report has no summary, and its {len(report.rows)} samples are not those of a whole report, "
            "so the sampling rate is unknown. Fetch the report again."
        )
    return *_SHAPES_BY_ROWS[len(report.rows)], assumed_hz(warnings)


def _fact(report: Report, label: str, lowest: float, highest: float) -> float:
    """0 when it is missing or out of range."""
    try:
        value = number(report.facts.get(label, ""))
    except ValueError:
        return 0.0
    return value if lowest <= value <= highest else 0.0


def _check_length(report: Report, declared: int, allow_short: bool) -> str | None:
    found = len(report.rows)
    if not found:
        raise IncompleteRecordError("the file holds no samples. Copy it again.")
    if found < declared:
        shortfall = f"data ends after {found} of {declared} declared samples"
    elif report.cut_short:
        shortfall = "file ends before its settings do"
    else:
        return None
    # Settings that end properly show that the relay had no more to send.
    if not allow_short and (report.cut_short or report.settings is None):
        raise IncompleteRecordError(f"the {shortfall}. Copy the record again.")
    return f"The {shortfall}."


def _start_ns(report: Report, trigger_s: float | None) -> tuple[int | None, str | None]:
    """The heading gives the time of the trigger."""
    day, month, year, hour, minute, second, millisecond = (
        report.facts.get(label, "") for label in ("DAY", "MONTH", "YEAR", "HOUR", "MIN", "SEC", "MSEC")
    )
    whole, _, fraction = millisecond.partition(".")
    written = f"{day}.{month}.{year},{hour}:{minute}:{second}.{whole.zfill(3)}{fraction}"
    instants = parse_instants(written, written, revision=1999)
    if instants.start_ns is None:
        return None, instants.warning
    if trigger_s is None:
        return instants.start_ns, "No sample is marked as the trigger, so the start time is late by the pre-fault time."
    return instants.start_ns - round(trigger_s * 1e9), None
