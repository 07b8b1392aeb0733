"""A copy of the data folder that is whole even while the service writes to it, and the way back."""

import os
import re
import shutil
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from faultloc.errors import StoreError
from faultloc.files.atomic import sync_folder
from faultloc.store import attachments, audit, lock, snapshot
from faultloc.store.database import FILE_NAME, Database, refuse_newer

# Not "secrets": a backup is often less well guarded, and a token in it would be out of date when it is restored.
_FOLDERS = ("archive", "reports", "quarantine", "calibration", "strokes", attachments.FOLDER)
_ROUNDS = 10  # each copies only what came during the one before, so they get short quickly
_NEEDED_RECORDS = "SELECT DISTINCT archived FROM records WHERE state NOT IN ('expired', 'opened')"
_NEEDED_REPORTS = "SELECT report FROM events WHERE report IS NOT NULL"
_REPORT = re.compile(r"reports/\d+/\d+/(\d{8}-\d{6}-[0-9a-f]+(?:-\d+)?)(?:-r\d+)?\.\w+")  # with its event's id
# The other files that the service removes. A backup's folder may also hold the user's own, which are left alone.
_REMOVABLE = re.compile(
    r"strokes/\d+/[\w-]+\.npy|quarantine/[0-9a-f]{24}\.txt|attachments/\d{8}-[\w-]+\.\w+"
    r"|calibration/calibration\.yaml|reports/index/events-\d+\.js"
)


@dataclass(frozen=True)
class Copied:
    files: int
    missing: list[Path]  # named by the database, and in neither folder


def back_up(folder: Path, target: Path, advance: Callable[[int], None]) -> Copied:
    """The database is put in place last, after it has been checked and all that it names is on the disk."""
    database = Database.existing(folder, "write")
    if database is None:
        raise StoreError(f"{folder}: holds no data yet. Check `data_dir`.")
    if target.resolve().is_relative_to(folder.resolve()) or lock.is_held(target):
        raise StoreError(f"{target}: is in use as a data folder, or by another backup. Choose another.")
    files = _Files(folder, target, advance)
    cure = f"The backup in {target} is as it was. Check both disks; if the database is damaged, run `faultloc restore`."
    with lock.held(target), _draft(database.path, target, cure) as draft:
        for _ in range(_ROUNDS):
            database.copy_to(draft)
            _refuse_less_history(draft, folder, target)
            fresh = files.copy_missing(_needed(draft))
            # The service removes files while it holds the write lock, so none is half gone now.
            with database.transaction():
                gone = {path for path in fresh if not (folder / path).exists()}
                outdated = bool(gone) and not gone <= _needed(database.path)
            if not outdated:
                break
        else:
            raise StoreError(f"{folder}: files were removed faster than they could be copied. Run the backup again.")
        expired = _expired_in(draft)
        files.copy_all(expired)
        draft.replace(target / FILE_NAME)
        snapshot.drop_log(target / FILE_NAME)
        files.remove_outdated(expired)  # only now, since the backup's earlier database needed them
    return Copied(files.count, sorted(path for path in gone if not (target / path).exists()))


def restore(backup: Path, folder: Path, advance: Callable[[int], None]) -> Copied:
    """From a backup's folder or a copy of the database, whose format is left as it is.

    The database that was there is kept beside the restored one, with its log and all the files that it names.
    """
    source = backup if backup.is_file() else backup / FILE_NAME
    if not source.is_file():
        raise StoreError(f"{backup}: holds no {FILE_NAME}. Name a folder that `faultloc backup` wrote.")
    if source.resolve() == (folder / FILE_NAME).resolve():
        raise StoreError(f"{backup}: is the data folder itself. Name a folder that `faultloc backup` wrote.")
    files = _Files(source.parent, folder, advance)
    with lock.held(folder), _draft(source, folder, "Nothing was restored. Try another backup.") as draft:
        with closing(snapshot.reader(source)) as connection:
            refuse_newer(source, connection.execute("PRAGMA user_version").fetchone()[0])
            snapshot.write(connection, draft)
        needed = _needed(draft)
        files.copy_all(_expired_in(draft))
        if source.name != FILE_NAME:  # The index is still the replaced database's. The service rebuilds a missing one.
            (folder / "reports" / "index.html").unlink(missing_ok=True)
        _set_aside(folder / FILE_NAME)
        draft.replace(folder / FILE_NAME)
        sync_folder(folder)
        with closing(Database(folder, access="write")) as database:
            if database.has_table("audit"):  # which the first formats lack
                audit.record(database, "restore", str(backup.absolute()))
    return Copied(files.count, sorted(path for path in needed if not (folder / path).exists()))


@contextmanager
def _draft(source: Path, target: Path, cure: str) -> Iterator[Path]:
    path = target / f".{FILE_NAME}.partial"
    try:
        yield path
    except sqlite3.Error as error:
        raise StoreError(f"{source}: gives no sound copy ({error}). {cure}") from error
    finally:
        snapshot.remove(path)


def _needed(database_path: Path) -> set[Path]:
    """The archive's folders and the reports that a database names, from the data folder."""
    with closing(snapshot.reader(database_path)) as connection:
        folders = {Path(os.fsdecode(main)).parent for (main,) in connection.execute(_NEEDED_RECORDS)}
        return folders | {Path("reports", f"{stem}.html") for (stem,) in connection.execute(_NEEDED_REPORTS)}


def _expired_in(database_path: Path) -> Callable[[Path], bool]:
    """Gives a test of whether a file is of a record that the database has let go, or of an event that it lacks."""
    with closing(snapshot.reader(database_path)) as connection:
        unused = connection.execute(f"SELECT archived FROM records EXCEPT {_NEEDED_RECORDS}")
        folders = {Path(os.fsdecode(main)).parent for (main,) in unused}
        ids = {own for (own,) in connection.execute("SELECT id FROM events UNION SELECT event FROM earlier_results")}

    def expired(path: Path) -> bool:
        report = _REPORT.fullmatch(str(path))
        return report[1] not in ids if report else path.parent in folders

    return expired


def _refuse_less_history(draft: Path, folder: Path, target: Path) -> None:
    """A database that was emptied or lost starts afresh, and passes every check."""
    if _records_ever(draft) < _records_ever(target / FILE_NAME):
        raise StoreError(
            f"{target}: has seen more records than {folder}, so it is not replaced. "
            "Run `faultloc restore` if data was lost, or back up to another folder."
        )


def _records_ever(database_path: Path) -> int:
    try:
        with closing(snapshot.reader(database_path)) as connection:
            [(count,)] = connection.execute("SELECT total(seq) FROM sqlite_sequence WHERE name = 'records'")
    except sqlite3.DatabaseError:  # no backup yet, or one that is not worth keeping
        return 0
    return int(count)


def _set_aside(path: Path) -> None:
    number = 1
    while (aside := Path(f"{path}.replaced-{number}")).exists():
        number += 1
    for suffix in ("", *snapshot.LOG_SUFFIXES):
        if (file := Path(f"{path}{suffix}")).exists():
            file.replace(f"{aside}{suffix}")


class _Files:
    """Copies the files that are new or changed. Each appears whole or not at all."""

    def __init__(self, source: Path, target: Path, advance: Callable[[int], None]) -> None:
        self._source, self._target, self._advance = source, target, advance
        self._unsynced: set[Path] = set()
        self.count = 0

    def copy_missing(self, paths: set[Path]) -> set[Path]:
        """Returns those that the target lacked."""
        lacking = {path for path in paths if not (self._target / path).exists()}
        for path in lacking:
            for file in _files_in(self._source, [path]) if (self._source / path).is_dir() else [path]:
                self._copy(file)
        return lacking

    def copy_all(self, expired: Callable[[Path], bool]) -> None:
        for path in _files_in(self._source, _FOLDERS):
            if not expired(path):
                self._copy(path)
        for folder in self._unsynced:
            sync_folder(self._target / folder)

    def remove_outdated(self, expired: Callable[[Path], bool]) -> None:
        """A record or report that the source has merely lost stays in the target."""
        for path in _files_in(self._target, _FOLDERS):
            if expired(path) or (_REMOVABLE.fullmatch(str(path)) and not (self._source / path).exists()):
                (self._target / path).unlink()
                with suppress(OSError):  # unless it was the folder's last file
                    (self._target / path).parent.rmdir()

    def _copy(self, path: Path) -> None:
        source, copy = self._source / path, self._target / path
        partial = copy.with_name(".copy.partial")
        self._advance(1)
        try:
            ours, theirs = source.stat(), copy.stat() if copy.exists() else None
            if theirs and (ours.st_size, ours.st_mtime_ns) == (theirs.st_size, theirs.st_mtime_ns):
                return
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(source, partial)
        except FileNotFoundError:
            if source.exists():  # so it is the target that has gone
                raise
            return
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        partial.replace(copy)
        self._unsynced.update(path.parents)
        self.count += 1


def _files_in(top: Path, folders: Iterable[Path | str]) -> Iterator[Path]:
    """As paths from `top`, without those that are still being written."""
    for folder in folders:
        for parent, _, names in os.walk(top / folder, onerror=_raise_unless_removed):
            yield from (Path(parent, name).relative_to(top) for name in names if not name.endswith(".partial"))


def _raise_unless_removed(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error
