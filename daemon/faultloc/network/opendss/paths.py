"""The files that a model names, found as Windows would find them. A path that is too deep is a ValueError."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from faultloc.network.opendss.syntax import PARAMETER

MAX_FOLDERS = 50  # in one path


def names_in(parameters: str) -> list[str]:
    """The path that a command gives, and its reading as a name with spaces and no quotes."""
    match = PARAMETER.search(parameters)
    return [unquoted(text) for text in (match[2] if match else "", parameters)]


def unquoted(name: str) -> str:
    return name.strip("\"'()[]{} ").replace("\\", "/")


def find_file(names: Sequence[str], folders: Sequence[Path]) -> Path | None:
    return next((path for path in _candidates(names, folders) if path.is_file()), None)


def find_folder(names: Sequence[str], folders: Sequence[Path]) -> Path | None:
    return next((path for path in _candidates(names, folders) if path.is_dir()), None)


def _candidates(names: Sequence[str], folders: Sequence[Path]) -> Iterator[Path]:
    for name in names:
        if len(parts := Path(name).parts) > MAX_FOLDERS:
            raise ValueError(f"its path is past the limit of {MAX_FOLDERS} folders. Copy the file beside the model.")
        # A path from another machine's drive or share: its end is looked for beside the model.
        for skipped in range(len(parts)) if re.match(r"[A-Za-z]:/|//", name) else (0,):
            for folder in dict.fromkeys(folders):
                yield _in_any_case(folder, parts[skipped:])


def _in_any_case(path: Path, parts: tuple[str, ...]) -> Path:
    for part in parts:
        if not (path / part).exists() and path.is_dir():
            spellings = (part.lower(), f"{part.lower()}.dss")
            part = next((entry.name for entry in sorted(path.iterdir()) if entry.name.lower() in spellings), part)
        path /= part
    return path
