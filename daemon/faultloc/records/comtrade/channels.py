"""The channel lines of a configuration. Each parser raises ValueError with the reason that a line is wrong."""

import math
import re
from dataclasses import dataclass
from itertools import combinations

from faultloc.records.doubts import NO_RATIO, channel_warning
from faultloc.records.numbers import number
from faultloc.records.units import base_unit, unit_pair

_SIDES = {"p": "P", "s": "S", "primary": "P", "secondary": "S", "р": "P"}  # the last is Cyrillic
_BEFORE_NUMBERS = 5  # index, name, phase, component, unit
_PHASE = re.compile(r"[ABCNRSTGUVWАВС0-3_]{1,2}|L[1-3]{1,2}N?", re.IGNORECASE)
# As C libraries, old and new, print the result of a division by zero.
_NOT_FINITE = re.compile(
    r"[-+]?(inf(inity)?|∞|[qs]?nan(\(\w*\))?|1\.#\w+([-+]\d+)?|[\d.]+e\+?[4-9]\d\d)", re.IGNORECASE
)
_LOWEST_SECONDARY_VOLTS = 50  # VTs are rated from 100 / √3 V


@dataclass(frozen=True)
class AnalogSpec:
    """A stored value x stands for `gain * x + offset` in primary units."""

    name: str
    phase: str
    component: str
    unit: str
    gain: float
    offset: float
    skew_s: float
    lowest: float
    highest: float
    warning: str | None = None
    ratio: tuple[float, float] | None = None
    stored_secondary: bool = False


def parse_analog(fields: list[str]) -> AnalogSpec:
    labels, numbers, side = _split_analog(fields)
    name, phase, component = _names(labels[1:-1])
    numbers += [""] * (7 - len(numbers))
    gain, offset = _figure(numbers[0], 1.0, math.nan), _figure(numbers[1], 0.0, math.nan)
    skew_us, lowest, highest, primary, secondary = (_figure(field, 0.0, 0.0) for field in numbers[2:7])
    unit, factor, doubt = _to_primary(labels[-1], side, primary, secondary)
    if math.isnan(gain + offset):
        doubt = "has no finite multiplier or offset, so its samples count as missing"
    return AnalogSpec(
        name=name,
        phase=phase,
        component=component,
        unit=unit,
        gain=gain * factor,
        offset=offset * factor,
        skew_s=skew_us * 1e-6,
        lowest=lowest,
        highest=highest,
        warning=channel_warning(name, doubt) if doubt else None,
        ratio=(primary, secondary) if primary > 0 and secondary > 0 else None,
        stored_secondary=side == "S",
    )


def _figure(field: str, blank: float, not_finite: float) -> float:
    return not_finite if _NOT_FINITE.fullmatch(field) else number(field, blank)


def _to_primary(spelled: str, side: str, primary: float, secondary: float) -> tuple[str, float, str | None]:
    """The unit, the factor that gives primary values in it, and any doubt."""
    unit, factor = base_unit(spelled)
    unit, secondary_factor, primary_factor = unit_pair(spelled) or (unit, factor, factor)
    if side != "S":
        guessed = not side and primary_factor != secondary_factor
        return unit, primary_factor, f"has two units, {spelled}, and is read in the larger" if guessed else None
    if primary <= 0 or secondary <= 0:
        return unit, secondary_factor, NO_RATIO if unit in ("A", "V") else None
    # With two units, each side of the ratio may be in its own: 110 kV to 100 V, or 0.6 kA to 5 A.
    in_own_units = primary < secondary or (unit == "V" and secondary >= _LOWEST_SECONDARY_VOLTS and primary < 1_000)
    return unit, (primary_factor if in_own_units else secondary_factor) * primary / secondary, None


def parse_status_name(fields: list[str], revision: int) -> str:
    if len(fields) < 2:
        raise ValueError("a status channel needs a number and a name")
    if len(fields) <= 3:
        return fields[1]
    if revision == 1991 and len(fields) != 5:
        return ",".join(fields[1:-1]).strip(",")
    return _names(fields[1:-1])[0]


def _split_analog(fields: list[str]) -> tuple[list[str], list[str], str]:
    """The labels, the numbers and P or S. The line is read from the right, because names may hold commas."""
    filled = max((index for index, field in enumerate(fields) if field), default=0)
    side = _SIDES.get(fields[filled].lower(), "") if filled >= 10 else ""
    if side:
        fields = fields[:filled]
    if len(fields) < _BEFORE_NUMBERS + 2:
        raise ValueError("an analog channel needs a number, name, phase, component, unit, multiplier and offset")
    if side and len(fields) == _BEFORE_NUMBERS + 7:
        return fields[:_BEFORE_NUMBERS], fields[_BEFORE_NUMBERS:], side
    last_word = max((index for index, field in enumerate(fields) if not _is_numeric(field)), default=0)
    start = max(last_word + 1, _BEFORE_NUMBERS)
    while start < len(fields) - (7 if side else 5) and not fields[start]:  # a blank unit after a name with commas
        start += 1
    numbers = fields[start:]
    if len(numbers) < (7 if side and start > _BEFORE_NUMBERS else 5 if start > _BEFORE_NUMBERS else 2):
        raise ValueError(f"{fields[last_word][:40]!r} is not a number")
    while numbers and not numbers[-1] and len(numbers) > (7 if side else 5):
        numbers.pop()
    if len(numbers) > 7 or (len(numbers) == 6 and not side):
        numbers = _join_decimal_commas(numbers, 7 if side else 5)
    return fields[:start], numbers, side


def _is_numeric(field: str) -> bool:
    try:
        _figure(field, 0.0, 0.0)
    except ValueError:
        return False
    return True


def _names(labels: list[str]) -> tuple[str, str, str]:
    """Name, phase and component. Surplus fields belong to the name unless a phase letter shows otherwise."""
    labels = labels + [""] * (3 - len(labels))
    at = len(labels) - 2
    if labels[at] and not _PHASE.fullmatch(labels[at]):
        at = next((index for index in range(1, at) if _PHASE.fullmatch(labels[index])), at)
    return ",".join(labels[:at]).strip(","), labels[at], ",".join(labels[at + 1 :])


def _join_decimal_commas(pieces: list[str], count: int) -> list[str]:
    """Rebuild numbers that a decimal comma split in two, provided that only one scaling makes sense."""
    fractions = [at for at in range(1, len(pieces)) if re.fullmatch(r"\d+([eE][-+]?\d+)?", pieces[at])]
    readings: dict[tuple[float, ...], list[str]] = {}
    for chosen in combinations(fractions, len(pieces) - count) if len(pieces) <= 2 * count else ():
        wholes = [at for at in range(len(pieces)) if at not in chosen]
        if len(wholes) != count or any(at - 1 in chosen for at in chosen):
            continue
        if not all(re.fullmatch(r"[-+]?(0|[1-9]\d*)", pieces[at]) for at in wholes):
            continue
        joined = [f"{pieces[at]}.{pieces[at + 1]}" if at + 1 in chosen else pieces[at] for at in wholes]
        gain, offset, _, lowest, highest, *ratio = map(float, joined)
        if gain and lowest <= 0 < highest and all(side > 0 for side in ratio):
            readings[(gain, offset, *ratio)] = joined
    if len(readings) != 1:
        raise ValueError("it has too many numbers, perhaps from decimal commas")
    return next(iter(readings.values()))
