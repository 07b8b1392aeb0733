"""What a conversion left out, assumed or changed: in full at the top of its file, and in short for the terminal."""

import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, get_args

from faultloc.files.spreadsheets import is_spreadsheet
from faultloc.files.text import guessed_code_page

Heading = Literal["Left out", "Assumed", "Changed"]
NAMES_SHOWN = 4


class Notes:
    def __init__(self) -> None:
        self._names: dict[tuple[Heading, str], list[str]] = {}

    def add(self, heading: Heading, what: str, names: Iterable[str]) -> None:
        for name in names:
            self._names.setdefault((heading, what), []).append(name)

    def in_full(self) -> list[str]:
        return [f"{title}: {', '.join(names)}" for title, names in self._lists()]

    def in_short(self) -> list[str]:
        lines = [
            f"{title}: {', '.join(names[:NAMES_SHOWN])}{', ...' if len(names) > NAMES_SHOWN else ''}"
            for title, names in self._lists()
        ]
        return [*lines, "The top of the file has these lists in full."] if lines else []

    def _lists(self) -> Iterator[tuple[str, list[str]]]:
        for heading, what in sorted(self._names, key=lambda key: get_args(Heading).index(key[0])):
            names = list(dict.fromkeys(self._names[heading, what]))
            yield f"{heading}: {what} ({len(names)})", names


def guessed_code_pages(files: Iterable[Path]) -> Iterator[tuple[str, str]]:
    """What was assumed, and the file's name, for each that is not in Unicode."""
    for file in files:
        if not is_spreadsheet(file) and (code_page := guessed_code_page(file, "cp1252")):
            yield f"text in code page {code_page}; if names look wrong, save it as UTF-8", file.name


def opening_comment(mark: str, files: Iterable[Path], paragraphs: Iterable[str]) -> list[str]:
    """Lines that start with the comment mark of the file's format."""
    lines = []
    for paragraph in (f"Made by `faultloc convert` from {', '.join(file.name for file in files)}.", *paragraphs):
        # Names must not end the comment. Later lines are indented, so none can pass for one of faultloc's own.
        shown = "".join(letter if letter.isprintable() else "?" for letter in paragraph)
        lines += textwrap.wrap(
            shown, 120, initial_indent=f"{mark} ", subsequent_indent=f"{mark}     ", break_on_hyphens=False
        )
    return lines
