"""Which reader takes which file. A new file format needs one more entry in FORMATS.

Readers raise errors that give the cause and the cure; the file's name is put in front here.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records.comtrade import reader as comtrade
from faultloc.records.comtrade.archive import Archive, open_archive
from faultloc.records.parts import Member, find_sibling
from faultloc.records.pqdif import reader as pqdif
from faultloc.records.record import Record
from faultloc.records.sel import reader as sel


@dataclass(frozen=True)
class Format:
    read: Callable[[Path, str, str | None, bool], Record]  # main file, source, encoding, allow_short
    identify: Callable[[Path, str | None], tuple[str, str]]  # main file, encoding
    partners: tuple[str, ...] = ()
    recognise: Callable[[Path], bool] = lambda _: True  # for a suffix that other files have too


@dataclass(frozen=True)
class Bundle:
    """A format whose files may hold several records. Its functions take a member's key after the file."""

    members: Callable[[Path, bool], list[Member]]  # file, whether to give digests
    read: Callable[[Path, str, str, str | None, bool], Record]
    identify: Callable[[Path, str, str | None], tuple[str, str]]
    partners: tuple[str, ...] = ()
    recognise: Callable[[Path], bool] = lambda _: True


_ZIP = Bundle(comtrade.zipped_members, comtrade.read_zipped, comtrade.identify_zipped)
_PQDIF = Bundle(pqdif.members, pqdif.read, pqdif.identify)
FORMATS: dict[str, Format | Bundle] = {
    ".pqd": _PQDIF,
    ".pqdif": _PQDIF,
    ".cfg": Format(comtrade.read, comtrade.identify, partners=(".dat", ".hdr", ".inf")),
    ".cff": Format(comtrade.read, comtrade.identify),
    ".zip": _ZIP,
    ".zic": _ZIP,
    ".cev": Format(sel.read, sel.identify),
    ".eve": Format(sel.read, sel.identify),
    ".txt": Format(sel.read, sel.identify, recognise=sel.holds_report),
}
_MAIN_SUFFIXES = {partner: main for main, known in FORMATS.items() for partner in known.partners}
SUFFIXES = frozenset((*FORMATS, *_MAIN_SUFFIXES))


def members(path: str | Path, *, digests: bool = False) -> list[Member]:
    """The records of the file, sound or not, in its order. A file of trends alone has none."""
    with _errors_naming(path):
        return _members(_required_main_file(Path(path)), digests)


def holds_several(path: Path) -> bool:
    """Whether the format can."""
    return isinstance(FORMATS.get(path.suffix.lower()), Bundle)


def read_record(
    path: str | Path, member: Member | None = None, *, encoding: str | None = None, allow_short: bool = False
) -> Record:
    """Read the record that `path` is a file of. `encoding` replaces the guess at its code page.

    With no `member`, a file of several gives its first, and a warning.
    Raises IncompleteRecordError when files are missing or cut short, and RecordError for anything else.
    With `allow_short`, a short data file gives the samples that it has, and a warning.
    """
    if member is None:
        first, *others = waveform_members(path)
        if others and not others[-1].whole and not allow_short:
            read_record(path, others[-1])  # raises what is wrong
        record = read_record(path, first, encoding=encoding, allow_short=allow_short)
        warning = f"The file holds {1 + len(others)} records, and this is the first."
        return replace(record, warnings=(warning, *record.warnings)) if others else record
    with _errors_naming(member.named(path)), _reached(_required_main_file(Path(path)), member.key) as (main, key):
        known = FORMATS[main.suffix.lower()]
        if isinstance(known, Bundle):
            return known.read(main, key, str(path), encoding, allow_short)
        return known.read(main, str(path), encoding, allow_short)


def read_identity(path: str | Path, member: Member | None = None, *, encoding: str | None = None) -> tuple[str, str]:
    """The station and device, exactly as `read_record` gives them, without reading the samples."""
    member = member or waveform_members(path)[0]
    with _errors_naming(member.named(path)), _reached(_required_main_file(Path(path)), member.key) as (main, key):
        known = FORMATS[main.suffix.lower()]
        return known.identify(main, key, encoding) if isinstance(known, Bundle) else known.identify(main, encoding)


def waveform_members(path: str | Path) -> list[Member]:
    """As `members`, for a caller that needs at least one."""
    if found := members(path):
        return found
    raise RecordError(f"{path}: the file holds no waveforms, only trends or logs. Export the events' waveforms.")


def is_record_path(path: Path) -> bool:
    """Whether this is a record's main file, by its suffix and, where that does not tell, by its start."""
    known = FORMATS.get(path.suffix.lower())
    return known is not None and known.recognise(path)


def record_files(path: Path) -> tuple[Path, ...]:
    """The main file, then those of its partners that exist."""
    main = path if is_record_path(path) else main_file(path)
    if main is None:
        return (path,)
    partners = (find_sibling(main, suffix) for suffix in FORMATS[main.suffix.lower()].partners)
    return (main, *filter(None, partners))


def main_file(path: Path) -> Path | None:
    """The existing main file that any one of a record's files belongs to."""
    suffix = path.suffix.lower()
    if suffix in FORMATS:
        return path if find_sibling(path, suffix) == path and is_record_path(path) else None
    return find_sibling(path, _MAIN_SUFFIXES[suffix]) if suffix in _MAIN_SUFFIXES else None


def _members(main: Path, digests: bool) -> list[Member]:
    known = FORMATS[main.suffix.lower()]
    if not isinstance(known, Bundle):
        return [Member()]
    listed = known.members(main, digests)
    if known is not _ZIP:
        return listed
    with open_archive(main) as archive:
        inside = [_inside(archive, outer, digests) for outer in listed]
    if all(item is None for item in inside):
        raise RecordError("the archive holds no .cfg or .cff file, and no other record. Zip the record's own files.")
    return [member for item in inside for member in item or ()]


def _inside(archive: Archive, outer: Member, digests: bool) -> list[Member] | None:
    """The records of one zipped file; None for notes that only share a suffix with records."""
    if archive.is_other_format(outer.key):
        with suppress(RecordError), archive.unpacked(outer.key) as copy:  # reading it will say what is wrong
            if not is_record_path(copy):
                return None
            if holds_several(copy):
                return [_nested(outer, inner) for inner in _members(copy, digests)]
    return [outer]


def _nested(outer: Member, inner: Member) -> Member:
    return replace(inner, key=f"{outer.key}/{inner.key}", label=f"{outer.label}, {inner.label}")


@contextmanager
def _reached(main: Path, key: str) -> Iterator[tuple[Path, str]]:
    """The file and the key to give a reader. A zipped file of another format than COMTRADE is unpacked for it."""
    if FORMATS[main.suffix.lower()] is _ZIP:
        outer, _, inner = key.partition("/")
        with open_archive(main) as archive:
            if archive.is_other_format(outer):
                with archive.unpacked(outer) as copy:
                    if not inner:
                        _members(_required_main_file(copy), digests=False)  # raises what kept it from being listed
                    yield copy, inner
                return
    yield main, key


def _required_main_file(path: Path) -> Path:
    if path.suffix.lower() in FORMATS:
        return path
    if main := main_file(path):
        return main
    if wanted := _MAIN_SUFFIXES.get(path.suffix.lower()):
        raise IncompleteRecordError(f"there is no {wanted} file beside it. Copy all of the record's files together.")
    raise RecordError(f"this is not a known kind of record. Give a file that ends in {', '.join(FORMATS)}.")


@contextmanager
def _errors_naming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except RecordError as error:
        raise type(error)(f"{path}: {error}") from error.__cause__
    except FileNotFoundError as error:
        raise IncompleteRecordError(f"{path}: the file does not exist. Check the path.") from error
    except OSError as error:
        raise RecordError(
            f"{path}: cannot read {error.filename or 'it'}: {error.strerror or error}. "
            "Check the permissions and the disk or share."
        ) from error
    except MemoryError as error:
        raise RecordError(f"{path}: the record does not fit in memory. Export a shorter one.") from error
    except Exception as error:
        # A service reads whatever lands in its folders, and no file may stop it.
        raise RecordError(f"{path}: the file cannot be understood ({error!r}). Export the record again.") from error
