"""What the numbers of a report mean, whether it is compressed or text: their units, frequency and filtering."""

import math
import re
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.records.doubts import NO_RATIO, channel_warning
from faultloc.records.numbers import number
from faultloc.records.record import AnalogChannel
from faultloc.records.sel.named_values import positive, setting
from faultloc.records.units import base_unit

_MISSING = -99_999  # the current of a remote terminal that is not connected
_HIGHEST_KV = 1_000
_MOST_FILTERED_SAMPLES = 12  # in a cycle; raw reports have 16 or more unless they are asked for with fewer
USUAL_CYCLES = 15  # in a filtered report
_MOST_WINDINGS = 4


@dataclass(frozen=True)
class Column:
    name: str
    unit: str = ""  # as the report spells it, if it does
    secondary: bool = False
    ratio: float | None = None
    is_wave: bool = False  # even if its name does not say so

    @property
    def sound_ratio(self) -> float | None:
        return self.ratio if self.ratio and 0 < self.ratio < 1e12 else None


def sample(field: str) -> float:
    try:
        value = number(field)
    except ValueError:  # $$$$$ is out of range
        return math.nan
    return math.nan if value == _MISSING or abs(value) > 1e12 else value


def quantity(name: str) -> str:
    """A or V for a wave, and nothing for a battery's voltage, a magnitude or a frequency."""
    if not re.match(r"3?[IV]", name) or re.search(r"DC|BAT|MAG|RMS|ANG", name.upper()):
        return ""
    return "A" if name.lstrip("3")[0] == "I" else "V"


def analog_channels(columns: list[Column], values: Floats, warnings: list[str]) -> tuple[AnalogChannel, ...]:
    # With no unit, some families mean kV and others V. No line has 1,000 kV to earth, or as little as 1,000 V.
    unmarked = [at for at, column in enumerate(columns) if not column.unit and quantity(column.name) == "V"]
    in_kv = not (np.abs(values[:, unmarked]) > _HIGHEST_KV).any()
    channels = []
    for column, samples in zip(columns, values.T, strict=True):
        unit, factor = base_unit(column.unit or _implied_unit(column.name, in_kv and not column.secondary))
        if unit in ("A", "V") and (column.is_wave or quantity(column.name)):
            factor *= math.sqrt(2)  # a wave is stored with its peak at its RMS value
            if column.secondary:
                factor *= _ratio(column, warnings)
        primary = (samples * factor).astype(np.float32)
        ratio = (column.sound_ratio, 1.0) if column.sound_ratio else None
        channels.append(AnalogChannel(column.name, unit, primary, ratio=ratio, stored_secondary=column.secondary))
    return tuple(channels)


def ratio_in_settings(name: str, settings: str) -> float | None:
    """IAW2 goes with CTR2, IAX with CTRX, IN with CTRN, IN1 with CTRN1 and VS with PTRS."""
    stem = "CTR" if quantity(name) == "A" else "PTR"
    return positive(settings, stem + (name[1:] if name.startswith("IN") else name[-1:]), stem)


def delta_ct_warnings(settings: str) -> list[str]:
    """A transformer relay's CTs may be connected in delta, which no ratio can undo."""
    return [
        f"The CTs of winding {winding} are set as connected in delta, so its channels hold differences of two phase "
        "currents. Locate with a winding whose CTs are in wye."
        for winding in range(1, _MOST_WINDINGS + 1)
        if setting(settings, f"W{winding}CT") == "D"
    ]


def assumed_hz(warnings: list[str]) -> float:
    warnings.append("The report gives no frequency, so its times are those of 60 Hz.")
    return 60.0


def nominal_hz(tracked_hz: float) -> float:
    return 50.0 if tracked_hz < 55 else 60.0


def is_filtered(firmware: str, settings: str, per_cycle: float, cycles: float) -> bool:
    """No file says so. The 300 and 600 series also filter at 16 samples and more, but add a cycle to raw reports."""
    if per_cycle <= _MOST_FILTERED_SAMPLES:
        return True
    return bool(re.search("SEL-[36]", firmware)) and cycles in (USUAL_CYCLES, positive(settings, "LER"))


def _implied_unit(name: str, in_kv: bool) -> str:
    if unit := quantity(name):
        return "kV" if unit == "V" and in_kv else unit
    return "V" if name.upper().startswith("VDC") else "Hz" if name.upper().startswith("FREQ") else ""


def _ratio(column: Column, warnings: list[str]) -> float:
    if column.sound_ratio:
        return column.sound_ratio
    cure = "Fetch the report with its settings, or give the ratio as the terminal's `current_scale` or `voltage_scale`."
    warnings.append(f"{channel_warning(column.name, NO_RATIO)} {cure}")
    return 1.0
