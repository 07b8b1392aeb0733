"""Names for recorders, buses and lines, from the text in records."""

import re
from collections.abc import Container, Sequence

from faultloc.waveforms.guess import words_of


def slug(text: str) -> str:
    """Short enough for a file name in any script."""
    return re.sub(r"[\W_]+", "_", text.lower())[:40].strip("_")


def shared_words(channels: Sequence[str]) -> str:
    """The line's name in channels that begin with the phase, as in "IA I_BIRCH_230kV". Numbers alone are no name."""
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
