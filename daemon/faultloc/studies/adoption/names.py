"""Names for recorders, buses and lines, from the text in records."""

import re
from collections.abc import Container


def slug(text: str) -> str:
    """Short enough for a file name in any script."""
    return re.sub(r"[\W_]+", "_", text.lower())[:40].strip("_")


def unused(name: str, taken: Container[str]) -> str:
    number, candidate = 1, name
    while candidate in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def listing(names: list[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
