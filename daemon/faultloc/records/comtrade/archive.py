"""Zipped records. No name in an archive ever reaches the file system.

A member's key is the position of its main file in the archive's directory.
"""

import hashlib
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records import limits
from faultloc.records.comtrade.cff import cff_parts
from faultloc.records.parts import FIRST_BY_NAME, Member, Part, Parts, file_part, record_digest

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, UnicodeDecodeError, NotImplementedError)
_ENCRYPTED = 0x1
_LONGEST_END_RECORD = 22 + 0xFFFF
_COMTRADE, _ARCHIVES = (".cfg", ".cff"), (".zip", ".zic")
_OTHER_FORMATS = (".cev", ".eve", ".txt", ".pqd", ".pqdif")


class Archive:
    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        self._archive, self._size, self._infos = archive, size, archive.infolist()
        limits.refuse_past(limits.ARCHIVE_MEMBERS, len(self._infos), "archive members")
        names = (info.filename.replace("\\", "/") for info in self._infos)
        # macOS adds a "._" twin of every file.
        self._names = {at: name for at, name in enumerate(names) if not name.rpartition("/")[2].startswith("._")}
        self._mains = self._ending(_COMTRADE)
        expanded = sum(info.file_size for info in self._infos if info.file_size <= self._allowed_bytes(info))
        limits.refuse_past(max(limits.DATA_BYTES, limits.ARCHIVE_RATIO * size), expanded, "expanded bytes")

    def members(self, digests: bool) -> list[Member]:
        data = {at: self._partner(at, ".dat") for at in self._mains if self._suffix(at) == ".cfg"}
        others = self._ending((*_OTHER_FORMATS, *_ARCHIVES))
        first = self._first_by_name()
        return [
            Member(
                key=str(at),
                label=self._names[at],
                digest=self._digest(at, data.get(at)) if digests else "",
                first_by_name=at == first,
            )
            for at in sorted([*self._mains, *others])
        ]

    def parts(self, key: str) -> Parts:
        at = self._first_by_name() if key == FIRST_BY_NAME else int(key)
        if at is not None and self._suffix(at) in _ARCHIVES:
            raise RecordError("an archive inside an archive is not opened. Unzip the outer one.")
        if at is not None and self._suffix(at) == ".cff":
            return cff_parts(self._part(at))
        if at is None or (data := self._partner(at, ".dat")) is None:
            raise IncompleteRecordError("the archive holds no .dat file for its .cfg. Zip the two together.")
        header = self._partner(at, ".hdr")
        return Parts(self._part(at), self._part(data), None if header is None else self._part(header))

    def is_other_format(self, key: str) -> bool:
        return key != FIRST_BY_NAME and self._suffix(int(key)) in _OTHER_FORMATS

    @contextmanager
    def unpacked(self, key: str) -> Iterator[Path]:
        """A passing copy under a name of our own, for a reader that needs a file."""
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "record" + self._suffix(int(key)))
            with _damage_told(), self._part(int(key)).open() as stream, copy.open("wb") as target:
                shutil.copyfileobj(stream, target)
            yield copy

    def _ending(self, suffixes: tuple[str, ...]) -> list[int]:
        return [at for at, name in self._names.items() if name.lower().endswith(suffixes)]

    def _suffix(self, at: int) -> str:
        return "." + self._names[at].rpartition(".")[2].lower()

    def _first_by_name(self) -> int | None:
        ranked = sorted(self._mains, key=lambda at: (self._names[at].lower(), -at))
        return next((at for at in ranked if self._suffix(at) == ".cff" or self._partner(at, ".dat") is not None), None)

    def _partner(self, main: int, suffix: str) -> int | None:
        stem, candidates = self._names[main][:-4], self._ending((suffix,))
        twins = [at for at in candidates if self._names[at][:-4] == stem]
        twins = twins or [at for at in candidates if self._names[at][:-4].lower() == stem.lower()]
        if len(twins) > 1:  # an archive that is added to can hold one name many times
            namesakes = [at for at in self._mains if self._names[at] == self._names[main]]
            return twins[min(namesakes.index(main), len(twins) - 1)]
        return next(iter(twins or (candidates if len(candidates) == len(self._mains) == 1 else ())), None)

    def _digest(self, main: int, data: int | None) -> str:
        files = [main] if data is None else [main, data]
        with suppress(RecordError, OSError, ValueError, *_DAMAGE):
            return record_digest([_file_digest(self._part(at)) for at in files])
        return record_digest([repr((self._names[at], self._infos[at].CRC, "unreadable")) for at in files])

    def _allowed_bytes(self, info: zipfile.ZipInfo) -> int:
        by_ratio = limits.ARCHIVE_RATIO * min(info.compress_size, self._size)
        return min(max(limits.ARCHIVE_RATIO_FROM_BYTES, by_ratio), limits.DATA_BYTES)

    def _part(self, at: int) -> Part:
        info = self._infos[at]
        if not 0 <= info.header_offset < self._size:
            raise RecordError("the archive is damaged (its directory points outside it). Copy it again.")
        if info.flag_bits & _ENCRYPTED:
            raise RecordError("the archive is encrypted. Zip the record without a password.")
        # zipfile bounds what it expands at a time for these two methods alone.
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise RecordError("the archive uses an unusual compression method. Unzip it, or zip it with Deflate.")
        if info.file_size > (allowed := self._allowed_bytes(info)):
            raise RecordError(
                f"{info.filename!r} expands to {info.file_size:,} bytes, past the limit of {allowed:,} for this "
                "archive. If the record is sound, unzip it."
            )
        return Part(lambda: self._archive.open(info), info.file_size)


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    whole = file_part(path)
    with whole.open() as stream, _damage_told():
        _refuse_huge_directory(stream, whole.size)
        try:
            archive = zipfile.ZipFile(stream)
        except zipfile.BadZipFile as error:
            if b"PK".startswith(whole.head(2)) or not any(whole.head(4)):
                raise IncompleteRecordError("the archive is cut short. Copy it again.") from error
            raise RecordError("this is not a zip archive. Export the record again.") from error
        with archive:
            yield Archive(archive, whole.size)


@contextmanager
def _damage_told() -> Iterator[None]:
    try:
        yield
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


def _file_digest(part: Part) -> str:
    digest = hashlib.sha256()
    with part.open() as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
