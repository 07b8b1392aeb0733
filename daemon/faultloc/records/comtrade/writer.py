"""Writing a record as COMTRADE 2013."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from faultloc.errors import RecordError
from faultloc.records.comtrade.cfg import DATA_FORMATS
from faultloc.records.comtrade.cfg_writer import Layout, cfg_text, choose_layout
from faultloc.records.comtrade.reader import says_filtered
from faultloc.records.comtrade.samples import BLOCK_BYTES, binary_row, missing_marker
from faultloc.records.record import Record

_FILTERED_NOTE = "Report type: filtered"


def write_comtrade(record: Record, path: Path, *, data_format: str = "BINARY") -> None:
    """Write `path`, a .cff or a .cfg with its .dat and .hdr, in primary units.

    Each file appears whole, and the .cfg last, so `path` may lie in a watched folder.
    """
    data_format = data_format.upper()
    _check(record, path, data_format)
    layout = choose_layout(record, data_format)
    cfg, header = cfg_text(record, layout).encode(errors="replace"), _header(record)
    rows = _rows(record, layout)
    data = _ascii_blocks(rows, len(record.status)) if data_format == "ASCII" else [rows.view(np.uint8).data]
    try:
        if path.suffix.lower() == ".cff":
            kind = "DAT ASCII" if data_format == "ASCII" else f"DAT {data_format}: {rows.nbytes}"
            text = [_separator("CFG"), cfg, _separator("INF"), _separator("HDR"), header, _separator(kind)]
            _write_whole(path, chain(text, data))
            return
        data_suffix, header_suffix = (".DAT", ".HDR") if path.suffix.isupper() else (".dat", ".hdr")
        _write_whole(path.with_suffix(data_suffix), data)
        if header:
            _write_whole(path.with_suffix(header_suffix), [header])
        else:  # one left by an earlier record would pass for this one's
            path.with_suffix(header_suffix).unlink(missing_ok=True)
        _write_whole(path, [cfg])
    except OSError as error:
        raise RecordError(
            f"{path}: cannot write the record: {error.strerror or error}. Check that the folder exists and is writable."
        ) from error


def _check(record: Record, path: Path, data_format: str) -> None:
    if path.suffix.lower() not in (".cfg", ".cff"):
        raise RecordError(f"{path}: cannot write this kind of file. End the name in .cfg or .cff.")
    if data_format not in DATA_FORMATS:
        raise RecordError(f"{path}: the data format {data_format!r} is unknown. Use one of {', '.join(DATA_FORMATS)}.")
    lengths = {len(channel.samples) for channel in record.analog} | {len(flag.states) for flag in record.status}
    if lengths != {len(record.times_s)} or lengths == {0} or not (np.diff(record.times_s) > 0).all():
        raise RecordError(f"{path}: cannot write the record. Give it increasing times and channels of that length.")


def _header(record: Record) -> bytes:
    lines = record.header.replace("\r\n", "\n").split("\n") if record.header else []
    if record.filtered and not says_filtered(record.header):
        lines.append(_FILTERED_NOTE)
    return "".join(f"{line}\r\n" for line in lines).encode(errors="replace")


def _rows(record: Record, layout: Layout) -> NDArray[np.void]:
    """The samples as binary rows; ASCII is printed from 32-bit ones."""
    stored_as = "BINARY32" if layout.data_format == "ASCII" else layout.data_format
    rows = np.zeros(len(record.times_s), binary_row(stored_as, len(record.analog), len(record.status)))
    rows["number"] = np.arange(1, len(rows) + 1)
    rows["stamp"] = np.rint((record.times_s - record.times_s[0]) / layout.tick_s)
    marker = missing_marker(layout.data_format, 2013)
    for at, (channel, gain) in enumerate(zip(record.analog, layout.gains, strict=True)):
        stored = channel.samples if marker is None else np.rint(channel.samples.astype(np.float64) / gain)
        rows["analog"][:, at] = np.where(np.isfinite(stored), stored, marker or np.nan)
    for at, flag in enumerate(record.status):
        rows["status"][:, at // 8] |= np.asarray(flag.states, np.bool_).view(np.uint8) << (at % 8)
    return rows


def _ascii_blocks(rows: NDArray[np.void], status_count: int) -> Iterator[bytes]:
    step = BLOCK_BYTES // (8 * rows.itemsize) + 1
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        states = np.unpackbits(block["status"], axis=1, count=status_count, bitorder="little")
        table = np.column_stack((block["number"], block["stamp"], block["analog"], states))
        line = ",".join(["%d"] * table.shape[1]) + "\r\n"
        yield (line * len(table) % tuple(table.ravel().tolist())).encode()


def _separator(kind: str) -> bytes:
    return f"--- file type: {kind} ---\r\n".encode()


def _write_whole(path: Path, blocks: Iterable[bytes | memoryview]) -> None:
    draft = path.with_name(f".{path.name}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.writelines(blocks)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
