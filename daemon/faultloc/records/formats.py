"""Which reader takes which file. A new file format needs one more entry in FORMATS.

Readers raise errors that give the cause and the cure; the file's name is put in front here.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from faultloc.errors import IncompleteRecordError, RecordError
from faultloc.records.comtrade import reader as comtrade
from faultloc.records.parts import find_sibling
from faultloc.records.record import Record
from faultloc.records.sel import reader as sel


@dataclass(frozen=True)
class Format:
    read: Callable[[Path, str, str | None, bool], Record]  # main file, source, encoding, allow_short
    identify: Callable[[Path, str | None], tuple[str, str]]  # main file, encoding
    partners: tuple[str, ...] = ()
    recognise: Callable[[Path], bool] = lambda _: True  # for a suffix that other files have too


FORMATS = {
    ".cfg": Format(comtrade.read, comtrade.identify, partners=(".dat", ".hdr", ".inf")),
    ".cff": Format(comtrade.read, comtrade.identify),
    ".zip": Format(comtrade.read, comtrade.identify),
    ".zic": Format(comtrade.read, comtrade.identify),
    ".cev": Format(sel.read, sel.identify),
    ".eve": Format(sel.read, sel.identify),
    ".txt": Format(sel.read, sel.identify, recognise=sel.holds_report),
}
_MAIN_SUFFIXES = {partner: main for main, known in FORMATS.items() for partner in known.partners}
SUFFIXES = frozenset((*FORMATS, *_MAIN_SUFFIXES))


def read_record(path: str | Path, *, encoding: str | None = None, allow_short: bool = False) -> Record:
    """Read the record that `path` is a file of. `encoding` replaces the guess at its code page.

    Raises IncompleteRecordError when files are missing or cut short, and RecordError for anything else.
    With `allow_short`, a short data file gives the samples that it has, and a warning.
    """
    with _errors_naming(path):
        main = _required_main_file(Path(path))
        return FORMATS[main.suffix.lower()].read(main, str(path), encoding, allow_short)


def read_identity(path: str | Path, *, encoding: str | None = None) -> tuple[str, str]:
    """The station and device, exactly as `read_record` gives them, without reading the samples."""
    with _errors_naming(path):
        main = _required_main_file(Path(path))
        return FORMATS[main.suffix.lower()].identify(main, encoding)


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
