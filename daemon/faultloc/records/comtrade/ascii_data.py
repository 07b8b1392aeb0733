"""ASCII data."""

import codecs
import re
from collections.abc import Iterator
from typing import Literal

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import RecordError
from faultloc.records import limits
from faultloc.records.comtrade.cfg import Cfg
from faultloc.records.comtrade.samples import BLOCK_BYTES, UNWRITTEN_BYTES, Samples
from faultloc.records.parts import Part
from faultloc.records.text import wide_encoding

_LARGEST_STAMP = 2.0**64  # no recorder's counter is wider
_NOT_A_NUMBER = re.compile(r"-?1\.#\w+|-?nan\(\w*\)|n/?a|null", re.IGNORECASE)


def read_ascii(data: Part, cfg: Cfg, most: int) -> Samples:
    """Read up to `most` samples."""
    first_status = 2 + len(cfg.analog)
    columns = first_status + len(cfg.status_names)
    samples = Samples(cfg, min(most, data.size // columns + 1))  # a field takes at least its comma
    for lines, ending in _blocks_of_lines(data):
        samples.unwritten = ending == "hole"
        room = samples.capacity - samples.count
        if len(lines) > room:
            samples.has_surplus = any(character.isdigit() for character in lines[room])
            lines = lines[:room]
        if lines and ending != "newline":
            fields = _fields(lines[-1])
            if len(fields) < columns or fields[columns - 1] in ("", "-", "+"):
                break
            if not cfg.status_names and ending != "end":  # the zeros may stand where digits belong
                break
            if not cfg.status_names:
                samples.warnings.append("The data has no final line ending, so its very last value may be cut short.")
        if lines:
            table = _table(lines, columns, samples.count)
            octets = np.packbits(table[:, first_status:] > 0, axis=1, bitorder="little")
            stamps = np.where(np.abs(table[:, 1]) < _LARGEST_STAMP, table[:, 1], np.nan)
            samples.append(stamps, table[:, 2:first_status], octets)
        if samples.has_surplus:
            break
    return samples


def _blocks_of_lines(data: Part) -> Iterator[tuple[list[str], Literal["newline", "end", "zeros", "hole"]]]:
    """Non-blank lines, and what follows the last of them. A hole is a stretch that a copy has yet to fill."""
    decoder = codecs.getincrementaldecoder(wide_encoding(data.head(200)) or "utf-8")("replace")
    rest = text = hole = ""
    with data.open() as stream:
        stream.seek(data.offset)
        while not hole and (raw := stream.read(BLOCK_BYTES)):
            text, hole, _ = decoder.decode(raw).lstrip("\ufeff").partition("\0" * UNWRITTEN_BYTES)
            *lines, rest = (rest + text.replace("\0", "")).replace("\r", "\n").replace("\x1a", "\n").split("\n")
            limits.refuse_past(limits.TEXT_BYTES, len(rest), "characters in one line of data")
            yield [line for line in lines if line and not line.isspace()], "newline"
    yield [rest] if rest.strip() else [], "hole" if hole else "zeros" if text.endswith("\0") else "end"


def _table(lines: list[str], columns: int, samples_before: int) -> Floats:
    for dtype in (np.int64, np.float64):  # most files hold integers alone, which parse twice as fast
        try:
            table = np.loadtxt(lines, dtype, comments=None, delimiter=",", ndmin=2)
        except ValueError:
            continue
        if table.shape[1] == columns:
            return table.astype(np.float64, copy=False)
    return np.array([_irregular_row(line, columns, at) for at, line in enumerate(lines, samples_before + 1)])


def _irregular_row(line: str, columns: int, sample: int) -> Floats:
    """The slow way, for blank fields, trailing commas and other delimiters."""
    fields = _fields(line)
    if len(fields) < columns or any(fields[columns:]):
        raise RecordError(
            f"sample {sample} has {len(fields)} fields where the configuration describes {columns}. "
            "Check that the .cfg and .dat belong together."
        )
    try:
        return np.array([float(field or "nan") for field in fields[:columns]])
    except ValueError:
        return np.array([_value(field, sample) for field in fields[:columns]])


def _fields(line: str) -> list[str]:
    for delimiter in ";,\t":
        if delimiter in line:
            return [field.strip().strip('"') for field in line.split(delimiter)]
    return line.split()


def _value(field: str, sample: int) -> float:
    if not field or _NOT_A_NUMBER.fullmatch(field):
        return np.nan
    try:
        return float(field.replace(",", "."))
    except ValueError:
        raise RecordError(
            f"sample {sample} holds {field[:20]!r}, which is not a number. Export the record again."
        ) from None
