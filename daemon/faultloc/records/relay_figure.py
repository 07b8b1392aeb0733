"""The distance that a relay wrote into a record's header."""

import re
from dataclasses import dataclass

from faultloc.records.sel.named_values import line_length
from faultloc.units import METRES

_FIGURE = re.compile(
    r'(?i)\b(?:(?:location|FaultLocDistanceToFault" value|(?:fault )?distance(?: to fault)?)[ \t]*[:=]|Fault_Location,)'
    r'[ \t"]*\+?(-?\d{1,6}(?:\.\d+)?)[ \t]*\(?(km|mi|%)?'
)


@dataclass(frozen=True)
class RelayFigure:
    text: str
    share: float | None  # of the line, for a figure in percent or in the unit of the relay's line length
    distance_m: float | None


def relay_figure(header: str) -> RelayFigure | None:
    match = _FIGURE.search(header)
    if not match or float(match[1]) == -1:  # what ABB writes for "not calculated"
        return None
    value, unit = float(match[1]), (match[2] or "").lower()
    # A figure with a unit may come from travelling waves, which have a line length of their own.
    whole = 100.0 if unit == "%" else None if unit else line_length(header)
    return RelayFigure(
        f"{match[1]} {unit}".strip(),
        value / whole if whole else None,
        value * METRES[unit] if unit in METRES else None,
    )
