"""The single-file form of COMTRADE: the parts one after another, each below a separator line."""

import re
from dataclasses import replace

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import limits
from faultloc.records.parts import Part, Parts
from faultloc.records.text import wide_encoding

# Vendors vary the dashes, the colon and the case. The byte count is not needed: the configuration implies it.
_SEPARATOR = r"-{2,8}[ \t]*file[ \t]+type[ \t:]*(cfg|inf|hdr|dat)\b[^\r\n]{0,80}(?:\r\n|\n|\r)"
_USUAL_TEXT_BYTES = 1 << 18


def cff_parts(whole: Part) -> Parts:
    for reach in (_USUAL_TEXT_BYTES, 3 * limits.TEXT_BYTES):
        head = whole.head(reach)
        sections = _sections(whole, head)
        if "dat" not in sections and head.endswith(bytes(2)):
            raise IncompleteRecordError("the file is only zeros from before its data starts. Copy it again.")
        if whole.size <= reach or ("dat" in sections and sections["dat"].offset < reach):
            break
    if "cfg" in sections and ("dat" in sections or whole.size <= reach):
        return Parts(sections["cfg"], sections.get("dat"), sections.get("hdr"))
    if whole.size < len("--- file type: CFG ---\r\n") * 2 + 2:
        raise IncompleteRecordError("the file ends before its configuration starts. Copy it again.")
    missing = "DAT" if "cfg" in sections else "CFG"
    raise RecordError(f"there is no '--- file type: {missing} ---' line near the start. Export the record again.")


def _sections(whole: Part, head: bytes) -> dict[str, Part]:
    # Both codecs give one character for each code unit, so that positions in the text convert to offsets.
    wide = wide_encoding(head)
    codec = wide or "latin-1"
    text = head[: len(head) & ~1].decode(wide, "surrogatepass") if wide else head.decode(codec)
    sections: dict[str, Part] = {}
    previous = None
    for separator in re.finditer(_SEPARATOR, text, re.IGNORECASE):
        kind = separator[1].lower()
        if kind in sections:
            continue
        start, end = (len(text[:position].encode(codec, "surrogatepass")) for position in separator.span())
        if previous:
            sections[previous] = replace(sections[previous], size=start - sections[previous].offset)
        sections[kind] = Part(whole.open, whole.size - end, end)
        if kind == "dat":
            break
        previous = kind
    return sections
