"""Tells a compressed report from a text one by its content, since relays and people give both any suffix."""

from dataclasses import replace
from pathlib import Path

from faultloc.errors import RecordError
from faultloc.records import limits
from faultloc.records.parts import Part, file_part
from faultloc.records.record import Record
from faultloc.records.sel import cev, eve
from faultloc.records.sel.page import HEADING, LABELS, plain_lines
from faultloc.records.text import Decoded, decode, wide_encoding

_HEAD_BYTES = 200_000  # a terminal's log may have a login and a history above the report


def holds_report(path: Path) -> bool:
    """A relay's settings, history and meter readings are text files too."""
    try:
        head = _head(file_part(path))
    except (FileNotFoundError, RecordError):
        return False
    except OSError:
        return True  # it may be one, so somebody must hear that it cannot be opened
    return _has_compressed_samples(head) or bool(HEADING.search(head) and LABELS.search(head))


def identify(main: Path, encoding: str | None) -> tuple[str, str]:
    compressed, decoded = _content(main, encoding)
    return cev.identify(decoded.text) if compressed else eve.identify(decoded.text)


def read(main: Path, source: str, encoding: str | None, allow_short: bool) -> Record:
    compressed, decoded = _content(main, encoding)
    record = (cev.read if compressed else eve.read)(decoded.text, source, allow_short)
    if decoded.warning and not (record.station + record.device).isascii():  # comments in the settings are not worth one
        return replace(record, warnings=(*record.warnings, decoded.warning), encoding_warning=decoded.warning)
    return record


def _content(main: Path, encoding: str | None) -> tuple[bool, Decoded]:
    whole = file_part(main)
    head = _head(whole)
    compressed = _has_compressed_samples(head) or (
        not HEADING.search(head) and ('"FID"' in head or main.suffix.lower() == ".cev")
    )
    if compressed:
        limits.refuse_past(limits.CEV_BYTES, whole.size, "bytes of compressed event report")
    else:
        limits.refuse_past(limits.TEXT_BYTES, whole.size, "bytes of text event report")
    return compressed, decode(whole.head(whole.size), encoding)


def _head(whole: Part) -> str:
    raw = whole.head(_HEAD_BYTES)
    return plain_lines(raw.decode(wide_encoding(raw) or "latin-1", "replace"))


def _has_compressed_samples(head: str) -> bool:
    """By the summary or, since the SEL-551 gives none, by the labels."""
    return '"SAM/CYC_A"' in head or ('\n"IA","IB","IC",' in head and '"TRIG","RLY_BITS"' in head)
