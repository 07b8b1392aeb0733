"""Names for recorders, buses and lines, and what the text in records says about stations."""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from itertools import accumulate
from pathlib import Path

from faultloc.waveforms.guess import words_of

MAX_SHORT_NAME_CHARACTERS = 16  # Two such names make a line's name, which must fit a column of the index.
MIN_ABBREVIATION_LETTERS = 3  # Fewer letters begin too many names.
_KV = re.compile(r"(?i)(\d+(?:\.\d+)?|\?[?.]*) ?(?:kv|кв)")
# Words for a station, a line, a bay or a travelling-wave input, which do not say which one is meant.
_COMMON_WORD = re.compile(
    r"se|ss|sub|substation|station|uhe|uw|пс|变电站|line|linha|l[íi]nea|lts?|вл|feeder|ct|cb|开关|tw[iuv]?[abc]?[wx]?"
)
# IEEE C37.232 names a file by its date, time, time code, station and device.
_STANDARD_FILE_NAME = re.compile(r"(?i)\d{6,8},\d{4,},[^,]*,[^,]*,([^,]+?)(?:[ _-]TW)?(?:,.*)?")


def slug(text: str) -> str:
    """Short enough for a file name in any script."""
    return re.sub(r"[\W_]+", "_", text.lower())[:40].strip("_")


def short_name(text: str, without: str = "") -> str:
    """Return the first words that tell a station or a device from others, less the words of `without`."""
    words = [word for word in slug(_KV.sub(" ", text)).split("_") if word not in slug(without).split("_")]
    telling = [word for word in words if not _COMMON_WORD.fullmatch(word)]
    words = telling if len("".join(telling)) >= MIN_ABBREVIATION_LETTERS or without else words
    beginnings = list(accumulate(words, "{}_{}".format)) or [""]
    return max((name for name in beginnings if len(name) <= MAX_SHORT_NAME_CHARACTERS), default=beginnings[0])


def telling_words(text: str) -> set[str]:
    """Return the words that may name a station or a line, without accents, which channel names often lack."""
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return {
        word for word in re.findall(r"[^\W\d_]+", _KV.sub(" ", plain.casefold())) if not _COMMON_WORD.fullmatch(word)
    }


def share_a_name(ours: Iterable[str], theirs: set[str]) -> bool:
    """Whether a word of one is a word of the other, or its abbreviation, as BIR is of BIRCH."""
    pairs = (sorted((first, second), key=len) for first in ours for second in theirs)
    return any(a == b or (len(a) >= MIN_ABBREVIATION_LETTERS and b.startswith(a)) for a, b in pairs)


def named_kv(text: str) -> list[float]:
    return [float(kv) for kv in _KV.findall(text) if kv.strip("0?.")]


def line_in_file_name(name: str) -> str:
    """Return the device field of a standard file name, where a recorder that writes one file a line names the line.

    The digits of a voltage become `?`, since 500 kV and 525 kV are written for the same line.
    """
    match = _STANDARD_FILE_NAME.fullmatch(Path(name).stem)
    return _KV.sub(lambda kv: re.sub(r"\d", "?", kv[0]), re.sub(r"[][*]", "?", match[1])) if match else ""


def line_label(prefix: str, channels: Sequence[str]) -> str:
    """Return the line's name, from the text that its channels begin with, or else from the words that they share.

    The second serves channels that begin with the phase, as in "IA I_BIRCH_230kV". Numbers alone are no name there.
    """
    if "," not in prefix:
        return re.sub(r"(?:[电電]流|[\W_]+)I$", "", prefix) if words_of(prefix) else ""
    shared = set.intersection(*map(words_of, channels)) if channels else set()
    words = sorted(
        (word for word in shared if not word.endswith("kv")), key=lambda word: channels[0].casefold().find(word)
    )
    return " ".join(words) if any(len(word) > 2 and word.isalpha() for word in words) else ""


def unused(name: str, taken: Container[str]) -> str:
    number, candidate = 1, name
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def listing(names: list[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
