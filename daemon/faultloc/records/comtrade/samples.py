"""Where the data readers put their blocks: scaled samples, packed status bits and timestamps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultloc.records.comtrade.cfg import Cfg
from faultloc.records.comtrade.channels import AnalogSpec
from faultloc.records.record import AnalogChannel, PackedBit, StatusChannel

BLOCK_BYTES = 1 << 20  # small enough to transpose within the processor's cache
BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
NO_STAMP = 0xFFFFFFFF
UNWRITTEN_BYTES = 2048  # more zeros than padding to a sector or a transfer block explains
_LARGEST_FLOAT32 = 3.4e38  # FLOAT32 files mark a missing value with the end of the range


def binary_row(data_format: str, analog_count: int, status_count: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", BINARY_TYPES[data_format], (analog_count,)),
            ("status", "u1", (2 * -(-status_count // 16),)),
        ]
    )


def missing_marker(data_format: str, revision: int) -> float | None:
    if data_format == "ASCII":
        return 999_999 if revision == 1991 else 99_999
    return {"BINARY": -(2**15), "BINARY32": -(2**31)}.get(data_format)


class Samples:
    """Filled a block at a time, so that the file is never in memory beside the result."""

    def __init__(self, cfg: Cfg, capacity: int) -> None:
        self.capacity = capacity
        self.count = 0
        self.has_surplus = False  # the file goes on past the capacity
        self.unwritten = False  # reading stopped at zeros that a copy has yet to fill
        self.warnings: list[str] = []
        self.stamps = np.empty(capacity, np.float64)  # NaN where missing
        self._cfg = cfg
        self._analog = np.empty((len(cfg.analog), capacity), np.float32)
        self._status = np.empty((-(-len(cfg.status_names) // 8), capacity), np.uint8)
        self._gains = np.array([spec.gain for spec in cfg.analog]).reshape(-1, 1)
        self._offsets = np.array([spec.offset for spec in cfg.analog]).reshape(-1, 1)
        self._marker = missing_marker(cfg.data_format, cfg.revision)

    def append(self, stamps: NDArray[Any], analog: NDArray[Any], status_octets: NDArray[np.uint8]) -> None:
        """Add a block with one row for each sample."""
        span = slice(self.count, self.count + len(stamps))
        self.stamps[span] = stamps
        self._status[:, span] = status_octets.T[: len(self._status)]
        with np.errstate(all="ignore"):
            # Scaled in double precision, because an offset may cancel most of the product.
            stored = analog.T.astype(np.float64, order="C")
            missing = np.abs(stored) >= _LARGEST_FLOAT32 if self._marker is None else stored == self._marker
            stored *= self._gains
            stored += self._offsets
            scaled = self._analog[:, span]
            scaled[:] = stored
        scaled[np.isinf(scaled)] = np.nan
        # Infinity stands for the marker until the whole channel shows what the marker means.
        scaled[missing] = np.inf
        self.count = span.stop

    def analog_channels(self) -> tuple[AnalogChannel, ...]:
        channels = []
        for spec, samples in zip(self._cfg.analog, self._analog[:, : self.count], strict=True):
            if (marked := np.isinf(samples)).any():
                samples[marked] = np.nan
                samples[marked] = self._meaning_of_marker(spec, samples)
            channels.append(
                AnalogChannel(
                    spec.name,
                    spec.unit,
                    samples,
                    phase=spec.phase,
                    component=spec.component,
                    skew_s=spec.skew_s,
                    ratio=spec.ratio,
                    stored_secondary=spec.stored_secondary,
                )
            )
        return tuple(channels)

    def status_channels(self) -> tuple[StatusChannel, ...]:
        octets = list(self._status[:, : self.count])
        names = self._cfg.status_names
        return tuple(StatusChannel(name, PackedBit(octets[at // 8], at % 8)) for at, name in enumerate(names))

    def _meaning_of_marker(self, spec: AnalogSpec, others: NDArray[np.float32]) -> float:
        """Some recorders use the marker as their full scale: they declare so, and other samples come near it."""
        if self._marker is None or not spec.lowest <= self._marker <= spec.highest:
            return np.nan
        value = self._marker * spec.gain + spec.offset
        reach = abs(self._marker * spec.gain) / 4
        if not abs(value) + reach < _LARGEST_FLOAT32:
            return np.nan
        return value if np.any((others >= value - reach) & (others <= value + reach)) else np.nan
