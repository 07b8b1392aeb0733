"""Finds the files of records in a tree of folders."""

import errno
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from faultloc.errors import RecordError
from faultloc.records.formats import SUFFIXES

_SYSTEM_FOLDERS = ("lost+found", "System Volume Information", "$RECYCLE.BIN", "#recycle")  # closed to all users


def record_files_under(
    top: Path, skipped: str = "", failed: Callable[[OSError], object] = lambda _: None
) -> Iterator[os.DirEntry[str]]:
    """Follows links to folders, but enters none twice. `skipped` is the real path of a folder to leave out.

    `failed` is told of each folder that cannot be listed and each link that cannot be followed. The search goes on.
    """
    waiting, entered = [str(top)], {skipped}
    while waiting:
        folder = waiting.pop()
        if (real := os.path.realpath(folder)) in entered:
            continue
        entered.add(real)
        try:
            with os.scandir(folder) as entries:
                for entry in entries:
                    if not entry.name.startswith(".") and _is_folder(entry, failed):
                        waiting.append(entry.path)
                    elif is_record_file_name(entry.name):
                        yield entry
        except OSError as error:
            if Path(folder).name not in _SYSTEM_FOLDERS:
                failed(error)


def _is_folder(entry: os.DirEntry[str], failed: Callable[[OSError], object]) -> bool:
    try:
        if entry.is_symlink():
            entry.stat()  # `is_dir` does not tell that a link leads nowhere
        return entry.is_dir()
    except OSError as error:
        if not is_record_file_name(entry.name):  # whoever reads a record's file reports it
            failed(error)
        return False


def listing_failures(paths: Iterable[str]) -> list[RecordError]:
    """An error for each part of these folders that may hide records from a search."""
    errors: list[OSError] = []
    for folder in filter(os.path.isdir, paths):
        for _ in record_files_under(Path(folder), failed=errors.append):
            pass
    return [RecordError(f"{error.filename}: cannot be read ({error.strerror}). {cure_for(error)}") for error in errors]


def cure_for(error: OSError) -> str:
    if error.errno in (errno.ELOOP, errno.ENOENT, errno.ENOTDIR):
        return "Correct or remove the link."
    return "Let the faultloc user read it." if isinstance(error, PermissionError) else "Check the disk or share."


def is_record_file_name(name: str) -> bool:
    """Names that start with a dot or `~$` are a copying program's or an editor's own."""
    return name[name.rfind(".") :].lower() in SUFFIXES and not name.startswith((".", "~$"))
