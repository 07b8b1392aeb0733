"""What a record of any format may have to be warned of."""

from faultloc.findings import Finding, finding
from faultloc.records.record import Record

NO_RATIO = "is in secondary units and has no ratio, so its values are not primary"
TRIGGER_MARGIN_S = 1.0


def channel_warning(name: str, doubt: str) -> str:
    return f"Channel {name!r} {doubt}."


def checked_trigger(trigger_s: float | None, duration_s: float) -> tuple[float | None, list[str]]:
    """The trigger's time from the first sample, unless it cannot be this record's; and the warnings."""
    if trigger_s is None or -TRIGGER_MARGIN_S <= trigger_s <= duration_s + TRIGGER_MARGIN_S:
        return trigger_s, []
    return None, ["The trigger time lies outside the record and is ignored."]


def reader_findings(record: Record) -> list[Finding]:
    """Return the reader's warnings as findings. Only that about the encoding has its cure in the config."""
    return [
        finding("text_encoding" if text == record.encoding_warning else "record_warning", text=text)
        for text in record.warnings
    ]
