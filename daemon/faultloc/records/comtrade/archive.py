"""Zipped records. Members are only ever streamed, so their names never reach the file system."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import limits
from faultloc.records.comtrade.cff import cff_parts
from faultloc.records.parts import Part, Parts

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, UnicodeDecodeError, NotImplementedError)
_ENCRYPTED = 0x1
_LONGEST_END_RECORD = 22 + 0xFFFF


@contextmanager
def archive_parts(whole: Part) -> Iterator[Parts]:
    with whole.open() as stream:
        _refuse_huge_directory(stream, whole.size)
        try:
            archive = zipfile.ZipFile(stream)
        except zipfile.BadZipFile as error:
            if b"PK".startswith(whole.head(2)) or not any(whole.head(4)):
                raise IncompleteRecordError("the archive is cut short. Copy it again.") from error
            raise RecordError("this is not a zip archive. Export the record again.") from error
        except _DAMAGE as error:
            raise RecordError(f"the archive is damaged ({error}). Copy it again.") from error
        try:
            with archive:
                yield _first_record(archive, whole.size)
        except _DAMAGE as error:
            raise RecordError(f"the archive is damaged ({error}). Copy it again.") from error


def _refuse_huge_directory(stream: IO[bytes], size: int) -> None:
    """zipfile builds an object for every member before they can be counted."""
    stream.seek(max(0, size - _LONGEST_END_RECORD))
    _, found, end_record = stream.read().rpartition(b"PK\x05\x06")
    if found and len(end_record) >= 18 and (members := int.from_bytes(end_record[6:8], "little")) != 0xFFFF:
        limits.refuse_past(limits.ARCHIVE_MEMBERS, members, "archive members")
    if found and len(end_record) >= 18 and (length := int.from_bytes(end_record[8:12], "little")) <= size:
        limits.refuse_past(limits.TEXT_BYTES, length, "bytes of archive directory")


def _first_record(archive: zipfile.ZipFile, archive_bytes: int) -> Parts:
    limits.refuse_past(limits.ARCHIVE_MEMBERS, len(archive.infolist()), "archive members")
    members = {info.filename.replace("\\", "/").lower(): info for info in archive.infolist()}
    # macOS adds a "._" twin of every file.
    members = {name: info for name, info in members.items() if not name.rpartition("/")[2].startswith("._")}

    def part(name: str | None) -> Part | None:
        return _member_part(archive, members[name], archive_bytes) if name else None

    mains = sorted(name for name in members if name.endswith((".cfg", ".cff")))
    if not mains:
        raise RecordError("the archive holds no .cfg or .cff file. Zip the record's own files.")
    names = list(members)
    whole_ones = [name for name in mains if name.endswith(".cff") or _partner(name, ".dat", names, len(mains))]
    if not whole_ones:
        raise IncompleteRecordError("the archive holds no .dat file for its .cfg. Zip the two together.")
    chosen = whole_ones[0]
    main = _member_part(archive, members[chosen], archive_bytes)
    if chosen.endswith(".cff"):
        parts = cff_parts(main)
    else:
        data, header = (part(_partner(chosen, suffix, names, len(mains))) for suffix in (".dat", ".hdr"))
        parts = Parts(main, data, header)
    if len(whole_ones) == 1:
        return parts
    warning = (
        f"The archive holds {len(whole_ones)} records and only {members[chosen].filename!r} is read. "
        "Unzip it to use the others."
    )
    return replace(parts, warnings=(warning,))


def _partner(main: str, suffix: str, names: list[str], records: int) -> str | None:
    if (twin := main.removesuffix(".cfg") + suffix) in names:
        return twin
    candidates = [name for name in names if name.endswith(suffix)]
    return candidates[0] if len(candidates) == records == 1 else None


def _member_part(archive: zipfile.ZipFile, info: zipfile.ZipInfo, archive_bytes: int) -> Part:
    if info.flag_bits & _ENCRYPTED:
        raise RecordError("the archive is encrypted. Zip the record without a password.")
    # zipfile bounds what it expands at a time for these two methods alone.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise RecordError("the archive uses an unusual compression method. Unzip it, or zip it with Deflate.")
    allowed = max(limits.ARCHIVE_RATIO_FROM_BYTES, limits.ARCHIVE_RATIO * min(info.compress_size, archive_bytes))
    if info.file_size > (allowed := min(allowed, limits.DATA_BYTES)):
        raise RecordError(
            f"{info.filename!r} expands to {info.file_size:,} bytes, past the limit of {allowed:,} for this archive. "
            "If the record is sound, unzip it."
        )
    return Part(lambda: archive.open(info), info.file_size)
