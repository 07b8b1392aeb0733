"""The lines of an SEL compressed event file: pairs of labels and values, the samples, then the settings.

Every line ends in a checksum, the sum of its bytes up to the last comma.
"""

import csv
import re
from dataclasses import dataclass

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import limits
from faultloc.records.text import LINE_END

_CHECKSUM = re.compile(r'"([0-9A-Fa-f]{4})"$')
_SETTINGS = re.compile(r'^"SETTINGS".*\n?', re.MULTILINE)
_END_OF_SETTINGS = re.compile(r'"\s*,\s*"[0-9A-Fa-f]{4}"|\x03')
_END_OF_ROWS = re.compile(r"\x03|^ *=>", re.MULTILINE)  # a terminal's log may keep only the relay's prompt
# The summary of an event that was triggered by a command ends in "TRIG" too, but starts with a number.
_LABELS = re.compile(r'^[\x02 \t]*".*"TRIG"\s*,(?:\s*"[^"]*"\s*,)?\s*"[0-9A-Fa-f]{4}"[ \t]*$', re.MULTILINE)
_PADDING = "\x02\x03\x1a\0 \t"
_HEAD_CHARACTERS = 1_000_000


@dataclass(frozen=True)
class Report:
    facts: dict[str, str]  # the relay's identity, the date and the event summary, by label
    damaged_facts: bool
    analog_labels: list[str]
    bit_labels: list[str]
    rows: list[str]
    settings: str | None  # None when the file ends without them
    cut_short: bool
    ends_after_rows: bool  # the relay's closing character or its prompt follows the last row

    @property
    def names_its_bits(self) -> bool:
        """The SEL-551 has one label for all of them."""
        return self.bit_labels != ["RLY_BITS"]


def split_report(text: str) -> Report:
    text = LINE_END.sub("\n", text).lstrip(_PADDING + "\n")
    labels = _LABELS.search(text[:_HEAD_CHARACTERS])
    if not labels:
        raise _why_no_labels(text)
    body, *settings = _SETTINGS.split(text[labels.end() :], maxsplit=1)
    table, *after_rows = _END_OF_ROWS.split(body, maxsplit=1)
    rows = [row for line in table.split("\n") if (row := line.strip(_PADDING))]
    ending = _END_OF_SETTINGS.search(settings[0]) if settings else None
    cut_in_row = bool(rows) and not settings and not _ends_whole(rows[-1], rows[0])
    names = fields(labels[0].replace("\n", ""))  # some relays wrap the names of their bits
    trigger = names.index("TRIG") if "TRIG" in names else 0
    bits = " ".join(names[trigger + 1 :]).split()
    limits.refuse_past(limits.CHANNELS, trigger + len(bits), "channels")
    facts, damaged = _facts(text[: labels.start()])
    return Report(
        facts=facts,
        damaged_facts=damaged,
        analog_labels=names[:trigger],
        bit_labels=bits,
        rows=rows[:-1] if cut_in_row else rows,
        settings=settings[0][: ending.start() if ending else None].strip(_PADDING + '"\n') if settings else None,
        cut_short=cut_in_row or (bool(settings) and not ending) or "\0" * 512 in body.rstrip(_PADDING),
        ends_after_rows=bool(after_rows),
    )


def fields(line: str) -> list[str]:
    """Without the checksum. None of them where the line is not comma-separated values."""
    try:
        return [field.strip() for field in next(csv.reader([line], skipinitialspace=True))[:-1]]
    except csv.Error:
        return []


def is_sound(line: str) -> bool:
    checksum = _CHECKSUM.search(line[-6:])
    return checksum is not None and sum(line[:-6].encode()) & 0xFFFF == int(checksum[1], 16)


def _ends_whole(row: str, first: str) -> bool:
    """Sixteen status bits look like a checksum, so the fields are counted too."""
    return bool(_CHECKSUM.search(row)) and row.count(",") >= first.count(",")


def _facts(head: str) -> tuple[dict[str, str], bool]:
    """A terminal's log may have the command and its prompt above the report."""
    lines = [line for raw in head.split("\n") if _CHECKSUM.search(line := raw.strip(_PADDING))]
    facts: dict[str, str] = {}
    for labels, values in zip(lines[::2], lines[1::2], strict=False):
        names = (name.rstrip("_") for name in fields(labels))  # the SEL-387 writes MONTH_ for MONTH
        facts = dict(zip(names, fields(values), strict=False)) | facts
    # The sum of other characters depends on a code page that the file may have lost.
    return facts, any(line.isascii() and not is_sound(line) for line in lines)


def _why_no_labels(text: str) -> RecordError:
    text = text.rstrip(_PADDING)
    starts_well = '"FID"'.startswith(text) or re.search(r'"(FID|MONTH)"', text[:1000])
    if starts_well and text.count("\n") < 40:
        return IncompleteRecordError("the file ends before its samples start. Copy it again.")
    return RecordError(
        'there is no line of channel labels with "TRIG", so this is not a compressed event report. '
        "Fetch it with the relay's CEV command and without TERSE, or as COMTRADE."
    )
