"""The rows of an SEL compressed event file: analog values, a trigger mark, and status bits in hexadecimal."""

import re
from dataclasses import dataclass

import numpy as np

from faultloc.errors import RecordError
from faultloc.records.record import AnalogChannel, PackedBit, StatusChannel
from faultloc.records.sel.lines import Report, fields, is_sound
from faultloc.records.sel.waves import Column, analog_channels, quantity, ratio_in_settings, sample

_MOST_DAMAGED = 0.05
# These transformer relays give their currents in secondary amperes, and do not say so. The SEL-387L is a line relay.
_WINDING_RELAY = re.compile(r"SEL-387(?!L)")
_NOT_A_CURRENT = re.compile(r"V[ABC]W?X|VDC|FREQ", re.IGNORECASE)
_FACTORY_NAME = re.compile(r"I(?:[ABC]W|N)\d")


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
            values[at] = [sample(field) for field in row[:width]]
    warnings = [f"{damaged} sample(s) fail their checksums and count as missing."] if damaged else []
    analog = analog_channels(_columns(report), values, warnings)
    words = ["".join(row[width + 1 :]) if row else "" for row in rows]
    status = _status(report.bit_labels, words, warnings) if report.names_its_bits else ()
    # * marks the largest current, and stands in for > when both fall on one row.
    marked = (at for mark in ">*" for at, row in enumerate(rows) if row and mark in row[width])
    return Table(analog, status, next(marked, None), damaged, warnings)


def _columns(report: Report) -> list[Column]:
    if report.analog_labels[:1] == ["IOP1"]:
        raise RecordError(
            "this is a differential report, which holds no phase currents. "
            "Fetch the winding report, by the relay's CEV command without DIF."
        )
    secondary = report.facts.get("PRIM_VAL", "").upper() == "NO"
    by_winding = _WINDING_RELAY.search(report.facts.get("FID", ""))
    columns = []
    for at, label in enumerate(report.analog_labels):
        name, _, unit = (part.strip(") ") for part in label.partition("("))
        if by_winding and not _NOT_A_CURRENT.fullmatch(name):
            columns.append(_winding_current(name, at, report.settings or ""))
        else:
            ratio = sample(report.facts.get(f"{'CTR' if quantity(name) == 'A' else 'PTR'}_{name}", ""))
            columns.append(Column(name, unit, secondary, ratio))
    return columns


def _winding_current(name: str, place: int, settings: str) -> Column:
    """The user may rename the inputs. They keep their order, with three for each winding."""
    factory_name = name if _FACTORY_NAME.fullmatch(name) else f"IAW{place // 3 + 1}"
    return Column(name, "A", secondary=True, ratio=ratio_in_settings(factory_name, settings), is_wave=True)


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
