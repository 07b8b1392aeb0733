"""Takes a record's files into the archive, once for each content. The originals are only ever read."""

import hashlib
import os
import shutil
import stat
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from faultloc.files.atomic import sync_folder
from faultloc.files.text import printable
from faultloc.records.limits import DATA_BYTES
from faultloc.records.parts import record_digest
from faultloc.store import records, reused_names
from faultloc.store.database import Database

Stamps = dict[Path, str]
REMARKS = (".hdr", ".inf")  # they may come later or not at all, and do not make another record
MAX_BYTES = DATA_BYTES + 100_000_000
_FILING = threading.Lock()  # two folders' threads may bring the same content at once


def stamp(status: os.stat_result) -> str:
    """A copy can keep a file's size and modification time, but not its change time."""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def stamps_of(files: Sequence[Path]) -> Stamps:
    """Of those that are plain files and still there."""
    found = {}
    for file in files:
        try:
            status = file.stat()
        except OSError:
            continue
        if stat.S_ISREG(status.st_mode):
            found[file] = stamp(status)
    return found


def size_of(stamps: Stamps) -> int:
    return sum(int(text.split()[0]) for text in stamps.values())


def known_stamp(database: Database, file: Path | str) -> str | None:
    return database.value("SELECT stamp FROM files WHERE path = ?", os.fsencode(file))  # type: ignore[no-any-return]


class SourceUnreadableError(OSError):
    """The trouble is with the original, not with the archive."""


@dataclass(frozen=True)
class Taken:
    digest: str
    is_new: bool


def take(database: Database, stamps: Stamps, *, crowded: bool = False, silent: bool = False) -> Taken | None:
    """None if the files changed meanwhile, or it is too early to tell whose they are. The first is the main one."""
    staging = database.folder / "staging"
    staging.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=staging) as temporary:
        copies = Path(temporary, "record")
        copies.mkdir()
        oversized = size_of(stamps) > MAX_BYTES
        digests = {file: repr((file, stamps[file])) if oversized else _copy(file, copies) for file in stamps}
        if stamps_of(list(stamps)) != stamps:
            return None
        essential = {file: text for file, text in digests.items() if file.suffix.lower() not in REMARKS}
        with _FILING:
            content = _Content(stamps, essential, copies)
            own = content if oversized else _without_leftovers(database, content)
            return _file(database, own, crowded=crowded, silent=silent) if own else None


@dataclass(frozen=True)
class _Content:
    stamps: Stamps
    digests: dict[Path, str]  # of the files that make the record, the main one first
    copies: Path
    lack: str | None = None  # why it is not whole, where reading it would not tell

    @property
    def main(self) -> Path:
        return next(iter(self.digests))

    @property
    def digest(self) -> str:
        return record_digest(self.digests.values())


def _without_leftovers(database: Database, content: _Content) -> _Content | None:
    """Half of a new record is archived as if it had come alone, and waits for its other half like any such."""
    known = database.row("SELECT 1 FROM records WHERE digest = ?", content.digest)
    paired = len(content.digests) == 2 and not known
    if paired and (old := reused_names.leftover(database, content.digests, content.copies)):
        if not old.certain:
            return None
        [new] = content.digests.keys() - {old.file}
        for file in content.stamps.keys() - {new}:
            (content.copies / file.name).unlink()
        return replace(content, digests={new: content.digests[new]}, lack=reused_names.reason(old.file, new))
    for file in content.stamps.keys() - content.digests.keys():
        copy, rewritten = content.copies / file.name, known_stamp(database, file) != content.stamps[file]
        if not rewritten and reused_names.is_leftover_remark(database, content.main, content.digest, copy):
            copy.unlink()
    return content


def _file(database: Database, content: _Content, *, crowded: bool, silent: bool) -> Taken:
    main, digest, copies = content.main, content.digest, content.copies
    archived = Path("archive", digest[:2], digest[:24], main.name)
    if known := database.row("SELECT archived, state FROM records WHERE digest = ?", digest):
        archived = Path(os.fsdecode(known["archived"]))
    else:
        copies = _install(copies, (database.folder / archived).parent)
    arrival = records.Arrival(
        digest=digest,
        head=printable(content.digests[main]),
        source=main,
        archived=archived,
        arrived=time.time(),
        crowded=crowded,
        silent=silent,
    )
    with database.transaction():
        for file, text in content.stamps.items():
            database.run("INSERT OR REPLACE INTO files VALUES (?, ?)", os.fsencode(file), text)
        if len(content.digests) == 2:
            reused_names.note(database, main, arrival.head, digest)
        record_id = records.add(database, arrival, list(content.stamps), copies)
        if record_id and content.lack:
            database.run("UPDATE records SET reason = ? WHERE id = ?", printable(content.lack), record_id)
        if record_id and size_of(content.stamps) > MAX_BYTES:
            cause = f"is larger than the limit of {MAX_BYTES // 10**6:,} MB and is not archived"
            records.fail(database, record_id, printable(f"{main}: {cause}. Export a shorter record."), due=0)
        if known:
            _open_again(database, arrival, copies)
    if known and known["state"] != "expired" and copies.is_dir():
        _add_remarks(copies, database.folder / archived)
    return Taken(digest, record_id is not None)


def _open_again(database: Database, arrival: records.Arrival, copies: Path) -> None:
    """A known file of several records restores any row that was just dropped with an unfinished copy of it."""
    sql = "UPDATE records SET state = 'waiting', silent = ? WHERE digest = ? AND state = 'opened'"
    main = database.folder / arrival.archived
    if database.run(sql, arrival.silent, arrival.digest).rowcount and not main.exists():
        (copies / arrival.source.name).rename(copies / main.name)
        _install(copies, main.parent)


def _copy(file: Path, folder: Path) -> str:
    digest = hashlib.sha256()
    try:
        source = file.open("rb")
    except OSError as error:
        raise SourceUnreadableError(error.errno, error.strerror, str(file)) from error
    with source, (folder / file.name).open("wb") as copy:
        while block := source.read(1 << 20):
            digest.update(block)
            copy.write(block)
    return digest.hexdigest()


def _install(copies: Path, folder: Path) -> Path:
    for file in copies.iterdir():
        with file.open("rb") as opened:
            os.fsync(opened.fileno())
    sync_folder(copies)
    folder.parent.mkdir(parents=True, exist_ok=True)
    shutil.rmtree(folder, ignore_errors=True)  # left by a crash before the database heard of it
    copies.rename(folder)
    sync_folder(folder.parent)
    return folder


def _add_remarks(copies: Path, main: Path) -> None:
    """Remarks that a record has are only ever completed: different ones are of the next record of that name."""
    for file in copies.iterdir():
        if file.suffix.lower() in REMARKS and main.parent.is_dir():
            kept = main.with_suffix(file.suffix)
            if not kept.exists() or records.file_begins(kept, file):
                file.replace(kept)
