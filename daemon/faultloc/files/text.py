"""Text files as people save them: any byte-order mark, UTF-16, a Windows code page, any line ending."""

import codecs
import re
from pathlib import Path

from faultloc.errors import ConfigError
from faultloc.files.code_pages import is_mostly_utf8, likeliest_code_page

MAX_TEXT_BYTES = 50_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, limit: int = MAX_TEXT_BYTES, legacy: str | None = None) -> str:
    """The file's text with "\\n" line ends.

    Bytes that are not Unicode are an error without `legacy`. With it they are read in the code page that makes words of
    them, or in `legacy` if none does. A format that should be "utf-8" is too new for the code pages of DOS.
    """
    try:
        if not path.is_file():
            cause = "is not a file" if path.exists() else "does not exist"
            raise ConfigError(f"{path}: {cause}. Check the path.")
        if path.stat().st_size > limit:
            raise ConfigError(f"{path}: is larger than the limit of {limit // 1_000_000} MB. Split or reduce it.")
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        raise ConfigError(f"{path}: cannot be read ({error}). Check the path and its permissions.") from error
    try:
        text = data.decode(_unicode_form(data))
    except UnicodeDecodeError as error:
        if legacy is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise ConfigError(
                f"{path}:{line}: is not UTF-8, and its code page cannot be told for sure. Save the file as UTF-8."
            ) from error
        text = data.decode(_code_page(data, legacy), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\x00")


def first_bytes(path: Path, count: int) -> bytes:
    """To tell a file's kind by. Empty where it cannot be read, since reading it whole will give the cause."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(count)
    except (OSError, ValueError):
        return b""


def guessed_code_page(path: Path, legacy: str) -> str | None:
    """The code page in which `read_text` has read the file, or None for Unicode."""
    data = path.read_bytes()
    try:
        data.decode(_unicode_form(data))
    except UnicodeDecodeError:
        return _code_page(data, legacy)
    return None


def _code_page(data: bytes, legacy: str) -> str:
    if (form := _unicode_form(data)) != "utf-8":
        return form
    if is_mostly_utf8(data.decode("utf-8", "replace")):
        return "utf-8"
    if not re.search(rb"[\xc0-\xff]|[A-Za-z\x80-\xff][\x80-\xff]|[\x80-\xff][A-Za-z]", data):
        return "cp1252"  # only signs that stand alone, which other code pages would take for letters
    guess = likeliest_code_page(data, windows_only=legacy == "utf-8")
    return guess.name if guess.plausible else legacy


def _unicode_form(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:200]
    if head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def plain_spaces(text: str) -> str:
    """Pasted text holds spaces that only look like spaces, and marks that do not show at all."""
    return re.sub("[\u00a0\u2000-\u200a\u202f\u205f]", " ", re.sub("[\u00ad\u200b\u200e\u200f\u2060\ufeff]", "", text))


def printable(text: str) -> str:
    """Text that JSON, SQLite and mail can carry: a file name that is not UTF-8 reaches Python with surrogates."""
    return text.encode("utf-8", "backslashreplace").decode()
