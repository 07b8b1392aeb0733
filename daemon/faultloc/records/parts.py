"""Where a record's bytes are: its place in a file of several, its parts, and the plain case of files side by side."""

import hashlib
import os
import stat
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import IO

from faultloc.errors import RecordError
from faultloc.records import limits

FIRST_BY_NAME = ""  # the key of the one record that the store's first version read from each archive


@dataclass(frozen=True)
class Member:
    """One record of a file. The store keeps `key`, so a released reader's keys must keep their meaning."""

    key: str = FIRST_BY_NAME  # where its reader finds it
    label: str = ""  # what the user knows it by; empty when the format holds just one
    digest: str = ""  # of its content, where that was asked for
    first_by_name: bool = False
    whole: bool = True  # false for what lies past a break in the file

    def named(self, path: str | Path) -> str:
        return f"{path} ({self.label})" if self.label else str(path)


@dataclass(frozen=True)
class Part:
    """A stretch of bytes that has not been opened yet."""

    open: Callable[[], IO[bytes]]
    size: int
    offset: int = 0

    def head(self, count: int) -> bytes:
        with self.open() as stream:
            stream.seek(self.offset)
            return stream.read(min(count, self.size))


@dataclass(frozen=True)
class Parts:
    cfg: Part
    data: Part | None
    header: Part | None


def record_digest(file_digests: Iterable[str]) -> str:
    """The same for a record's configuration and samples, loose or zipped."""
    return hashlib.sha256(" ".join(file_digests).encode("utf-8", "backslashreplace")).hexdigest()


def file_part(path: Path) -> Part:
    facts = path.stat()
    if not stat.S_ISREG(facts.st_mode):  # opening a named pipe would wait for ever
        raise RecordError("this is not a regular file. Give the record's own file.")
    limits.refuse_past(limits.DATA_BYTES, facts.st_size, "bytes in one file")
    return Part(lambda: path.open("rb"), facts.st_size)


def loose_parts(cfg: Path) -> Parts:
    data, header = find_sibling(cfg, ".dat"), find_sibling(cfg, ".hdr")
    return Parts(file_part(cfg), file_part(data) if data else None, file_part(header) if header else None)


def find_sibling(path: Path, suffix: str) -> Path | None:
    """The file with the same stem and this lower-case suffix in any case.

    Trying each spelling costs microseconds; listing a folder of 100,000 records for each of them would take hours.
    """
    stem = path.stem
    folder = str(path).removesuffix(path.name)
    likeliest = path.suffix if path.suffix.lower() == suffix else suffix.upper() if path.suffix.isupper() else suffix
    names = [stem + spelling for spelling in (likeliest, *_spellings(suffix))]
    for name in dict.fromkeys([*names, (stem + suffix).lower(), (stem + suffix).upper()]):
        if os.path.isfile(folder + name):  # noqa: PTH113 - unlike Path.is_file, it never raises
            return path.with_name(name)
    return None


@cache
def _spellings(suffix: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map("".join, product(*zip(suffix, suffix.upper(), strict=True)))))
