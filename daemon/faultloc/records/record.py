"""A disturbance record in memory, whatever file it came from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from faultloc.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class AnalogChannel:
    """Samples in primary units. `unit` is "A" or "V" for currents and voltages, else as the file spells it."""

    name: str
    unit: str
    samples: NDArray[np.float32]  # NaN where the file marks a value as missing
    phase: str = ""
    component: str = ""  # the monitored circuit component, as the file names it
    skew_s: float = 0.0  # how long after the record's sample time this channel was sampled
    ratio: tuple[float, float] | None = None  # primary to secondary, as the file states it
    stored_secondary: bool = False  # the file holds secondary values, which the ratio has made primary


@dataclass(frozen=True, eq=False)
class PackedBit:
    """One bit of every byte in an array that eight status channels share."""

    octets: NDArray[np.uint8]
    bit: int


class StatusChannel:
    """An on/off signal. Relays store hundreds, so those read from a file stay packed until `states` is asked for."""

    __slots__ = ("_name", "_states")

    def __init__(self, name: str, states: Flags | PackedBit) -> None:
        self._name = name
        self._states = states

    @property
    def name(self) -> str:
        return self._name

    @property
    def states(self) -> Flags:
        if isinstance(self._states, PackedBit):
            return (self._states.octets & (1 << self._states.bit)).astype(np.bool_)
        return self._states

    def __repr__(self) -> str:
        return f"StatusChannel({self._name!r})"


@dataclass(frozen=True, eq=False)
class Record:
    """What one recorder stored for one trigger.

    Each of `analog` has a `name`, a `unit` and `samples` in primary amperes or volts, one for each of `times_s`.
    Each of `status` has a `name` and `states`.

    `start_ns` is the recorder's own clock reading at the first sample, in nanoseconds since 1970 as if that clock
    kept UTC, or None when the file's date is invalid. Subtract `utc_offset_s`, where the file gives it, to get UTC.
    """

    source: str  # the path as given
    station: str
    device: str
    frequency_hz: float  # as declared; 0 when the file declares none
    times_s: Floats  # from the first sample, increasing
    analog: tuple[AnalogChannel, ...]
    status: tuple[StatusChannel, ...] = ()
    start_ns: int | None = None
    trigger_s: float | None = None  # from the first sample
    utc_offset_s: int | None = None
    clock_error_s: float | None = None  # the bound that the time-quality code gives; inf for a failed clock
    header: str = ""  # the free text of the .hdr file, or an SEL report's summary and settings
    filtered: bool = False  # the samples have been through a relay's one-cycle cosine filter
    warnings: tuple[str, ...] = ()
    encoding_warning: str | None = None  # the one of `warnings` that is about the text's encoding

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1] - self.times_s[0])
