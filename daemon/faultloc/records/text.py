"""Bytes to text. No format of records says which code page a file uses."""

import codecs
import re
from dataclasses import dataclass

from faultloc.errors import RecordError
from faultloc.files.code_pages import is_mostly_utf8, likeliest_code_page, unusual_fields

LINE_END = re.compile(r"(?<!\r)\r*\n|\r")  # looks along a run of carriage returns only once


@dataclass(frozen=True)
class Decoded:
    text: str
    encoding: str
    warning: str | None = None


def decode(raw: bytes, encoding: str | None = None) -> Decoded:
    """Decode by the byte-order mark, else by `encoding`, else by the best guess."""
    if marked := wide_encoding(raw) or ("utf-8" if raw.startswith(codecs.BOM_UTF8) else None):
        return Decoded(raw.decode(marked, "replace").lstrip("\ufeff"), marked)
    if encoding:
        return _decode_as_told(raw, encoding)
    as_utf8 = raw.decode("utf-8", "replace")
    if is_mostly_utf8(as_utf8) or _is_utf8(raw):
        return Decoded(as_utf8, "utf-8")
    guess, certain = _guess_code_page(raw)
    warning = f"The text is read as {guess}, which is a guess. If names look wrong, set the recorder's `encoding`."
    return Decoded(raw.decode(guess, "replace"), guess, None if certain else warning)


def wide_encoding(raw: bytes) -> str | None:
    """The UTF-16 byte order, from the mark or from the zero bytes that digits and commas have."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16-le" if raw.startswith(codecs.BOM_UTF16_LE) else "utf-16-be"
    start = raw[:200].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(raw: bytes) -> bool:
    return raw.decode("utf-8", "ignore").encode() == raw


def _decode_as_told(raw: bytes, encoding: str) -> Decoded:
    try:
        text = raw.decode(encoding, "replace")
    except LookupError:
        raise RecordError(
            f"the encoding {encoding!r} is unknown. Set the recorder's `encoding` to a name such as cp1251 or gbk."
        ) from None
    warning = f"Some text is not valid {encoding}. Check the recorder's `encoding`."
    return Decoded(text, encoding, warning if "\ufffd" in text else None)


def _guess_code_page(raw: bytes) -> tuple[str, bool]:
    if (page := likeliest_code_page(raw)).plausible:
        return page.name, page.certain
    from charset_normalizer import from_bytes

    match = from_bytes(unusual_fields(raw)).best()
    keeps_ascii = match and b"1,A\n".decode(match.encoding, "replace") == "1,A\n"
    return (match.encoding if match and keeps_ascii else page.name), False
