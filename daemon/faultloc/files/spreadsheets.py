"""The cells of xlsx, xls and ods workbooks. No formula is evaluated: a cell gives the result that was saved with it."""

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

from faultloc.errors import ConfigError, suggestion
from faultloc.files.text import first_bytes

MAX_BYTES, MAX_UNPACKED_BYTES = 50_000_000, 200_000_000
MAX_CELLS = 5_000_000  # in the rectangles around the sheets' cells, empty or not
MAX_SECONDS = 60
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REFUSALS = {
    "size": f"spans more than the limit of {MAX_CELLS:,} cells. Delete stray cells far below or to the right of the "
    "table (Ctrl+End goes to the last), or copy the table to a new workbook.",
    "password": "is locked with a password. Save a copy without one.",
    "damage": "is damaged, or is not a spreadsheet. Save it again as xlsx, ods or CSV.",
}
NumberedRows = list[tuple[int, list[str]]]


class StoredNumber(str):
    """A cell that held a number and not text, so that its point is a decimal point in any locale."""


def is_spreadsheet(path: Path) -> bool:
    """By its content, since programs export text under the name .xls."""
    return first_bytes(path, 4) in (_ZIP, _COMPOUND_FILE)


def read_sheets(path: Path, wanted: str | None = None) -> dict[str, NumberedRows]:
    """The filled rows of the wanted sheet, or else of each visible one. Dates come as 2026-03-14 06:30:00."""
    script = Path(__file__).with_name("spreadsheet_process.py")
    try:
        done = subprocess.run(
            [sys.executable, "-P", script, str(MAX_CELLS), wanted or ""],
            input=_content(path),
            capture_output=True,
            timeout=MAX_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise ConfigError(f"{path}: takes over the limit of {MAX_SECONDS} s to read. Save the table as CSV.") from None
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error}). Check the path and its permissions.") from error
    if done.returncode:
        if b"ModuleNotFoundError" in done.stderr:
            raise ConfigError(f"{path}: cannot be read without python-calamine. Install it, or save the table as CSV.")
        out_of_memory = b"memory" in done.stderr.lower() or b"capacity overflow" in done.stderr
        raise ConfigError(f"{path}: {_REFUSALS['size' if out_of_memory else 'damage']}")
    answer = json.loads(done.stdout)
    if "refusal" in answer:
        raise ConfigError(f"{path}: {_REFUSALS[answer['refusal']]}")
    if wanted and not answer["sheets"]:
        raise ConfigError(f"{path}: has no sheet {wanted}. {suggestion(wanted, answer['names'])}")
    return {
        name: [(number, list(map(_text, cells))) for number, cells in rows] for name, rows in answer["sheets"].items()
    }


def _text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else StoredNumber(f"{cell:.15g}")  # the digits that a spreadsheet keeps


def _content(path: Path) -> bytes:
    if path.stat().st_size > MAX_BYTES:
        raise ConfigError(f"{path}: is larger than the limit of {MAX_BYTES // 1_000_000} MB. Split or reduce it.")
    data = path.read_bytes()
    if data.startswith(_ZIP):
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise ConfigError(f"{path}: {_REFUSALS['damage']}") from None
        if unpacked > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES // 1_000_000} MB"
            raise ConfigError(f"{path}: unpacks to more than the limit of {limit}. Copy the table to a new workbook.")
    return data
