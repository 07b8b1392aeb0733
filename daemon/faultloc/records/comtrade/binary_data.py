"""BINARY, BINARY32 and FLOAT32 data."""

import numpy as np
from numpy.typing import NDArray

from faultloc.errors import RecordError
from faultloc.records.comtrade.cfg import Cfg
from faultloc.records.comtrade.samples import BLOCK_BYTES, NO_STAMP, UNWRITTEN_BYTES, Samples, binary_row
from faultloc.records.parts import Part

_END_OF_FILE = 0x1A


def read_binary(data: Part, cfg: Cfg, most: int) -> Samples:
    """Read up to `most` samples."""
    row = binary_row(cfg.data_format, len(cfg.analog), len(cfg.status_names))
    samples = Samples(cfg, min(most, data.size // row.itemsize))
    written = 0
    numbered = False
    with data.open() as stream:
        stream.seek(data.offset)
        while wanted := min(samples.capacity - samples.count, BLOCK_BYTES // row.itemsize + 1):
            raw = stream.read(wanted * row.itemsize)
            if not (count := len(raw) // row.itemsize):
                break
            rows = np.frombuffer(raw, row, count)
            octets = rows.view(np.uint8).reshape(count, -1)
            used = _rows_before_filler(octets)
            if samples.count == 0:
                numbered = bool(octets[:, :8].any()) or not used
                if data.size != cfg.rates[-1].last_sample * row.itemsize:
                    _check_layout(rows["number"][:used], row.itemsize)
            hole = _first_hole(octets, rows["number"]) if numbered else None
            used = used if hole is None else min(used, hole)
            written = samples.count + used if used else written
            samples.append(np.where(rows["stamp"] == NO_STAMP, np.nan, rows["stamp"]), rows["analog"], rows["status"])
            if hole is not None:
                samples.unwritten = True
                break
        # Reading on to the end is also what makes a zip archive verify its checksum.
        rest = stream.read(BLOCK_BYTES)
    samples.has_surplus = len(rest) >= row.itemsize and bool(rest[: row.itemsize].strip(b"\x1a\0\r\n "))
    if numbered:  # without sample numbers or timestamps, a row of zeros may be a real sample
        samples.count = written
    return samples


def _rows_before_filler(octets: NDArray[np.uint8]) -> int:
    """Serial transfers pad a file with 0x1A, and a copy that reserves its space first leaves zeros to be filled."""
    if octets[-1, :8].any() and (octets[-1, :8] != _END_OF_FILE).any():
        return len(octets)
    real = np.flatnonzero(octets.any(axis=1) & (octets[:, :8] != _END_OF_FILE).any(axis=1))
    return int(real[-1]) + 1 if len(real) else 0


def _first_hole(octets: NDArray[np.uint8], numbers: NDArray[np.uint32]) -> int | None:
    """The first row of a stretch that a copy has yet to fill. Copies to a share may write their blocks in any order."""
    unnumbered = np.flatnonzero(numbers == 0)
    empty = unnumbered[~octets[unnumbered].any(axis=1)]
    return int(empty[0]) if len(empty) * octets.shape[1] >= UNWRITTEN_BYTES else None


def _check_layout(numbers: NDArray[np.uint32], row_bytes: int) -> None:
    """Rows of the wrong length would read as plausible noise, but their sample numbers give them away."""
    steps = np.diff(numbers[:200].astype(np.int64))
    if len(steps) >= 4 and np.mean((steps >= 0) & (steps <= 1_000)) < 0.8:
        raise RecordError(
            f"the data does not come in the {row_bytes}-byte samples that the configuration describes. "
            "Check that the .cfg and .dat belong together."
        )
