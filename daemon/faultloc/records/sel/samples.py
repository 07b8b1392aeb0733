"""The rows of an SEL compressed event file: analog values, a trigger mark, and status bits in hexadecimal."""

import math
import re
from dataclasses import dataclass

import numpy as np

from faultloc.arrays import Floats
from faultloc.errors import RecordError
from faultloc.records.channels import number
from faultloc.records.record import AnalogChannel, PackedBit, StatusChannel
from faultloc.records.sel.lines import Report, fields, is_sound
from faultloc.records.units import base_unit

_MOST_DAMAGED = 0.05
_MISSING = -99_999  # the current of a remote terminal that is not connected
_HIGHEST_KV = 1_000


@dataclass(frozen=True)
class Table:
    analog: tuple[AnalogChannel, ...]
    status: tuple[StatusChannel, ...]
    trigger: int | None
    damaged: int
    warnings: list[str]


def read_table(report: Report) -> Table:
    width = len(report.analog_labels)
    rows = [found if is_sound(row) and len(found := fields(row)) > width else None for row in report.rows]
    if (damaged := rows.count(None)) > _MOST_DAMAGED * len(rows):
        raise RecordError(
            f"{damaged} of {len(rows)} samples fail their checksums, from sample {rows.index(None) + 1} on. "
            "Fetch the report from the relay again, and do not edit it."
        )
    values = np.full((len(rows), width), np.nan)
    for at, row in enumerate(rows):
        if row:
            values[at] = [_value(field) for field in row[:width]]
    warnings = [f"{damaged} sample(s) fail their checksums and count as missing."] if damaged else []
    analog = _analog(report, values, warnings)
    status = _status(report.bit_labels, ["".join(row[width + 1 :]) if row else "" for row in rows], warnings)
    # * marks the largest current, and stands in for > when both fall on one row.
    marked = (at for mark in ">*" for at, row in enumerate(rows) if row and mark in row[width])
    return Table(analog, status, next(marked, None), damaged, warnings)


def _value(field: str) -> float:
    try:
        value = number(field)
    except ValueError:  # $$$$$ is out of range
        return math.nan
    return math.nan if value == _MISSING or abs(value) > 1e12 else value


def _analog(report: Report, values: Floats, warnings: list[str]) -> tuple[AnalogChannel, ...]:
    labels = [(name.strip(), unit.strip(") ")) for name, _, unit in (x.partition("(") for x in report.analog_labels)]
    secondary = report.facts.get("PRIM_VAL", "").upper() == "NO"
    # With no unit, some families mean kV and others V. No line has 1,000 kV to earth, or as little as 1,000 V.
    unmarked = [at for at, (name, unit) in enumerate(labels) if not unit and _is_wave(name) and name[0] == "V"]
    in_kv = not secondary and not (np.abs(values[:, unmarked]) > _HIGHEST_KV).any()
    channels = []
    for (name, spelled), samples in zip(labels, values.T, strict=True):
        unit, factor = base_unit(spelled or _implied_unit(name, in_kv))
        if unit in ("A", "V") and _is_wave(name):
            factor *= math.sqrt(2)  # a wave is stored with its peak at its RMS value
            factor *= _ratio(report.facts, name, unit, warnings) if secondary else 1
        channels.append(AnalogChannel(name, unit, (samples * factor).astype(np.float32)))
    return tuple(channels)


def _is_wave(name: str) -> bool:
    return bool(re.match(r"3?[IV]", name)) and not re.search(r"DC|BAT|MAG|RMS|ANG", name)


def _implied_unit(name: str, in_kv: bool) -> str:
    if _is_wave(name):
        return "A" if name.lstrip("3")[0] == "I" else "kV" if in_kv else "V"
    return "V" if name.startswith("VDC") else "Hz" if name.startswith("FREQ") else ""


def _ratio(facts: dict[str, str], name: str, unit: str, warnings: list[str]) -> float:
    if (ratio := _value(facts.get(f"{'CTR' if unit == 'A' else 'PTR'}_{name}", ""))) > 0:
        return ratio
    warnings.append(f"Channel {name!r} is in secondary units and has no ratio, so its values are not primary.")
    return 1.0


def _status(labels: list[str], words: list[str], warnings: list[str]) -> tuple[StatusChannel, ...]:
    """The first label is the highest bit, and * is a spare one."""
    last = next(filter(None, words), "")
    fitting = re.compile(rf"[0-9A-Fa-f]{{{len(last)}}}")
    if not labels or not last:
        return ()
    if not (0 <= 4 * len(last) - len(labels) < 8 and all(fitting.fullmatch(word) for word in words if word)):
        warnings.append("The status bits do not fit their names, and are left out.")
        return ()
    # Bits are sampled less often than waves, and a row between has none.
    held = "".join((last := word or last) + "0" * (len(last) % 2) for word in words)
    octets = np.frombuffer(bytes.fromhex(held), np.uint8).reshape(len(words), -1).T.copy()
    named = ((at, name) for at, name in enumerate(labels) if name != "*")
    return tuple(StatusChannel(name, PackedBit(octets[at // 8], 7 - at % 8)) for at, name in named)
